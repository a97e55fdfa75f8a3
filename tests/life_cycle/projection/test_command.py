"""`project` from the command line: its worlds, its files and its page."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.life_cycle.data.dataset import Objective, Rule
from tests.browsing import opened
from tests.life_cycle.model.cases import case, tiny_dataset
from tests.life_cycle.projection.projecting import project, run_of

COLUMNS = {
    "projection": "world,rule,year,group,sea_age,scope,probability,mcse",
    "abundance": "world,rule,year,group,sea_age,variable,mean,q5,q50,q95",
    "performance": "world,rule,group,period,risk,mean_catch,closed,catch_variation,first_year,risk_mcse",
}


@pytest.mark.slow
def test_with_no_plan_the_data_are_refitted_once_under_each_slope(tmp_path):
    run = sm.fit(
        tiny_dataset(fisheries=False, gaps=False),
        chains=16,
        draws=10,
        thin=2,
        seed=1,
        workers=1,
        progress=False,
    )
    words = ["project", str(run.save(tmp_path / "run").path), "--years=5", "--replicates=20", "--workers=1"]
    result = CliRunner().invoke(main, [*words, "--out", str(out := tmp_path / "out")], catch_exceptions=False)
    assert result.exit_code == 0 and "half: safe in every world for" in result.stdout
    assert "The worlds fix it at 0.05, 0.25 and 0.45." in result.stdout and "explode" not in result.stdout
    for name, columns in COLUMNS.items():
        assert (out / f"{name}.csv").read_text().startswith(columns)
    assert not (out / "replicates.csv").exists()
    record = json.loads((out / "projection.json").read_text())
    assert record["format_version"] == 1 and list(record["futures"].values()) == [20] * 6

    fits = {path: path.stat().st_mtime_ns for path in out.glob("work/*/posterior.h5")}
    slopes = sorted(sm.open_run(path.parent).model.data.model.recruitment_slope for path in fits)
    assert slopes == [0.05, 0.25, 0.45]
    table = (out / "projection.csv").read_bytes()
    CliRunner().invoke(main, [*words, "--out", str(out)], catch_exceptions=False)
    assert fits == {path: path.stat().st_mtime_ns for path in out.glob("work/*/posterior.h5")}
    assert (out / "projection.csv").read_bytes() == table

    refused = CliRunner().invoke(main, [*words, "--out", words[1]])
    assert refused.exit_code == 2 and "holds a run" in refused.stderr


def test_a_rule_is_safe_only_if_it_is_so_in_every_world():
    data = case("no_fisheries")
    run = run_of(replace(data, objectives=tuple(replace(each, value=1e3) for each in data.objectives)))
    assert "closed: safe for 3 of 3 stocks." in repr(project(run, years=3))
    found = project(run, {"all": {"home_rate": 1}}, {"a": {}, "b": {"sea_survival": {"B": 0}}}, years=3)
    assert "closed: safe in every world for 2 of 3 stocks." in repr(found)
    assert "against 2 with no fishing" in repr(found)


def test_a_quota_is_judged_at_the_chance_that_its_rule_asks(run):
    data, reached = run.model.data, []
    fish = project(run, years=1).abundance.set_index(["rule", "group", "sea_age", "variable"])["q50"]
    even = Objective("B", "2SW", fish["closed", "B", "2SW", "spawners"], "fish")
    for probability in (0.2, 0.8):
        quota = replace(data.quotas[0], rule=Rule(probability, ("B",), ("2SW",), together=False))
        asking = run_of(replace(data, objectives=(even,), quotas=(quota,)))
        found = project(asking, {"sea": {"quota": {"offshore": 0.001}}}, years=1).performance
        reached.append(found.query("rule == 'sea'")["first_year"].notna().tolist())
    assert reached == [[False, False, True], [False, False, False]]  # the complex, the river and the quota


@pytest.mark.slow
def test_the_page_draws_every_figure_and_names_stay_text(run, browser, tmp_path):
    name = "=1+<img src=x onerror=alert(1)>"
    rules = {name: {"home_surplus": "five-year mean", "quota": {"offshore": 0.1}}}
    found = project(run, rules, {"a": {}, "b": {"sea_survival": 0.8}}, replicates=3, out=tmp_path)
    assert name in found.replicates["rule"].tolist()
    assert f"'{name}" in pd.read_csv(tmp_path / "performance.csv")["rule"].tolist()
    with opened(browser, tmp_path / "projection.html") as page:
        figures = page.locator("figure.chart").all()
        assert len(figures) == 5 and name in page.inner_text("main")
        for figure in figures:
            figure.scroll_into_view_if_needed()
            figure.locator(".scatterlayer .trace").first.wait_for(state="attached")
