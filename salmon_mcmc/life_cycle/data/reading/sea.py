"""The catches of the fisheries at sea, and their origins."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Fishery, Floats, OriginSplit
from salmon_mcmc.life_cycle.data.reading.axes import Axes, Placed
from salmon_mcmc.life_cycle.data.reading.groups import Groups, first_overlap
from salmon_mcmc.life_cycle.data.reading.lognormal import read_lognormal
from salmon_mcmc.tables.findings import Findings, listed, quoted
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.precision import scaled_to_one
from salmon_mcmc.tables.table import Table

_SMALLEST_PROPORTION = 0.001


def read_sea_catches(
    placed: Placed, fisheries: tuple[Fishery, ...], findings: Findings
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Whether each fishery was open, and the log mean and log sd of its catch, each (n, F)."""
    table = placed.table
    closed = placed.spread((table["status"] == "closed").astype(float)) == 1
    early = np.arange(len(closed))[:, None] < [fishery.lag for fishery in fisheries]
    caught = ~np.isnan(placed["log_mean"]) | (placed["estimate"] > 0)
    for mask, cause in (
        (closed, "its status is closed"),
        (early & ~closed, "its PFA year precedes the data"),
    ):
        for row in placed.rows[mask & caught]:
            findings.warn(
                f"{table.place(row)}: the catch ({table.key(row)}) is left out, since {cause}.",
                f"catches left out of {table.name}",
            )
    for fishery, rows in zip(fisheries, placed.rows.T, strict=True):
        if table.complete and (rows < 0).all():
            findings.warn(
                f"{table.name}: no row is for {fishery.name}, "
                "so it counts as open and unobserved in every year."
            )
    is_open = ~closed & ~early
    return is_open, *read_lognormal(placed.only(is_open), findings)


def read_origins(
    table: Table, fisheries: tuple[Fishery, ...], is_open: NDArray[np.bool_], groups: Groups, axes: Axes
) -> tuple[OriginSplit, ...]:
    """The splits in order of fishery, year and name, whatever the order of the rows."""
    table = axes.within_years(table)
    table = table.select(_unions_of_fishery_groups(table, fisheries, groups, axes.findings))
    rows_of = defaultdict(list)
    keys = zip(
        table.positions("fishery", axes.fisheries).tolist(),
        (table["year"] - axes.years[0]).tolist(),
        table["split"],
        strict=True,
    )
    for row, key in enumerate(keys):
        if not math.isnan(table["proportion"][row]):
            rows_of[key].append(row)
    splits = []
    for (fishery, year, name), rows in sorted(
        rows_of.items(), key=lambda item: (*item[0][:2], fold(item[0][2]))
    ):
        about = (
            f"{table.place(rows[0])}: split {quoted(name)} of {axes.fisheries[fishery]} in {axes.years[year]}"
        )
        rows.sort(key=lambda row: groups[table["group"][row]])
        names = tuple(table["group"][rows])
        if overlap := first_overlap(names, groups):
            axes.findings.problem(
                f"{about} has the groups {overlap[0]} and {overlap[1]}, which overlap.",
                "splits whose groups overlap",
            )
        elif not is_open[year, fishery]:
            axes.findings.warn(
                f"{about} is left out, since the fishery counts as closed then.", "splits of closed fisheries"
            )
        elif len(rows) < 2:
            axes.findings.warn(f"{about} is left out, since it has only one group.", "splits with one group")
        elif not 0 < table["proportion"][rows].max() < 1e100:
            axes.findings.problem(
                f"{about} has proportions that cannot be scaled to a sum of 1.",
                "splits that cannot be scaled",
            )
        else:
            splits.append(
                OriginSplit(year, fishery, name, names, _proportions(table, rows, about, axes.findings))
            )
    return tuple(splits)


def _unions_of_fishery_groups(
    table: Table, fisheries: tuple[Fishery, ...], groups: Groups, findings: Findings
) -> NDArray[np.bool_]:
    parts_of = {fishery.name: fishery.groups for fishery in fisheries}
    pairs = list(zip(table["fishery"], table["group"], strict=True))
    is_union = {}
    for fishery, group in set(pairs):
        members = set(groups[group])
        inside = [groups[part] for part in parts_of[fishery] if members.issuperset(groups[part])]
        is_union[fishery, group] = members == set().union(*inside)
    for row, (fishery, group) in enumerate(pairs):
        if not is_union[fishery, group]:
            findings.problem(
                f"{table.place(row, 'group')}: {quoted(group)} is not a union of the groups of {fishery}, "
                f"which are {listed(parts_of[fishery])}.",
                f"rows of {table.name} whose group does not fit its fishery",
            )
    return np.array([is_union[pair] for pair in pairs], dtype=bool)


def _proportions(table: Table, rows: list[int], about: str, findings: Findings) -> tuple[float, ...]:
    given = table["proportion"][rows].tolist()
    total = math.fsum(given)
    if abs(total - 100) <= 2:
        findings.warn(
            f"{about} sums to {total:g}, and was read as percentages.",
            f"splits of percentages in {table.name}",
        )
        given = [float(f"{value / 100:.15g}") for value in given]
    elif total > 1.02:
        findings.warn(
            f"{table.place(rows[given.index(max(given))], 'proportion')}: with {max(given):g}, "
            "its split sums to "
            f"{total:g}. It was scaled to 1. Is this a percentage?",
            f"splits of {table.name} that sum to more than 1",
        )
    for row, value in zip(rows, given, strict=True):
        if value == 0:
            findings.warn(
                f"{table.place(row, 'proportion')}: a proportion of 0 ({table.key(row)}) was raised to "
                f"{_SMALLEST_PROPORTION}.",
                f"proportions of 0 in {table.name}",
            )
    return tuple(scaled_to_one([value or _SMALLEST_PROPORTION for value in given]))
