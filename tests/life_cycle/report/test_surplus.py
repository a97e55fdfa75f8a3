"""The surplus as the advice: in the terminal, the report, the tables and a comparison."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.surplus import SurplusOptions, surplus_of_returns
from salmon_mcmc.life_cycle.data.dataset import Objective
from salmon_mcmc.life_cycle.forecast_summary import headlines
from salmon_mcmc.life_cycle.full_report import own_sections
from salmon_mcmc.life_cycle.report.surplus import surplus_blocks
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.life_cycle.surplus import surplus_of
from salmon_mcmc.pages.page import render_blocks
from tests.life_cycle.advice.test_commands import invoke
from tests.life_cycle.advice.test_surplus import fish, river
from tests.life_cycle.model.cases import case
from tests.life_cycle.report.test_first_page import by_title
from tests.life_cycle.runs import contents, copy_of, made_up_run


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    data = case("no_fisheries")
    objectives = tuple(replace(each, value=each.value / 5) for each in data.objectives)
    places = np.array([[60.0, 5.0], [62.0, 6.0], [70.0, 25.0]])
    data = replace(data, objectives=objectives, locations=places)
    return made_up_run(data, tmp_path_factory.mktemp("rivers") / "run", draws=10)


@pytest.fixture
def run(fitted, tmp_path):
    return copy_of(fitted, tmp_path / "run")


def worded(limits, kills, **options):
    """Each river is sure of 100 2SW fish."""
    data = river(*(Objective(unit, "2SW", limit, "fish") for unit, limit in limits.items()))
    catches = np.zeros(data.home_catches.shape)
    catches[0, 1] = kills
    data = replace(data, home_catches=catches, fisheries=())
    return WordedSurplus(data, surplus_of_returns(data, fish((0, 100)), SurplusOptions(**options)))


def test_the_words_add_up_the_rivers_alone_and_name_the_overfished():
    found = worded({"A": 20, "B": 120, "C": 69.5}, [10, 40, 0])
    assert found.headline == "In 2010, 2 of the 3 stocks can spare fish in home waters: 110 fish in all."
    assert found.against_recent.endswith("The recent kill is above the surplus in 1 stock: River B.")
    assert "west has one while some of its stocks have none" in found.nested
    assert found.unfished.startswith("No fish were killed lately in River C.")
    assert found.listed["label"].tolist() == ["River A", "River B", "River C", "west, as a whole"]


def test_a_joint_objective_that_is_harder_than_those_of_its_rivers_is_named():
    assert "joint objective" not in worded({"A": 20, "B": 20, "west": 30}, 0).nested
    assert "The stocks of west can spare more than" in worded({"A": 20, "B": 20, "west": 90}, 0).nested


def test_the_words_for_one_river_and_for_none_with_a_surplus():
    assert str(worded({"C": 60}, 50)).startswith("In 2010, River C can spare 40 fish in home waters.")
    assert str(worded({"C": 60}, 50)).endswith("50 fish were killed a year. At that kill the chance is 0%.")
    assert "none of the 2 stocks has fish to spare" in worded({"A": 200, "C": 200}, 0).headline


def test_the_map_colours_each_river_by_its_chance_and_passes_over_one_without_a_place():
    found = worded({"A": 20, "B": 120, "C": 60}, [90, 0, 10])
    found.data = replace(found.data, locations=np.array([[60, 5], [np.nan, np.nan], [70, 25]]))
    blocks = surplus_blocks(found, {"A"})
    (figure,) = [block for block in blocks if getattr(block, "x", "") == "longitude"]
    assert figure.table.groupby("class")["name"].agg(sorted).to_dict() == {
        "A chance of 75% or more": ["River A", "River C", "River C"],
        "Under 50%": ["River A"],
    }
    assert "River A ⚠" in render_blocks(blocks)


def test_the_command_writes_what_it_prints_and_leaves_that_after_a_bad_option(run):
    result = invoke("surplus", run.path, "--probability", 0.6, "--release", "MSW")
    table = pd.read_csv(run.path / "surplus.csv").set_index("group")
    assert list(table)[:5] == ["year", "probability_unfished", "fish", "harvest_rate", "recent_fish"]
    (line,) = [line for line in result.stdout.splitlines() if line.startswith("River B")]
    assert table["fish"]["B"] > 1 and str(int(table["fish"]["B"])) in line.split()
    assert "a chance of 60%" in result.stdout and "2SW fish are put back, and 7% of them die" in result.stdout
    before, refused = contents(run.path), invoke("surplus", run.path, "--probability", 75)
    assert refused.exit_code == 2 and contents(run.path) == before


def test_the_report_and_the_tables_give_the_last_surplus_that_was_asked_for(run, tmp_path):
    sm.forecast(run)
    default, asked = surplus_of(run).headline, sm.surplus(run, probability=0.9)
    sections = own_sections(run)
    assert default != sections[0].blocks[0].headline == headlines(run, sm.open_forecast(run))[0]
    shown = by_title(sections)["The surplus of each stock"].table["Surplus (fish)"]
    assert shown.tolist() == asked["fish"][shown.index].tolist()
    assert sm.write_tables(run, tmp_path / "tables")["surplus"]["fish"].tolist() == asked["fish"].tolist()


def test_a_surplus_of_other_draws_is_worked_out_anew_and_a_damaged_one_is_named(run):
    asked, path = sm.surplus(run, probability=0.9), run.path / "surplus.json"
    stored = json.loads(path.read_text())
    stored["surplus"]["fish"][0], stored["fingerprint"] = 1e9, "other"
    path.write_text(json.dumps(stored))
    pd.testing.assert_frame_equal(surplus_of(run).surplus.table, asked)
    path.write_text("{}")
    with pytest.raises(sm.InputError, match=r"surplus\.json is damaged"):
        surplus_of(run)


def test_data_with_a_quota_have_a_surplus_only_when_asked(tiny_run):
    assert surplus_of(tiny_run) is None
    sm.surplus(tiny_run, quotas={"offshore": 0.1})
    found = surplus_of(tiny_run)
    assert found.headline.startswith("In 2010, if no more is caught at sea than stated, ")
    assert (
        "left after 0.1 t a season for offshore" in found.conditions[1] and "later" not in found.conditions[1]
    )
    found.data = replace(found.data, quotas=(replace(found.data.quotas[0], fisheries={"feeding": 1.0}),))
    assert found.conditions[1].endswith("The catch for offshore lowers only later returns.")
    sm.surplus(tiny_run)
    assert surplus_of(tiny_run).headline.startswith("In 2010, if nothing is caught at sea, ")


def test_a_comparison_sets_the_surpluses_side_by_side_and_says_if_their_options_differ(fitted, run, tmp_path):
    asked = sm.surplus(run, probability=0.5)
    check = sm.compare({"old": fitted, "new": run}, out=tmp_path / "compared")
    assert check.tables["compare_surplus"].query("run == 'new'")["fish"].iloc[0] == asked["fish"][0]
    assert check.findings[0].headline.startswith("The surplus of all stocks is")
    assert "The options differ. For old: A chance of 75%" in check.findings[0].detail
