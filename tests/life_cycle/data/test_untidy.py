"""A file as people save it gives the clean digest, or a refusal that names the ambiguity."""

import csv
import re

import pytest

from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.tables.any_table import read_table
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import TABLES, TINY, mentions, text_of

HOME = "homewater_catches.csv"
LABELS = {"unit", "name", "complex", "sea_age", "fishery", "status", "split", "group"}


def numbers(rows, change, years=False):
    skipped = LABELS if years else {*LABELS, "year"}
    body = [
        [cell if name in skipped else change(cell) for name, cell in zip(rows[0], row, strict=True)]
        for row in rows[1:]
    ]
    return [rows[0], *body]


def marked(thousands, decimal):
    def change(cell):
        whole, point, fraction = cell.partition(".")
        return cell and f"{int(whole):,}".replace(",", thousands) + (decimal + fraction if point else "")

    return change


def respelt(rows, spellings):
    return [[spellings.get(cell, cell) for cell in row] for row in rows]


def semicolons(rows):
    return text_of(rows, delimiter=";")


FORMS = {
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text_of(rows, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text_of(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: text_of(rows).encode("utf-32"),
    "old Mac": lambda rows: text_of(rows, lineterminator="\r").encode("mac_roman"),
    "doubled line ends": lambda rows: text_of(rows, lineterminator="\r\r\n") + "\x1a",
    "bars": lambda rows: text_of(rows, delimiter="|"),
    "declared separator": lambda rows: "sep=;\r\n" + semicolons(rows),
    "French": lambda rows: semicolons(numbers(rows, marked("\xa0", ","))).encode("cp1252"),
    "German": lambda rows: semicolons(numbers(rows, marked(".", ","))),
    "German years": lambda rows: semicolons(numbers(rows, marked(".", ","), years=True)),
    "Swiss": lambda rows: semicolons(numbers(rows, marked("’", "."))),
    "English thousands": lambda rows: text_of(numbers(rows, marked(",", "."), years=True)),
    "quoted decimal commas": lambda rows: text_of(numbers(rows, marked("", ","))),
    "exponents": lambda rows: text_of(numbers(rows, lambda cell: cell and f"{float(cell):.6E}")),
    "all floats": lambda rows: text_of(numbers(rows, lambda cell: cell and str(float(cell)), years=True)),
    "three decimals": lambda rows: text_of(
        numbers(rows, lambda cell: cell and f"{float(cell):.3f}", years=True)
    ),
    "NA": lambda rows: text_of(numbers(rows, lambda cell: cell or "NA")),
    "#N/A first": lambda rows: text_of(row[::-1] for row in numbers(rows, lambda cell: cell or "#N/A")),
    "dashes": lambda rows: text_of(numbers(rows, lambda cell: cell or " - ")),
    "padding": lambda rows: "\n".join(" , ".join(row) + "\xa0" for row in rows),
    "capitals": lambda rows: text_of(rows).upper().replace("_", " "),
    "R's headers": lambda rows: text_of(
        [["ï.." + rows[0][0], *(n.replace("_", ".") for n in rows[0][1:])], *rows[1:]]
    ),
    "sea ages": lambda rows: text_of(respelt(rows, {"1SW": "grilse", "2SW": "2 sw"})),
    "sea ages as numbers": lambda rows: text_of(respelt(rows, {"1SW": "1", "2SW": "2"})),
    "codes kept as formulas": lambda rows: text_of(respelt(rows, {"01": '="01"'})),
    "titles and footnotes": lambda rows: (
        f"Salmon, by unit and year\n\n{text_of(rows)}\nSource: ICES\n* provisional\n"
    ),
    "comments": lambda rows: f"# saved by hand\n{text_of(rows[:2])}# checked\n{text_of(rows[2:])}",
    "margins": lambda rows: (
        ",,,\n" + text_of(["", *row[:2], "", *row[2:], "", ""] for row in rows) + ",,,,\n" * 9
    ),
    "trailing separators": lambda rows: text_of([rows[0], *([*row, ""] for row in rows[1:])]),
    "short rows": lambda rows: re.sub(",+\n", "\n", text_of(rows)),
    "write.csv": lambda rows: text_of(([n or "", *row] for n, row in enumerate(rows)), quoting=csv.QUOTE_ALL),
    "write.table": lambda rows: text_of(
        ([n, *row] if n else row for n, row in enumerate(numbers(rows, lambda cell: cell or "NA"))),
        delimiter=" ",
    ),
    "notes": lambda rows: text_of([*row, 'see "a"; b,\nc' if n else "notes"] for n, row in enumerate(rows)),
    "a row of dashes": lambda rows: text_of([rows[0], ["", *["-"] * (len(rows[0]) - 1)], *rows[1:]]),
    "code fence": lambda rows: f"```csv\n{text_of(rows)}```\n",
    "repeated header": lambda rows: text_of([*rows[:2], rows[0], *rows[2:]]),
    "totals": lambda rows: text_of([*rows, ["Total", *[""] * (len(rows[0]) - 2), "123"]]),
    "whole lines in quotes": lambda rows: text_of([",".join(row)] for row in rows),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_every_table_gives_the_clean_digest(form, clean):
    assert digest(tiny.load({name: FORMS[form](tiny.rows_of(name)) for name in TABLES})) == clean


def test_the_order_of_rows_does_not_matter(clean):
    rows = {name: tiny.rows_of(name) for name in TABLES if name != "units.csv"}
    data = tiny.load({name: text_of([table[0], *table[:0:-1]]) for name, table in rows.items()})
    assert digest(data) == clean and data.origins == tiny.load().origins


def test_file_names_as_windows_saves_them(clean):
    renamed = {
        "Homewater Catches.CSV": HOME,
        "returns.csv.txt": "returns.csv",
        "assessment.toml.txt": "assessment.toml",
    }
    changes = {new: TINY[old].encode("utf-16") for new, old in renamed.items()} | dict.fromkeys(
        renamed.values()
    )
    assert digest(tiny.load(changes)) == clean


@pytest.mark.parametrize(
    ("codec", "name"), [("cp1252", "Trinité"), ("mac_roman", "Trinité"), ("cp1251", "Печора")]
)
def test_a_code_page_is_guessed_aloud(codec, name):
    data = tiny.load({"units.csv": TINY["units.csv"].replace("Trinité", name).encode(codec)})
    assert data.unit_names[0] == name and mentions(data.warnings, "units.csv, row 2", "not UTF-8")


def test_a_code_that_lost_its_zero_is_found(clean):
    data = tiny.load({"returns.csv": TINY["returns.csv"].replace(",01,", ",1,")})
    assert digest(data) == clean and mentions(data.notes, "'1' read as '01'")


def test_percentages_that_say_so(clean):
    signs = tiny.load({"biology.csv": ("0.505", "50.5 %")})
    header = re.sub(r"0\.(\d)(\d?)", lambda m: m[1] + (m[2] or "0"), TINY["catch_origins.csv"])
    assert (
        digest(signs)
        == digest(tiny.load({"catch_origins.csv": header.replace("proportion", "Proportion (%)")}))
        == clean
    )


def test_what_was_inferred_is_said():
    notes = tiny.load({"biology.csv": "Title\n" + FORMS["German"](tiny.rows_of("biology.csv"))}).notes
    for words in ("semicolons", "commas read as decimal", "thousands", "above the header"):
        assert mentions(notes, "biology.csv", words)


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["1,234", "0,5"], 1.234),
        (["1,234", "0.5"], 1234),
        (["1.234", "1.234.567"], 1234),
        (["1.234", "30", "2.410"], 1234),
        (["1 234,5"], 1234.5),
        (["1.234,5"], 1234.5),
    ],
)
def test_other_cells_settle_a_mark(cells, first):
    rows = "".join(f"{2001 + year};NA;1SW;{cell}\n" for year, cell in enumerate(cells))
    assert tiny.load({HOME: "year;unit;sea_age;catch\n" + rows}).home_catches[0, 0, 0, 0] == first


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (TINY[HOME].replace(",", ";").replace(";1250", ";1,250"), ["row 7", "ambiguous", "1250 or 1.2500"]),
        (TINY[HOME].replace(",", "\t").replace("\t1250", "\t1.250"), ["row 7", "ambiguous"]),
        ((",1250", ',"1,250"'), ["row 7", "ambiguous"]),
        ((",1250", ",1,250"), ["row 7", "more cells"]),
        (tiny.with_column(HOME, "notes").replace(",1250", ",1,250"), ["row 7", "more cells"]),
        (
            tiny.with_column(HOME, "notes", "", '"open').replace('""', "").replace('open"', "open"),
            ["row 3", "quote"],
        ),
        ((",1250", ",12 50"), ["row 7", "not a number"]),
        ((",1250", ",1250²"), ["row 7", "not a number"]),
        ((",1250", ",<5"), ["row 7", "not a number"]),
        ((",1250", ",#DIV/0!"), ["row 7", "spreadsheet error"]),
        ((",1250", ",12-May"), ["row 7", "date"]),
        ((",1250", ",12%"), ["row 7", "percentage"]),
        (("2002,SC_EA", "2002 (prov.),SC_EA"), ["row 7", "not a number"]),
        (("2002,SC_EA", ",SC_EA"), ["row 7", "empty"]),
        (("catch", "catch (tonnes)"), ["'catch' is missing"]),
        (("catch\n", "catch\n,,,thousands\n"), ["row 2"]),
        (b"\xd0\xcf\x11\xe0old", [".xls"]),
        (b"\x1f\x8b\x08\x00packed", ["a compressed file"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_what_cannot_be_known_is_refused(change, words):
    found = tiny.problems({HOME: change})
    assert mentions(found, HOME, *words), found


def test_a_row_of_nothing_but_na_is_empty(clean):
    assert digest(tiny.load({HOME: TINY[HOME] + "NA,NA,NA,NA\n"})) == clean


def test_the_year_2000_with_a_thousands_mark():
    data = tiny.load(
        {
            "returns.csv": ("2001,NA", "2000,NA"),
            HOME: "year;unit;sea_age;catch\n2.000;NA;1SW;5\n2.001;NA;1SW;6\n",
        }
    )
    assert data.home_catches[0, 0, :2, 0].tolist() == [5, 6]


def test_tables_as_their_owners_published_them(shared):
    def read(name):
        return read_table(shared / "data" / "as-published" / f"{name}.csv")

    balance = read("Bilan_Scorff_2024").set_index("Année")
    assert balance.shape == (32, 9) and balance.loc[1995, "Smolts 1+"] == 5143
    assert balance.loc[1993].isna().sum() == 8
    rates = read("Table9_Scorff").set_index("Smolt year")
    assert rates.index.tolist() == list(range(1984, 2025)) and rates.loc[2023, "1SW return rate (%)"] == 1.62
    returns = read("Total_return_byage_Scorff")
    assert returns.iloc[-1].to_dict() == {"Year of return": 2022, "1SW": 160, "MSW": 90, "Total": 251}
    shares = read("Prosent1SWblantLaksMindreEnn3kgInnsigsregioner")
    assert shares.iloc[-1].to_dict() == {"InnsigsAar": 2024, "Region": "Vest", "Andel1SW": 0.861538462}
    assert read("regionliste").iloc[0].tolist() == [1, "Østlandet", 0]


def test_a_table_without_a_schema_keeps_its_codes(tmp_path, command):
    path = tmp_path / "any.csv"
    path.write_text(
        'Catches\n"";"code";"river";"fish"\n"1";"01";"NA";1 250,5\n"2";"02";"Tana";NA\n', encoding="utf-8"
    )
    assert command("check", "--table", path).stdout == "code,river,fish\n01,NA,1250.5\n02,Tana,\n"
