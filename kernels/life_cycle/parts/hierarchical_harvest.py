"""Updates of the level and the drift of each series of harvest rates."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.parts.pooling import judge
from salmon_kernels.life_cycle.sampler.block import NOW, Block, Own
from salmon_kernels.life_cycle.sampler.rate_priors import get_rate, logit
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.streams import bactrian, normal

LEVEL_MEAN, LEVEL_SD = -1.5, 2.0  # of a series' logit level
# The sd of a year's change is `LEAST_SD` and a lognormal excess. Returns are often reconstructed from the
# very catches, which makes the rates look steadier than they are; a smaller sd would count each catch twice.
LEAST_SD = 0.4
EXCESS_MEAN, EXCESS_SD = -2.3, 1.0


@inline
def _sd_density(excess: Lanes, count: int, squares: Lanes) -> Lanes:
    sd, distance = LEAST_SD + exp(excess), (excess - EXCESS_MEAN) * (1.0 / EXCESS_SD)
    return -count * log(sd) - 0.5 * (squares / (sd * sd) + distance * distance)


@routine
def update_series(block: Block, own: Own) -> None:
    """Draw each level exactly, and make a step in each sd. `fill` must follow."""
    stream = block.stream[0]
    for series in range(own.logit_harvest_level.shape[0]):
        first, stop = own.first_rate[series], own.first_rate[series + 1]
        level = own.logit_harvest_level[series]
        information, total, squares, before = 0.0, 0.0 * level, 0.0 * level, 0.0 * level
        for index in range(first, stop):
            place = own.places[index]
            if place.group >= 0:
                distance = block.rates[NOW, place.year, place.group].logit - level
            else:
                distance = logit(get_rate(block.homes[place.unit, place.year, place.age], place.kind)) - level
            change, before = distance - own.ar[index] * before, distance
            share = own.weights[index] * (1.0 - own.ar[index])
            information += share * (1.0 - own.ar[index])
            total += share * change
            squares += own.weights[index] * change * change

        step, excess = own.harvest_sd_steps[series], own.log_harvest_excess_sd[series]
        new = excess + step.size * bactrian(stream)
        log_ratio = _sd_density(new, stop - first, squares) - _sd_density(excess, stop - first, squares)
        excess = own.log_harvest_excess_sd[series] = where(judge(stream, step, log_ratio), new, excess)
        sd = LEAST_SD + exp(excess)
        precision = information / (sd * sd) + 1.0 / LEVEL_SD**2
        gradient = total / (sd * sd) + (LEVEL_MEAN - level) * (1.0 / LEVEL_SD**2)
        own.logit_harvest_level[series] = level + gradient / precision + normal(stream) / sqrt(precision)


@routine
def fill(block: Block, own: Own) -> None:
    """Give the sweep its priors, from the form's unknowns."""
    for series in range(own.logit_harvest_level.shape[0]):
        sd = LEAST_SD + exp(own.log_harvest_excess_sd[series])
        weight = 1.0 / (sd * sd)
        for index in range(own.first_rate[series], own.first_rate[series + 1]):
            prior = block.rate_priors[index]
            prior.mean, prior.precision = own.logit_harvest_level[series], own.unit_precisions[index] * weight
