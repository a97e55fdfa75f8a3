"""What to forecast: the catch options and the other settings, checked before any work is done."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import product
from numbers import Integral, Real
from typing import Any

import numpy as np

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.seasons import years_for
from salmon_mcmc.life_cycle.advice.targets import all_targets
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats, Quota
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.tables.findings import Findings, quoted, suggestion

DEFAULT_YEARS = 3
MOST_YEARS = 100
CATCH_LEVELS = ("zero", "recent")
HOME_LEVELS = (*CATCH_LEVELS, "rate")

_DEFAULT_STEPS = 10
_MOST_OPTION_YEARS = 30_000  # about half a gigabyte of tables for 25 units
_MOST_TONNES = 1e15
_NUMBER = re.compile(r"[+-]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_MARKED_NUMBER = re.compile(r"[1-9],\d{3}|[1-9]\d*,\d", re.ASCII)  # 1,500 or 2,5

Quotas = Mapping[str, float | str | Iterable[float]]


def fish_per_tonne(quota: Quota) -> float:
    """The fish that one tonne of quota kills, in all the countries that share it, reported or not."""
    return 1000.0 / (quota.share * quota.mean_weight_kg * (1.0 - quota.unreported_rate))


def fish_by_quota(data: Dataset, tonnes: Floats) -> Floats:
    """(quotas, F, O) the fish that `tonnes` (O, quotas) ask of each fishery, without error."""
    fish = np.zeros((len(data.quotas), len(data.fisheries), len(tonnes)))
    for own, quota, options in zip(fish, data.quotas, tonnes.T, strict=True):
        shares = [quota.fisheries.get(fishery.name, 0.0) for fishery in data.fisheries]
        own[:] = np.outer(shares, options * fish_per_tonne(quota))
    return fish


def quota_fish(data: Dataset, tonnes: Floats) -> Floats:
    """(F, O) those of all the quotas together."""
    return np.asarray(fish_by_quota(data, tonnes).sum(axis=0))


def check_level(whose: str, level: Any, levels: Sequence[str], findings: Findings) -> None:
    if level not in levels:
        findings.problem(
            f"The catch of {whose} must be {' or '.join(map(repr, levels))}, not {quoted(level)}."
        )


def parse_tonnes(text: str) -> list[float]:
    """Tonnages and ranges, separated by commas: `0:500:50`, `0,100,250` or `0:100:20,500`."""
    if _MARKED_NUMBER.fullmatch(text.strip()):
        raise InputError(
            f"{quoted(text)} could be one tonnage or two. For one, write it with a point for decimals and no "
            f"mark for thousands. For two, write 0,{text.strip()}."
        )
    tonnes: list[float] = []
    for item in text.split(","):
        parts = [part.strip() for part in item.split(":")]
        if len(parts) not in (1, 3) or not all(map(_NUMBER.fullmatch, parts)):
            raise InputError(
                f"{quoted(item)} is neither a tonnage nor a range FROM:TO:STEP. "
                "Write 100, 0,100,250 or 0:500:50, with a point for decimals and no mark for thousands."
            )
        first, last, step = map(Decimal, parts if len(parts) == 3 else [parts[0], parts[0], "1"])
        if step <= 0 or last < first:
            raise InputError(f"the range {quoted(item)} must run upwards, in steps above 0.")
        if (last - first) / step > _MOST_OPTION_YEARS:
            raise InputError(f"the range {quoted(item)} has too many options. Take larger steps.")
        tonnes += [float(first + step * index) for index in range(int((last - first) / step) + 1)]
    return tonnes


def _checked_tonnes(given: Any) -> list[float]:
    if isinstance(given, str):
        values = parse_tonnes(given)
    else:
        values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise InputError("no tonnage is given.")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or value != value:
            raise InputError(f"{quoted(value)} is not a number of tonnes.")
        if value < 0:
            raise InputError(f"a tonnage cannot be negative, as {value} is.")
        if value > _MOST_TONNES:
            raise InputError(f"{quoted(value)} tonnes is too large a number.")
    return list(map(float, values))


def default_tonnes(data: Dataset, quota: Quota) -> list[float]:
    """Zero and ten round steps, up to about half the recent returns of the fish that the quota takes."""
    recent = np.zeros(data.returns_log_mean[:, 0].shape)
    for age, unit in np.ndindex(recent.shape):
        observed = data.returns_log_mean[age, :, unit]
        observed = observed[~np.isnan(observed)][-RECENT_YEARS:]
        recent[age, unit] = np.exp(observed).mean() if len(observed) else 0.0
    fish = 0.0
    for fishery in data.fisheries:
        units = [unit for group in fishery.groups for unit in data.groups[group]]
        fish += quota.fisheries.get(fishery.name, 0.0) * recent[fishery.sea_age, units].sum()
    rough = 0.5 * fish / fish_per_tonne(quota) / _DEFAULT_STEPS or 1.0
    power = Decimal(10) ** math.floor(math.log10(rough))
    steps = [power * digit for digit in (1, 2, 5, 10)]
    step = min(steps, key=lambda size: abs(math.log(float(size) / rough)))
    return [float(step * index) for index in range(_DEFAULT_STEPS + 1)]


def _tonnes_by_name(data: Dataset, quotas: Quotas, findings: Findings) -> dict[str, list[float]]:
    if not isinstance(quotas, Mapping):
        raise InputError("The quotas must map each name to its tonnages, as in {'greenland': [0, 100]}.")
    tonnes = {quota.name: [0.0] for quota in data.quotas}
    for name, given in quotas.items():
        if name not in tonnes:
            findings.problem(f"assessment.toml has no quota {quoted(name)}. {suggestion(str(name), tonnes)}")
            continue
        try:
            tonnes[name] = _checked_tonnes(given)
        except InputError as error:
            findings.problem(f"Quota {quoted(name)}: {error}")
    return tonnes


def _tonnes_by_quota(data: Dataset, quotas: Quotas | None, findings: Findings) -> list[list[float]]:
    """The distinct tonnages of each in rising order, from zero."""
    if quotas is None:
        return [default_tonnes(data, quota) for quota in data.quotas]
    return [sorted({0.0, *tonnes}) for tonnes in _tonnes_by_name(data, quotas, findings).values()]


def one_option(data: Dataset, quotas: Quotas, findings: Findings) -> dict[str, float]:
    """The tonnes of those quotas that are above zero."""
    by_name = _tonnes_by_name(data, quotas, findings)
    for name, tonnes in by_name.items():
        if len(tonnes) > 1:
            findings.problem(f"Quota {quoted(name)}: give one tonnage, not {len(tonnes):,}.")
    return {name: tonnes[0] for name, tonnes in by_name.items() if tonnes[0] > 0}


def _combined(by_quota: list[list[float]], crossed: bool) -> Floats:
    if crossed:
        return np.array(list(product(*by_quota)), dtype=float)
    options = [zero := (0.0,) * len(by_quota)]
    for index, tonnes in enumerate(by_quota):
        options += [(*zero[:index], value, *zero[index + 1 :]) for value in tonnes[1:]]
    return np.array(options, dtype=float)


class ForecastOptions:
    """The options of `forecast`, checked against the data. Raises `InputError` with all that is wrong."""

    def __init__(
        self,
        data: Dataset,
        years: int | None = None,
        seasons: int | None = None,
        quotas: Quotas | None = None,
        crossed: bool = False,
        homewater: str = "zero",
        other_fisheries: str = "zero",
    ) -> None:
        findings = Findings()
        for what, number in (("years to forecast", years), ("seasons to judge", seasons)):
            if number is not None and not (isinstance(number, Integral) and 1 <= number <= MOST_YEARS):
                findings.problem(
                    f"The {what} must be a whole number of at least 1 and at most {MOST_YEARS}, not "
                    f"{quoted(number)}. Say how many, counted from {data.years[-1] + 1}."
                )
        check_level("home waters", homewater, HOME_LEVELS, findings)
        check_level("other fisheries", other_fisheries, CATCH_LEVELS, findings)
        by_quota = _tonnes_by_quota(data, quotas, findings)
        with findings.collecting():
            all_targets(data)
        findings.raise_problems()

        self.seasons = seasons and int(seasons)  # of each quota; None judges all that reach a forecast year
        self.years = int(years or DEFAULT_YEARS)
        if self.seasons:
            self.years = max(int(years or 0), years_for(data, self.seasons))
        if self.years > MOST_YEARS:
            raise InputError(
                f"{seasons} seasons need {self.years} years. A forecast has at most {MOST_YEARS}."
            )
        count = math.prod(map(len, by_quota)) if crossed else 1 + sum(len(each) - 1 for each in by_quota)
        if count * self.years > _MOST_OPTION_YEARS:
            raise InputError(
                f"{count:,} catch options for {self.years:,} years are too many: options times years may be "
                f"at most {_MOST_OPTION_YEARS:,}. Take larger steps or fewer years."
            )
        self.crossed, self.homewater, self.other_fisheries = bool(crossed), homewater, other_fisheries
        self.tonnes = _combined(by_quota, self.crossed)  # (options, quotas); the first option is zero catch
