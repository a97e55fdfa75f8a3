"""What a workbook's formulas and number formats mean."""

import pytest
import xlsxwriter

import salmon_mcmc as sm
from tests.cases import CASES


@pytest.fixture
def read(tmp_path):
    """Reads a table of three years, of which `write(book, sheet)` may change the cell B3."""

    def read(write, column=(0.25, 0.5, 0.75)):
        with xlsxwriter.Workbook(tmp_path / "table.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["year", 2001, 2002, 2003])
            sheet.write_column("B1", ["value", *column])
            write(book, sheet)
        return sm.read_table(tmp_path / "table.xlsx")

    return read


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("formula", ["=1/2", "{=SUM(A2:A4/A2:A4)}"])
@pytest.mark.parametrize("column", [(1, 2, 3), ("Alder", "Birch", "Cedar")])
def test_the_zero_that_stands_in_for_a_result_is_refused(read, mode, formula, column):
    def write(book, sheet):
        book.set_calc_mode(mode)
        sheet.write_formula("B3", formula)

    with pytest.raises(sm.InputError, match=r"row 3, column value: .* formula without a saved result"):
        read(write, column)


def test_a_result_that_the_writer_gave_is_read_with_a_warning(read):
    table = read(lambda _, sheet: sheet.write_formula("B3", "=1/2", None, 0.5))
    assert table["value"].tolist() == [0.25, 0.5, 0.75]
    assert "may be out of date" in table.attrs["warnings"][0]


def test_a_zero_that_a_spreadsheet_worked_out_is_read(read):
    def write(book, sheet):
        book.calc_on_load = False
        sheet.write_formula("B3", "=1-1")

    table = read(write)
    assert (table["value"].tolist(), table.attrs["warnings"]) == ([0.25, 0, 0.75], ())


@pytest.mark.parametrize(
    ("shown_as", "stored", "is_percentage"),
    [
        *((form, 0.5, True) for form in ("0%", "0.0%_)", "0.0%;[Red](0.0%);-", "%0.0", r"0.0\ %\ ", '0%"*"')),
        *((form, 50, True) for form in ('0.0"%"', r"0.0\%", '0" %"_)')),
        *((form, 0.5, False) for form in ("0.0_%", "0.0_%_);(0.0)_%", "[$%-409]0.0", "General")),
    ],
)
def test_a_cell_is_a_percentage_if_it_is_shown_as_one(read, shown_as, stored, is_percentage):
    table = read(lambda book, sheet: sheet.write("B3", stored, book.add_format({"num_format": shown_as})))
    assert table["value"].tolist() == [0.25, 0.5, 0.75]
    assert any("percentages" in note for note in table.attrs["notes"]) == is_percentage


def test_the_data_set_with_an_uncalculated_catch_is_refused():
    with pytest.raises(sm.InputError, match=r"row \d+, column \w+: .* formula without a saved result"):
        sm.load_dataset(CASES / "formula-not-calculated.xlsx")


def test_the_data_set_with_padded_percentages_is_the_control():
    padded, control = (sm.load_dataset(CASES / name) for name in ("padded-percent.xlsx", "control"))
    assert sm.digest(padded) == sm.digest(control)
