"""Observations with lognormal errors, given as `log_mean, log_sd` or as `estimate, cv`."""

import math

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, ZERO_LOG_SD, Floats
from salmon_mcmc.life_cycle.data.reading.slips import MOST_FISH, warn_of_cells, warn_of_jumps
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.placing import Placed
from salmon_mcmc.tables.precision import rounded

LARGEST_LIKELY_LOG = 21.0  # 1.3 thousand million fish
LARGEST_LIKELY_ERROR = 3.0
_LARGEST_ERROR = 100.0
# For each column, the largest likely and the largest possible size, and what a larger one looks like.
_SIZES = {
    "log_mean": (LARGEST_LIKELY_LOG, math.log(MOST_FISH), "a natural number, not a logarithm"),
    "estimate": (math.exp(LARGEST_LIKELY_LOG), MOST_FISH, "more fish than there are"),
    "log_sd": (
        LARGEST_LIKELY_ERROR,
        _LARGEST_ERROR,
        "a natural number or a percentage, not the sd of a logarithm",
    ),
    "cv": (
        LARGEST_LIKELY_ERROR,
        _LARGEST_ERROR,
        "a number of fish or a percentage: a cv of 20% is written 0.2",
    ),
}


def sd_of_cv(cv: Floats | float) -> Floats:
    return np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2))


def read_lognormal(placed: Placed, findings: Findings, *, zero_sd: bool = False) -> tuple[Floats, Floats]:
    """The log mean and log sd, both NaN where not observed. `zero_sd` allows an sd of 0.

    An estimate of 0 is an observation of next to no fish, whatever its cv.
    """
    table = placed.table
    log_mean, log_sd, estimate, cv = (table[name] for name in ("log_mean", "log_sd", "estimate", "cv"))
    natural = ~np.isnan(estimate) & np.isnan(log_mean)
    with np.errstate(all="ignore"):
        from_estimate, from_cv = rounded(np.log(estimate)), rounded(sd_of_cv(cv))
        disagree = abs(log_mean - from_estimate) > 0.05
    zero = natural & (estimate == 0)
    mean = np.select([zero, natural], [ZERO_LOG_MEAN, from_estimate], log_mean)
    sd = np.select([zero, np.isnan(log_sd)], [ZERO_LOG_SD, from_cv], log_sd)
    observed = ~np.isnan(mean)

    sd_column = "log_sd" if "log_sd" in table else "cv"
    for mask, column, cause in (
        (disagree, "estimate", "it disagrees with log_mean. Give one of the two"),
        (observed & np.isnan(sd), sd_column, "the cell is empty, but an observation needs its uncertainty"),
        (observed & (sd == 0) & (not zero_sd), sd_column, "it is out of range: it must be above 0"),
    ):
        for row in np.flatnonzero(mask):
            findings.problem(table.about(row, column, f"{cause}."), f"faulty observations in {table.name}")
    if zero.any():
        findings.note(
            f"{table.place(np.argmax(zero), 'estimate')}: an estimate of 0 ({zero.sum():,} in all) means "
            "that next to no fish were there. Where they were not counted, leave the cell empty."
        )
    for column, (likely, possible, cause) in _SIZES.items():
        size, remark = abs(table[column]), f"looks like {cause}"
        warn_of_cells(table, column, size > possible, remark, findings, blocks="fit")
        warn_of_cells(table, column, (size > likely) & (size <= possible), remark, findings)
    other_cv = np.minimum(abs(log_sd - from_cv), abs(log_sd - cv)) > 0.05
    warn_of_cells(table, "cv", other_cv & ~zero, "was not used, and disagrees with log_sd", findings)
    fish = np.exp(np.where(abs(mean) <= LARGEST_LIKELY_LOG, mean, np.nan))
    warn_of_jumps(placed, "log_mean", placed.spread(fish), findings)
    return placed.spread(mean), placed.spread(np.where(observed, sd, np.nan))
