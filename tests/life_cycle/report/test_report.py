"""The life cycle model's report."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.full_report import own_sections
from salmon_mcmc.life_cycle.paper.tidy import QUANTILES, quantiles
from salmon_mcmc.pages.blocks import Table
from salmon_mcmc.pages.figure import Figure
from tests.browsing import opened, saved
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import copy_of, made_up_run


def tables_of(run):
    blocks = (block for section in own_sections(run) for block in section.blocks)
    return {block.title: block.table for block in blocks if isinstance(block, Figure | Table)}


def test_quantiles_are_numpys():
    values = np.random.default_rng(1).normal(size=(3, 2, 37))
    for name, found in quantiles(values).items():
        np.testing.assert_allclose(found, np.quantile(values, QUANTILES[name], axis=-1).ravel())


@pytest.mark.slow
def test_the_report_on_25_units_in_a_browser(atlantic_run, browser, tmp_path):
    run = copy_of(atlantic_run, tmp_path / "run")
    sm.forecast(run, quotas={"greenland": "0:500:50", "faroes": "0:500:50"}, crossed=True)
    path = sm.report(run)
    assert path.stat().st_size < 15e6
    with opened(browser, path) as page:
        titles = page.locator("h2").all_inner_texts()
        assert titles[:2] == ["Catch advice", "Stock status"] and titles[-2:] == ["Convergence", "Provenance"]
        assert page.locator("header .finding strong").all_inner_texts() == ["Simulated data."]
        assert "not even zero" in page.locator("section .finding").first.inner_text()
        sheet = page.locator("section").first
        assert sheet.locator("h3").all_inner_texts() == [
            "The state of the stocks",
            "Catch options",
            "What the advice assumes",
        ]
        assert "West Greenland" in (words := sheet.inner_text()) and "Southern Europe" in words
        assert not re.findall(
            r"NEAC|NAC|[12]SW|PFA|futures|R-hat|posterior|Monte Carlo",
            words.split("What the advice assumes")[0],
        )
        assert run.record.digest in page.locator("section").last.inner_text()

        page.evaluate("SalmonBlocks.drawAll()")
        assert page.locator(".chart").count() == page.locator(".chart:has(.trace, .hm)").count() > 25
        assert (
            page.locator(
                "[data-name=the-rules-under-west-greenland-and-faroe-islands] .heatmap-label"
            ).count()
            == 242
        )

        returns, eggs = page.locator("[data-name=returns]"), page.locator("[data-name=eggs]")
        assert set(run.coords["unit"]) < set(
            returns.locator("option").evaluate_all("all => all.map(o => o.value)")
        )
        returns.locator("select").select_option("QC")
        drawn = returns.locator(".plot").evaluate(
            "plot => plot.data.find(trace => trace.name && trace.hovertext).y"
        )
        expected = run.summary("returns").query("unit == 'QC' and sea_age == '1SW'")
        assert len(drawn) == 55
        assert (np.abs(drawn[:52] - expected["q50"]) < 0.25 * expected["sd"]).all()
        assert eggs.locator("select").input_value() == "QC"
        table = pd.read_csv(saved(eggs, "csv", tmp_path))
        assert set(table["group"]) == {"QC"} and table["objective"].max() == pytest.approx(
            183042107, rel=1e-5
        )


def test_figures_hold_the_runs_own_numbers(tiny_run):
    sm.forecast(tiny_run)
    tables, data = tables_of(tiny_run), tiny_run.model.data
    forecast = sm.open_forecast(tiny_run)

    def median(draws):
        return np.median(draws, axis=(0, 1))

    eggs = np.concatenate([tiny_run.draws("eggs"), forecast.draws("eggs")], axis=2)
    west = tables["Eggs"].query("group == 'west' and sea_age == 'total'")
    assert west["year"].tolist() == list(range(2001, 2013))
    np.testing.assert_allclose(west["median"], median(eggs[..., :2].sum(axis=-1)), rtol=1e-5)
    np.testing.assert_allclose(west["objective"], 0.5 * data.initial_eggs[:2].sum())

    fit = tables["Fit to the catches in home waters"].query("group == 'B' and catch == '2SW catch'")
    caught = tiny_run.draws("returns") * tiny_run.draws("homewater_harvest_rate")
    np.testing.assert_allclose(fit["median"], median(caught)[1, :, 1], rtol=1e-4)
    np.testing.assert_array_equal(fit["observed"], data.home_catches[0, 1, :, 1])

    at_sea = tables["Harvest rates at sea"].query("fishery == 'feeding: east'")
    rates = median(tiny_run.draws("sea_harvest_rate"))[:, data.fishery_groups.index("feeding:east")]
    np.testing.assert_allclose(at_sea["median"], np.where(rates > 0, rates, np.nan), rtol=1e-5)

    risk = tables["offshore: the chance of meeting each objective of the rule"]
    by_year = forecast.rules.sort_values(["year", "offshore_t"])
    assert risk["All at once"].tolist() == by_year["probability"].tolist()
    assert risk["River B"].tolist() == (
        forecast.advice.query("group == 'B' and sea_age == '2SW'")
        .sort_values(["year", "offshore_t"])["probability"]
        .tolist()
    )


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("all_variants", ["Effects on survival", "Mean smolt age", "Size of the yearly changes"]),
        (
            "mortality_walk",
            [
                "Natural mortality of non-maturing fish by unit",
                "Correlation of the yearly changes in log mortality",
            ],
        ),
        ("one_unit", ["Size of the yearly changes"]),
        ("fewer_years_than_units", ["offshore: risk curves"]),
        ("no_fisheries", ["The chance of meeting the limits in the coming years", "Fit to the smolt counts"]),
    ],
)
def test_variants_and_odd_data_get_their_figures(name, titles, tmp_path):
    run = made_up_run(case(name), tmp_path / "run")
    sm.forecast(run, homewater="recent")
    page = sm.report(run).read_text(encoding="utf-8")
    assert [title for title in titles if f"<h4>{title}<" not in page] == []


@pytest.mark.parametrize("name", ["no_fisheries", "full"])
def test_data_without_objectives_get_a_forecast_and_an_outlook(name, tmp_path):
    data = case(name)
    quotas = tuple(replace(quota, rule=None) for quota in data.quotas)
    run = made_up_run(replace(data, objectives=(), quotas=quotas), tmp_path / "run")
    advice = sm.forecast(run)
    assert advice.empty and list(pd.read_csv(run.path / "advice.csv")) == list(advice)
    outlook = next(table for title, table in tables_of(run).items() if title.startswith("Forecast returns"))
    assert list(outlook)[2:] == ["2010", "2011", "2012"] and len(outlook) == 5


def test_a_report_has_room_for_any_number_of_options_and_keeps_the_deciding_ones(tmp_path):
    data = case("full")
    easy = tuple(replace(objective, value=objective.value / 20) for objective in data.objectives)
    run = made_up_run(replace(data, objectives=easy), tmp_path / "run")
    sm.forecast(run, quotas={"offshore": "0:20:0.02"})
    largest = sm.open_forecast(run).verdicts[0].largest
    risk = tables_of(run)["offshore: the chance of meeting each objective of the rule"]
    passes = risk.groupby("Catch option (t)")["Rule met"].all()
    assert len(passes) <= 23 and passes[passes].index.max() == largest > 0
    assert passes[~passes].index.min() == pytest.approx(largest + 0.02)


def test_a_year_that_no_option_can_change_is_left_out(tmp_path):
    data = case("full")
    run = made_up_run(
        replace(data, quotas=(replace(data.quotas[0], fisheries={"feeding": 1.0}),)), tmp_path / "run"
    )
    advice = sm.forecast(run, quotas={"offshore": [1, 100]})
    assert (
        advice.query("year == 2010").groupby(["group", "sea_age", "scope"])["probability"].nunique().max()
        == 1
    )
    risk = tables_of(run)["offshore: the chance of meeting each objective of the rule"]
    assert risk["Year of return"].tolist() == [2011, 2011, 2011, 2012, 2012, 2012]


def test_a_run_without_a_forecast_says_how_to_make_one(tiny_run):
    page = sm.report(tiny_run).read_text(encoding="utf-8")
    assert "This run has no forecast yet." in page and "<h4>Fit to the returns<" in page


@pytest.mark.slow
def test_markup_and_odd_codes_in_the_data_stay_text(browser, tmp_path):
    data, markup = case("no_fisheries"), "<img src=x onerror=alert(1)></script>"
    codes = dict(zip(data.units, ("NA", "01", "=<b>C</b>"), strict=True))
    data = replace(
        data,
        title=markup,
        units=tuple(codes.values()),
        unit_names=(markup, "01", "<i>River</i>"),
        groups={codes.get(group, group): units for group, units in data.groups.items()},
        objectives=tuple(replace(objective, group=codes[objective.group]) for objective in data.objectives),
    )
    run = made_up_run(data, tmp_path / "run")
    sm.forecast(run)
    groups = pd.read_csv(run.path / "advice.csv", dtype=str, keep_default_na=False)["group"]
    assert {"NA", "01", "'=<b>C</b>"} < set(groups)
    with opened(browser, sm.report(run)) as page:
        page.evaluate("SalmonBlocks.drawAll()")
        assert page.locator("h1").inner_text() == markup
        assert page.locator("main img, main b, main i").count() == 0
        by_unit = page.locator("[data-name=post-smolt-survival-by-unit] .annotation-text")
        assert {"01", "<i>River</i>"} < set(by_unit.all_text_contents())
        returns = page.locator("[data-name=returns]")
        for code in codes.values():
            returns.locator("select").select_option(code)
            assert returns.locator(".trace").count() > 0
