"""Run reconstruction, against cases worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.exchange.reconstruction.api import reconstruct
from salmon_mcmc.tables.any_table import read_table
from tests.cases import CASES
from tests.life_cycle.data import tiny

HEADER = (
    "year,unit,sea_age,area,declared_catch,exploitation_min,exploitation_max,unreported_min,unreported_max\n"
)


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        path = tmp_path / "declared.csv"
        path.write_text(HEADER + "\n".join(rows), encoding="utf-8")
        return path

    return write


def log_moments(low, high):
    """The mean and variance of log x for a uniform x, from the integrals of log x and its square."""
    mean = np.diff([x * (math.log(x) - 1) for x in (low, high)])[0] / (high - low)
    square = np.diff([x * ((math.log(x) - 1) ** 2 + 1) for x in (low, high)])[0] / (high - low)
    return mean, square - mean**2


def test_known_rates_in_two_areas(table):
    (run,) = reconstruct(
        table("2001,NA,1SW,a,1000,0.5,0.5,0.2,0.2", "2001,NA,1SW,b,90,0.1,0.1,0.1,0.1")
    ).itertuples()
    assert (run.catch, run.log_sd) == (1250 + 100, 0)
    assert run.log_mean == pytest.approx(math.log(2500 + 1000))


def test_ranges_match_the_integrals(table):
    draws = 200_000
    (run,) = reconstruct(table("2001,NA,1SW,,1000,0.3,0.5,0.1,0.3"), draws=draws).itertuples()
    (exploited, exploited_variance), (reported, reported_variance) = (
        log_moments(0.3, 0.5),
        log_moments(0.7, 0.9),
    )
    sd = math.sqrt(exploited_variance + reported_variance)
    error = 4 * sd / math.sqrt(draws)
    assert run.log_mean == pytest.approx(math.log(1000) - exploited - reported, abs=error)
    assert run.log_sd == pytest.approx(sd, abs=error)
    assert run.catch == pytest.approx(1000 * math.log(0.9 / 0.7) / 0.2, rel=error)


def test_a_result_depends_on_the_seed_and_on_no_other_row(table):
    row, other = "2002,NA,1SW,,1000,0.3,0.5,0.1,0.3", "2001,NA,1SW,,1000,30%,50%,10%,30%"
    alone, both = reconstruct(table(row)), reconstruct(table(other, row))
    assert both["log_mean"][1] == alone["log_mean"][0] != both["log_mean"][0]
    assert reconstruct(table(row), seed=1)["log_mean"][0] != alone["log_mean"][0]


def test_zero_is_closed_and_empty_is_unknown(table):
    runs = reconstruct(table("2001,NA,1SW,,0,,,,", "2002,NA,1SW,,,,,,"))
    np.testing.assert_equal(runs["catch"].tolist(), [0, np.nan])
    assert runs["log_mean"].isna().all() and tiny.mentions(runs.attrs["warnings"], "row 2", "catch of 0")


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("0.5,0.3,0,0", "above"),
        ("0,0.3,0,0", "out of range"),
        ("0.3,0.5,0,1", "below 1"),
        ("0.3,,0,0", "needs both"),
    ],
)
def test_faulty_ranges_are_refused(table, rates, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        reconstruct(table(f"2001,NA,1SW,,1000,{rates}"))


def test_a_new_year_is_put_into_a_data_set(table, tmp_path):
    home = tiny.with_column("homewater_catches.csv", "supplementary_catch", 12, rest=0)
    base = tiny.write(tmp_path / "base", {"homewater_catches.csv": home})
    reconstruct(
        table("2001,na,1SW,,800,0.1,0.1,0,0", "2007,01,2SW,,900,0.1,0.1,0,0"), out=tmp_path / "out", base=base
    )
    data = load_dataset(tmp_path / "out")
    assert data.home_catches[:2, 0, 0, 0].tolist() == [800, 12] and data.home_catches[
        :2, 1, 6, 1
    ].tolist() == [900, 0]
    assert data.returns_log_mean[0, 0].tolist() == pytest.approx([math.log(8000), 10.025, 10.05])


@pytest.mark.slow
def test_the_output_passes_check_and_fits(table, command, tmp_path):
    path = table(
        *(
            f"{year},{unit},{age},,8000,0.3,0.5,0.1,0.3"
            for year, unit, age, _ in tiny.rows_of("homewater_catches.csv")[1:]
        )
    )
    base = tiny.write(tmp_path / "base", {"returns.csv": None, "homewater_catches.csv": None})
    assert command("reconstruct", path, "--out", tmp_path / "out", "--base", base).exit_code == 0
    assert command("check", tmp_path / "out").exit_code == 0
    run = fit(tmp_path / "out", out=tmp_path / "run", seed=1, chains=16, draws=20, workers=1, progress=False)
    assert np.median(run.draws("returns")) == pytest.approx(8000 / 0.8 / 0.4, rel=0.1)
    assert np.median(run.draws("homewater_harvest_rate")) == pytest.approx(0.4, rel=0.1)


@pytest.fixture
def runs_of(tmp_path):
    """The runs of rows given as keywords, which are of the 1SW fish of one unit in 2001 unless they say."""

    def run(*rows, **options):
        frame = pd.DataFrame([{"year": 2001, "unit": "A", "sea_age": "1SW"} | row for row in rows])
        frame.to_csv(tmp_path / "figures.csv", index=False)
        return reconstruct(tmp_path / "figures.csv", **options)

    return run


COUNT = {"count": 900, "detection": 0.9}
SHARE = {"declared_catch": 80, "released": 200, "caught_share": 0.25, "unreported": 0.2}
RANGE = {"declared_catch": 1000, "exploitation_min": 0.2, "exploitation_max": 0.6}


@pytest.mark.parametrize(
    ("row", "method", "returns", "catch"),
    [
        (COUNT | {"declared_catch": 80, "unreported": 0.2}, "count", 1000 + 100, 100),
        (COUNT | {"declared_catch": 80, "catch_below_counter": 40, "unreported": 0.2}, "count", 1050, 100),
        (COUNT, "count", 1000, np.nan),
        (SHARE, "caught share", (100 + 200) * 4, 100),
        (SHARE | {"declared_catch": 0}, "caught share", 800, 0),
        (SHARE | COUNT | {"exploitation": 0.5}, "count", 1100, 100),
        (SHARE | {"exploitation": 0.5}, "caught share", 1200, 100),
        ({"catch_kg": 500, "mean_weight_kg": 2.5, "exploitation": 0.4}, "exploitation", 500, 200),
        ({"catch_tonnes": 5, "mean_weight_kg": 2.5, "exploitation": 0.4}, "exploitation", 5000, 2000),
        (SHARE | {"estimate": 700, "cv": 0}, "estimate", 700, 100),
    ],
)
def test_each_estimator_by_hand(runs_of, row, method, returns, catch):
    (run,) = runs_of(row).itertuples()
    assert (run.method, run.log_sd) == (method, 0)
    assert (math.exp(run.log_mean), run.catch) == pytest.approx((returns, catch), nan_ok=True)


def test_an_estimate_keeps_its_error(runs_of):
    (run,) = runs_of({"estimate": 700, "cv": 0.5}, draws=100_000).itertuples()
    assert (run.log_mean, run.log_sd) == pytest.approx((math.log(700), math.log(1.25) ** 0.5), abs=0.005)


def test_a_triangular_range_matches_its_integral(runs_of):
    (run,) = runs_of(RANGE | {"exploitation_mode": 0.3}, draws=100_000).itertuples()
    rates = np.linspace(0.2, 0.6, 4001)
    density = np.interp(rates, [0.2, 0.3, 0.6], [0, 1, 0])
    mean = np.average(np.log(1000 / rates), weights=density)
    sd = np.average((np.log(1000 / rates) - mean) ** 2, weights=density) ** 0.5
    assert (run.log_mean, run.log_sd) == pytest.approx((mean, sd), abs=0.003)


def test_size_classes_become_sea_ages(runs_of):
    classes = [("small", 100, 0.5, 0.9), ("medium", 50, 0.25, 0), ("large", 0, None, 0)]
    names = ("size_class", "declared_catch", "exploitation", "share_1sw")
    runs = runs_of(*(dict(zip(names, row, strict=True), sea_age="") for row in classes))
    assert np.exp(runs["log_mean"]).tolist() == pytest.approx([180, 20 + 200])
    assert runs["catch"].tolist() == [90, 60] and not runs["filled_share"].any()


def test_sea_ages_may_still_go_across(tmp_path):
    path = tmp_path / "wide.csv"
    rows = "2001,A,declared_catch,100,50\n2001,A,exploitation_min,0.5,0.1\n2001,A,exploitation_max,0.5,0.1\n"
    path.write_text("year,unit,quantity,1SW,2SW\n" + rows, encoding="utf-8")
    assert np.exp(reconstruct(path)["log_mean"]).tolist() == pytest.approx([200, 500])


def test_the_error_that_persists_is_measured_and_can_be_fixed(runs_of):
    rows = [{"year": year, "estimate": 1000, "cv": (math.exp(0.16) - 1) ** 0.5} for year in (2001, 2002)]
    runs = runs_of(*rows, persistence=0.25, draws=50_000)
    assert runs[["log_sd", "persistent_log_sd"]].to_numpy() == pytest.approx(
        np.tile([0.4, 0.2], (2, 1)), abs=0.01
    )
    assert tiny.mentions(runs.attrs["warnings"], "20%", "persists")
    low = runs_of(*(row | {"persistence": 0.25} for row in rows), shift=-1, draws=50_000)
    assert low["log_mean"].tolist() == pytest.approx([math.log(1000) - 0.2] * 2, abs=0.01)
    assert low["log_sd"].tolist() == pytest.approx([0.12**0.5] * 2, abs=0.01)
    with pytest.raises(InputError, match="persistence"):
        runs_of(*rows, shift=1)


def test_counting_error_is_binomial(runs_of):
    row = {"declared_catch": 5, "exploitation": 0.2}
    assert runs_of(row, counting_error=True)["log_sd"][0] == pytest.approx((0.8 / 5) ** 0.5)
    assert tiny.mentions(runs_of(row).attrs["warnings"], "--counting-error")


def areas(year, **catches):
    return [{"year": year, "area": a, "declared_catch": c, "exploitation": 0.1} for a, c in catches.items()]


@pytest.mark.parametrize(("gap", "catch"), [({"side": 0}, 600), ({"side": None}, np.nan), ({}, np.nan)])
def test_a_gap_follows_the_neighbours_with_a_wider_error(runs_of, gap, catch):
    runs = runs_of(
        *areas(2001, main=300, side=100), *areas(2002, main=150, side=50), *areas(2003, main=600, **gap)
    )
    last = runs.iloc[-1]
    assert math.exp(last["log_mean"]) == pytest.approx(8000, rel=0.02) and 0.06 < last["log_sd"] < 0.1
    assert last["catch"] == pytest.approx(catch, nan_ok=True)
    assert tiny.mentions(runs.attrs["warnings"], "2003", "side", "filled", "2,000 fish")


def test_an_area_that_was_split_does_not_count_twice(runs_of):
    runs = runs_of(*areas(2001, main=300, side=100), *areas(2002, main=300, upper=60, lower=40))
    assert np.exp(runs["log_mean"]).tolist() == pytest.approx([4000, 4000])


def test_an_area_without_rates_is_fished_like_its_neighbours(runs_of):
    runs = runs_of(*areas(2001, main=900), {"area": "side", "declared_catch": 100})
    assert math.exp(runs["log_mean"][0]) == pytest.approx(10_000, rel=0.03) and runs["catch"][0] == 1000


def test_a_count_of_zero_is_no_fish(runs_of):
    assert runs_of(COUNT | {"count": 0, "declared_catch": 0})["log_mean"][0] < 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"count": 9}, "needs its detection"),
        ({"estimate": 9}, "needs its cv"),
        ({"catch_kg": 9}, "mean_weight_kg"),
        (RANGE | {"exploitation_mode": 0.7}, "outside its range"),
        (RANGE | {"share_1sw": 0.5}, "either a sea_age or"),
        (COUNT | {"declared_catch": 5, "catch_below_counter": 6}, "cannot be above"),
    ],
)
def test_a_row_that_is_half_filled_is_refused(runs_of, row, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        runs_of(row)


def test_a_tributary_that_declares_nothing_leaves_the_unit_whole(tmp_path):
    reconstruct(CASES / "declared-with-a-zero.csv", base=CASES / "control", out=tmp_path, draws=2000)
    data = load_dataset(tmp_path)
    assert np.exp(data.returns_log_mean[:, -5:, 1]) / [[6000], [4000]] == pytest.approx(
        np.ones((2, 5)), abs=0.03
    )
    assert tiny.mentions(data.assumed, "5%", "Birch", "filled")


def test_the_settings_of_a_base_are_read_as_on_loading(runs_of, tmp_path):
    settings = 'assumed\xa0= "My own guess."\n' + tiny.TINY["assessment.toml"]
    base = tiny.write(tmp_path / "base", {"assessment.toml": settings})
    runs_of(RANGE | {"unit": "NA"}, persistence=0.5, base=base, out=tmp_path / "out")
    mine, added = load_dataset(tmp_path / "out").assumed
    assert mine == "My own guess." and "persists" in added


def test_a_catch_of_the_base_that_is_lost_is_named(runs_of, tmp_path):
    rows = ({"unit": "NA", "estimate": 9000, "cv": 0.1}, RANGE | {"unit": "NA", "year": 2002})
    runs = runs_of(*rows, base=tiny.write(tmp_path / "base"), out=tmp_path / "out")
    assert tiny.mentions(runs.attrs["warnings"], "1 home catches", "(NA in 2001)", "not observed")


NORWEGIAN = {"084_Z": ("Jolstra", "Vest"), "161_Z": ("Beiarn", "Midt")}


@pytest.fixture
def norwegian_figures(shared, tmp_path):
    """Two real rivers, from their owners' columns into ours."""
    folder, pieces = shared / "data" / "as-published", []
    grilse = read_table(next(folder.glob("Prosent1SW*"))).set_index(["Region", "InnsigsAar"])["Andel1SW"]
    for unit, (river, region) in NORWEGIAN.items():
        theirs = read_table(folder / f"{river}.csv")
        for size, word in {"u3kg": "Small", "o3u7kg": "Mellom", "o7kg": "Stor"}.items():
            names = {
                "Aar": "year",
                f"Laks_ant_{size}": "declared_catch",
                f"Gjen_ant_{size}": "released",
                f"Obs_laks_ant_{size}": "count",
            }
            for end, ours in {"Min": "min", "Med": "mode", "Max": "max"}.items():
                names[f"Exp{word}{end}"] = f"exploitation_{ours}"
                names[f"FangstAnd{word}{end}"] = f"caught_share_{ours}"
                names[f"Probs_{word}_{end}".replace(word, word.lower()).replace(end, end.lower())] = (
                    f"detection_{ours}"
                )
            share = grilse[region][theirs["Aar"]].to_numpy() * (word == "Small")
            pieces.append(
                theirs[list(names)].rename(columns=names).assign(unit=unit, size_class=size, share_1sw=share)
            )
    pd.concat(pieces).to_csv(tmp_path / "norway.csv", index=False)
    return tmp_path / "norway.csv"


