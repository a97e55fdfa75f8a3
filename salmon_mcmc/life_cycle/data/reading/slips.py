"""Warnings for values that are allowed, but look like slips of the hand."""

import math
import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, ZERO_LOG_MEAN, Dataset, Floats
from salmon_mcmc.life_cycle.data.reading.axes import Axes
from salmon_mcmc.tables.findings import Findings, listed
from salmon_mcmc.tables.placing import Placed
from salmon_mcmc.tables.schema import Bounds
from salmon_mcmc.tables.table import Table

_LARGEST_POSSIBLE_LOG = 40.0
_SMALLEST_POSSIBLE_SD = 1e-9
_REACH = 3  # observations on each side that count as neighbours
_FACTOR = 200  # catches a factor of 1,000 through the usual noise from year to year
FAR = math.log(_FACTOR)
_LARGEST_LIKELY_RATE = 0.2
_LIKELY_WEIGHT_KG = Bounds(0.5, 25)
_NINES = re.compile(r"-?9\.?9[9.]*")
_FAR_NINES = 2.0  # in ranges of a series' other values, from their median


def warn_of_cells(table: Table, column: str, rows: ArrayLike, remark: str, findings: Findings) -> None:
    """`rows` is a mask, or indices."""
    for row in np.arange(len(table))[np.asarray(rows)]:
        findings.warn(
            f"{table.place(row, column)}: {table[column][row]:.10g} ({table.key(row)}) {remark}.",
            f"doubtful values in column {column} of {table.name}",
        )


def warn_of_jumps(placed: Placed, column: str, log_values: Floats, findings: Findings) -> None:
    """Warn of a value that is hundreds of times above or below its neighbours.

    Years are the last axis but one. A lone estimate of 0 is suspect, but a count among zeros is not.
    """
    table = placed.table
    by_series = np.moveaxis(log_values, -2, -1).reshape(-1, log_values.shape[-2])
    rows = np.moveaxis(placed.rows, -2, -1).reshape(by_series.shape)
    for series, series_rows in zip(by_series, rows, strict=True):
        observed = np.isfinite(series)
        values = series[observed]
        if len(values) < 3 or np.ptp(values) < FAR:
            continue
        windows = sliding_window_view(np.pad(values, _REACH, constant_values=np.nan), 2 * _REACH + 1)
        usual = np.nanmedian(np.delete(windows, _REACH, axis=1), axis=1)
        gaps = np.where(usual == ZERO_LOG_MEAN, 0, values - usual)
        # A lasting change of level, as when a fishery is cut back, has a close neighbour on one side.
        nearest = np.nanmin(abs(windows[:, [_REACH - 1, _REACH + 1]] - values[:, None]), axis=1)
        for index in np.flatnonzero((abs(gaps) > FAR) & (nearest > FAR / 2)):
            row, gap = series_rows[observed][index], gaps[index]
            size = f"about {float(f'{math.exp(abs(gap)):.1g}'):,.0f}" if abs(gap) < 15 else "millions of"
            effect = f"makes it {size} times {'larger' if gap > 0 else 'smaller'} than in"
            if values[index] == ZERO_LOG_MEAN:
                effect = "says that there were no fish, not that none were counted, yet there are many in"
            name = "estimate" if column == "log_mean" and np.isnan(table[column][row]) else column
            findings.warn(
                f"{table.place(row, name)}: {table[name][row]:.10g} ({table.key(row)}) {effect} "
                "the neighbouring years.",
                f"values far from their neighbours in {table.name}",
            )


def codes_for_missing(series: Floats) -> NDArray[np.bool_]:
    """Archives of climate indices mark a gap with nines, such as -99.99."""
    nines = np.array([bool(_NINES.fullmatch(f"{value:.12g}")) for value in series], bool)
    if not len(others := series[~nines & ~np.isnan(series)]):
        return np.zeros_like(nines)
    return nines & (abs(series - np.median(others)) > _FAR_NINES * np.ptp(others))


def _log_of(amounts: Floats) -> Floats:
    """The logarithm, with NaN for 0."""
    return np.log(np.where(amounts > 0, amounts, np.nan))


def warn_of_home_catches(
    placed: Placed, catches: Floats, returns_log_mean: Floats, findings: Findings
) -> None:
    """`catches` is (3, 2, n, R). The delayed catch is of last year's returns, and so is not counted."""
    taken = np.nansum(catches[:2], axis=0)
    for entry in map(tuple, np.argwhere(_log_of(taken) > returns_log_mean)):
        row = placed.rows[entry]
        findings.warn(
            f"{placed.table.place(row, 'catch')}: the catch of {taken[entry]:.10g} ({placed.table.key(row)}) "
            f"exceeds the estimated returns of {math.exp(returns_log_mean[entry]):.0f}.",
            "catches above their returns",
        )
    for kind, amounts in zip(HOME_CATCH_KINDS, catches, strict=True):
        warn_of_jumps(placed, kind, _log_of(amounts), findings)


