"""Terms in the logits of harvest rates. Each takes the place of its first rate's Beta(1, 2)."""

import math

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.gradient.problem import HARVEST, Problem, Tables, Work
from salmon_kernels.life_cycle.gradient.strips import scalars
from salmon_kernels.life_cycle.parts.hierarchical_harvest import LEAST_SD
from salmon_kernels.life_cycle.sampler.rate_priors import FIXED_LEVEL, JUMP_SCALE, WIDE
from salmon_kernels.vector.grids import Grid


@inline
def _step_density(score: float, jump: float) -> tuple[float, float]:
    """The log density of a standardised step, up to a constant, and its derivative."""
    if jump == 0.0:
        return -0.5 * score * score, -score
    ordinary = (1.0 - jump) * math.exp((0.5 * WIDE - 0.5) * score * score)
    both = ordinary + jump / JUMP_SCALE
    return math.log(both) - 0.5 * WIDE * score * score, -score * (WIDE + (1.0 - WIDE) * ordinary / both)


@internal
def _add_terms(
    tables: Tables, owner: int, estimated: int, own: Grid, own_slopes: Grid, logits: Grid, slopes: Grid
) -> float:
    total, series, level, excess, sd, log_sd = 0.0, -1, FIXED_LEVEL, 0.0, 1.0, 0.0
    for term in range(tables.first_term[owner], tables.first_term[owner + 1]):
        places, weights = tables.term_places[term], tables.term_weights[term]
        if estimated and tables.term_series[term] != series:
            series = tables.term_series[term]
            level, sd, log_sd = FIXED_LEVEL, 1.0, 0.0
            if series < estimated:
                level, excess = own[series], math.exp(own[estimated + series])
                sd, log_sd = LEAST_SD + excess, math.log(LEAST_SD + excess)
        score, weight = 0.0, 0.0
        for k in range(4):
            if weights[k] != 0.0:
                score += weights[k] * (logits[places[k, 0], places[k, 1]] - level) / sd
                weight += weights[k]
        density, slope = _step_density(score, tables.term_jumps[term])
        for k in range(4):
            slopes[places[k, 0], places[k, 1]] += weights[k] * slope / sd
        logit = logits[places[0, 0], places[0, 1]]
        odds = math.exp(logit)
        total += 3.0 * math.log1p(odds) - logit + density - log_sd
        slopes[places[0, 0], places[0, 1]] += 3.0 * odds / (1.0 + odds) - 1.0
        if 0 <= series < estimated:
            own_slopes[series] -= weight * slope / sd
            own_slopes[estimated + series] -= (slope * score + 1.0) * excess / sd
    return total


@inline
def rate_terms(problem: Problem, work: Work, owner: int, logits: Grid, slopes: Grid) -> float:
    """The terms of one unit's home rates or, for the number of units, of the sea rates. Adds to `slopes`."""
    arrays = scalars((work.values.own[HARVEST], work.slopes.own[HARVEST], logits, slopes))
    return _add_terms(problem.tables, owner, problem.sizes.harvest_series, *arrays)
