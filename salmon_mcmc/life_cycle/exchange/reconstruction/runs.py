"""A unit's runs: its areas and size classes, summed by sea age within each draw."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, ZERO_LOG_MEAN, ZERO_LOG_SD, Floats
from salmon_mcmc.life_cycle.exchange.reconstruction import gaps
from salmon_mcmc.life_cycle.exchange.reconstruction.estimators import Sampling, estimate
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.table import InputTable

_DIRECT = ("estimate", "count")  # A 0 from these means no fish. A catch of 0 may mean no fishing.
_OTHER_AGE = "other age"  # the method of a row whose share of this sea age is 0

Source = tuple[str, str]  # an area and a size class


class SalmonRun(NamedTuple):
    year: int
    unit: str
    sea_age: str
    log_mean: float
    log_sd: float
    catch: float
    method: str = ""
    filled_share: float = 0.0
    persistent_log_sd: float = 0.0
    counting_log_sd: float = 0.0


@dataclass(frozen=True)
class _Part:
    """What one row adds to the run of one sea age."""

    row: int | None
    method: str  # empty where there is no usable figure
    returns: float
    catch: float
    counting_variance: float = 0.0


_NO_ROW = _Part(None, "", math.nan, math.nan)


def unit_runs(table: InputTable, sampling: Sampling, findings: Findings) -> Iterator[SalmonRun]:
    """The runs of a table that holds one unit."""
    unit = table["unit"][0]
    persistence = np.nan_to_num(table["persistence"], nan=sampling.persistence)
    parts, totals = _estimates(table, sampling, persistence)
    for sea_age, by_year in parts.items():
        years = sorted(by_year)
        sources = sorted({source for found in by_year.values() for source in found})
        grid = [[by_year[year].get(source, _NO_ROW) for source in sources] for year in years]
        figures = np.array([[part.returns if part.method else np.nan for part in row] for row in grid])
        present = np.array([[part.row is not None for part in row] for row in grid])
        together = present.T @ present
        for at, (year, found) in enumerate(zip(years, grid, strict=True)):
            given = {part.row: part for part in found if part.row is not None}
            about = f"{table.place(min(given))}: {unit} {sea_age} in {year}"
            known = totals[year, sea_age]
            methods = sorted({part.method for part in found} - {"", _OTHER_AGE})
            catch = sum(part.catch for part in given.values())
            if not known.any():
                none = all(part.method in (*_DIRECT, _OTHER_AGE) for part in given.values())
                findings.warn(f"{about} {_why_no_run(none, catch)}", "runs without fish or figures")
                mean, sd = (ZERO_LOG_MEAN, ZERO_LOG_SD) if none else (math.nan, math.nan)
                yield SalmonRun(year, unit, sea_age, mean, sd, catch, ", ".join(methods) * none)
                continue
            filled = np.zeros_like(known)
            for index, (source, part) in enumerate(zip(sources, found, strict=True)):
                if part.method:
                    continue
                name = ", ".join(filter(None, source)) or "the unnamed area"
                # An area that never stands beside one of this year's may be the same fish by another name.
                distinct = together[index, present[at]].all()
                guess = distinct and (
                    gaps.guess(figures, np.array(years, float), at, index) or _by_catch(part, found)
                )
                if not guess:
                    cause = "nothing to fill it from" if distinct else "it may be part of another area"
                    findings.warn(
                        f"{about} has no usable figure for {name}, and {cause}. Its sums leave that out.",
                        "runs that lack an area",
                    )
                    continue
                error = sampling.stream(year, unit, *source, "filled").standard_normal(sampling.draws)
                fish = np.exp(guess[0] + guess[1] * np.stack([error, np.roll(error, 1)]))
                filled += np.fmax(fish * known / known.mean(), part.catch)
                catch += 0 if part.row is not None else math.nan
                findings.warn(
                    f"{about} has no usable figure for {name}. It was filled from other years and areas: "
                    f"about {math.exp(guess[0]):,.0f} fish, with a log sd of {guess[1]:.2f}.",
                    "runs with a filled area",
                )
            total = known + filled
            logs = np.log(total)
            yield SalmonRun(
                *(year, unit, sea_age, logs[0].mean(), logs[0].std(ddof=1), catch, ", ".join(methods)),
                filled_share=filled.mean() / total.mean(),
                persistent_log_sd=math.sqrt(max(np.cov(logs)[0, 1], 0)) * bool(persistence.any()),
                counting_log_sd=math.sqrt(sum(part.counting_variance for part in found)) / total.mean(),
            )


def _why_no_run(no_fish: bool, catch: float) -> str:
    if no_fish:
        return "has no fish. As 0 has no logarithm, it is written as half a fish."
    if catch == 0:
        return (
            "has a declared catch of 0, which says nothing about the fish that came back. "
            "Its returns count as missing."
        )
    return "has no usable figure, such as a catch with its exploitation. Its returns count as missing."


def _by_catch(part: _Part, found: list[_Part]) -> tuple[float, float] | None:
    """For an area that only ever has a catch: as if it were fished as hard as its neighbours."""
    fished = [other for other in found if other.method and other.catch > 0]
    if not (part.catch > 0 and fished):
        return None
    rate = sum(other.catch for other in fished) / sum(other.returns for other in fished)
    return math.log(part.catch / rate), gaps.LEAST_SD_UNGUIDED


def _estimates(
    table: InputTable, sampling: Sampling, persistence: Floats
) -> tuple[dict[str, dict[int, dict[Source, _Part]]], dict[tuple[int, str], Floats]]:
    """Each row's parts by sea age, year and source, and the draws of their sums by year and sea age."""
    parts: dict[str, dict[int, dict[Source, _Part]]] = defaultdict(lambda: defaultdict(dict))
    totals: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros((2, sampling.draws)))
    columns = {name: table[name] for name in table.schema.values}
    areas = defaultdict(list)
    for row, key in enumerate(zip(table["year"].tolist(), table["area"], strict=True)):
        areas[key].append(row)
    for (year, area), rows in sorted(areas.items(), key=lambda item: (item[0][0], fold(item[0][1]))):
        found = {}
        for row in sorted(rows, key=lambda row: fold(table["size_class"][row])):
            unit, given = table["unit"][row], table["sea_age"][row]
            quantiles = sampling.quantiles(year, unit, given, area, persistence[row])
            found[row] = estimate({name: values[row] for name, values in columns.items()}, quantiles)
        fished = next((fish.method for fish in found.values() if fish.returns.any()), "")
        for row, fish in found.items():
            given, size_class, method = table["sea_age"][row], table["size_class"][row], fish.method
            if method not in _DIRECT and not fish.returns.any():
                # Where the other size classes were caught, a catch of 0 does mean few fish.
                method = fished if size_class and not fish.catch.any() else ""
            shares = dict(zip(SEA_AGES, (fish.share_1sw, 1 - fish.share_1sw), strict=True))
            for sea_age, share in ({given: np.ones(1)} if given else shares).items():
                if share.any():
                    totals[year, sea_age] += (returns := share * fish.returns)
                    parts[sea_age][year][area, size_class] = _Part(
                        row,
                        method,
                        returns[0].mean(),
                        (share * fish.catch)[0].mean(),
                        share.mean() ** 2 * fish.counting_variance,
                    )
                else:
                    parts[sea_age][year][area, size_class] = _Part(row, _OTHER_AGE, 0, 0)
    return parts, totals
