"""Starting values for the river model: each chain guesses other exploitation rates, and fits the catches."""

import numpy as np

from salmon_mcmc.engine.points import Floats, Point, logit
from salmon_mcmc.rivers.data import SINGLE_SDS, TAKES, RiverData
from salmon_mcmc.rivers.density import exploitation_rates
from salmon_mcmc.rivers.packing import known_catches

_USUAL_MORTALITY = 0.1


def starting_point(data: RiverData, random: np.random.Generator) -> Point:
    rivers, catches, used = len(data.rivers), known_catches(data), data.used_terms
    counted = data.counted("exact", "estimate")
    telling, usual = counted & data.fished, _USUAL_MORTALITY
    if catches[telling].any():
        usual = -np.log1p(-min(catches[telling].sum() / data.counts[telling].sum(), 0.9))
    guess = usual * np.exp(random.normal(0, 0.5) + random.normal(0, 0.3, (2, 1, rivers)))
    run = np.where(data.fished, (catches + 0.5) / -np.expm1(-guess), np.nan)
    run = np.fmax(run, 1.2 * data.counts + 1)
    run = np.where(counted, np.maximum(data.counts, catches) + 1, run)

    mortality = np.where(data.fished, -np.log1p(-(catches + 0.5) / np.fmax(run, catches + 1)), guess)
    shares = data.open / np.maximum(np.tensordot(TAKES.T @ TAKES * 1.0, data.open, axes=1), 1)
    mortality = np.tensordot(TAKES.T * 1.0, mortality, axes=1) * shares
    rate = exploitation_rates(mortality)
    msw_efficiency = rate[1] + (1 - rate[1]) * np.clip(np.nan_to_num(data.counts / run, nan=0.5)[1], 0.1, 0.9)
    efficiency = np.stack([(1 + msw_efficiency) / 2, msw_efficiency]) * data.has_efficiency

    by_cohort = np.full((2, len(data.smolt_years), rivers), np.nan)
    by_cohort[0, 1:], by_cohort[1, :-1] = run / data.areas
    grilse, salmon = np.exp(_filled(np.log(by_cohort)))
    density, share = grilse + salmon, grilse / (grilse + salmon)
    coefficient = np.zeros((*used.shape, rivers))
    coefficient[:, 0] = np.log(guess[TAKES.argmax(axis=0), 0]) * used[:, :1]
    returns = np.round(np.nan_to_num(np.where(counted, data.counts, run)))
    return {
        "returns": np.maximum(returns, np.maximum(catches, 1)),
        "fishing_mortality": mortality,
        "counter_efficiency": efficiency[..., data.partial_rivers],
        "density": density,
        "share_1sw": share,
        "coefficient": coefficient,
        "coefficient_mean": coefficient.mean(axis=-1),
        "coefficient_sd": random.uniform(0.3, 1.0, used.shape) * used,
        "fishing_sd": random.uniform(0.3, 1.0, len(used)) * used[:, 0],
        "year_effect": np.zeros(len(density)),
        "river_effect": np.log(density).mean(axis=0) - np.log(density).mean(),
        "mean_log_density": np.log(density).mean(),
        "mean_logit_share": logit(share).mean(),
        **{name: np.array(random.uniform(0.3, 1.0)) for name in SINGLE_SDS},
        **{name: np.zeros(size) for name, size in data.extra_effects.items()},
        **{f"{name}_sd": np.array(random.uniform(0.3, 1.0)) for name in data.extra_effects},
    }


def _filled(values: Floats) -> Floats:
    """With gaps filled by the mean of their sea age and river, or failing that of everything."""
    known = ~np.isnan(values)
    overall = values[known].mean() if known.any() else 0.0
    means = (np.nansum(values, axis=1) + 0.01 * overall) / (known.sum(axis=1) + 0.01)
    return np.where(known, values, means[:, None])