def test_two_real_rivers_come_out_as_in_the_norwegian_set(norwegian_figures, shared):
    known = pd.read_csv(shared / "data" / "norway-25" / "returns.csv").query("unit in @NORWEGIAN").dropna()
    both = known.merge(reconstruct(norwegian_figures, draws=4000), on=["year", "unit", "sea_age"])
    assert len(both) == len(known) > 100
    assert both["log_mean_y"].to_numpy() == pytest.approx(both["log_mean_x"].to_numpy(), abs=0.03)
    # That set adds the variance 1 / returns.
    sd = np.sqrt(both["log_sd_y"] ** 2 + np.exp(-both["log_mean_y"]))
    assert sd.to_numpy() == pytest.approx(both["log_sd_x"].to_numpy(), abs=0.02)


@pytest.mark.slow
def test_two_real_rivers_fit(norwegian_figures, shared, tmp_path):
    source, base = shared / "data" / "norway-25", tmp_path / "base"
    base.mkdir()
    (base / "assessment.toml").write_bytes((source / "assessment.toml").read_bytes())
    for name in ("units", "biology", "smolt_ages"):
        pd.read_csv(source / f"{name}.csv").query("unit in @NORWEGIAN").to_csv(
            base / f"{name}.csv", index=False
        )
    reconstruct(norwegian_figures, base=base, out=tmp_path / "data", counting_error=True, draws=2000)
    data = load_dataset(tmp_path / "data")
    run = fit(data, out=tmp_path / "run", seed=1, chains=16, draws=50, workers=1, progress=False)
    fitted = np.log(np.median(run.draws("returns"), axis=(0, 1)))
    assert np.nanmedian(abs(fitted - data.returns_log_mean)) < np.nanmedian(data.returns_log_sd)
