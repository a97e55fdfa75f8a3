"""What the hierarchical forms learned: the units' curves, and the shared and the local signal at sea."""

import numpy as np
import pandas as pd

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles, stacked
from salmon_mcmc.life_cycle.parts.at_sea.hierarchical import SERIES, HierarchicalSea
from salmon_mcmc.life_cycle.parts.fresh_water.beverton_holt import BevertonHolt
from salmon_mcmc.life_cycle.parts.fresh_water.given import Curve
from salmon_mcmc.life_cycle.parts.maths import logistic
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.life_cycle.report.marine import intervals
from salmon_mcmc.pages.blocks import Block, Heading, Section
from salmon_mcmc.pages.figure import Axis, Bars, Figure, Guide, Line, Picker, Points

_CURVE_POINTS = 24
_UNSEEN_COHORTS = 3  # the last ones, which no returns have come from
_SERIES_NAMES = {"survival": "Post-smolt survival", "maturing": "Maturing as 1SW"}


def _quantiles(draws: np.ndarray) -> dict[str, np.ndarray]:
    return quantiles(np.moveaxis(draws, 0, -1))


def _curves(estimates: Estimates, form: BevertonHolt) -> list[Block]:
    data, draws, only = estimates.data, estimates.draws, estimates.groups.only
    seen = slice(max(len(data.years) - _UNSEEN_COHORTS, 1))
    eggs = np.median(estimates.sample.read("eggs")[:, seen], axis=0)
    cohorts = labelled(
        _quantiles(estimates.sample.read("cohort_smolts")[:, seen]), year=data.years[seen], group=data.units
    )
    grid = np.linspace(0, 1, _CURVE_POINTS)[:, None] ** 2 * 1.05 * eggs.max(axis=0)
    factor, capacity, log_sd = (values[:, None] for values in form.parameters(form.restored(draws)))
    survival = factor * estimates.structure.egg_survival[EARLY_COHORTS:].mean(axis=0)
    with np.errstate(divide="ignore"):
        smolts = np.exp(Curve(survival, capacity, 0 * log_sd).log_mean(grid))
    curves = labelled(_quantiles(smolts), year=np.arange(_CURVE_POINTS), group=data.units).drop(
        columns="year"
    )
    table = stacked(
        "kind", {"curve": curves.assign(eggs=grid.ravel()), "cohort": cohorts.assign(eggs=eggs.ravel())}
    )
    slopes = only(labelled(_quantiles(draws["recruitment_slope"]), group=data.units), data.units)
    low, slope, high = np.quantile(draws["typical_recruitment_slope"], (0.05, 0.5, 0.95))
    return [
        Heading("From eggs to smolts"),
        f"In a typical unit, 10% more eggs than in a middling year give {slope / 10:.1%} more smolts "
        f"(90% interval {low / 10:.1%} to {high / 10:.1%}). A flat curve holds only within the range of the "
        "data, so the advice is still judged against the conservation limits. Where smolts are not counted, "
        "the height of a curve rests on its prior: it trades off against survival at sea.",
        Figure(
            "Each unit's curve over its cohorts",
            only(table, data.units),
            x="eggs",
            layers=[
                Line("median", bands=BAND, where={"kind": "curve"}, name="Mean smolts"),
                Points("median", where={"kind": "cohort"}, name="Cohorts", style="dark"),
            ],
            caption="Posterior medians, with the 90% interval of the curve. The cohorts are estimates, which "
            "lean towards the curve unless their smolts were counted.",
            x_axis=Axis("Eggs", from_zero=True, shared=False),
            y_axis=Axis("Smolts", from_zero=True, shared=False),
            panels="name",
        ),
        intervals(
            "Slope of each curve",
            slopes,
            "name",
            "1 if smolts follow eggs in proportion, 0 if not at all",
            None,
            [],
        ),
    ]