def warn_of_biology(placed: Placed, biology: dict[str, Floats], findings: Findings) -> None:
    fecundity = placed.table["eggs_per_female"]
    unlikely = (fecundity > 0) & ((fecundity < 50) | (fecundity > 100_000))
    remark = "is far from the thousands of eggs that a salmon lays"
    warn_of_cells(placed.table, "eggs_per_female", unlikely, remark, findings)
    warn_of_jumps(placed, "stocked", _log_of(biology["stocked"]), findings)


def warn_of_unobserved_units(returns: Table, log_mean: Floats, axes: Axes) -> None:
    if not returns.complete:
        return
    unobserved = np.asarray(np.isnan(log_mean).all(axis=1))
    units, neither = np.array(axes.units), unobserved.all(axis=0)
    if neither.any():
        axes.findings.warn(
            f"{returns.name}: no returns are observed for {listed(units[neither])} in any year."
        )
    for sea_age, lacking in zip(SEA_AGES, unobserved & ~neither, strict=True):
        if lacking.any():
            axes.findings.warn(
                f"{returns.name}: no {sea_age} returns are observed for {listed(units[lacking])} in any "
                "year. Where none were caught either, the model takes it that there are next to none."
                " If that is so, an estimate of 0 says it outright."
            )


def warn_of_objectives(table: Table, data: Dataset, findings: Findings) -> None:
    """Each is compared with the mean returns of its group and sea age, and eggs with the first eggs too."""
    fish = np.ma.masked_invalid(np.exp(np.minimum(data.returns_log_mean, 100)))
    for measure, returns in (("fish", fish), ("eggs", fish * data.prop_female * data.eggs_per_female)):
        means = returns.mean(axis=1).filled(np.nan)
        for row in np.flatnonzero(table[measure] > 0):
            value, sea_age = table[measure][row], table["sea_age"][row]
            units = list(data.groups[table["group"][row]])
            usual = (means if sea_age == "total" else means[SEA_AGES.index(sea_age)])[..., units]
            first_eggs = data.initial_eggs[units].sum() if measure == "eggs" else np.nan
            # One sea age may lay few of the eggs, so only a total can be too small beside them.
            if value > first_eggs * _FACTOR or (sea_age == "total" and value < first_eggs / _FACTOR):
                other = f"initial_eggs, {first_eggs:.3g}"
            elif value > usual.sum() * _FACTOR or value < np.nansum(usual) / _FACTOR:
                other = f"mean returns, {np.nansum(usual):.3g} {measure}"
            else:
                continue
            warn_of_cells(table, measure, [row], f"is far from the group's {other}", findings)


def warn_of_settings(units: Table, data: Dataset, findings: Findings) -> None:
    """Values in another measure than the model's. Each would change the advice many times over."""
    for key, meant in (
        ("natural_mortality", "it is a rate a month, and 3% is written 0.03"),
        ("egg_to_smolt_survival", "0.7% is written 0.007"),
    ):
        if (value := getattr(data.model, key)) > _LARGEST_LIKELY_RATE:
            findings.warn(f"model.{key}: {value:g} is far too large for salmon: {meant}.")
    for quota in data.quotas:
        if quota.mean_weight_kg not in _LIKELY_WEIGHT_KG:
            findings.warn(
                f"quota.{quota.name}.mean_weight_kg: {quota.mean_weight_kg:g} is far from the few kilograms "
                "that a salmon weighs."
            )
    for column in ("egg_capacity", "reference_eggs"):
        small = units[column] < data.initial_eggs / _FACTOR
        warn_of_cells(units, column, small, "is far below the unit's initial_eggs", findings)


def require_logarithms(data: Dataset) -> None:
    """Refuse to fit a natural number in a log column, or an sd that is only the rounding error of a 0.

    Reading lets them pass, so that the data can be opened and mended, but no sampler can reach e^1000 fish.
    """
    fisheries = [fishery.name for fishery in data.fisheries]
    floored_sd = np.maximum(data.returns_log_sd, data.model.min_returns_log_sd)
    problems = []
    for file, labels, log_mean, log_sd in (
        ("returns.csv", data.units, data.returns_log_mean, floored_sd),
        ("smolt_counts.csv", data.units, data.smolts_log_mean, data.smolts_log_sd),
        ("sea_catches.csv", fisheries, data.sea_log_mean, data.sea_log_sd),
    ):
        for column, values, impossible, meant in (
            ("log_mean", log_mean, abs(log_mean) > _LARGEST_POSSIBLE_LOG, "logarithm of a number of fish"),
            ("log_sd", log_sd, log_sd < _SMALLEST_POSSIBLE_SD, "uncertainty of an estimate"),
        ):
            problems += [
                f"{file}: the {column} of {labels[entry[-1]]} in {data.years[entry[-2]]} is "
                f"{values[entry]:g}, which cannot be the {meant}."
                for entry in map(tuple, np.argwhere(impossible)[:20])
            ]
    if problems:
        raise InputError(*problems)
