"""Updates of the level and the drift of each series of harvest rates."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.parts.pooling import judge
from salmon_kernels.life_cycle.sampler.block import NOW, Block, Own
from salmon_kernels.life_cycle.sampler.rate_priors import WIDE, get_rate, jump_odds, logit
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.streams import bactrian, normal, uniform

LEVEL_MEAN, LEVEL_SD = -1.5, 2.0  # of a series' logit level
# The sd of a year's change is `LEAST_SD` and a lognormal excess. Returns are often reconstructed from the
# very catches, which makes the rates look steadier than they are; a smaller sd would count each catch twice.
LEAST_SD = 0.4
EXCESS_MEAN, EXCESS_SD = -2.3, 1.0


@inline
def _sd_density(excess: Lanes, count: int, squares: Lanes) -> Lanes:
    sd, distance = LEAST_SD + exp(excess), (excess - EXCESS_MEAN) * (1.0 / EXCESS_SD)
    return -count * log(sd) - 0.5 * (squares / (sd * sd) + distance * distance)


@inline
def _set_scale(block: Block, own: Own, series: int) -> None:
    sd = LEAST_SD + exp(own.log_harvest_excess_sd[series])
    block.harvest_scales[series].precision = 1.0 / (sd * sd)


@routine
def update_series(block: Block, own: Own) -> None:
    """Draw which steps are jumps. Given that, make a step in each sd, and draw each level exactly."""
    stream = block.stream[0]
    for series in range(own.logit_harvest_level.shape[0]):
        first, stop, scale = (
            own.term_spans[series, 0],
            own.term_spans[series, 1],
            block.harvest_scales[series],
        )
        level = own.logit_harvest_level[series]
        information = total = squares = before = 0.0 * level
        for term in range(first, stop):
            place, weight = own.places[term], own.weights[term] + 0.0 * level
            if place.group >= 0:
                distance = block.rates[NOW, place.year, place.group].logit - level
            else:
                distance = logit(get_rate(block.homes[place.unit, place.year, place.age], place.kind)) - level
            change, before = distance - own.ar[term] * before, distance
            if own.jumps[term] > 0.0:
                ordinary, jump = jump_odds(own.jumps[term], weight * scale.precision * change * change)
                weight = where(uniform(stream) * (ordinary + jump) < jump, WIDE * weight, weight)
            share = weight * (1.0 - own.ar[term])
            information += share * (1.0 - own.ar[term])
            total += share * change
            squares += weight * change * change

        step, excess = own.harvest_sd_steps[series], own.log_harvest_excess_sd[series]
        new = excess + step.size * bactrian(stream)
        log_ratio = _sd_density(new, stop - first, squares) - _sd_density(excess, stop - first, squares)
        own.log_harvest_excess_sd[series] = where(judge(stream, step, log_ratio), new, excess)
        _set_scale(block, own, series)
        precision = information * scale.precision + 1.0 / LEVEL_SD**2
        gradient = total * scale.precision + (LEVEL_MEAN - level) * (1.0 / LEVEL_SD**2)
        scale.level = level + gradient / precision + normal(stream) / sqrt(precision)
        own.logit_harvest_level[series] = scale.level
