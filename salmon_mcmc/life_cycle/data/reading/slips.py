"""Warnings for values that are allowed, but look like slips of the hand."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import (
    HOME_CATCH_KINDS,
    SEA_AGES,
    ZERO_LOG_MEAN,
    Dataset,
    Floats,
    ModelSettings,
)
from salmon_mcmc.life_cycle.data.reading.axes import Axes
from salmon_mcmc.life_cycle.data.reading.jumps import jumps
from salmon_mcmc.tables.findings import Blocks, Findings, Message, as_message, in_brief
from salmon_mcmc.tables.placing import LONE_YEAR_GAP, Placed
from salmon_mcmc.tables.schema import Bounds
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import listed, significant

MOST_FISH = 1e11  # more than all the salmon and smolts that there are
_LARGEST_POSSIBLE_LOG = 40.0
_SMALLEST_POSSIBLE_SD = 1e-9
_FACTOR = 200  # catches a factor of 1,000 through the usual noise from year to year
FAR = math.log(_FACTOR)
_FEW_FISH = 5  # added to both sides of a ratio, since a count of 1 among counts of 20 is no slip
_ERRORS_APART = 2  # standard errors by which a catch may exceed its returns
_LARGEST_LIKELY_RATE = 0.2
_LIKELY_WEIGHT_KG = Bounds(0.5, 25)
_NINES = re.compile(r"-?9\.?9[9.]*")
_FAR_NINES = 2.0  # in ranges of a series' other values, from their median


def warn_of_cells(
    table: InputTable, column: str, rows: ArrayLike, remark: str, findings: Findings, *, blocks: Blocks = ""
) -> None:
    """`rows` is a mask, or indices."""
    for row in np.arange(len(table))[np.asarray(rows)]:
        findings.warn(
            table.about(row, column, f"{table[column][row]:.10g} ({table.key(row)}) {remark}."),
            f"{'impossible' if blocks else 'doubtful'} values in column {column} of {table.name}",
            blocks=blocks,
        )


def warn_of_jumps(placed: Placed, column: str, amounts: Floats, findings: Findings) -> None:
    """Warn of an amount that is many times above or below those of the years around it.

    Years are the last axis but one. A lone estimate of 0 is suspect, but a count among zeros is not.
    """
    table = placed.table
    by_series = np.moveaxis(amounts, -2, -1).reshape(-1, amounts.shape[-2])
    rows = np.moveaxis(placed.rows, -2, -1).reshape(by_series.shape)
    for series, series_rows in zip(by_series, rows, strict=True):
        padded = series + _FEW_FISH
        for year in np.flatnonzero(gaps := jumps(np.log(padded))):
            row, amount = series_rows[year], series[year]
            usual = padded[year] / math.exp(gaps[year]) - _FEW_FISH
            if column == "log_mean" and math.isclose(usual, math.exp(ZERO_LOG_MEAN)):
                continue
            about = f"{significant(usual, 2):,.12g}"
            ratio = f"{significant(max(amount / usual, usual / amount), 1):,.0f}"
            effect = f"makes it about {ratio} times {'larger' if amount > usual else 'smaller'} than in"
            if column == "log_mean" and math.isclose(amount, math.exp(ZERO_LOG_MEAN)):
                effect = "says that there were no fish, not that none were counted, yet there are many in"
            name = "estimate" if column == "log_mean" and np.isnan(table[column][row]) else column
            value = f"{table[name][row]:.10g} ({table.key(row)})"
            text = f"{value} {effect} the neighbouring years, which have about {about}."
            findings.warn(table.about(row, name, text), f"values far from their neighbours in {table.name}")


def codes_for_missing(series: Floats) -> NDArray[np.bool_]:
    """Archives of climate indices mark a gap with nines, such as -99.99."""
    nines = np.array([bool(_NINES.fullmatch(f"{value:.12g}")) for value in series], bool)
    if not len(others := series[~nines & ~np.isnan(series)]):
        return np.zeros_like(nines)
    return nines & (abs(series - np.median(others)) > _FAR_NINES * np.ptp(others))


def _warn_of_counts(placed: Placed, column: str, amounts: Floats, findings: Findings) -> None:
    """For fish that were caught or stocked, where 0 says that this was not done."""
    impossible = placed.table[column] > MOST_FISH
    warn_of_cells(placed.table, column, impossible, "is more fish than there are", findings, blocks="fit")
    warn_of_jumps(placed, column, np.where((amounts > 0) & (amounts <= MOST_FISH), amounts, np.nan), findings)


def warn_of_home_catches(
    placed: Placed,
    catches: Floats,
    log_mean: Floats,
    log_sd: Floats,
    model: ModelSettings,
    findings: Findings,
) -> None:
    """`catches` is (3, 2, n, R). The delayed catch is of last year's returns, and so is not counted."""
    taken = np.nansum(catches[:2], axis=0)
    catch_variance = math.log1p(model.homewater_catch_cv**2)
    error = np.sqrt(np.maximum(log_sd, model.min_returns_log_sd) ** 2 + catch_variance)
    for entry in map(tuple, np.argwhere(taken > np.exp(log_mean + _ERRORS_APART * error))):
        row = placed.rows[entry]
        text = (
            f"the catch of {taken[entry]:.10g} ({placed.table.key(row)}) exceeds the estimated returns of "
            f"{math.exp(log_mean[entry]):.0f}, by more than their errors allow."
        )
        findings.warn(placed.table.about(row, "catch", text), "catches above their returns")
    for kind, amounts in zip(HOME_CATCH_KINDS, catches, strict=True):
        _warn_of_counts(placed, kind, amounts, findings)


