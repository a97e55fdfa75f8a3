"""Simulate data from the fit, refit them, and see whether the truth is found again."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from salmon_mcmc.engine.diagnostics.convergence import CONSTANT
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.noise import each_draw
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter
from salmon_mcmc.life_cycle.checks.results import Check, Tables
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.generative import draw_observations

COVERAGE_RANGE = (0.87, 0.93)  # of 90% intervals
LARGEST_BIAS = 0.5  # in posterior standard deviations: about what takes coverage out of that range
ALL = "all"
_MOST_REPLICATES = 1000
_FALSE_ALARMS = 0.05
_SCORES = ["coverage_50", "coverage_90", "bias_in_sd", "log_ratio"]


def selftest_of(run: Run, replicates: int, refitter: Refitter) -> Check:
    """No refit starts from the run, whose chains lie around the truth: that would flatter a short fit."""
    if not isinstance(replicates, Integral) or not 2 <= replicates <= _MOST_REPLICATES:
        raise InputError(
            f"--replicates must be a whole number from 2 to {_MOST_REPLICATES:,}, not {replicates!r}."
        )
    model, names = life_cycle_of(run), [str(number + 1) for number in range(replicates)]
    randoms = {name: np.random.default_rng(refitter.seed_for(f"truth {name}")) for name in names}
    chosen = {name: int(randoms[name].integers(run.chains * run.draws_per_chain)) for name in names}
    points = {at: model.point_of(draw) for at, draw in enumerate(each_draw(run)) if at in chosen.values()}
    refits = [
        Refit(f"replicate {name}", name, draw_observations(model.structure, points[at], randoms[name]))
        for name, at in chosen.items()
    ]

    def scores(refit: Refit, fit: Run) -> Tables:
        table = scores_of(fit.summary(), model.draw_of(points[chosen[refit.name]]))
        return {"scores": table.assign(replicate=int(refit.name), converged=fit.converged)}

    found = refitter.each(refits, scores, start=refits[0])
    each = pd.concat([tables["scores"] for tables in found.values()], ignore_index=True)
    tables = {"selftest": over_replicates(each), "selftest_replicates": _with_relative_bias(each)}
    return refitter.check(tables, replicates=int(replicates))


def scores_of(summary: pd.DataFrame, truth: Mapping[str, Floats]) -> pd.DataFrame:
    """One refit's coverage and bias, for all its free entries together and by variable."""
    true = np.concatenate([np.ravel(truth[name]) for name in summary["variable"].unique()])
    positive = summary["variable"].map(lambda name: not name.endswith(("_covariance", "_effect", "_level")))
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = summary[["variable"]].assign(
            coverage_50=(summary["q25"] <= true) & (true <= summary["q75"]),
            coverage_90=(summary["q5"] <= true) & (true <= summary["q95"]),
            bias_in_sd=(summary["q50"] - true) / summary["sd"],
            log_ratio=np.log(summary["q50"] / true).where(positive),
        )
    scores = scores[summary["status"] != CONSTANT].replace([np.inf, -np.inf], np.nan)
    together = scores.assign(variable=ALL, log_ratio=np.nan)
    by_variable = pd.concat([together, scores]).groupby("variable", sort=False)
    return by_variable[_SCORES].mean().assign(entries=by_variable.size()).reset_index()


def over_replicates(each: pd.DataFrame) -> pd.DataFrame:
    """Means, with errors from the spread between replicates, as the entries of one fit are correlated.

    A variable is flagged if it is out of range, and further from the ideal than chance explains.
    """
    by_variable = each.groupby("variable", sort=False)
    table, errors = by_variable[_SCORES].mean(), by_variable[_SCORES].sem()
    reach = errors * stdtrit(by_variable.size().max() - 1, 1 - _FALSE_ALARMS / (4 * len(table)))
    coverage, bias = table["coverage_90"], table["bias_in_sd"].abs()
    # Replicates that agree by chance must not make a variable with few entries look certain.
    coverage_reach = np.maximum(reach["coverage_90"], 0.9 / np.sqrt(by_variable["entries"].sum()))
    uncovered = ~coverage.between(*COVERAGE_RANGE) & ((coverage - 0.9).abs() > coverage_reach)
    biased = (bias > LARGEST_BIAS) & (bias > reach["bias_in_sd"])
    table.insert(0, "entries", by_variable["entries"].first())
    table.insert(3, "coverage_90_se", errors["coverage_90"])
    table.insert(5, "bias_in_sd_se", errors["bias_in_sd"])
    return _with_relative_bias(table).assign(flagged=uncovered | biased).reset_index()


def _with_relative_bias(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(log_ratio=np.expm1(table["log_ratio"])).rename(columns={"log_ratio": "relative_bias"})
