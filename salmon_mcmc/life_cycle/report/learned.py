"""What the hierarchical forms learned: the units' curves, and the shared and the local signal at sea."""

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
import pandas as pd

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.life_cycle.advice.targets import limits_in
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.paper.groups import ALL_UNITS
from salmon_mcmc.life_cycle.paper.sample import Values
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles, stacked
from salmon_mcmc.life_cycle.parts.at_sea.hierarchical import SERIES
from salmon_mcmc.life_cycle.parts.form import Draws, Point
from salmon_mcmc.life_cycle.parts.fresh_water.beverton_holt import TYPICAL_SD
from salmon_mcmc.life_cycle.parts.fresh_water.given import Curve
from salmon_mcmc.life_cycle.parts.maths import logistic, logit
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.life_cycle.report.marine import intervals
from salmon_mcmc.pages.blocks import Block, Finding, Heading, Section
from salmon_mcmc.pages.figure import Axis, Bars, Figure, Guide, Line, Picker, Points

_CURVE_POINTS = 24
_UNSEEN_COHORTS = 3  # the last ones, which no returns have come from
_HIGHEST_CREDIBLE_SURVIVAL = 0.7
_SERIES_NAMES = {"survival": "Post-smolt survival", "maturing": "Maturing as 1SW"}
_VARIABLES = {"survival": "post_smolt_survival", "maturing": "prob_maturing"}


class LearnedCurves(Protocol):
    """What is asked of a form of fresh water that stores `recruitment_slope`."""

    centres: Floats

    def restored(self, draws: Draws) -> Point: ...
    def parameters(self, point: Point) -> tuple[Floats, Floats, Floats]: ...


class LearnedSignals(Protocol):
    """What is asked of a form of the sea that stores `shared_level`."""

    def by_unit(self, shared: Floats) -> Floats: ...
    def change_variances(self, draws: Draws) -> tuple[Floats, Floats]: ...


def _quantiles(draws: Values) -> dict[str, Floats]:
    return quantiles(np.moveaxis(draws, 0, -1))


def _curve_figure(estimates: Estimates, form: LearnedCurves) -> Figure:
    data, draws, in_eggs = estimates.data, estimates.draws, limits_in(estimates.data, "eggs")
    limits = np.array([in_eggs.get((unit, "total"), np.nan) for unit in data.units])
    seen = slice(max(len(data.years) - _UNSEEN_COHORTS, 1))
    eggs = np.median(estimates.read("eggs")[:, seen], axis=0)
    grid = np.linspace(0, 1, _CURVE_POINTS)[:, None] ** 2 * 1.05 * np.fmax(eggs.max(axis=0), limits)
    factor, capacity, log_sd = (values[:, None] for values in form.parameters(form.restored(draws)))
    survival = factor * estimates.structure.egg_survival[EARLY_COHORTS:].mean(axis=0)
    with np.errstate(divide="ignore"):
        smolts = np.exp(Curve(survival, capacity, 0 * log_sd).log_mean(grid))
    # Every draw is brought to one height, whose doubt would otherwise hide that of the shape.
    height = draws["egg_to_smolt_survival"][:, None]
    rescaled = np.median(height, axis=0) / height
    curve = _quantiles(smolts * rescaled)
    cohorts = _quantiles(estimates.read("cohort_smolts")[:, seen] * rescaled)
    top = np.fmax(*(each.reshape(-1, len(limits)).max(axis=0) for each in (curve["q95"], cohorts["median"])))
    upright = {"eggs": np.stack([limits, limits]), "median": np.stack([0 * top, top])}
    kinds = {
        "curve": labelled({"eggs": grid, **curve}, point=range(_CURVE_POINTS), group=data.units),
        "cohort": labelled({"eggs": eggs, **cohorts}, year=data.years[seen], group=data.units),
        "limit": labelled(upright, point=range(2), group=data.units).dropna(),
    }
    layers = [
        Line("median", bands=BAND, where={"kind": "curve"}, name="Mean smolts"),
        Points("median", where={"kind": "cohort"}, name="Modelled cohorts", hollow=True),
    ]
    if len(kinds["limit"]):
        layers.append(Line("median", where={"kind": "limit"}, name="Conservation limit", style="dashed"))
    return Figure(
        "Each unit's curve over its cohorts",
        estimates.groups.only(stacked("kind", kinds).drop(columns="point"), data.units),
        x="eggs",
        layers=layers,
        caption="Posterior medians. The band is the 90% interval of the curve's shape, and leaves out the "
        "doubt about its height. The rings are the model's estimates, not observations, and lean towards the "
        "curve unless their smolts were counted. Left of them, the curve rests on its form alone.",
        x_axis=Axis("Eggs", from_zero=True, shared=False),
        y_axis=Axis("Smolts", from_zero=True, shared=False),
        panels="name",
    )