def warn_of_biology(placed: Placed, biology: dict[str, Floats], findings: Findings) -> None:
    fecundity = placed.table["eggs_per_female"]
    unlikely = (fecundity > 0) & ((fecundity < 50) | (fecundity > 100_000))
    remark = "is far from the thousands of eggs that a salmon lays"
    warn_of_cells(placed.table, "eggs_per_female", unlikely, remark, findings)
    likely = placed.spread(np.where(unlikely | (fecundity == 0), np.nan, fecundity))
    warn_of_jumps(placed, "eggs_per_female", likely, findings)
    _warn_of_counts(placed, "stocked", biology["stocked"], findings)


def warn_of_stray_year(returns: InputTable, findings: Findings) -> None:
    """A few rows that skip a year move the last year of the data, and with it the years of the advice."""
    years, counts = np.unique(returns["year"], return_counts=True)
    if not returns.complete or len(years) < 2:
        return
    if 1 < years[-1] - years[-2] <= LONE_YEAR_GAP and counts[-1] <= counts[-2] / 2:
        row = np.argmax(returns["year"])
        text = (
            f"this row ({returns.key(row)}) skips a year, as the others end in {years[-2]:g}. If it is a "
            f"slip, mend it: the forecast now starts after {years[-1]:g}."
        )
        findings.warn(returns.about(row, "year", text))


def warn_of_unobserved_units(returns: InputTable, log_mean: Floats, axes: Axes) -> None:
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


def warn_of_objectives(table: InputTable, data: Dataset, findings: Findings) -> None:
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


def warn_of_settings(units: InputTable, data: Dataset, findings: Findings) -> None:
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


def refusals(data: Dataset) -> list[Message]:
    """The warnings that stand in the way of a fit, or of advice."""
    return [warning for warning in map(as_message, data.warnings) if warning.blocks]


def require_usable(data: Dataset, *, for_advice: bool = True) -> None:
    """Refuse what reading lets pass, so that such data, and any run of them, can be opened and mended."""
    if found := [warning for warning in refusals(data) if for_advice or warning.blocks == "fit"]:
        raise InputError(*in_brief(found))
    require_logarithms(data)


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
