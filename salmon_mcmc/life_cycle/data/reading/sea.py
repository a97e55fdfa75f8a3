"""The catches of the fisheries at sea, and their origins."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Fishery, OriginSplit
from salmon_mcmc.life_cycle.data.reading.axes import Axes
from salmon_mcmc.life_cycle.data.reading.groups import Groups, first_overlap
from salmon_mcmc.life_cycle.data.reading.lognormal import read_lognormal
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.placing import Placed
from salmon_mcmc.tables.precision import scaled_to_one
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import listed, year_ranges

_SMALLEST_PROPORTION = 0.001


def read_sea_catches(placed: Placed, fisheries: tuple[Fishery, ...], axes: Axes) -> dict[str, NDArray[Any]]:
    """`sea_open`, `sea_closed`, `sea_log_mean` and `sea_log_sd`, by year of the span and fishery.

    In a later year, a fishery is neither open nor closed unless a row says so.
    """
    table, findings = placed.table, axes.findings
    caught = ~np.isnan(placed["log_mean"]) | (placed["estimate"] > 0)
    nothing = (placed["estimate"] == 0) & ~caught
    closed = (placed.spread(table["status"] == "closed") == 1) | nothing
    said_open = ((placed.spread(table["status"] == "open") == 1) | caught) & ~closed
    early = np.arange(len(closed))[:, None] < [fishery.lag for fishery in fisheries]
    for mask, cause in (
        (closed, "its status is closed"),
        (early & ~closed, "its PFA year precedes the data"),
    ):
        for row in placed.rows[mask & caught]:
            column = "estimate" if np.isnan(table["log_mean"][row]) else "log_mean"
            findings.warn(
                table.about(row, column, f"the catch ({table.key(row)}) is left out, since {cause}."),
                f"catches left out of {table.name}",
            )
    if nothing.any():
        first = placed.rows[nothing].min()
        findings.note(f"{table.place(first, 'estimate')}: a catch of 0 counts as a closed fishery.")
    said_closed = closed.copy()
    for year in range(1, len(axes.years)):
        closed[year] |= closed[year - 1] & ~said_open[year]
    for fishery, rows, carried in zip(fisheries, placed.rows.T, (closed & ~said_closed).T, strict=True):
        if carried.any():
            findings.note(
                f"{table.name}: {fishery.name} stays closed in {year_ranges(axes.span[carried])}, "
                "since no row gives it a catch or the status open.",
                "fisheries that stay closed",
            )
        if table.complete and (rows[: len(axes.years)] < 0).all():
            findings.warn(
                f"{table.name}: no row of {year_ranges(axes.years)} is for {fishery.name}, "
                "so it counts as open and unobserved in every year.",
                "fisheries without a row",
            )
    is_open = np.where((axes.span > axes.years[-1])[:, None], said_open, ~closed & ~early)
    log_mean, log_sd = read_lognormal(placed.only(is_open), findings)
    return {"sea_open": is_open, "sea_closed": closed, "sea_log_mean": log_mean, "sea_log_sd": log_sd}


def read_origins(
    table: InputTable, fisheries: tuple[Fishery, ...], is_open: NDArray[np.bool_], groups: Groups, axes: Axes
) -> tuple[OriginSplit, ...]:
    """The splits in order of fishery, year and name, whatever the order of the rows.

    That of a closed year is kept only if no open one follows it, since the forecast then has a use for it.
    """
    table, findings = axes.within_span(table), axes.findings
    table = table.select(_unions_of_fishery_groups(table, fisheries, groups, findings))
    keys = zip(table.positions("fishery", axes.fisheries), table["year"], table["split"], strict=True)
    rows_of = defaultdict(list)
    for row, (fishery, year, name) in enumerate(keys):
        if not math.isnan(table["proportion"][row]):
            rows_of[int(fishery), int(year - axes.years[0]), name].append(row)
    splits = []
    for fishery, year, name in sorted(rows_of, key=lambda key: (*key[:2], fold(key[2]))):
        rows, fishery_name = rows_of[fishery, year, name], axes.fisheries[fishery]
        about = f"{table.place(rows[0])}: split {quoted(name)} of {fishery_name} in {axes.span[year]}"
        rows.sort(key=lambda row: groups[table["group"][row]])
        names = tuple(table["group"][rows])
        if overlap := first_overlap(names, groups):
            findings.problem(
                f"{about} has the groups {overlap[0]} and {overlap[1]}, which overlap.",
                "splits whose groups overlap",
            )
        elif not is_open[year, fishery] and is_open[year : len(axes.years), fishery].any():
            findings.warn(
                f"{about} is left out, since the fishery counts as closed then.", "splits of closed fisheries"
            )
        elif len(rows) < 2:
            findings.warn(f"{about} is left out, since it has only one group.", "splits with one group")
        elif not 0 < table["proportion"][rows].max() < 1e100:
            findings.problem(
                f"{about} has proportions that cannot be scaled to a sum of 1.",
                "splits that cannot be scaled",
            )
        else:
            if year < len(axes.years) and not is_open[year, fishery]:
                findings.note(
                    f"{table.name}: the origins given for {fishery_name} since it closed serve "
                    "the forecast only."
                )
            splits.append(OriginSplit(year, fishery, name, names, _proportions(table, rows, about, findings)))
    return tuple(splits)


def _unions_of_fishery_groups(
    table: InputTable, fisheries: tuple[Fishery, ...], groups: Groups, findings: Findings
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


def _proportions(table: InputTable, rows: list[int], about: str, findings: Findings) -> tuple[float, ...]:
    given = table["proportion"][rows].tolist()
    total = math.fsum(given)
    if abs(total - 100) <= 2:
        findings.warn(
            f"{about} sums to {total:g}, and was read as percentages.",
            f"splits of percentages in {table.name}",
        )
        given = [float(f"{value / 100:.15g}") for value in given]
    elif total > 1.02:
        text = f"with {max(given):g}, its split sums to {total:g}. It was scaled to 1. Is this a percentage?"
        findings.warn(
            table.about(rows[given.index(max(given))], "proportion", text),
            f"splits of {table.name} that sum to more than 1",
        )
    for row, value in zip(rows, given, strict=True):
        if value == 0:
            text = f"a proportion of 0 ({table.key(row)}) was raised to {_SMALLEST_PROPORTION}."
            findings.warn(table.about(row, "proportion", text), f"proportions of 0 in {table.name}")
    return tuple(scaled_to_one([value or _SMALLEST_PROPORTION for value in given]))
