"""Chances that are not to be believed are named: what rests on a doubtful unit, and sums with a gap."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.assumptions import partial_sums
from salmon_mcmc.life_cycle.advice.doubts import inheriting
from salmon_mcmc.life_cycle.full_report import own_sections
from tests.cases import load_case
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of, made_up_run

FULL = case("full")  # The complex west has A and B, and east has C. Objectives are for 2SW and in total.
VERDICT = "the verdict on quota offshore"


def means_with(name, age, of_b):
    """Every unit has 100 of each, but for B in the last of three years."""
    results = {key: np.full((1, 3, 2, 3), 100.0) for key in ("mean_returns", "mean_eggs")}
    for values in results.values():
        values[..., 1] = 1
    results[name][0, -1, age, 1] = of_b
    return results


@pytest.mark.parametrize(
    ("name", "age", "of_b", "groups"),
    [
        ("mean_eggs", 1, 300, {"west": "75%", "All units": "60%"}),
        ("mean_returns", 1, 12, {"west": "11%"}),
        ("mean_eggs", 0, 49, {"west": "20%", "All units": "11%"}),  # 1SW counts only in the total
    ],
)
def test_a_group_inherits_the_doubt_from_a_tenth_of_any_year(name, age, of_b, groups):
    named = [f"{group} (up to {share} of its returns or eggs)" for group, share in groups.items()]
    assert inheriting(FULL, [1], means_with(name, age, of_b)) == [*named, VERDICT]


def test_a_small_unit_leaves_the_sum_alone_but_not_what_asks_for_its_own_objective():
    small, (quota,) = means_with("mean_eggs", 1, 11), FULL.quotas
    assert inheriting(FULL, [1], small) == ["west with all its groups at once", VERDICT]
    on_the_sum = replace(FULL, quotas=(replace(quota, rule=replace(quota.rule, groups=("west",))),))
    assert VERDICT not in inheriting(on_the_sum, [1], small)
    assert VERDICT in inheriting(on_the_sum, [1], means_with("mean_eggs", 1, 12))


def test_the_terminal_the_report_the_tables_and_an_older_file_all_name_the_group(tmp_path):
    model = sm.LifeCycleModel(FULL)
    draws = {name: values.reshape(2, 4, *values.shape[1:]) for name, values in draws_of(model, 8).items()}
    draws["post_smolt_survival"][...] = [0.1, 0.1, 0.8]
    run = run_from_draws(model, draws, out=tmp_path / "run")
    words = "that forecast is doubtful. So is what rests on it: east (up to 100% of its returns or eggs)"
    assert words in CliRunner().invoke(main, ["forecast", str(run.path)]).stdout
    assert words in own_sections(run)[0].blocks[-1].items[0]
    assert words in " ".join(sm.write_tables(run, tmp_path / "tables")["notes"]["note"])
    with h5py.File(run.path / "forecast.h5", "r+") as file:
        assert words in file.attrs.pop("assumptions")
    assert words in sm.open_forecast(run).assumptions[0]


def without(data, group):
    return replace(data, objectives=tuple(each for each in data.objectives if each.group != group))


def test_a_sum_that_leaves_out_a_unit_is_called_too_hopeful_everywhere(tmp_path, caplog):
    run = made_up_run(without(case("no_fisheries"), "B"), tmp_path / "run")
    words = "of west (2SW and total) are too hopeful: its objective is a sum with nothing for River B,"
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