def _signals(estimates: Estimates, form: HierarchicalSea) -> list[Block]:
    data, draws, groups = estimates.data, estimates.draws, estimates.groups
    level, whole = draws["shared_level"], draws["shared_level"] + draws["shared_year_effect"]
    scopes = ["All units", *(f"{groups.names[name]}, beyond that" for name in data.complexes)]
    by_scope = {"series": SERIES, "year": data.years, "name": scopes}
    shared = stacked(
        "part",
        {"level": labelled(_quantiles(level), **by_scope), "year": labelled(_quantiles(whole), **by_scope)},
    )
    own = {}
    for index, (series, name) in enumerate(
        zip(SERIES, ("post_smolt_survival", "prob_maturing"), strict=True)
    ):
        hidden, by_unit = draws[f"{series}_level"], {"year": data.years, "group": data.units}
        common = form.by_unit(whole[:, index])
        parts = {
            "own level": logistic(hidden + common.mean(axis=1, keepdims=True)),
            "with the shared signal": logistic(hidden + common),
            "each year": draws[name][:, : len(data.years)],
        }
        own[series] = stacked(
            "part", {part: labelled(_quantiles(values), **by_unit) for part, values in parts.items()}
        )
    picker = Picker("series", "Series", _SERIES_NAMES)
    return [
        Heading("Shared and local signals at sea"),
        "Survival and maturing each have a level that drifts and lasts, and a year effect that passes. All "
        "units share a part of each, a complex shares another, and the rest is the unit's own. A forecast "
        "carries on the levels and draws new year effects.",
        Figure(
            "The shared signal",
            shared,
            x="year",
            layers=[
                Line("median", bands=BAND, where={"part": "level"}, name="Lasting level"),
                Points("median", where={"part": "year"}, name="With the year effect", style="dark"),
            ],
            caption="In logits, from the first year, with the 90% interval of the level.",
            guides=[Guide("y", 0)],
            pickers=[picker],
            panels="name",
        ),
        Figure(
            "The local signal",
            stacked("series", own),
            x="year",
            layers=[
                Line("median", bands=BAND, where={"part": "own level"}, name="The unit's own level"),
                Line(
                    "median",
                    where={"part": "with the shared signal"},
                    name="With the shared signal",
                    style="dashed",
                ),
                Points("median", where={"part": "each year"}, name="Each year", style="dark"),
            ],
            caption="Posterior medians, with the 90% interval of the level.",
            y_axis=Axis("Share", percent=True, from_zero=True),
            pickers=[picker, Picker("group", "Unit", {unit: groups.names[unit] for unit in data.units})],
        ),
        _variance(estimates, form),
    ]


def _variance(estimates: Estimates, form: HierarchicalSea) -> Figure:
    shared, own = form.change_variances(estimates.draws)
    variance = np.concatenate([shared, own.mean(axis=-1, keepdims=True)], axis=-1)
    shares = variance / variance.sum(axis=(2, 3), keepdims=True)
    table: pd.DataFrame = labelled(
        {"share": shares.mean(axis=0), **_quantiles(shares)},
        series=list(_SERIES_NAMES.values()),
        kind=["Lasting drift", "Passing year effect"],
        reach=["Shared by all", "Shared by a complex", "The unit's own"],
    )
    return Figure(
        "How the yearly changes split",
        table,
        x="share",
        layers=[Bars("reach", colour="kind", stacked=True)],
        caption="Posterior mean shares of the variance of a change from one year to the next, over all "
        "units.",
        x_axis=Axis("Share of the variance", percent=True, limits=(0, 1)),
        panels="series",
    )


def learned_section(estimates: Estimates) -> Section:
    """Empty under the published model."""
    parts = estimates.structure.parts
    return Section(
        "What the model learned",
        [
            *(_curves(estimates, parts.fresh_water) if isinstance(parts.fresh_water, BevertonHolt) else ()),
            *(_signals(estimates, parts.at_sea) if isinstance(parts.at_sea, HierarchicalSea) else ()),
        ],
    )
