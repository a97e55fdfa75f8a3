"""Survival and maturing at sea, and how far the units move together."""

from itertools import combinations

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.paper.sample import Values
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles
from salmon_mcmc.life_cycle.parts.facts import Walk
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.pages.blocks import Block, Heading, Section
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Heatmap, Line, Points

_MOST_UNITS_WITH_NUMBERS = 27
_MOST_COMPLEXES_IN_PAIRS = 6


def _by_complex(estimates: Estimates, table: pd.DataFrame, title: str, axis: Axis) -> Figure:
    data, only = estimates.data, estimates.groups.only
    units = only(table, data.units).assign(series="unit")
    complexes = [estimates.groups.names[code] for code in data.unit_complexes]
    units["complex"] = units["group"].map(dict(zip(data.units, complexes, strict=True)))
    means = only(table, data.complexes).assign(series="mean", complex=lambda rows: rows["name"])
    return Figure(
        f"{title} by complex",
        pd.concat([means, units]),
        x="year",
        layers=[
            Line("median", split="name", where={"series": "unit"}, style="faint", name="Units"),
            Line("median", bands=BAND, where={"series": "mean"}, name="Mean of the units"),
        ],
        caption="Posterior medians, with the 90% interval of the mean.",
        y_axis=axis,
        guides=estimates.forecast_shade,
        panels="complex",
    )


def _by_unit(estimates: Estimates, table: pd.DataFrame, title: str, axis: Axis) -> Figure:
    return Figure(
        f"{title} by unit",
        estimates.groups.only(table, estimates.data.units),
        x="year",
        layers=[Line("median", bands=BAND, name="Median")],
        caption="The band is the 90% interval. All panels have the same scale.",
        y_axis=axis,
        guides=estimates.forecast_shade,
        panels="name",
    )


def _subject(walk: Walk) -> str:
    return walk.series.replace("_", " ")


def _covariance(estimates: Estimates, walk: Walk) -> Values:
    return estimates.structure.parts.at_sea.change_covariance(estimates.draws, walk)


def _sd(covariance: Values) -> Values:
    return np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))


def _correlation(covariance: Values) -> Values:
    sd = _sd(covariance)
    return covariance / (sd[:, :, None] * sd[:, None, :])


def _correlations(estimates: Estimates, walk: Walk) -> Figure:
    correlation, units = _correlation(_covariance(estimates, walk)), estimates.data.units
    table = labelled(quantiles(np.moveaxis(correlation, 0, -1)), unit=units, other_unit=units)
    table["name"] = table["unit"].map(estimates.groups.with_codes)
    itself = table["unit"] == table["other_unit"]
    clear = ((table["q5"] > 0) | (table["q95"] < 0)) & ~itself
    numbers = table["median"].map(lambda value: f"{value:.2f}".replace("0.", ".").replace("-", "−"))
    table["shown"] = (
        numbers if len(units) <= _MOST_UNITS_WITH_NUMBERS else pd.Series("•", table.index)
    ).where(clear)
    return Figure(
        f"Correlation of the yearly changes in {_subject(walk)}",
        table,
        x="other_unit",
        layers=[
            Heatmap("name", value="median", text="shown", limits=(-1, 1), diverging=True, name="Correlation")
        ],
        caption="Posterior medians. A cell is labelled where the 90% interval excludes zero.",
    )


def intervals(
    title: str, table: pd.DataFrame, y: str, label: str, panels: str | None, guides: list[Guide]
) -> Figure:
    return Figure(
        title,
        table,
        x="median",
        layers=[Points(y, x_interval=("q5", "q95"))],
        caption="Posterior medians with 90% intervals.",
        x_axis=Axis(label, from_zero=True, shared=False),
        guides=guides,
        panels=panels,
    )


