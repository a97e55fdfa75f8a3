"""Normal terms in the logits of harvest rates.

The moves take every rate to be Beta(1, 2). A *tilt* is the log of the factor that turns that into its prior.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler.block import NOW, Block
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.metropolis import Shape


@inline
def get_rate(home: Record, kind: int) -> Lanes:
    """The rate of one of the three home fisheries."""
    if kind == MAIN:
        return home.rate
    return home.supplementary_rate if kind == SUPPLEMENTARY else home.delayed_rate


@inline
def logit(rate: Lanes) -> Lanes:
    return log(rate / (1.0 - rate))


@internal
def tilt(block: Block, index: int, rate: Lanes, escape: Lanes, whole: bool) -> Shape:
    """In the logit of a rate whose `centre` is up to date. The `whole` ones add up to the joint tilt."""
    prior, replaces, value = block.rate_priors[index], block.rate_facts[index].replaces, log(rate / escape)
    weighted = prior.precision * (value - prior.centre)
    log_density, gradient = -0.5 * weighted * (value - (prior.mean if whole else prior.centre)), -weighted
    if replaces:
        log_density -= log(rate * escape * escape)
        gradient -= 1.0 - 3.0 * rate
    return Shape(log_density, 1.0 + 0.0 * weighted, gradient, prior.precision)


@internal
def centre_home_priors(block: Block, homes: Grid, unit: int, year: int, age: int) -> None:
    """Bring the centres of one year's home rates up to date with the other years in `homes`."""
    for kind in range(3):
        index = block.catch_facts[unit, year, age, kind].prior
        if index >= 0:
            prior, facts = block.rate_priors[index], block.rate_facts[index]
            prior.centre = prior.mean
            for k in range(facts.first_link, facts.stop_link):
                link = block.rate_links[k]
                prior.centre += link.weight * (logit(get_rate(homes[link.year, age], kind)) - prior.mean)


@internal
def home_tilt(block: Block, unit: int, year: int, age: int, home: Record, whole: bool) -> Shape:
    """The tilt of all three rates, with the slope and curvature in the logit of the main one."""
    total = gradient = curvature = 0.0 * home.rate
    for kind in range(3):
        index, rate = block.catch_facts[unit, year, age, kind].prior, get_rate(home, kind)
        if index >= 0:
            shape = tilt(block, index, rate, 1.0 - rate, whole)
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
                centre_home_priors(block, homes, unit, year, age)
                total += home_tilt(block, unit, year, age, homes[year, age], True).log_density
    return total


@internal
def sea_tilt(block: Block, t: int, group: int, side: int, whole: bool) -> Shape:
    """Of a present or trial rate that has a normal term, given the other years."""
    index, rate = block.sea_priors[t, group], block.rates[side, t, group]
    prior, facts = block.rate_priors[index], block.rate_facts[index]
    prior.centre = prior.mean
    for k in range(facts.first_link, facts.stop_link):
        link = block.rate_links[k]
        prior.centre += link.weight * (block.rates[NOW, link.year, group].logit - prior.mean)
    return tilt(block, index, rate.rate, rate.escape, whole)
