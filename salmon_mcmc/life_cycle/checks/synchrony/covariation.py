"""How the units' walks move together: in pairs, by complex, with distance, and as one common trend."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.synchrony.climate import FEWEST_YEARS, standardised
from salmon_mcmc.life_cycle.checks.trends import step_for
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.parts.maths import LARGEST_SHARE, SMALLEST_SHARE, logit

_STORED = {
    "survival": "post_smolt_survival",
    "maturing": "prob_maturing",
    "mortality": "non_maturing_mortality",
}
_DRAWS = 500
_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class WalkDraws:
    name: str
    years: NDArray[np.int64]  # (m,)
    levels: Floats  # (draw, m, R) on the scale of the walk


def walks_of(run: Run) -> list[WalkDraws]:
    """The years that rest on priors are left out: survival's first seven, and the last of each walk."""
    structure, walks = life_cycle_of(run).structure, []
    if structure.units < 2 or structure.years <= EARLY_COHORTS + FEWEST_YEARS:
        raise InputError(
            f"Synchrony needs at least 2 units and {EARLY_COHORTS + FEWEST_YEARS + 1} years, and the data "
            f"have {structure.units} and {structure.years}."
        )
    for walk in structure.walks:
        years, name = slice(EARLY_COHORTS if walk.name == "survival" else 0, -1), _STORED[walk.name]
        slabs = run.iter_draws([name], step=step_for(run, _DRAWS))
        values = np.concatenate([slab[name][:, years] for slab in slabs], dtype=float).clip(SMALLEST_SHARE)
        levels = np.log(values) if walk.name == "mortality" else logit(values.clip(max=LARGEST_SHARE))
        walks.append(WalkDraws(walk.name, structure.data.years[years], levels))
    return walks


def interval(draws: Floats, name: str) -> dict[str, Floats]:
    """The median and 90% interval of draws along the first axis, as columns."""
    median, low, high = np.quantile(draws, (0.5, 0.05, 0.95), axis=0)
    return {name: median, f"{name}_q5": low, f"{name}_q95": high}


def pair_correlations(series: Floats) -> Floats:
    """From (draw, year, R) to (draw, pair), in the order of `np.triu_indices`."""
    scaled = standardised(series, axis=1)
    upper = np.triu_indices(series.shape[2], 1)
    return np.array([(each.T @ each)[upper] for each in scaled]) / series.shape[1]


def distances_km(locations: Floats) -> Floats:
    """Of each pair, along the great circle."""
    first, second = np.triu_indices(len(locations), 1)
    north, east = np.radians(locations).T
    along, across = (np.sin((angle[first] - angle[second]) / 2) ** 2 for angle in (north, east))
    haversine = along + np.cos(north[first]) * np.cos(north[second]) * across
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def pair_table(data: Dataset) -> pd.DataFrame:
    """In the order of `np.triu_indices`."""
    units = pd.DataFrame(combinations(data.units, 2), columns=["unit", "other_unit"])
    complexes = pd.DataFrame(combinations(data.unit_complexes, 2), columns=["complex", "other_complex"])
    distances = np.nan if data.locations is None else distances_km(data.locations)
    return units.join(complexes).assign(distance_km=distances)


def pair_sets(data: Dataset, pairs: pd.DataFrame) -> dict[str, NDArray[np.bool_]]:
    """The sets of pairs whose mean correlation is reported."""
    one, other = pairs["complex"].to_numpy(), pairs["other_complex"].to_numpy()
    sets = {"all pairs": np.ones(len(pairs), bool)}
    if len(data.complexes) > 1:
        sets |= {"within complexes": one == other, "between complexes": one != other}
        sets |= {f"within {name}": (one == name) & (other == name) for name in data.complexes}
        for a, b in combinations(data.complexes, 2):
            sets[f"between {a} and {b}"] = ((one == a) & (other == b)) | ((one == b) & (other == a))
    return {name: chosen for name, chosen in sets.items() if chosen.any()}


def slopes_with_distance(correlations: Floats, kilometres: Floats) -> Floats | None:
    """(draw,) the change in correlation for each 1,000 km, by least squares, if the distances differ."""
    if len(kilometres) < 3 or not np.ptp(kilometres) > 0:
        return None
    centred = (kilometres - kilometres.mean()) / 1000
    return correlations @ centred / (centred @ centred)


def common_trend(levels: Floats, rank: int = 1) -> tuple[Floats, Floats, Floats]:
    """The first principal component of the standardised series (draw, year, R), or another, for each draw.

    Returns the trend (draw, year) with variance 1, its share of the variance (draw,), and each unit's
    correlation with it (draw, R).
    """
    scaled = standardised(levels, axis=1)
    variances, vectors = np.linalg.eigh(scaled.swapaxes(1, 2) @ scaled / levels.shape[1])
    variance = variances[:, -rank].clip(0)
    loadings = vectors[:, :, -rank] * np.sqrt(variance[:, None])
    # A component has no sign of its own, so all draws follow one reference. The first rises when most units
    # do. A later one sets some units against others, and rises with the unit that follows it most closely.
    reference = np.linalg.eigh(loadings.T @ loadings)[1][:, -1]
    leading = reference.sum() if rank == 1 else reference[np.abs(reference).argmax()]
    loadings *= np.where(loadings @ reference * np.copysign(1, leading) < 0, -1.0, 1.0)[:, None]
    trend = standardised(np.einsum("dyr,dr->dy", scaled, loadings))
    return trend, variance / levels.shape[2], loadings
