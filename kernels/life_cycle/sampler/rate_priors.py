"""Terms in the logits of harvest rates: normal, or now and then a jump that is several times as wide.

The moves take every rate to be Beta(1, 2). A *tilt* is the log of the factor that turns that into its prior.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler.block import Block
from salmon_kernels.life_cycle.sampler.records import HomeFish, RateLink
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.metropolis import Shape
from salmon_kernels.vector.records import Grid2

FIXED_LEVEL = -3.0  # of the logits of a series that has no level of its own
JUMP_SCALE = 6.0  # the sd of a jump over that of an ordinary step
WIDE = JUMP_SCALE**-2
_AT_SEA = 3  # the row of `rests` after the kinds of home catch


@inline
def get_rate(home: HomeFish, kind: int) -> Lanes:
    """The rate of one of the three home fisheries."""
    if kind == MAIN:
        return home.rate
    return home.supplementary_rate if kind == SUPPLEMENTARY else home.delayed_rate


@inline
def logit(rate: Lanes) -> Lanes:
    return log(rate / (1.0 - rate))


@inline
def jump_odds(jump: float, squared_score: Lanes) -> tuple[Lanes, float]:
    """The densities of an ordinary step and of a jump, each over exp(−WIDE · squared_score / 2)."""
    return (1.0 - jump) * exp((0.5 * WIDE - 0.5) * squared_score), jump / JUMP_SCALE


@inline
def _precision(block: Block, link: RateLink) -> Lanes:
    return link.precision * block.harvest_scales[link.series].precision


@inline
def _links(block: Block, index: int, whole: bool) -> tuple[int, int]:
    """The first of a rate's links, and how many count. Each term is the own of one rate, and comes first."""
    facts = block.rate_facts[index]
    return facts.first_link, facts.replaces if whole else facts.stop_link - facts.first_link


@internal
def tilt(block: Block, index: int, kind: int, rate: Lanes, escape: Lanes, whole: bool) -> Shape:
    """In the logit of a rate whose `rests[kind]` are up to date. The `whole` ones sum to the joint tilt."""
    (first, count), value = _links(block, index, whole), log(rate / escape)
    log_density = gradient = curvature = 0.0 * value
    factor = 1.0 + log_density
    if block.rate_facts[index].replaces:
        factor, gradient = 1.0 / (rate * escape * escape), 3.0 * rate - 1.0
    for k in range(count):
        link = block.rate_links[first + k]
        residual, precision = link.weight * value + block.rests[kind, k], _precision(block, link)
        squares = precision * residual * residual
        if link.jump > 0.0:
            ordinary, jump = jump_odds(link.jump, squares)
            squares, factor = WIDE * squares, factor * (ordinary + jump)
            precision *= WIDE + (1.0 - WIDE) * ordinary / (ordinary + jump)
        log_density -= 0.5 * squares
        gradient -= precision * link.weight * residual
        curvature += precision * link.weight * link.weight
        if k % 8 == 7:  # before the product can underflow
            log_density, factor = log_density + log(factor), 1.0 + 0.0 * factor
    return Shape(log_density + log(factor), 1.0 + 0.0 * value, gradient, curvature)


@inline
def without_jumps(block: Block, index: int, kind: int) -> tuple[Lanes, Lanes]:
    """The mean and the precision that a logit would have, given the others, if no term could jump."""
    (first, count), total, precision = _links(block, index, False), 0.0, 0.0
    for k in range(count):
        link = block.rate_links[first + k]
        total -= _precision(block, link) * link.weight * block.rests[kind, k]
        precision += _precision(block, link) * link.weight * link.weight
    return total / precision, precision


@internal
def condition_home_rates(
    block: Block, homes: Grid2[HomeFish], unit: int, year: int, age: int, whole: bool
) -> None:
    """Fill `rests` for one year's home rates, from the other years in `homes`."""
    for kind in range(3):
        index = block.catch_facts[unit, year, age, kind].prior
        if index >= 0:
            first, count = _links(block, index, whole)
            for k in range(count):
                link = block.rate_links[first + k]
                rest = link.level_weight * block.harvest_scales[link.series].level
                for i in range(link.first_other, link.stop_other):
                    other = block.other_rates[i]
                    rest += other.weight * logit(get_rate(homes[other.year, age], kind))
                block.rests[kind, k] = rest


@internal
def home_tilt(block: Block, unit: int, year: int, age: int, home: HomeFish, whole: bool) -> Shape:
    """The tilt of all three rates, with the slope and curvature in the logit of the main one."""
    total = gradient = curvature = 0.0 * home.rate
    for kind in range(3):
        index, rate = block.catch_facts[unit, year, age, kind].prior, get_rate(home, kind)
        if index >= 0:
            shape = tilt(block, index, kind, rate, 1.0 - rate, whole)
            total += shape.log_density
            if kind == MAIN:
                gradient, curvature = shape.gradient, shape.curvature
    return Shape(total, 1.0 + 0.0 * total, gradient, curvature)


@internal
def unit_tilt(block: Block, slot: int, unit: int) -> Lanes:
    """The joint tilt of the home rates in row `slot`."""
    homes, total = block.homes[slot], 0.0
    for year in range(block.constants[0].years):
        for age in range(2):
            if block.home_facts[unit, year, age].tied:
                condition_home_rates(block, homes, unit, year, age, True)
                total += home_tilt(block, unit, year, age, homes[year, age], True).log_density
    return total


@internal
def sea_tilt(block: Block, t: int, group: int, side: int, whole: bool) -> Shape:
    """Of a present or trial rate that is in a term, given the others of that side."""
    index, rate = block.sea_priors[t, group], block.rates[side, t, group]
    first, count = _links(block, index, whole)
    for k in range(count):
        link = block.rate_links[first + k]
        rest = link.level_weight * block.harvest_scales[link.series].level
        for i in range(link.first_other, link.stop_other):
            other = block.other_rates[i]
            rest += other.weight * block.rates[side, other.year, other.group].logit
        block.rests[_AT_SEA, k] = rest
    return tilt(block, index, _AT_SEA, rate.rate, rate.escape, whole)
