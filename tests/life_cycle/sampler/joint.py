"""A joint-distribution test of the sweep (Geweke 2004; in the form of Gandy and Scott 2020).

A point from the prior is an exact posterior draw given data simulated from it. If sweeps keep the posterior,
then no function of point and data changes on average when they are run from there. Replicates are
independent, so the verdict does not depend on how well the chains mix.
"""

import sys
from functools import partial

import numpy as np

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.generative import draw_observations, draw_point
from salmon_mcmc.life_cycle.parts.harvest.independent import all_rates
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
            if all_rates(point).max() > 1 - 1e-6:  # One in some hundreds, which single precision rounds to 1.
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


def _with_only(sweep_of, names, state):
    sweep = sweep_of(state)
    sweep.calls = [call for call in sweep.calls if call.update.name in names]
    return sweep


def z_scores(name, replicates, seed=0, spoil=None, only=None):
    """By function, its mean change over the standard error of that mean.

    For controls, `spoil` changes the sampler's facts, and `only` names the updates that are to run.
    """
    pattern = tiny_dataset(**{"units": 3, "years": 5, "gaps": False, **CASES[name]})
    if name == "hierarchical_covariates":  # So strong that some survivals are near 1.
        pattern.covariates["temperature"] *= 10
    pattern.home_catches[0, :, 1] = pattern.sea_log_mean[2] = pattern.returns_log_mean[0, 2:4, -1] = np.nan
    structure, random, changes = LifeCycleModel(pattern).structure, np.random.default_rng(seed), []
    for replicate in range(replicates):
        point, data = _simulate(structure, random)
        model, sampler = model_and_sampler(data)
        if spoil:
            sampler.facts = {key: array.copy() for key, array in sampler.facts.items()}
            spoil(sampler.facts)
        state = sampler.start_at([point] * sampler.lanes, seed, replicate)
        use_every_move(model, state)
        if only:
            sampler.sweep_of = partial(_with_only, sampler.sweep_of, only)
        sampler.draw(state, 1, SWEEPS * (4 if only else 1))  # A move alone is cheap, and changes less.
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


def largest(scores):
    return max(np.nan_to_num(abs(score), nan=np.inf) for score in scores.values())


if (
    __name__ == "__main__"
):  # the replicates, and then each case with its updates, as in `full:move_units,fill`
    for name, _, only in (argument.partition(":") for argument in sys.argv[2:]):
        print(largest(z_scores(name, int(sys.argv[1]), only=only.split(","))))