def _curves(estimates: Estimates, form: LearnedCurves) -> list[Block]:
    units, draws = estimates.data.units, estimates.draws
    slopes = estimates.groups.only(labelled(_quantiles(draws["recruitment_slope"]), group=units), units)
    low, slope, high = np.quantile(draws["typical_recruitment_slope"], (0.05, 0.5, 0.95))
    prior = logistic(form.centres[1] + TYPICAL_SD[1] * np.array([-1.645, 0, 1.645]))
    axis = Axis("0: the river is full. 1: smolts follow eggs in proportion", limits=(0, 1))
    fixed = estimates.data.model.recruitment_slope is not None
    source = (
        ", as model.recruitment_slope sets it."
        if fixed
        else f" (90% interval {low / 10:.1%} to {high / 10:.1%}). The prior alone gives {prior[1] / 10:.1%} "
        f"({prior[0] / 10:.1%} to {prior[2] / 10:.1%}): where the two agree, the data have said little."
    )
    return [
        Heading("From eggs to smolts"),
        f"In a typical unit, 10% more eggs than in a middling year give {slope / 10:.1%} more smolts{source} "
        "A flat curve holds only within the range of the data, so the advice is still judged against the "
        "conservation limits. Where smolts are not counted, the height of a curve rests on its prior: it "
        "trades off against survival at sea.",
        _curve_figure(estimates, form),
        *([] if fixed else [intervals("Slope of each curve in a middling year", slopes, "name", axis)]),
    ]


def _odds(estimates: Estimates, logits: Floats, groups: Sequence[str]) -> pd.DataFrame:
    """`logits` is (2, draw, year, group): the level, and each year's value."""
    parts = {
        part: labelled(_quantiles(np.exp(values)), year=estimates.data.years, group=groups)
        for part, values in zip(("level", "year"), logits, strict=True)
    }
    return estimates.groups.only(stacked("part", parts), groups)


def _signal_figure(title: str, tables: dict[str, pd.DataFrame], caption: str, *, same_scale: bool) -> Figure:
    return Figure(
        title,
        stacked("series", tables),
        x="year",
        layers=[
            Line("median", bands=BAND, where={"part": "level"}, name="Lasting level"),
            Points("median", where={"part": "year"}, name="Each year, as modelled", hollow=True),
        ],
        caption=f"{caption} Posterior medians, with the 90% interval of the level.",
        y_axis=Axis("Odds, as a multiple of the usual", log=True, shared=same_scale),
        guides=[Guide("y", 1)],
        pickers=[Picker("series", "Series", _SERIES_NAMES)],
        panels="name",
    )


def _strained(estimates: Estimates) -> list[Block]:
    """A curve is the same in every year, so a lasting change in a river can only be put down to the sea."""
    data = estimates.data
    highest = np.median(estimates.draws["post_smolt_survival"][:, : len(data.years)], axis=0).max(axis=0)
    units = [
        f"{estimates.groups.names[unit]} ({survival:.0%})"
        for unit, survival in zip(data.units, highest, strict=True)
        if survival > _HIGHEST_CREDIBLE_SURVIVAL
    ]
    detail = (
        f"The highest yearly estimates: {', '.join(units)}. A lasting change in a river, such as recovery "
        "from a parasite, a new fish pass or a new way of counting, is read as a change at sea. The forecast "
        "for such a unit can hardly rise further. Check its history, and its stocking."
    )
    return [Finding("Some survivals at sea are too high to believe.", detail, "warning")] if units else []


