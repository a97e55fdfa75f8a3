"""Chances that are not to be believed are named: what rests on a doubtful unit, and sums with a gap."""

from dataclasses import astuple, replace

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.doubts import dependents, doubtful_stocks
from salmon_mcmc.life_cycle.full_report import own_sections
from salmon_mcmc.life_cycle.sentences.assumptions import partial_sums
from tests.cases import load_case
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of, made_up_run

FULL = case("full")  # The complex west has A and B, and east has C. Objectives are for 2SW and in total.


def means_with(age, of_b):
    """Every unit has 100 of each sea age, but for B, which has 1 until the last of three years."""
    means = np.full((3, 2, 3), 100.0)
    means[..., 1] = 1
    means[-1, age, 1] = of_b
    return means


@pytest.mark.parametrize(
    ("age", "of_b", "shares"),
    [
        (1, 300, {"west": 0.75, None: 0.6}),
        (1, 12, {"west": 12 / 112}),
        (0, 49, {"west": 0.2, None: 50 / 450}),  # 1SW counts only in the total
    ],
)
def test_a_group_inherits_the_doubt_from_a_tenth_of_any_year(age, of_b, shares):
    found = dependents(FULL, ["B"], means_with(age, of_b))
    assert (found.groups, found.together, found.quotas) == (pytest.approx(shares), [], ["offshore"])


def test_a_small_unit_leaves_the_sum_alone_but_not_what_asks_for_its_own_objective():
    small, (quota,) = means_with(1, 11), FULL.quotas
    assert astuple(dependents(FULL, ["B"], small)) == ({}, ["west"], ["offshore"])
    on_the_sum = replace(FULL, quotas=(replace(quota, rule=replace(quota.rule, groups=("west",))),))
    assert not dependents(on_the_sum, ["B"], small).quotas
    assert dependents(on_the_sum, ["B"], means_with(1, 12)).quotas


def test_the_terminal_the_report_the_tables_and_an_older_file_all_name_the_group(tmp_path):
    model = sm.LifeCycleModel(FULL)
    draws = {name: values.reshape(2, 4, *values.shape[1:]) for name, values in draws_of(model, 8).items()}
    draws["post_smolt_survival"][...] = [0.1, 0.1, 0.8]
    run = run_from_draws(model, draws, out=tmp_path / "run")
    words = "doubtful. This bears on the verdict on quota offshore, on east (up to 100% of its fish or eggs)"
    assert {"C", "east"} <= doubtful_stocks(run).keys()
    assert words in CliRunner().invoke(main, ["forecast", str(run.path)]).stdout
    assert any(words in getattr(block, "detail", "") for block in own_sections(run)[0].blocks[:4])
    assert words in " ".join(sm.write_tables(run, tmp_path / "tables")["notes"]["note"])
    with h5py.File(run.path / "forecast.h5", "r+") as file:
        assert words in file.attrs.pop("assumptions")
    assert words in sm.open_forecast(run).assumptions[0]


def without(data, group):
    return replace(data, objectives=tuple(each for each in data.objectives if each.group != group))


def test_a_sum_that_leaves_out_a_unit_says_so_everywhere(tmp_path, caplog):
    run = made_up_run(without(case("no_fisheries"), "B"), tmp_path / "run")
    words = "west (2SW and total) is judged without River B, which has no objective above 0."
    sm.stock_status(run)
    assert words in caplog.text
    assert words in " ".join(sm.write_tables(run, tmp_path / "tables")["notes"]["note"])
    assert any(words in getattr(block, "detail", "") for block in own_sections(run)[0].blocks)
    assert words in CliRunner().invoke(main, ["forecast", str(run.path)]).stdout


def test_a_whole_sum_an_own_objective_and_an_absent_sea_age_need_no_warning():
    gap = without(FULL, "B")
    own = tuple(replace(each, group="west") for each in FULL.objectives if each.group == "B")
    assert partial_sums(FULL) == partial_sums(replace(gap, objectives=gap.objectives + own)) == []
    assert partial_sums(without(load_case("control"), "Birch"))
    assert not partial_sums(load_case("one-sea-age"))  # Birch has no 2SW fish, and no objective for them.
