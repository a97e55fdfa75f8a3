"""Every kind of observation as series of residuals, in one form."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, ndtri

from salmon_mcmc.life_cycle.checks.noise import NoiseDraws
from salmon_mcmc.life_cycle.checks.one_step import SEEN, UnitResiduals, pooled
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Dataset, Floats, OriginSplit

KINDS = (
    *("returns", "smolt_counts"),
    *(f"homewater_{kind}" for kind in HOME_CATCH_KINDS),
    *("sea_catch", "catch_origin"),
)
ONE_STEP_KINDS = ("returns", "smolt_counts")
LABELS = ("kind", "unit", "sea_age", "fishery", "origin")

_LEAST_TAIL = 1e-12


@dataclass(frozen=True)
class ResidualSeries:
    """The `N` observations of one thing, in order of time."""

    kind: str
    years: NDArray[np.int64]
    observed: Floats
    fitted: Floats
    errors: Floats  # (draw, N) the observation's own error, as a standard normal score
    residuals: Floats  # (draw, N) one step ahead where that is done, and otherwise the errors
    unit: str = ""
    sea_age: str = ""
    fishery: str = ""
    origin: str = ""

    @property
    def labels(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in LABELS}

    def pool(self, scores: Floats) -> Floats:
        """One score from those of all draws.

        A catch has a harvest rate of its own, which can fit it whatever it is. What is left of its score is
        mostly the effect of that rate's prior, and is not to be magnified.
        """
        return pooled(scores) if self.kind in ONE_STEP_KINDS else scores.mean(axis=0)


def unit_series(data: Dataset, unit: UnitResiduals) -> Iterator[ResidualSeries]:
    for index in (1, 0, 2):  # 1SW before 2SW, as people list them
        if (rows := unit.seen == index).any():
            kind, sea_age = SEEN[index]
            errors = unit.errors[:, rows]
            yield ResidualSeries(
                kind,
                data.years[unit.year[rows]],
                observed=np.exp(unit.observed[rows]),
                fitted=np.exp(unit.observed[rows] - errors.mean(axis=0)),
                errors=errors / unit.log_sd[rows],
                residuals=unit.residuals[:, rows],
                unit=data.units[unit.unit],
                sea_age=sea_age,
            )


def _lognormal(
    kind: str, data: Dataset, log_mean: Floats, log_sd: Floats | float, modelled: Floats, **labels: str
) -> Iterator[ResidualSeries]:
    if (rows := ~np.isnan(log_mean)).any():
        logs = np.log(modelled[:, rows], dtype=float)
        errors = (log_mean[rows] - logs) / np.broadcast_to(log_sd, rows.shape)[rows]
        observed, fitted = np.exp(log_mean[rows]), np.exp(logs.mean(axis=0))
        yield ResidualSeries(kind, data.years[rows], observed, fitted, errors, errors, **labels)


def origin_label(group: str, split: OriginSplit) -> str:
    return f"{group} ({split.name})"


def _origins(sample: NoiseDraws) -> Iterator[ResidualSeries]:
    """Each part of a Dirichlet is a beta variable, whose probability is turned into a normal score."""
    data, proportions = sample.structure.data, sample.structure.origins.proportions
    parts = [(split, group) for split in data.origins for group in split.groups]
    by_origin = defaultdict(list)
    for index, (split, group) in sorted(enumerate(parts), key=lambda part: part[1][0].year):
        by_origin[split.fishery, origin_label(group, split)].append(index)
    for (fishery, origin), rows in by_origin.items():
        years = [parts[row][0].year for row in rows]
        observed, shares = proportions[rows], sample.modelled.origin_shares[:, rows].astype(float)
        size = sample.structure.origin_sample_size[years]
        below = betainc(size * shares, size * (1.0 - shares), observed)
        errors = ndtri(below.clip(_LEAST_TAIL, 1.0 - _LEAST_TAIL))
        labels = {"fishery": data.fisheries[fishery].name, "origin": origin}
        yield ResidualSeries(
            "catch_origin", data.years[years], observed, shares.mean(0), errors, errors, **labels
        )


def catch_series(sample: NoiseDraws) -> Iterator[ResidualSeries]:
    structure, data, modelled = sample.structure, sample.structure.data, sample.modelled
    for kind, unit, age in np.ndindex(len(HOME_CATCH_KINDS), structure.units, len(SEA_AGES)):
        yield from _lognormal(
            f"homewater_{HOME_CATCH_KINDS[kind]}",
            data,
            structure.log_home_catches[kind, age, :, unit],
            structure.home_catch_log_sd,
            modelled.home_catches[:, kind, age, :, unit],
            unit=data.units[unit],
            sea_age=SEA_AGES[age],
        )
    for index, fishery in enumerate(data.fisheries):
        log_mean, log_sd = data.sea_log_mean[:, index], data.sea_log_sd[:, index]
        catches = modelled.sea_catches[:, :, index]
        yield from _lognormal("sea_catch", data, log_mean, log_sd, catches, fishery=fishery.name)
    yield from _origins(sample)
