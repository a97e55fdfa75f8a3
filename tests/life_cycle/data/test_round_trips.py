"""What is written reads back equal, and whatever is read gives a data set or our own error."""

import csv
import io
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.life_cycle.exchange.long_export import export_long_table
from salmon_mcmc.life_cycle.exchange.long_import import import_long_table
from salmon_mcmc.tables.formats.safe_csv import csv_text, unescape
from salmon_mcmc.tables.labels import fold, tidy_text
from salmon_mcmc.tables.numbers import parse
from tests.life_cycle.data import tiny

AWKWARD = [
    "NA",
    "01",
    "1",
    "=1+1",
    "'=A1",
    "-",
    "@x",
    "#1",
    "#N/A",
    "# a",
    "Total",
    "a;b",
    'a"b',
    "1e5",
    "year",
    "1SW",
    "_",
]
CODES = st.lists(
    (
        st.sampled_from(AWKWARD)
        | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)
    ).map(tidy_text),
    min_size=3,
    max_size=3,
    unique_by=fold,
).filter(lambda codes: not {"west", "east", "both"} & set(map(fold, codes)))


def assert_equal(one, other):
    for field in fields(one):
        if field.name not in ("warnings", "notes"):
            np.testing.assert_equal(getattr(one, field.name), getattr(other, field.name), err_msg=field.name)


def renamed(data, codes):
    new = dict(zip(data.units, codes, strict=True))

    def names(old):
        return tuple(new.get(name, name) for name in old)

    return replace(
        data,
        units=tuple(codes),
        unit_names=tuple(codes[::-1]),
        title=codes[0],
        groups=dict(zip(names(data.groups), data.groups.values(), strict=True)),
        fisheries=tuple(replace(fishery, groups=names(fishery.groups)) for fishery in data.fisheries),
        objectives=tuple(replace(o, group=new.get(o.group, o.group)) for o in data.objectives),
        quotas=tuple(replace(q, rule=replace(q.rule, groups=names(q.rule.groups))) for q in data.quotas),
    )


def randomised(data, seed):
    """With numbers of full precision, as a simulation gives them."""
    generator = np.random.default_rng(seed)
    return replace(
        data,
        returns_log_mean=data.returns_log_mean + generator.normal(size=data.returns_log_mean.shape),
        home_catches=data.home_catches * generator.lognormal(0, 4, size=data.home_catches.shape),
        smolt_ages=generator.dirichlet(np.ones(6), size=data.smolt_ages.shape[:2]),
    )


@settings(max_examples=10)
@given(CODES, st.integers(0, 2**32), st.sampled_from(["folder", "book.xlsx"]), st.booleans())
@example(["#N/A", "Total", "=1+1"], 0, "book.xlsx", True)
@example(["# a", "1", "1SW"], 0, "folder", True)
@pytest.mark.slow
def test_a_written_data_set_reads_back_equal(with_variants, codes, seed, name, wide):
    data = randomised(renamed(with_variants, codes), seed)
    with tempfile.TemporaryDirectory() as folder:
        once = load_dataset(write_dataset(data, Path(folder, name), wide=wide))
    assert digest(once) == digest(data) and (once.units, once.unit_names) == (data.units, data.unit_names)
    np.testing.assert_allclose(once.home_catches, data.home_catches, rtol=1e-14)
    assert_equal(load_files(clean_files(once)), once)


@settings(max_examples=4)
@given(CODES.filter(lambda codes: "_" not in codes), st.integers(0, 2**32))
def test_export_then_import_keeps_the_digest(with_variants, codes, seed):
    data = randomised(renamed(with_variants, codes), seed)
    with tempfile.TemporaryDirectory() as folder:
        assert export_long_table(data, Path(folder, "long.csv")) == []
        assert digest(import_long_table(Path(folder, "long.csv"), out=Path(folder, "out"))) == digest(data)