def _mean_correlations(estimates: Estimates) -> Figure:
    """Over the pairs of different units within each complex, and between each two complexes."""
    data, walks, names = estimates.data, estimates.structure.walks, estimates.groups.names
    complexes = [names[code] for code in data.complexes]
    of_unit = np.array([names[code] for code in data.unit_complexes])
    different = ~np.eye(len(data.units), dtype=bool)
    pairs = {"All units": different}
    pairs |= {f"Within {name}": np.outer(of_unit == name, of_unit == name) & different for name in complexes}
    if len(complexes) <= _MOST_COMPLEXES_IN_PAIRS:
        for one, other in combinations(complexes, 2):
            pairs[f"{one} with {other}"] = np.outer(of_unit == one, of_unit == other)
    pairs = {name: cells for name, cells in pairs.items() if cells.any()}
    correlations = [_correlation(_covariance(estimates, walk)) for walk in walks]
    means = np.array([[each[:, cells].mean(axis=1) for cells in pairs.values()] for each in correlations])
    table = labelled(
        quantiles(means), walk=[_subject(walk).capitalize() for walk in walks], pairs=list(pairs)
    )
    return intervals(
        "Mean correlation within and between complexes",
        table,
        "pairs",
        "Correlation",
        "walk",
        [Guide("x", 0)],
    )


def _variant_figures(estimates: Estimates) -> list[Block]:
    data, draws = estimates.data, estimates.draws
    blocks: list[Block] = []
    for unknown in (each for each in estimates.structure.unknowns.values() if each.title):
        *outer, inner = unknown.dims or ("parameter",)
        axes = {dim: estimates.structure.coords[dim] for dim in unknown.dims} or {inner: [unknown.title]}
        for dim in axes.keys() & {"unit", "complex"}:
            axes[dim] = [estimates.groups.names[str(code)] for code in axes[dim]]
        table = labelled(quantiles(np.atleast_2d(np.moveaxis(draws[unknown.name], 0, -1))), **axes)
        figure = intervals(
            unknown.title, table, inner, unknown.description, next(iter(outer), None), [Guide("x", 0)]
        )
        blocks += [Heading(unknown.title), figure]
    if "smolt_age_shares" in draws:
        shares = draws["smolt_age_shares"][:, -len(data.years) :]
        table = estimates.means(shares @ np.arange(1, shares.shape[-1] + 1, dtype=np.float32))
        figure = Figure(
            "Mean smolt age",
            table,
            x="year",
            layers=[Line("median", bands=BAND)],
            caption="By the year in which the cohort was spawned, with the 90% interval.",
            y_axis=Axis("Years"),
            pickers=[estimates.groups.picker],
        )
        blocks += [Heading("Smolt ages"), figure]
    return blocks


def marine_section(estimates: Estimates) -> Section:
    data, draws, walks = estimates.data, estimates.draws, estimates.structure.walks
    series = [
        ("post_smolt_survival", "Post-smolt survival", Axis("Survival", percent=True, log=True)),
        ("prob_maturing", "Maturing as 1SW", Axis("Share that matures", percent=True, limits=(0, 1))),
        ("non_maturing_mortality", "Natural mortality of non-maturing fish", Axis("Rate a month", log=True)),
    ]
    blocks: list[Block] = [
        "Post-smolt survival is the share of a year's smolts that is alive on the next 1 January. Of those, "
        "a share matures and returns that summer as 1SW fish; the rest stay at sea for a second winter. "
        "Survival in the first years rests on assumptions about the cohorts before the data, and that of the "
        "last year is not yet seen in any returns."
    ]
    for name, title, axis in series:
        if name in draws:
            table = estimates.means(draws[name])
            blocks += [_by_complex(estimates, table, title, axis), _by_unit(estimates, table, title, axis)]

    if data.model.walks == "independent" or len(data.units) == 1:
        sds = [_sd(_covariance(estimates, walk)).T for walk in walks]
        names = [_subject(walk).capitalize() for walk in walks]
        units = [estimates.groups.names[code] for code in data.units]
        table = labelled(quantiles(np.stack(sds)), walk=names, unit=units)
        blocks.append(
            intervals("Size of the yearly changes", table, "unit", "Standard deviation", "walk", [])
        )
    else:
        blocks.append(Heading("How far the units move together"))
        blocks += [*(_correlations(estimates, walk) for walk in walks), _mean_correlations(estimates)]
    return Section("Survival and maturing", [*blocks, *_variant_figures(estimates)])
