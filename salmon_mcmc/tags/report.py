"""The sections of a tag fit's report, and the page of a fit by maximum likelihood."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.points import Floats, Point, samples
from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Finding, Section, Table, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import SIMULATED
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.density import chances, rates_of
from salmon_mcmc.tags.doubts import better_structure, held_reporting_rates, unmodelled_scatter
from salmon_mcmc.tags.estimation import MaximumLikelihood, maximise_likelihood
from salmon_mcmc.tags.model import TagModel
from salmon_mcmc.tags.profiles import Z_95
from salmon_mcmc.words import counted, joined, listed

_INTERVAL = ("q5", "q95")
_POINTS = 400  # of the posterior, behind the fitted values
_PROFILES_ON_A_PAGE = 12
_BAND = " The band is the 90% interval of the expected value, so single counts scatter beyond it."
_SYMBOLS = {"fishing_mortality": "F", "fishing_multiplier": "F multiplier", "transfer": "T"}


def sections(run: Run) -> list[Section]:
    model = run.model
    assert isinstance(model, TagModel)
    draws = samples(run, list(run.variables))
    count = len(draws[model.data.fishing_name])
    picked = np.linspace(0, count - 1, min(count, _POINTS)).astype(int)
    points = [{name: values[sample] for name, values in draws.items()} for sample in picked]
    likelihood = maximise_likelihood(model, None)
    return [_rates(run, likelihood), _fit(model, points), *_likelihood_sections(likelihood)]


def likelihood_page(result: MaximumLikelihood) -> str:
    model = result.model
    sections = [*_likelihood_sections(result), _fit(model, [result.point])]
    subtitle = "Movement and fishing mortality from tags, by maximum likelihood"
    return render_page(model.title, sections, subtitle=subtitle, flags=[SIMULATED] if model.simulated else [])


def _names(table: pd.DataFrame) -> list[str]:
    """Such as "F north, nets" and "T north → south, summer"."""
    names = []
    for row in table.to_dict("records"):
        given = {key: row[key] for key in ("to_zone", "fleet", "season", "year") if not pd.isna(row.get(key))}
        place = f"{row['zone']} → {given.pop('to_zone')}" if "to_zone" in given else row["zone"]
        names.append(", ".join([f"{_SYMBOLS[row['variable']]} {place}", *map(str, given.values())]))
    return names


def _given(data: TagData) -> str:
    settings, by_fleet = (
        data.settings,
        zip(data.fleets, data.reporting_rates, data.reporting_sds, strict=True),
    )
    reported = (f"{rate:g}{f' ± {sd:g}' if sd else ''} ({fleet})" for fleet, rate, sd in by_fleet)
    years = settings.max_years_at_liberty
    assumed = {
        f"{settings.initial_tag_loss:.1%} of the tags are lost at release": settings.initial_tag_loss,
        f"tags are shed at a rate of {settings.tag_loss:g} a year": settings.tag_loss,
        "fish do not move just after release": not settings.move_at_release,
        f"fish mix for {counted(settings.mixing_steps, 'time step')}": settings.mixing_steps,
        f"fish are followed for {counted(years, 'year')}": years,
    }
    others = [words for words, holds in assumed.items() if holds]
    return (
        f"F depends on what the settings give: a natural mortality of {settings.natural_mortality:g} a year, "
        f"and a reporting rate of {listed(reported)}." + (f" Also, {joined(others)}." if others else "")
    )


def _observation(run: Run, data: TagData) -> list[Block]:
    """The overdispersion and the reporting rates, where they are estimated."""

    def estimate(row: pd.Series) -> str:
        return f"{row['q50']:.3g} (90% interval {row['q5']:.3g} to {row['q95']:.3g})"

    sentences = [
        f"The reporting rate of fleet “{data.fleets[fleet]}” is "
        f"{estimate(run.summary('reporting_rate').iloc[fleet])}. It rests on its prior and on M."
        for fleet in data.uncertain_fleets
    ]
    if data.settings.overdispersion:
        times = estimate(run.summary("overdispersion").iloc[0])
        sentences.append(
            f"The overdispersion is {times}, where 1 is independent fish. All intervals allow for it."
        )
    return [" ".join(sentences)] if sentences else []


def _rates(run: Run, likelihood: MaximumLikelihood) -> Section:
    data, estimates, summary = likelihood.model.data, likelihood.estimates, run.summary()
    summary = summary[summary["variable"].isin(_SYMBOLS)]
    if "to_zone" in summary:
        summary = summary[(summary["zone"] != summary["to_zone"]).fillna(True)]
    table = summary[["q50", *_INTERVAL]].rename(columns={"q50": "median"}).reset_index(drop=True)
    table.insert(0, "rate", _names(estimates))
    table["maximum_likelihood"] = estimates["estimate"]
    structures = f"F has the structure “{data.settings.fishing}”, and T “{data.settings.transfer}”"
    left_out = data.recaptures.sum() - data.fitted_recaptures.sum()
    finding = Finding(
        f"{data.recaptures.sum():,.0f} of {data.released.sum():,.0f} tagged fish were recaptured.",
        f"{structures}. All rates are for one time step, and a year has {len(data.seasons)}."
        + (f" The settings leave out {left_out:,.0f} of the recaptures." if left_out else ""),
    )
    caption = "Points are posterior medians and whiskers 90% intervals."
    figure = partial(Figure, x="median", layers=[Points("rate", x_interval=_INTERVAL)], caption=caption)
    moves, axis = estimates["variable"] == "transfer", Axis(_SYMBOLS[data.fishing_name], from_zero=True)
    blocks: list[Block] = [finding, _given(data), *_observation(run, data)]
    blocks.append(figure("Fishing mortality", table[~moves], x_axis=axis))
    if moves.any():
        axis = Axis("Share that moves", percent=True, from_zero=True)
        blocks.append(figure("Transfer between zones", table[moves], x_axis=axis))
    table = table.set_axis(["Rate", "Median", "5%", "95%", "Maximum likelihood"], axis=1)
    blocks.append(Table("All rates", table, formats=dict.fromkeys(table.columns[1:], ".3g")))
    return Section("Rates", blocks, _doubts(run, likelihood))


def _doubts(run: Run, likelihood: MaximumLikelihood) -> list[Finding]:
    """Where the posterior shows only the prior, or is surer than the data allow."""
    estimates, flags = likelihood.estimates, []
    if len(unknown := estimates[(estimates["lower"] == 0) & estimates["upper"].isin([1, np.inf])]):
        names = listed(map(quoted, _names(unknown)))
        cause = f"The data put no limit on these, so they rest on the priors: {names}."
        flags.append(Finding("Some rates are not estimated.", cause, "warning"))
    if detail := unmodelled_scatter(run):
        flags.append(Finding("The data scatter more than the model allows.", detail, "warning"))
    return flags


def _spread(values: list[Floats]) -> dict[str, Floats]:
    return dict(zip(("fitted", *_INTERVAL), np.quantile(values, [0.5, 0.05, 0.95], axis=0), strict=True))


def _fit(model: TagModel, points: list[Point]) -> Section:
    data = model.data
    time = data.step_years + data.step_seasons / len(data.seasons)
    seen = data.fitted_tracks.any(axis=2)
    recaptures, present, fishing = [], [], []
    for point in points:
        found = chances(data, point)
        recaptures.append(np.tensordot(data.followed, found.recaptured, axes=1))
        present.append(found.present[seen])
        fishing.append(rates_of(data, point)[0])
    fitted = Line("fitted", name="Fitted", bands=[_INTERVAL] if len(points) > 1 else [])
    layers = [fitted, Points("observed", name="Observed", style="dark")]
    band = _BAND if len(points) > 1 else ""

    def over_time(title: str, columns: dict[str, Floats], unit: str, **options: Any) -> Figure:
        table = long_table({"time": time, "zone": data.zones, "fleet": data.fleets}, columns)
        table["panel"] = table["zone"] + (", " + table["fleet"] if len(data.fleets) > 1 else "")
        return Figure(title, table, x="time", y_axis=Axis(unit, from_zero=True), panels="panel", **options)

    caught = {"observed": data.fitted_recaptures.sum(axis=0), **_spread(recaptures)}
    caption = f"All release groups together.{band}"
    blocks = [over_time("Recaptures", caught, "Fish in a time step", layers=layers, caption=caption)]
    if seen.any() and len(data.zones) > 1:
        shares = data.tracks[seen] / data.tracks[seen].sum(axis=1, keepdims=True)
        axes = {"row": range(len(shares)), "zone": data.zones}
        table = long_table(axes, {"observed": shares, **_spread(present)})
        group, step = np.argwhere(seen)[table.pop("row")].T
        figure = Figure(
            "Tracked fish by zone",
            table.assign(group=np.array(data.groups)[group], steps=step - data.release_steps[group]),
            x="steps",
            layers=layers,
            caption=f"A panel for each release group.{band}",
            x_axis=Axis("Time steps since release"),
            y_axis=Axis("Share in the zone", percent=True, limits=(-0.05, 1.05)),
            pickers=[Picker("zone", "Zone", {zone: zone for zone in data.zones})],
            panels="group",
        )
        blocks.append(figure)
    if data.settings.fishing != "constant":
        title = "Fishing mortality over time"
        blocks.append(over_time(title, _spread(fishing), "F for a time step", layers=[fitted]))
    return Section("Fit to the data", blocks)


def _likelihood_sections(result: MaximumLikelihood) -> list[Section]:
    estimates, comparison = result.estimates, result.comparison
    headings = {"estimate": "Estimate", "standard_error": "Standard error", "lower": "2.5%", "upper": "97.5%"}
    table = estimates[list(headings)].rename(columns=headings).replace(np.inf, np.nan)
    table.insert(0, "Rate", _names(estimates))
    table["On a bound"] = np.where(estimates["on_bound"], "yes", "")
    caption = (
        "Intervals come from the profiles. A rate on a bound, or one that the data do not determine, "
        "has no standard error."
    )
    shown = Table("Estimates", table, caption=caption, formats=dict.fromkeys(headings.values(), ".3g"))
    flags = []
    if not result.converged:
        flags.append(
            Finding("The likelihood has no clear maximum.", "Its estimates may be wrong.", "warning")
        )
    if better := better_structure(result):
        flags.append(Finding("Another structure fits better.", better, "warning"))
    given = " ".join(filter(None, [_given(result.model.data), held_reporting_rates(result.model.data)]))
    fit = Section("Maximum likelihood", [given, shown, _profiles(result)], flags)

    columns = {
        "fishing": ("F", "s"),
        "transfer": ("T", "s"),
        "parameters": ("Parameters", "d"),
        "on_bounds": ("On bounds", "d"),
        "log_likelihood": ("Log likelihood", ",.1f"),
        "dispersion": ("χ² / df", ".2f"),
        "p_value": ("p-value", ".2f"),
        "qaic": ("QAIC", ",.1f"),
        "delta_qaic": ("ΔQAIC", ",.1f"),
    }
    caption = f"The best comes first. Every QAIC uses ĉ = {result.c_hat:.2f}. The p-value is for χ²."
    shown = table_of("Comparison by QAIC", comparison, columns, caption=caption)
    return [fit, Section("Structures", [shown])]


def _profiles(result: MaximumLikelihood) -> Figure:
    table = result.profiles.assign(rate=_names(result.profiles))[["rate", "value", "drop"]]
    names = list(dict.fromkeys(table["rate"]))
    pages = {name: names[at - at % _PROFILES_ON_A_PAGE] + " and on" for at, name in enumerate(names)}
    several = len(names) > _PROFILES_ON_A_PAGE
    return Figure(
        "Likelihood profiles",
        table.assign(page=table["rate"].map(pages)) if several else table,
        x="value",
        layers=[Line("drop", markers=True)],
        caption="How far the greatest log likelihood falls when one rate is held at each value.",
        x_axis=Axis(shared=False),
        y_axis=Axis("Fall in log likelihood", from_zero=True),
        guides=[Guide("y", result.c_hat * Z_95**2 / 2, "Limit of the 95% interval")],
        pickers=[Picker("page", "Rates", {page: page for page in pages.values()})] if several else [],
        panels="rate",
    )