def test_every_value_that_the_model_gets_changes_the_digest(with_variants):
    data, digests = with_variants, []
    for field in fields(data):
        values = getattr(data, field.name)
        if isinstance(values, np.ndarray) and field.name != "locations":
            changed = values.copy()
            first = np.flatnonzero(~np.isnan(values))[0]
            changed.flat[first] = not values.flat[first] if values.dtype == bool else values.flat[first] + 1
            digests.append(digest(replace(data, **{field.name: changed})))
    for name in ("origins", "objectives", "quotas", "fisheries"):
        digests.append(digest(replace(data, **{name: getattr(data, name)[:-1]})))
    digests.append(digest(replace(data, model=replace(data.model, walks="independent"))))
    digests.append(digest(replace(data, covariates={"sst": data.covariates["sst"] * (1 + 1e-9)})))
    assert len({digest(data), *digests}) == len(digests) + 1 > 20
    assert digest(replace(data, title="Other", unit_names=("a", "b", "c"), locations=None)) == digest(data)


def test_the_digest_is_stable_between_releases(atlantic):
    assert digest(atlantic) == "9ff4bd1b0598b39cd8917344295fc7190226de51582cf81002e563903b6acd6b"


def test_seventeen_digits_and_fifteen_give_one_digest():
    values = np.random.default_rng(1).lognormal(10, 1, size=3000).tolist()

    def saved(form):
        rows = "".join(
            f"{1200 + i // 3},{tiny.UNITS[i % 3]},1SW,{value:{form}},0.1\n" for i, value in enumerate(values)
        )
        return digest(tiny.load({"returns.csv": "year,unit,sea_age,estimate,cv\n" + rows}))

    assert saved(".17g") == saved(".15g")


@given(st.text(st.sampled_from("=+-@'\t\r\n \",;a1"), max_size=6))
def test_text_never_runs_as_a_formula_and_is_restored(text):
    written = csv_text(pd.DataFrame({text: pd.Series([text], dtype=object), "number": [-1.5]}))
    (header, _), (cell, number) = csv.reader(io.StringIO(written, newline=""))
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert (unescape(header), unescape(cell), number) == (text, text, "-1.5")


def test_a_workbook_holds_no_formula(with_variants, tmp_path):
    path = write_dataset(renamed(with_variants, ["=1+1", "@x", "01"]), tmp_path / "book.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ",")]),
)
def test_a_number_is_read_whatever_its_marks(value, marks):
    text = (
        f"{value:,.4f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))
        if abs(value) < 1e99
        else repr(value)
    )
    assert set(parse(text).readings.values()) == {float(f"{value:.4f}")}


SCRAPS = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b"0",
    b"1e308",
    b"1e-320",
    b"NA",
    b"\xff",
    b"[",
    b"]",
    b"{",
    b"=",
    b"year",
    b"unit",
]
SPLICES = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=8)),
    min_size=1,
    max_size=4,
)


def spliced(content, splices):
    for share, length, scrap in splices:
        start = int(share * len(content))
        content = content[:start] + scrap + content[start + length :]
    return content


def assert_sound_or_refused(files):
    with suppress(InputError):
        data = load_files(files)
        assert np.isfinite(data.initial_eggs).all() and np.allclose(data.smolt_ages.sum(axis=2), 1)
        assert len(digest(data)) == 64


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.sampled_from(list(tiny.TINY)), SPLICES | st.binary())
@pytest.mark.slow
def test_any_bytes_give_a_data_set_or_our_own_error(name, damage):
    assert_sound_or_refused(
        tiny.files({name: damage if isinstance(damage, bytes) else spliced(tiny.files()[name], damage)})
    )


@pytest.fixture(scope="module")
def workbook_parts(tmp_path_factory):
    with zipfile.ZipFile(
        write_dataset(tiny.load(), tmp_path_factory.mktemp("book") / "tiny.xlsx")
    ) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@settings(max_examples=25)
@given(st.data(), SPLICES)
def test_a_damaged_workbook_gives_a_data_set_or_our_own_error(workbook_parts, data, splices):
    target = data.draw(st.sampled_from([None, *workbook_parts]))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in workbook_parts.items():
            archive.writestr(name, spliced(part, splices) if name == target else part)
    assert_sound_or_refused(
        {"tiny.xlsx": content.getvalue() if target else spliced(content.getvalue(), splices)}
    )
