"""Survival and maturing at sea, and how far the units move together."""

from collections.abc import Iterator
from itertools import combinations, starmap
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.paper.sample import Sample, Values
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles
from salmon_mcmc.life_cycle.parts.facts import Walk
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.pages.blocks import Block, Heading, Section
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Heatmap, Line, Points

_MOST_UNITS_WITH_NUMBERS = 27
_MOST_UNITS_IN_PAIRS = 60
_MOST_COMPLEXES_IN_PAIRS = 6
_SLAB_CELLS = 1_000_000
_ZERO = [Guide("x", 0)]


def _means(sample: Sample, values: Values) -> pd.DataFrame:
    """The quantiles of each group's mean over its units."""
    return sample.by_group(values, np.ones_like(values[:1]))


def _by_complex_and_unit(estimates: Estimates, name: str, title: str, axis: Axis) -> list[Figure]:
    data, groups, table = estimates.data, estimates.groups, _means(estimates, estimates.whole.read(name))
    units, means = groups.only(table, data.units), groups.only(table, data.complexes)
    means = means.assign(series="mean", complex=means["name"])
    both = pd.concat([means, units.assign(series="unit", complex=units["group"].map(groups.complex_of))])
    layers = [
        Line("median", split="name", where={"series": "unit"}, style="faint", name="Units"),
        Line("median", bands=BAND, where={"series": "mean"}, name="Mean of the units"),
    ]
    caption = "Posterior medians, with the 90% interval of the mean."
    by_complex = estimates.figure(f"{title} by complex", both, layers, axis, caption, panels="complex")
    layers = [Line("median", bands=BAND, name="Median")]
    caption = "The band is the 90% interval. All panels have the same scale."
    return [by_complex, estimates.figure(f"{title} by unit", units, layers, axis, caption)]


def _subject(walk: Walk) -> str:
    return walk.series.replace("_", " ").capitalize()


def _changes(estimates: Estimates, walk: Walk) -> Iterator[tuple[Values, Values]]:
    """The sds (draw, unit) and covariances (draw, unit, unit) of the yearly changes, in slabs of draws."""
    size = max(_SLAB_CELLS // len(estimates.data.units) ** 2, 1)
    for first in range(0, estimates.count, size):
        draws = {name: values[first : first + size] for name, values in estimates.draws.items()}
        covariance = estimates.structure.parts.at_sea.change_covariance(draws, walk)
        yield np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), covariance


def _correlations(estimates: Estimates, walk: Walk) -> Figure:
    slabs = [each / (sd[:, :, None] * sd[:, None, :]) for sd, each in _changes(estimates, walk)]
    correlation, units = np.concatenate(slabs), estimates.data.units
    table = labelled(quantiles(np.moveaxis(correlation, 0, -1)), unit=units, other_unit=units)
    table["name"] = table["unit"].map(estimates.groups.with_codes)
    itself = table["unit"] == table["other_unit"]
    clear = ((table["q5"] > 0) | (table["q95"] < 0)) & ~itself
    numbers = table["median"].map(lambda value: f"{value:.2f}".replace("0.", ".").replace("-", "−"))
    few = len(units) <= _MOST_UNITS_WITH_NUMBERS
    table["shown"] = (numbers if few else pd.Series("•", table.index)).where(clear)
    cells = Heatmap("name", value="median", text="shown", limits=(-1, 1), diverging=True, name="Correlation")
    title = f"Correlation of the yearly changes in {_subject(walk).lower()}"
    caption = "Posterior medians. A cell is labelled where the 90% interval excludes zero."
    return Figure(title, table, x="other_unit", layers=[cells], caption=caption)


def intervals(title: str, table: pd.DataFrame, y: str, axis: Axis, **more: Any) -> Figure:
    """A row for each value of the column `y`. `more` are further fields of the figure."""
    layers, caption = [Points(y, x_interval=("q5", "q95"))], "Posterior medians with 90% intervals."
    return Figure(title, table, x="median", layers=layers, caption=caption, x_axis=axis, **more)


