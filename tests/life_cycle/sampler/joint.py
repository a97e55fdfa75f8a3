"""A joint-distribution test of the sweep (Geweke 2004; in the form of Gandy and Scott 2020).

A point from the prior is an exact posterior draw given data simulated from it. If sweeps keep the posterior,
then no function of point and data changes on average when they are run from there. Replicates are
independent, so the verdict does not depend on how well the chains mix.
"""

import sys

import numpy as np

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.generative import draw_observations, draw_point
from tests.life_cycle.model.cases import CASES, tiny_dataset
from tests.life_cycle.sampler.harness import model_and_sampler, use_every_move

LIMIT = 4.5  # for the largest of a few hundred z-scores
SWEEPS = 30


def _simulate(structure, random):
    """A point and its data. Passing over extreme observations, whatever the point, keeps the test exact."""
    typical = structure.parts.first_year.priors["log_initial_2sw_returns"][0]
    while True:
        with np.errstate(all="ignore"):
            point = draw_point(structure, random)
            if not all(np.isfinite(values).all() for values in point.values()):
                continue
            data = draw_observations(structure, point, random)
        least_share = min((min(split.proportions) for split in data.origins), default=1)
        moderate = (
            not (np.abs(data.returns_log_mean - typical) > 5).any() and not (data.sea_log_mean < -10).any()
        )
        if moderate and least_share > 1e-100:
            return point, data


def _functions(model, point):
    """By name: every unknown on an unbounded scale, the sum of each kind, and each term of the density."""
    found = dict(model.log_density_terms(point))
    for name, values in point.items():
        if name.endswith(("rate", "shares")):
            values = np.log(values[values > 0])
        elif name.endswith("precision"):
            values = np.arcsinh(values)
        found[f"sum of {name}"] = values.sum()
        found.update({f"{name}[{index}]": value for index, value in enumerate(values.ravel())})
    return found


def z_scores(name, replicates, seed=0, **settings):
    """By function, its mean change over the standard error of that mean."""
    pattern = tiny_dataset(**{"units": 3, "years": 5, "gaps": False, **CASES[name], **settings})
    pattern.home_catches[0, :, 1] = pattern.sea_log_mean[2] = pattern.returns_log_mean[0, 2:4, -1] = np.nan
    structure, random, changes = LifeCycleModel(pattern).structure, np.random.default_rng(seed), []
    for replicate in range(replicates):
        point, data = _simulate(structure, random)
        model, sampler = model_and_sampler(data)
        state = sampler.start_at([point] * sampler.lanes, seed, replicate)
        use_every_move(model, state)
        sampler.draw(state, 1, SWEEPS)
        before, after = (
            _functions(model, point),
            [_functions(model, end) for end in sampler.points(state)[:3]],
        )
        changes.append([np.mean([end[key] for end in after]) - value for key, value in before.items()])
    changes = np.array(changes)
    error = changes.std(axis=0, ddof=1) / np.sqrt(replicates)
    return {
        key: mean / sd for key, mean, sd in zip(before, changes.mean(axis=0), error, strict=True) if sd != 0
    }


if __name__ == "__main__":
    scores = z_scores(sys.argv[1], int(sys.argv[2]))
    worst = max(scores, key=lambda key: np.nan_to_num(abs(scores[key]), nan=np.inf))
    print(f"{abs(scores[worst]):.2f} is the largest of {len(scores)} z-scores, for {worst}")
