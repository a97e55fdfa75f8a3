"""Observations of simulated years, appended to a data set in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.advice.step import State
from salmon_mcmc.life_cycle.advice.given import biology_ahead, over_years
from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, Dataset, Floats, OriginSplit
from salmon_mcmc.life_cycle.data.gaps import absent_ages, home_closed
from salmon_mcmc.life_cycle.data.schemas import BIOLOGY, INPUTS
from salmon_mcmc.life_cycle.data.years import YEAR_AXES, between, parted
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.parts.future import carried_on
from salmon_mcmc.life_cycle.parts.maths import TINY, log_gammas
from salmon_mcmc.words import counted

_OBSERVATION_STREAMS = 0x0B5E4  # keeps these streams apart from any other use of the same seed


def _recent(log_sd: Floats, axis: int = 0) -> Floats:
    """The mean error in the last five years, and NaN for a series that was not observed in them."""
    lately = np.ma.masked_invalid(np.moveaxis(log_sd, axis, 0)[-RECENT_YEARS:])
    return np.ma.filled(lately.sum(axis=0) / np.maximum(lately.count(axis=0), 1), np.nan)


def _later_years(data: Dataset) -> int:
    return len(data.later.years) if data.later else 0


def _with_later(data: Dataset, years: int) -> dict[str, Any]:
    """The fields that have years, run on through at least `years` more, with the later rows or else NaN."""
    later, past = data.later, vars(data) | {"sea_closed": ~data.sea_open}
    span = max(years, _later_years(data))

    def joined(before: Any, after: Any, axis: int) -> Any:
        after = over_years(before.take([], axis) if after is None else after, span, axis)
        return np.concatenate([before, after == 1 if before.dtype == bool else after], axis)

    values = {name: joined(past[name], getattr(later, name, None), axis) for name, axis in YEAR_AXES.items()}
    values["years"] = data.years[0] + np.arange(len(data.years) + span)
    values["origins"] = data.origins + (later.origins if later else ())
    values["covariates"] = {
        name: joined(series, later and later.covariates.get(name), 0)
        for name, series in data.covariates.items()
    }
    values["inputs"] = dict(data.inputs)
    sizes = {"sea_age": 2, "unit": len(data.units)}
    for spec in INPUTS:
        before, after = spec.of(data), later and spec.of(later)
        if "year" in spec.dims and (before is not None or after is not None):
            if before is None:
                shape = [sizes.get(dim, len(data.years) + spec.years_before) for dim in spec.dims]
                before = np.full(shape, np.nan)
            home = values if spec.variant else values["inputs"]
            home[spec.key] = joined(before, after, spec.dims.index("year"))
    return values


def with_covariates(data: Dataset, futures: Mapping[str, Floats]) -> Dataset:
    """The data with these later values (Y, R) of some covariates. NaN leaves a value as it is."""
    if not futures:
        return data
    values = _with_later(data, max(map(len, futures.values())))
    for name, future in futures.items():
        np.copyto(
            values["covariates"][name][len(data.years) :][: len(future)], future, where=~np.isnan(future)
        )
    return replace(data, later=parted(values, len(data.years))["later"])


def _known_ahead(
    structure: Structure, values: dict[str, Any], years: int, nature: Dataset
) -> list[tuple[Floats, Floats]]:
    """What is known without error: views of the new rows of `values`, and what the forecast takes for them.

    Both have the year first.
    """
    data, biology = structure.data, biology_ahead(structure.data, years)
    known = [(values[name].swapaxes(0, 1), getattr(biology, name).swapaxes(0, 1)) for name in BIOLOGY.values]
    carried = [(values["smolt_ages"], data.smolt_ages)]
    if data.mortality_table is not None:
        carried.append((values["mortality_table"].T, data.mortality_table.T))
    inputs = {
        "egg_to_smolt_survival": structure.egg_survival,
        "origin_sample_size": structure.origin_sample_size,
    }
    carried += [(values["inputs"][key], past) for key, past in inputs.items() if key in values["inputs"]]
    pairs = [(rows[structure.years :], ahead) for rows, ahead in known]
    pairs += [
        (rows[len(past) :], carried_on(past, 1, years, rows[len(past) :])[1:]) for rows, past in carried
    ]
    true = _with_later(nature, years)["covariates"]
    for name, series in values["covariates"].items():
        held = true[name][structure.years - 1 :]
        for year in range(years):
            held[year + 1] = np.where(np.isnan(held[year + 1]), held[year], held[year + 1])
        pairs.append((series[structure.years :], held[1:]))
    return pairs


class Observer:
    """Observes one trajectory for up to so many `years`. Each series that was observed lately goes on.

    The errors depend on the seed and the year alone, so that different catches meet the same errors. The
    later covariates of `nature`, if given, are the true ones, and each is seen only in its own year. The
    `error_ratio` is the trajectory's own.
    """

    def __init__(
        self,
        structure: Structure,
        years: int,
        seed: int,
        nature: Dataset | None = None,
        error_ratio: float = 0.0,
    ) -> None:
        self._error_ratio = error_ratio
        self._structure, self._seed, data = structure, seed, structure.data
        self.data = data  # so far
        self._values = _with_later(data, years)
        self._known = _known_ahead(structure, self._values, years, nature or data)

        self._returns_sd, self._smolts_sd = _recent(data.returns_log_sd, 1), _recent(data.smolts_log_sd)
        reported = (home_closed(data) | ~np.isnan(data.home_catches))[:, :, -RECENT_YEARS:].any(axis=2)
        self._home_sd = np.where(reported, structure.home_catch_log_sd, np.nan)

        # A fishery at sea is observed as in its last open years, and a new one as well as a home catch.
        self._sea_sd = np.full(len(data.fisheries), structure.home_catch_log_sd)
        self._splits: dict[tuple[int, str], OriginSplit] = {}
        for fishery in np.flatnonzero(data.sea_open.any(axis=0)):
            lately = np.flatnonzero(data.sea_open[:, fishery])[-RECENT_YEARS:]
            self._sea_sd[fishery] = _recent(data.sea_log_sd[lately, fishery, None])[0]
            for split in sorted(data.origins, key=lambda split: split.year):
                if split.fishery == fishery and split.year >= lately[0]:
                    self._splits[split.fishery, split.name] = split

    def observe(self, state: State, trajectory: int = 0) -> Dataset:
        """The data with one more year: that of this trajectory's `state`, under its first option."""
        structure, values, year = self._structure, self._values, len(self.data.years)
        true, ahead = State(*(each[trajectory, ..., 0] for each in state)), year - structure.years
        random = np.random.default_rng([self._seed, _OBSERVATION_STREAMS, ahead])

        def errors(log_sd: Floats) -> Floats:
            return log_sd * random.standard_normal(log_sd.shape)

        for rows, known in self._known:
            rows[ahead] = known[ahead]

        floor, extra = structure.settings.min_returns_log_sd, structure.parts.fresh_water.count_log_sd
        log_returns, log_smolts = (
            np.log(fish.clip(np.exp(ZERO_LOG_MEAN))) for fish in (true.returns, true.smolts)
        )
        stated = np.maximum(self._returns_sd, floor)
        if self._error_ratio:
            log_returns += self._error_ratio * stated * random.standard_normal(structure.units)
        values["returns_log_mean"][:, year] = log_returns + errors(stated)
        values["returns_log_sd"][:, year] = self._returns_sd
        values["smolts_log_mean"][year] = log_smolts + errors(np.hypot(self._smolts_sd, extra))
        values["smolts_log_sd"][year] = self._smolts_sd

        # A catch of a sea age that a unit lacks would tell the model that it has some.
        at_home = true.home_catches * ~absent_ages(structure.data)
        values["home_catches"][:, :, year] = at_home * np.exp(errors(self._home_sd))

        at_sea = np.bincount(structure.fishery_of_column, true.sea_catches, len(self._sea_sd))
        is_open = at_sea > 0
        values["sea_open"][year], values["sea_closed"][year] = is_open, ~is_open
        values["sea_log_sd"][year] = log_sd = np.where(is_open, self._sea_sd, np.nan)
        values["sea_log_mean"][year] = np.log(at_sea.clip(TINY)) + errors(log_sd)
        self._add_origins(year, true.sea_catches, random)

        title = f"{structure.data.title}, with {counted(ahead + 1, 'simulated year')}"
        filled = max(year + 1, structure.years + _later_years(structure.data))
        fields = parted(between(values, 0, filled), year + 1)
        self.data = replace(structure.data, **fields, title=title, simulated=True, warnings=(), notes=())
        return self.data

    def _add_origins(self, year: int, catches: Floats, random: Generator) -> None:
        structure, values = self._structure, self._values
        is_open, sizes = values["sea_open"], values["inputs"].get("origin_sample_size")
        size = structure.settings.origin_sample_size if sizes is None else sizes[year]
        origins = [  # Those of a closed year serve only until the fishery opens again.
            split
            for split in values["origins"]
            if split.year > year
            or not is_open[year, split.fishery]
            or (split.year < year and is_open[split.year, split.fishery])
        ]
        for split, own in zip(self._splits.values(), random.spawn(len(self._splits)), strict=True):
            column = structure.fisheries.column[split.fishery]
            members = (np.unique(column[list(structure.data.groups[group])]) for group in split.groups)
            caught = np.array([catches[columns].sum() for columns in members])
            if caught.any():
                weights = np.exp(log_gammas(size * (caught / caught.sum()).clip(TINY), own)).clip(TINY)
                shares = tuple((weights / weights.sum()).tolist())
                origins.append(replace(split, year=year, proportions=shares))
        values["origins"] = tuple(sorted(origins, key=lambda split: (split.fishery, split.year)))
