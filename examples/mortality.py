"""Estimates natural mortality, which the model takes as known, by a Metropolis step around the sweep.

    python examples/mortality.py DATA

With survival and maturing held, a change in mortality would move every return, and the data would allow only
tiny steps. So this step holds the returns, and lets survival and maturing give way.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

import salmon_kernels as sk
import salmon_mcmc as sm

PRIOR_MEDIAN, PRIOR_LOG_SD = 0.03, 0.3
STEP = 0.1  # in log mortality

Point = dict[str, np.ndarray]


def with_same_returns(point: Point, extra_mortality: float, return_month: np.ndarray) -> Point | None:
    """The point that gives the same returns under more mortality; None if survival would have to reach 1."""
    growth = np.exp(extra_mortality * return_month)  # of the maturing and the non-maturing PFA
    maturing = expit(point["logit_maturing"])
    pfa_growth = maturing * growth[0] + (1 - maturing) * growth[1]
    survival = expit(point["logit_survival"][:-1]) * pfa_growth[1:]
    if survival.max() >= 1:
        return None
    return point | {
        "logit_survival": np.concatenate([logit(survival), point["logit_survival"][-1:]]),
        "logit_maturing": point["logit_maturing"] + np.log(growth[0] / growth[1]),
        "log_initial_pfa": point["log_initial_pfa"] + np.log(pfa_growth[0]),
    }


def log_density(data: Any, point: Point, mortality: float) -> float:
    """The density over log mortality and log returns, in which the step is symmetric."""
    model = sm.LifeCycleModel(replace(data, model=replace(data.model, natural_mortality=mortality)))
    log_jacobian = -np.log(expit(-point["logit_survival"][:-1])).sum()  # 1 / (1 - survival)
    log_prior = -0.5 * (np.log(mortality / PRIOR_MEDIAN) / PRIOR_LOG_SD) ** 2
    return sum(model.log_density_terms(point).values()) + log_jacobian + log_prior


def update(data: Any, point: Point, mortality: float, random: np.random.Generator) -> tuple[Point, float]:
    proposed = mortality * np.exp(random.normal(0, STEP))
    moved = with_same_returns(point, proposed - mortality, data.return_month)
    if moved is not None:
        log_ratio = log_density(data, moved, proposed) - log_density(data, point, mortality)
        if np.log(random.random()) < log_ratio:
            return moved, proposed
    return point, mortality


def sample(data: Any, iterations: int = 400, seed: int = 1) -> np.ndarray:
    """Draws of mortality, of shape (iteration, chain). The data set's own mortality must be constant."""
    chains, random = sm.LifeCycleModel(data).chains(seed=seed), np.random.default_rng(seed)
    draws = [(data.model.natural_mortality,) * len(chains)]
    for _ in range(iterations):
        sk.sweep_chains(chains, random, sweeps=10)
        updated = [update(data, *pair, random) for pair in zip(chains.points(), draws[-1], strict=True)]
        points, mortality = zip(*updated, strict=True)
        chains.set_points(points, mortality=mortality)
        draws.append(mortality)
    return np.array(draws[1:])


if __name__ == "__main__":
    low, median, high = np.quantile(sample(sm.load_dataset(sys.argv[1]))[200:], [0.05, 0.5, 0.95])
    print(f"Natural mortality a month: {median:.4f} (90% interval {low:.4f} to {high:.4f})")
