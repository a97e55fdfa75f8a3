"""Stock status and the reserve, worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.data.dataset import Objective
from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.life_cycle.paper.status import StockStatus, _needed
from tests.life_cycle.model.cases import case, tiny_dataset
from tests.life_cycle.runs import draws_of, made_up_run

FULL = "full reproductive capacity"
AT_RISK = "at risk of suffering reduced reproductive capacity"
SUFFERING = "suffering reduced reproductive capacity"
STEPS = np.arange(100.0)[:, None, None]


def by_hand(folder, objectives, **values):
    """Units A and B of complex west, whose 1SW fish lay 1,000 and 500 eggs each, and 2SW fish 4,000.

    M is 0.03 a month, and fish return after 8 and 18 months. Each variable has 100 draws.
    """
    data = tiny_dataset(units=2, years=4, fisheries=False)
    eggs = np.broadcast_to(np.array([[2000.0, 1000.0], [8000.0, 8000.0]])[:, None], (2, 4, 2))
    data = replace(data, prop_female=np.full((2, 4, 2), 0.5), eggs_per_female=eggs, objectives=objectives)
    model = sm.LifeCycleModel(data)
    draws = {name: np.repeat(one, 100, axis=0) for name, one in draws_of(model, 1).items()}
    for name, given in values.items():
        draws[name][:] = given
    chains = {name: each.reshape(2, 50, *each.shape[1:]) for name, each in draws.items()}
    return run_from_draws(model, chains, out=folder / "run")


def test_each_class_before_and_after_the_home_fishery(tmp_path):
    # The limit is 1,000 fish. Returns run from 996, 994, 951 and 949 upwards, and 10 fewer spawn.
    returns = (np.array([996, 994, 951, 949])[:, None] + STEPS)[:, None]
    run = by_hand(tmp_path, (Objective("A", "1SW", 1e6),), returns=returns, spawners=returns - 10)
    table = sm.stock_status(run)
    assert list(table) == ["year", "group", "sea_age", "stage", "probability", "status"]
    assert table.query("group == 'A'")[["year", "stage", "probability", "status"]].values.tolist() == [
        [2001, "returns", 0.96, FULL],
        [2002, "returns", 0.94, AT_RISK],
        [2003, "returns", 0.51, AT_RISK],
        [2004, "returns", 0.49, SUFFERING],
        [2001, "spawners", 0.86, AT_RISK],
        [2002, "spawners", 0.84, AT_RISK],
        [2003, "spawners", 0.41, SUFFERING],
        [2004, "spawners", 0.39, SUFFERING],
    ]


def test_a_complex_is_summed_within_each_draw(tmp_path):
    # A and B mirror each other, so each is uncertain while their sum is always 2,001 fish.
    fish = np.concatenate([951 + STEPS, 1050 - STEPS], axis=2)[:, None]
    limits = (Objective("A", "2SW", 1000, "fish"), Objective("B", "2SW", 1000, "fish"))
    table = sm.stock_status(by_hand(tmp_path, limits, returns=fish, spawners=fish))
    assert set(zip(table["group"], table["probability"], table["status"], strict=True)) == {
        ("A", 0.51, AT_RISK),
        ("B", 0.51, AT_RISK),
        ("west", 1.0, FULL),
    }


def test_a_complex_is_judged_on_the_units_that_have_an_objective(tmp_path):
    # B's million fish have no limit, so they cannot make up for A's.
    fish = np.concatenate([951 + STEPS, 1e6 + STEPS], axis=2)
    limits = (Objective("A", "1SW", 1000, "fish"),)
    run = by_hand(tmp_path, limits, returns=fish[:, None], spawners=fish[:, None], pfa_maturing=fish + 250)
    status = StockStatus(Sample(run))
    for table, chance in ((status.stocks, 0.51), (status.pfa, 0.29)):
        assert set(zip(table["group"], table["probability"], strict=True)) == {
            ("A", chance),
            ("west", chance),
        }


def test_a_class_within_two_monte_carlo_errors_of_a_border_is_marked(tmp_path):
    # Of 100 draws in no order, 100, 96, 75 and 48 reach the limit: the errors are about 0, 2, 4 and 5 points.
    shuffled = np.random.default_rng(1).permutation(STEPS)
    fish = (np.array([1000, 996, 975, 948])[:, None] + shuffled)[:, None]
    status = StockStatus(Sample(by_hand(tmp_path, (Objective("A", "1SW", 1e6),), returns=fish, spawners=0)))
    rows = status.stocks_with_errors.query("group == 'A' and stage == 'returns'")
    chance = rows["probability"].to_numpy()
    assert rows["mcse"].tolist() == pytest.approx(np.sqrt(chance * (1 - chance) / 100), rel=0.35)
    assert rows["borderline"].tolist() == [False, True, False, True]
    marked = status.borderline.query("group == 'A' and stage != 'pfa'")
    assert marked[["year", "status"]].values.tolist() == [[2002, FULL], [2004, SUFFERING]]


def test_the_reserve_is_the_limit_raised_for_natural_mortality(tmp_path):
    limits = (
        Objective("A", "1SW", 1e6),
        Objective("B", "1SW", 1e6),
        Objective("A", "2SW", 500, "fish"),
        Objective("B", "total", 9e6),
    )
    run = by_hand(tmp_path, limits, returns=100, pfa_maturing=1200 + STEPS, pfa_non_maturing=1200 + STEPS)
    status = StockStatus(Sample(run))
    found = status.limits.set_index(["group", "sea_age"])[["eggs", "fish", "reserve"]]
    assert found.loc["A", "1SW"].tolist() == pytest.approx([1e6, 1000, 1271.249])  # e^0.24 = 1.271249
    assert found.loc["B", "1SW"].tolist() == pytest.approx([1e6, 2000, 2542.498])
    assert found.loc["west", "1SW"].tolist() == pytest.approx([2e6, 3000, 3813.747])
    assert found.loc["A", "2SW"].tolist() == pytest.approx([2e6, 500, 858.0034])  # e^0.54 = 1.7160069
    # Half of B's fish are of each age. A pair lays 4,500 eggs on its return, and fewer from 1 January.
    pair = 500 * math.exp(-0.24) + 4000 * math.exp(-0.54)
    assert found.loc["B", "total"].tolist() == pytest.approx([9e6, 4000, 2 * 9e6 / pair])

    pfa = status.pfa.query("year == 2002").set_index(["group", "sea_age"])
    assert pfa.loc[("A", "1SW"), ["median", "probability", "status"]].tolist() == [1249.5, 0.28, SUFFERING]
    assert pfa.loc[("A", "2SW"), ["probability", "status"]].tolist() == [1.0, FULL]


@pytest.mark.parametrize("variant", [{}, {"mortality": "table"}, {"mortality": "walk"}])
def test_with_no_fishing_at_sea_the_pfa_has_the_status_of_its_returns(variant, tmp_path):
    data = tiny_dataset(fisheries=False, **variant)
    limits = [Objective(unit, age, 3e6) for unit in data.units for age in ("1SW", "2SW")]
    run = made_up_run(replace(data, objectives=tuple(limits)), tmp_path / "run", draws=20)
    status = StockStatus(Sample(run))
    pfa = status.pfa.assign(year=status.pfa["year"] + (status.pfa["sea_age"] == "2SW"))
    both = status.stocks.query("stage == 'returns' and group in @data.units").merge(
        pfa, on=["year", "group", "sea_age"]
    )
    assert len(both) == 3 * (9 + 8) and both["probability_x"].nunique() > 10
    assert both["probability_x"].tolist() == both["probability_y"].tolist()


def test_a_stock_with_no_fish_or_no_limit_has_a_status(tmp_path):
    limits = (Objective("A", "1SW", 1e6), Objective("B", "1SW", 0.0))
    status = StockStatus(Sample(by_hand(tmp_path, limits, returns=0, spawners=0, pfa_maturing=0)))
    for table in (status.stocks, status.pfa):
        assert table.groupby("group")["probability"].mean().to_dict() == {"A": 0, "B": 1, "west": 0}
    assert status.limits["fish"].tolist() == pytest.approx([1000, 0, 1000])


def test_a_draw_that_is_no_number_counts_neither_way(tiny_draws_with_nan):
    with pytest.raises(sm.InputError, match="draws of spawners are not numbers"):
        sm.stock_status(tiny_draws_with_nan)


@pytest.fixture
def tiny_draws_with_nan(tmp_path, monkeypatch):
    run = made_up_run(case("no_fisheries"), tmp_path / "run")
    stored = run.iter_draws

    def spoiled(names, *sizes, **options):
        for slab in stored(names, *sizes, **options):
            if "spawners" in slab:
                slab["spawners"][0, 0, 0, 0] = np.nan
            yield slab

    monkeypatch.setattr(run, "iter_draws", spoiled)
    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("worth", [0.0, 1e-310])
def test_fish_that_never_come_home_need_an_infinite_reserve_and_print_no_warning(worth):
    assert _needed(1e6, np.ones((2, 1, 3)), np.full((2, 1, 3), worth)).tolist() == [math.inf]