def _signals(estimates: Estimates, form: LearnedSignals) -> list[Block]:
    """The units' own levels may all move one way, so what is shared is read from the median of the units."""
    data, draws, members = estimates.data, estimates.draws, estimates.groups.members
    scopes = [*([ALL_UNITS] if len(data.complexes) > 1 else []), *data.complexes]
    units = [index for index, name in enumerate(data.unit_complexes) if len(members[name]) > 1]
    of_unit = [scopes.index(data.unit_complexes[unit]) for unit in units]
    shared, local = {}, {}
    for index, series in enumerate(SERIES):
        level = draws[f"{series}_level"] + form.by_unit(draws["shared_level"][:, index].astype(float))
        yearly = logit(draws[_VARIABLES[series]][:, : len(data.years)].clip(1e-7, 1 - 1e-7))
        both = np.stack([level, yearly]) - level.mean(axis=1, keepdims=True)
        common = np.stack([np.median(both[..., members[scope]], axis=-1) for scope in scopes], axis=-1)
        shared[series] = _odds(estimates, common, scopes)
        if units:
            departures = both[..., units] - common[..., of_unit]
            local[series] = _odds(estimates, departures, [data.units[unit] for unit in units])
    blocks: list[Block] = [
        Heading("Shared and local signals at sea"),
        *_strained(estimates),
        "Survival and maturing each have a level that drifts and lasts, and a year effect that passes. A "
        "forecast starts from the level, and draws new year effects. The figures show odds, p / (1 − p), "
        "against their mean over the years: since survival is low, 2 is about twice the usual survival.",
        _signal_figure("The shared signal", shared, "The trajectory of the median unit.", same_scale=True),
    ]
    if local:
        caption = "How each unit fared against its complex: a flat line moves with it. The scales differ."
        blocks.append(_signal_figure("The local signal", local, caption, same_scale=False))
    return [*blocks, *_variance(estimates, form)]


def _variance(estimates: Estimates, form: LearnedSignals) -> list[Block]:
    """Reaches that the data cannot tell apart are shown as one."""
    data, (shared, own) = estimates.data, form.change_variances(estimates.draws)
    by_complex = "Shared by all" if len(data.complexes) == 1 else "Shared by a complex"
    alone = len(data.complexes) == len(data.units)
    labels = [
        "Shared by all" if len(data.units) > 1 else "The unit's own",
        "The unit's own" if alone else by_complex,
        "The unit's own",
    ]
    reaches = list(dict.fromkeys(labels))
    variance = np.concatenate([shared, np.median(own, axis=-1, keepdims=True)], axis=-1)
    shares = variance @ np.equal.outer(labels, reaches) / variance.sum(axis=(2, 3), keepdims=True)
    mean = shares.mean(axis=0)
    sentences = [
        f"Of the changes in {series} from one year to the next, {each[:, :-1].sum():.0%} of the variance is "
        f"shared with other units, and {each[0].sum():.0%} lasts."
        for series, each in zip(SERIES, mean, strict=True)
    ]
    table = labelled(
        {"share": mean, **_quantiles(shares)},
        series=list(_SERIES_NAMES.values()),
        kind=["Lasting drift", "Passing year effect"],
        reach=reaches,
    )
    figure = Figure(
        "How the yearly changes split",
        table,
        x="share",
        layers=[Bars("reach", colour="kind", stacked=True)],
        caption="Posterior mean shares of the variance of a change from one year to the next, in the "
        "median unit.",
        x_axis=Axis("Share of the variance", percent=True, limits=(0, 1)),
        panels="series",
    )
    return [" ".join(sentences), figure]


def learned_section(estimates: Estimates) -> Section:
    """Its contents follow from the variables that the run stores. It is empty under the published model."""
    parts, stored = estimates.structure.parts, estimates.draws
    blocks = (
        _curves(estimates, cast(LearnedCurves, parts.fresh_water)) if "recruitment_slope" in stored else []
    )
    blocks += _signals(estimates, cast(LearnedSignals, parts.at_sea)) if "shared_level" in stored else []
    return Section("What the model learned", blocks)
