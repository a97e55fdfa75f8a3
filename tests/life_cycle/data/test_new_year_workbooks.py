"""`add-year` keeps a workbook's formulas, and takes its Excel tables and filters along."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.table import Table

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.new_year.adding import add_year
from salmon_mcmc.life_cycle.data.writing import write_dataset
from tests.life_cycle.data import tiny


@pytest.fixture
def book(tmp_path):
    book = openpyxl.load_workbook(write_dataset(tiny.load(), tmp_path / "plain.xlsx"))
    book.calculation.fullCalcOnLoad = False
    return book


def saved(book, path):
    """As a spreadsheet saves it, where every formula gives an empty text."""
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"><f>", b' t="str"><f>', old.read(name)))
    return path


def formulas(path):
    sheet = openpyxl.load_workbook(path)["returns"]
    return {cell.coordinate: cell.value for row in sheet for cell in row if cell.data_type == "f"}


def test_formulas_dragged_below_the_data_stay(book, tmp_path):
    sheet = book["returns"]
    sheet["F1"] = "helper"
    for row in range(2, 60):
        sheet[f"F{row}"] = f'=IF(D{row}>1E9,"large","")'
    sheet["D38"] = '=IF(G38="","",1000*G38)'
    before = formulas(path := saved(book, tmp_path / "data.xlsx"))
    assert add_year(path).added and formulas(path) == before and len(before) == 59
    assert [cell.value for cell in openpyxl.load_workbook(path)["returns"][38][:3]] == [2007, "NA", "1SW"]


def test_a_formula_where_a_label_must_go_is_named_and_nothing_changes(book, tmp_path):
    book["returns"]["A39"] = '=IF(D39="","",A33+1)'
    before = (path := saved(book, tmp_path / "data.xlsx")).read_bytes()
    with pytest.raises(InputError, match="sheet returns: cell A39 holds a formula"):
        add_year(path)
    assert path.read_bytes() == before


def test_tables_and_filters_reach_the_new_rows(book, tmp_path):
    book["returns"].add_table(Table(displayName="Returns", ref="A1:E37"))
    book["homewater_catches"].auto_filter.ref = "A1:D37"
    add_year(path := saved(book, tmp_path / "data.xlsx"))
    after = openpyxl.load_workbook(path)
    table = after["returns"].tables["Returns"]
    assert (table.ref, table.autoFilter.ref) == ("A1:E43", "A1:E43")
    assert after["homewater_catches"].auto_filter.ref == "A1:D43"
    assert b"!$A$1:$D$43<" in zipfile.ZipFile(path).read("xl/workbook.xml")


def test_a_table_with_years_across_gets_a_column(book, tmp_path):
    header, *rows = tiny.rows_of("homewater_catches.csv")
    wide = pd.DataFrame(rows, columns=header).pivot(index=["unit", "sea_age"], columns="year", values="catch")
    del book["homewater_catches"]
    sheet = book.create_sheet("homewater_catches")
    for row in (["unit", "sea_age", *wide.columns], *wide.reset_index().to_numpy().tolist()):
        sheet.append(row)
    sheet.add_table(Table(displayName="Catches", ref="A1:H7"))
    add_year(path := saved(book, tmp_path / "data.xlsx"))
    sheet = openpyxl.load_workbook(path)["homewater_catches"]
    table = sheet.tables["Catches"]
    assert table.ref == "A1:I7" and table.column_names == [cell.value for cell in sheet[1]]
    assert table.column_names[-1] == "2007"


def test_the_list_of_formulas_goes_with_all_that_refers_to_it(book, tmp_path):
    references = {
        b"</Types>": b'<Override PartName="/xl/calcChain.xml" ContentType="application/xml"/>',
        b"</Relationships>": b'<Relationship Id="rId99" Type="calcChain" Target="calcChain.xml"/>',
    }
    old = zipfile.ZipFile(saved(book, io.BytesIO()))
    with zipfile.ZipFile(path := tmp_path / "data.xlsx", "w") as new:
        new.writestr("xl/calcChain.xml", '<calcChain><c r="F38" i="3"/></calcChain>')
        for name in old.namelist():
            content = old.read(name)
            for end, reference in references.items() if name.startswith(("[", "xl/_rels")) else ():
                content = content.replace(end, reference + end)
            new.writestr(name, content)
    assert add_year(path).added
    with zipfile.ZipFile(path) as after:
        assert after.namelist() == old.namelist()
        assert not any(b"calcChain" in after.read(name) for name in after.namelist())
