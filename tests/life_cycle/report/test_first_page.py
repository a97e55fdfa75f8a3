"""The report's first page, and the figures that the papers have."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.dataset import ModelSettings
from salmon_mcmc.life_cycle.full_report import own_sections
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.inputs import model_name
from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.life_cycle.paper.status import StockStatus
from salmon_mcmc.life_cycle.report import estimates
from salmon_mcmc.life_cycle.report.advice import advice_section, headline_blocks
from salmon_mcmc.life_cycle.report.shown import Shown
from salmon_mcmc.life_cycle.report.status import status_blocks, status_finding, status_grid, status_section
from salmon_mcmc.pages.blocks import Bullets, Heading
from salmon_mcmc.pages.convergence import convergence_section
from salmon_mcmc.pages.page import render_blocks
from salmon_mcmc.words import amount
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import made_up_run


def by_title(sections):
    return {
        block.title: block
        for each in sections
        for block in each.blocks
        if hasattr(block, "title") and not isinstance(block, str)
    }


@pytest.fixture(scope="module")
def sections(full_run):
    return own_sections(full_run)


def test_the_advice_comes_first_then_status_options_and_assumptions(sections, full_run):
    blocks, forecast = sections[0].blocks, sm.open_forecast(full_run)
    assert blocks[0].headline == forecast.verdicts[0].headline
    assert "River A, River B and River C all meet their limits for salmon that spend two" in blocks[0].detail
    headings = [block.text for block in blocks if isinstance(block, Heading)]
    assert headings == ["The state of the stocks", "Catch options", "What the advice assumes"]
    assert isinstance(blocks[-1], Bullets) and forecast.assumptions[0].startswith(blocks[-1].items[0])

    options = by_title(sections)["Catch options for offshore"].table.set_index("Salmon")
    for row in forecast.rules.query("judged").itertuples():
        shown = options.loc[f"Returning in {row.year}", f"{row.offshore_t} t"]
        assert 0 <= 100 * row.probability - int(shown.removesuffix("%")) + 1e-9 < 1
    passing = options.columns[options.loc["Meets the rule"] == "yes"]
    assert max((int(title.split()[0]) for title in passing), default=None) == forecast.verdicts[0].largest


@pytest.mark.parametrize(("error", "warned"), [(0.01, True), (0.001, False)])
def test_a_close_call_is_said_beside_the_headline(error, warned, full_run):
    data, forecast = full_run.model.data, sm.open_forecast(full_run)
    forecast.rules = forecast.rules.assign(
        probability=0.74, mcse=error, passes=False
    )  # The rule asks for 0.75.
    (finding,) = headline_blocks(Shown(data, forecast, Groups(data)))
    assert ("The result for 0 t is a close call" in finding.detail) == warned


def test_the_grid_shows_the_status_table_and_marks_missing_data(full_run):
    data, status = full_run.model.data, StockStatus(Sample(full_run))
    grid, last = status_grid(status), sm.stock_status(full_run).query("year == 2009 and sea_age == '2SW'")
    missing = np.isnan(data.returns_log_mean[1, -1]) | np.isnan(data.home_catches[:, 1, -1]).any(axis=0)
    assert missing.any() and not missing.all()
    for row in last.query("stage == 'spawners'").itertuples():
        place = (row.group, "Two winters at sea, after fishing")
        text, tone = grid.table.loc[place], grid.tones.loc[place]
        word, chance = text.split("\n")
        assert row.status.startswith(word.lower().rstrip("*†"))
        assert chance == f"{int(100 * row.probability + 1e-9)}% chance met"
        assert tone == {"full": "good", "at": "warning", "suffering": "bad"}[row.status.split()[0]]
        assert ("*" in word) == missing[list(data.groups[row.group])].any()


def test_the_grid_marks_the_borderline_classes(full_run):
    status = StockStatus(Sample(full_run))
    status.stocks_with_errors["borderline"] = status.stocks.eval("group == 'B' and stage == 'spawners'")
    grid = status_grid(status)
    marked = grid.table.map(lambda text: "†" in str(text)).stack()
    assert {(stock, column.split(", ")[1]) for stock, column in marked[marked].index} == {
        ("B", "after fishing")
    }
    assert "†\N{NO-BREAK SPACE}Borderline" in grid.caption
    assert status_finding(status).detail.endswith("The class is borderline for River B.")


def test_the_grid_marks_a_doubtful_stock(full_run, monkeypatch):
    monkeypatch.setattr("salmon_mcmc.life_cycle.report.status.doubtful_stocks", lambda *_: {"B": ()})
    grid = status_grid(StockStatus(Sample(full_run)))
    assert [stock for stock in grid.table["Stock"] if "doubtful" in stock] == ["River B\n⚠ doubtful"]
    assert "River B <small>⚠ doubtful</small>" in render_blocks([grid])


def test_the_outlook_marks_a_doubtful_stock(tmp_path, monkeypatch):
    run = made_up_run(case("no_fisheries"), tmp_path / "run")
    sm.forecast(run, years=1)
    forecast = sm.open_forecast(run)
    stock = forecast.data.objectives[0].group
    monkeypatch.setattr("salmon_mcmc.life_cycle.report.status.doubtful_stocks", lambda *_: {stock: ()})
    status = StockStatus(Sample(run, forecast))
    sheet = advice_section(Shown(forecast.data, forecast, status.sample.groups), status)
    names = by_title([sheet])["The chance of meeting the limits in the coming years"].table["Stock"]
    assert {name for name in names if "⚠" in name} == {f"{forecast.data.name_of(stock)} ⚠ doubtful"}


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, "the published model"),
        ({"preset": "hierarchical", "harvest": "hierarchical"}, "the hierarchical model"),
        (
            {"preset": "hierarchical", "harvest": "published"},
            "the hierarchical model, with published harvest rates",
        ),
        ({"mortality": "walk"}, "the published model, with a walk in natural mortality"),
    ],
)
def test_a_model_is_named_with_its_departures(settings, name):
    assert model_name(ModelSettings(**settings)) == name


def test_the_report_has_the_medians_of_the_tables_when_its_figures_are_thinned(
    full_run, tmp_path, monkeypatch
):
    monkeypatch.setattr(estimates, "_MOST_DRAWS", 10)
    shown, tables = by_title(own_sections(full_run)), sm.write_tables(full_run, tmp_path / "tables")
    titles = {
        "Returns": "returns",
        "Spawners": "spawners",
        "Eggs": "eggs",
        "Post-smolt survival by unit": "survival",
        "Maturing as 1SW by unit": "maturing",
    }
    for title, name in titles.items():
        keys = [key for key in ("year", "group", "sea_age") if key in tables[name]]
        both = shown[title].table.merge(tables[name], on=keys)
        assert len(both) == len(shown[title].table) and both["forecast"].any()
        np.testing.assert_allclose(both["median_x"], both["median_y"], rtol=1e-5)
    (outlook,) = (block.table for title, block in shown.items() if title.startswith("Forecast returns"))
    median = (
        tables["returns"].query("group == 'west' and sea_age == 'total' and year == 2010")["median"].item()
    )
    assert outlook["2010"][0].startswith(f"{amount(median)} (")


def test_one_limit_that_is_missed_keeps_a_stock_from_counting_as_full(tmp_path):
    data = case("no_fisheries")
    limits = [
        replace(each, value=1e12 if (each.group, each.sea_age) == ("B", "2SW") else 1)
        for each in data.objectives
    ]
    finding = status_finding(
        StockStatus(Sample(made_up_run(replace(data, objectives=tuple(limits)), tmp_path / "run")))
    )
    assert finding.headline == "In 2009, 2 of the 3 stocks were at full reproductive capacity."
    assert finding.detail.startswith("1 was suffering reduced")


def test_many_stocks_are_counted_on_the_first_page_and_listed_later(tmp_path):
    data = sm.simulate(units=32, years=6, fisheries=False).data
    status = StockStatus(Sample(made_up_run(data, tmp_path / "run", draws=2)))
    *_, complexes, counts = status_blocks(status)
    assert len(complexes.table) == len(data.complexes)
    assert counts.table[["Full", "At risk", "Suffering"]].sum(axis=None).sum() == 32
    assert len(status_section(status).blocks[1].table) == 32 + len(data.complexes)


def test_trends_are_standardised_to_the_start(sections, full_run):
    figures, pfa = by_title(sections), full_run.draws("pfa")
    west = np.median(full_run.draws("spawners")[..., :2].sum(axis=(2, 4)), axis=(0, 1))
    rows = figures["Standardised trends by complex"].table.query("stage == 'Spawners' and group == 'west'")
    np.testing.assert_allclose(rows["index"], [*west / west[0], *west / west[:5].mean()], rtol=1e-5)
    rows = figures["Standardised pre-fishery abundance"].table.query("group == 'C' and base == 'first year'")
    unit = np.median(pfa[..., 2], axis=(0, 1))
    np.testing.assert_allclose(rows["index"], unit / unit[0], rtol=1e-5)
    returns = full_run.draws("returns")[..., 2]
    rows = figures["Share of 1SW fish by complex"].table.query("stage == 'Returns' and group == 'east'")
    np.testing.assert_allclose(
        rows["median"], np.median(returns[:, :, 0] / returns.sum(axis=2), axis=(0, 1)), rtol=1e-5
    )


def test_the_whole_series_branches_into_the_catch_options(sections, full_run):
    table = by_title(sections)["offshore: the whole series under each catch option"].table
    rows = table.query("group == 'west' and stage == '2SW returns'")
    past = full_run.draws("returns")[:, :, 1, :, :2].sum(axis=-1).mean(axis=(0, 1))
    np.testing.assert_allclose(rows.query("part == 'data'")["mean"], past, rtol=1e-5)
    means = sm.open_forecast(full_run).abundance.query("sea_age == '2SW' and unit != 'C'")
    for tonnes in (0, 1, 5):
        ahead = means[means["offshore_t"] == tonnes].groupby("year")["mean_returns"].sum()
        np.testing.assert_allclose(rows[rows["tonnes"] == tonnes]["mean"], [past[-1], *ahead], rtol=1e-5)


def test_the_traces_are_of_the_slowest_quantities_and_r_hat_is_the_summarys(full_run):
    figures, summary = by_title([convergence_section(full_run)]), full_run.summary()
    highest = figures["R-hat by variable"].table.set_index("variable")["highest"]
    assert highest.to_dict() == summary.groupby("variable")["r_hat"].max().dropna().to_dict()

    traces, slowest = (
        figures["Traces of the slowest variables"].table,
        summary.loc[summary["ess_bulk"].idxmin()],
    )
    name, dims = slowest["variable"], full_run.variables[slowest["variable"]]
    rows = traces[traces["quantity"] == traces["quantity"].iloc[0]].sort_values(["chain", "draw"])
    assert traces["quantity"].nunique() == 6 and rows["quantity"].iloc[0].startswith(f"{name} [")
    place = [list(full_run.coords[dim]).index(slowest[dim]) for dim in dims]
    np.testing.assert_array_equal(rows["value"], full_run.draws(name)[:, :, *place].ravel())