def _from_zero(label: str) -> Axis:
    return Axis(label, from_zero=True, shared=False)


def _mean_correlations(estimates: Estimates) -> Figure:
    """Over the pairs of different units within each complex, and between each two complexes."""
    data, walks, names = estimates.data, estimates.structure.walks, estimates.groups.names
    complexes = [names[code] for code in data.complexes]
    of_unit = np.array(list(estimates.groups.complex_of.values()))
    different = ~np.eye(len(data.units), dtype=bool)
    pairs = {"All units": different}
    pairs |= {f"Within {name}": np.outer(of_unit == name, of_unit == name) & different for name in complexes}
    if len(complexes) <= _MOST_COMPLEXES_IN_PAIRS:
        for one, other in combinations(complexes, 2):
            pairs[f"{one} with {other}"] = np.outer(of_unit == one, of_unit == other)
    pairs = {name: cells for name, cells in pairs.items() if cells.any()}
    weights = np.array([cells.ravel() / cells.sum() for cells in pairs.values()], dtype=np.float32)

    def means_of(sd: Values, covariance: Values) -> Values:
        return weights @ (covariance / sd[:, :, None] / sd[:, None, :]).reshape(len(sd), -1).T

    means = np.array([np.hstack(list(starmap(means_of, _changes(estimates, walk)))) for walk in walks])
    table = labelled(quantiles(means), walk=list(map(_subject, walks)), pairs=list(pairs))
    title = "Mean correlation within and between complexes"
    return intervals(title, table, "pairs", _from_zero("Correlation"), panels="walk", guides=_ZERO)


def _sizes(estimates: Estimates) -> Figure:
    walks, units = estimates.structure.walks, [estimates.groups.names[code] for code in estimates.data.units]
    sds = np.stack([np.hstack([sd.T for sd, _ in _changes(estimates, walk)]) for walk in walks])
    table = labelled(quantiles(sds), walk=list(map(_subject, walks)), unit=units)
    axis = _from_zero("Standard deviation")
    return intervals("Size of the yearly changes", table, "unit", axis, panels="walk")


def _variant_figures(estimates: Estimates) -> list[Block]:
    data, draws = estimates.data, estimates.draws
    blocks: list[Block] = []
    for unknown in (each for each in estimates.structure.unknowns.values() if each.title):
        *outer, inner = unknown.dims or ("parameter",)
        axes = {dim: estimates.structure.coords[dim] for dim in unknown.dims} or {inner: [unknown.title]}
        for dim in axes.keys() & {"unit", "complex"}:
            axes[dim] = [estimates.groups.names[str(code)] for code in axes[dim]]
        table = labelled(quantiles(np.atleast_2d(np.moveaxis(draws[unknown.name], 0, -1))), **axes)
        axis, panels = _from_zero(unknown.description), next(iter(outer), None)
        figure = intervals(unknown.title, table, inner, axis, panels=panels, guides=_ZERO)
        blocks += [Heading(unknown.title), figure]
    if "smolt_age_shares" in draws:
        shares = draws["smolt_age_shares"][:, -len(data.years) :]
        table = _means(estimates, shares @ np.arange(1, shares.shape[-1] + 1, dtype=np.float32))
        caption = "By the year in which the cohort was spawned, with the 90% interval."
        layers = [Line("median", bands=BAND)]
        figure = estimates.figure("Mean smolt age", table, layers, Axis("Years"), caption)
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
            blocks += _by_complex_and_unit(estimates, name, title, axis)

    if data.model.walks == "independent" or len(data.units) == 1:
        blocks.append(_sizes(estimates))
    else:
        blocks.append(Heading("How far the units move together"))
        if len(data.units) <= _MOST_UNITS_IN_PAIRS:
            blocks += [_correlations(estimates, walk) for walk in walks]
        blocks.append(_mean_correlations(estimates))
    return Section("Survival and maturing", [*blocks, *_variant_figures(estimates)])
