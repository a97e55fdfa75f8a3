"""Updates of the drifting levels and passing year effects at sea.

Given survival, maturing and the widths of the years, all of this is linear and normal. Each hidden level is
drawn by forward filtering and backward sampling, and its scales are updated first, with it integrated out.

Arrays of the form go by year, which for survival is one less than the index of `Block.levels`. Their scope 0
is shared by all units, and scope 1 + c by those of complex c.
"""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts.pooling import judge, pooled, pooled_change
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own, turn_of
from salmon_kernels.life_cycle.sampler.levels import kalman_filter
from salmon_kernels.life_cycle.sampler.records import (
    Spread,
    Width,
)
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.lane_math import exp, expit, log, sqrt
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.records import Grid1
from salmon_kernels.vector.streams import bactrian, normal, uniform

DRIFT, PASSING = 0, 1  # the components
_PERSISTENCE = 2
ALL, COMPLEX = 0, 1  # how far a shared component reaches
MEAN_SD = (0.05, 0.2)  # by component, of the gamma priors of shape 2 on the shared and the typical sds
UNIT_SCALE = 0.25  # of the units' log sds around the typical one
START_MEAN, START_SD = (-2.5, 0.0), (0.7, 1.5)  # by series, of a unit's first level and its long-run mean
PERSISTENCE_MEAN, PERSISTENCE_SD = 2.0, 1.0  # of its logit
DEGREES = 5  # of the Student's t of a unit's own drift and year effects: rivers collapse and recover
LOG_T_CONSTANT = math.lgamma((DEGREES + 1) / 2) - math.lgamma(DEGREES / 2) - math.log(DEGREES * math.pi) / 2


@inline
def _sd_prior(log_sd: Lanes, component: int) -> Lanes:
    return 2.0 * log_sd - exp(log_sd) * (2.0 / MEAN_SD[component])


@inline
def _own_levels(own: Own, walk: int) -> Grid:
    return own.survival_level if walk == SURVIVAL else own.maturing_level


@inline
def _lag(walk: int) -> int:
    return int(walk == SURVIVAL)


@internal
def _draw_path(
    block: Block,
    own: Own,
    values: Grid,
    offsets: Grid,
    first: int,
    spread: Spread,
    widths: Grid1[Width],
    target: Lanes,
) -> None:
    """Draw the hidden level of `kalman_filter` into `own.path`, given its long-run mean."""
    years, path, variances, ar = block.constants[0].years, own.path, own.variances, spread.persistence
    mean, variance = spread.start, spread.start_variance
    for t in range(first, years):
        noise = spread.passing * widths[t].passing
        gain = variance / (variance + noise)
        path[t], variances[t] = mean + gain * (values[t] - offsets[t] - mean), gain * noise
        mean = target + ar * (path[t] - target)
        variance = ar * ar * variances[t] + spread.drift * widths[t + 1].drift
    for t in range(years - 1, first - 1, -1):
        mean, variance = path[t], variances[t]
        if t < years - 1:
            drift = spread.drift * widths[t + 1].drift
            share = variance / (ar * ar * variance + drift)
            mean += share * ar * (path[t + 1] - target - ar * (mean - target))
            variance = share * drift
        path[t] = mean + sqrt(variance) * normal(block.stream[0])


@inline
def _set_spread(block: Block, own: Own, unit: int, walk: int) -> Record:
    spread = block.spreads[unit, walk]
    spread.start, spread.start_variance = START_MEAN[walk], START_SD[walk] ** 2
    spread.persistence = expit(own.logit_persistence[walk])
    spread.drift = exp(2.0 * own.log_unit_sd[walk, DRIFT, unit])
    spread.passing = exp(2.0 * own.log_unit_sd[walk, PASSING, unit])
    return spread


@internal
def _filter_unit(block: Block, own: Own, unit: int, walk: int) -> tuple[Lanes, Lanes, Lanes]:
    spread, offsets = _set_spread(block, own, unit, walk), block.shared[block.unit_facts[unit].complex, walk]
    levels, years = block.levels[unit, walk], block.constants[0].years
    return kalman_filter(levels, offsets, _lag(walk), years, spread, block.widths[unit, walk])


@internal
def _draw_own_level(block: Block, own: Own, unit: int, walk: int) -> None:
    _, mean, precision = _filter_unit(block, own, unit, walk)
    target = own.long_run_level[walk, unit] = mean + normal(block.stream[0]) / sqrt(precision)
    offsets, lag = block.shared[block.unit_facts[unit].complex, walk], _lag(walk)
    spread, widths = block.spreads[unit, walk], block.widths[unit, walk]
    _draw_path(block, own, block.levels[unit, walk], offsets, lag, spread, widths, target)
    for t in range(lag, block.constants[0].years):
        _own_levels(own, walk)[t - lag, unit] = own.path[t]


@inline
def _draw_width(stream: Record, squared_score: Lanes) -> Lanes:
    """A Student's t is a normal whose variance has such a factor. With odd degrees its draw is cheap."""
    product = uniform(stream)
    for _ in range(DEGREES // 2):
        product *= uniform(stream)
    return (DEGREES + squared_score) / (1e-6 - 2.0 * log(product))


@internal
def _fill_priors(block: Block, own: Own, unit: int, walk: int) -> None:
    """Draw the widths of the unit's years, and give the moves its priors.

    The smaller of its two components stays as it is, so that the larger gives way: given its year effects
    the series moves as its level does, and given its level its years are independent.
    """
    spread, levels, lag = _set_spread(block, own, unit, walk), block.levels[unit, walk], _lag(walk)
    shared, hidden = block.shared[block.unit_facts[unit].complex, walk], _own_levels(own, walk)
    walks, ar, target = spread.drift > spread.passing, spread.persistence, own.long_run_level[walk, unit]
    for t in range(lag, block.constants[0].years):
        prior, width = block.level_priors[unit, walk, t], block.widths[unit, walk, t]
        level = hidden[t - lag, unit]
        effect = levels[t] - level - shared[t]
        width.passing = _draw_width(block.stream[0], effect * effect / spread.passing)
        step, variance = level - spread.start, spread.start_variance
        if t > lag:
            step = level - target - ar * (hidden[t - 1 - lag, unit] - target)
            width.drift = _draw_width(block.stream[0], step * step / spread.drift)
            variance, prior.ar = spread.drift * width.drift, where(walks, ar, 0.0)
        prior.mean = levels[t] - where(walks, step, effect) - prior.ar * levels[max(t - 1, 0)]
        prior.precision = 1.0 / where(walks, variance, spread.passing * width.passing)


@routine
def move_unit_scales(block: Block, own: Own) -> None:
    """Steps in the sds of each unit that has a turn."""
    stream, schedule = block.stream[0], block.schedule[0]
    for unit in range(block.constants[0].units):
        for walk in range(2 if turn_of(block, unit) >= 0 else 0):
            now = _filter_unit(block, own, unit, walk)[0]
            for component in range(2):
                step, sds = own.unit_sd_steps[walk, component, unit], own.log_unit_sd[walk, component]
                old, typical = sds[unit], own.log_typical_sd[walk, component]
                sds[unit] = old + step.size * bactrian(stream)
                new = _filter_unit(block, own, unit, walk)[0]
                prior = pooled(sds[unit] - typical, UNIT_SCALE) - pooled(old - typical, UNIT_SCALE)
                accepted = judge(stream, step, new - now + prior)
                sds[unit], now = where(accepted, sds[unit], old), where(accepted, new, now)
            _set_spread(block, own, unit, walk)
            if schedule.round + 1 < schedule.rounds:  # After the last round, `update_shared` does this.
                _draw_own_level(block, own, unit, walk)
                _fill_priors(block, own, unit, walk)


@inline
def _shared_steps(own: Own, walk: int, years: int) -> Lanes:
    """The terms of the shared levels that depend on the persistence."""
    levels, ar, total = own.shared_level[walk], expit(own.logit_persistence[walk]), 0.0
    for scope in range(levels.shape[1]):
        weight = 0.5 / _shared_variance(own, walk, DRIFT, min(scope, 1))
        for year in range(1, years):
            step = levels[year, scope] - ar * levels[year - 1, scope]
            total -= weight * step * step
    return total


@internal
def _pooled_density(block: Block, own: Own, walk: int) -> Lanes:
    """All that depends on the persistence, or on the typical sds when the units' sds move with them."""
    distance = (own.logit_persistence[walk] - PERSISTENCE_MEAN) * (1.0 / PERSISTENCE_SD)
    total = _shared_steps(own, walk, block.constants[0].years - _lag(walk)) - 0.5 * distance * distance
    for component in range(2):
        total += _sd_prior(own.log_typical_sd[walk, component], component)
    for unit in range(block.constants[0].units):
        total += _filter_unit(block, own, unit, walk)[0]
    return total


@inline
def _shift_pooled(own: Own, walk: int, which: int, change: Lanes) -> None:
    if which == _PERSISTENCE:
        own.logit_persistence[walk] = own.logit_persistence[walk] + change
        return
    own.log_typical_sd[walk, which] = own.log_typical_sd[walk, which] + change
    sds = own.log_unit_sd[walk, which]
    for unit in range(sds.shape[0]):
        sds[unit] = sds[unit] + change


@inline
def _move_pooled(block: Block, own: Own, walk: int) -> None:
    """A step in each typical sd alone, in each with all the units' sds, and in the persistence."""
    stream, typicals = block.stream[0], own.log_typical_sd[walk]
    for component in range(2):
        step, typical = own.typical_sd_steps[walk, component], typicals[component]
        change = step.size * bactrian(stream)
        log_ratio = _sd_prior(typical + change, component) - _sd_prior(typical, component)
        log_ratio += pooled_change(own.log_unit_sd[walk, component], typical, change, UNIT_SCALE)
        typicals[component] = typical + where(judge(stream, step, log_ratio), change, 0.0)
    now = _pooled_density(block, own, walk)
    for which in range(3):
        step = own.pooled_steps[walk, which]
        change = step.size * bactrian(stream)
        _shift_pooled(own, walk, which, change)
        new = _pooled_density(block, own, walk)
        accepted = judge(stream, step, new - now)
        _shift_pooled(own, walk, which, where(accepted, 0.0, -change))
        now = where(accepted, new, now)


@inline
def _shared_variance(own: Own, walk: int, component: int, reach: int) -> Lanes:
    return exp(2.0 * own.log_shared_sd[walk, component, reach])


@internal
def _average_by_complex(block: Block, own: Own, walk: int, component: int) -> None:
    """Fill `means` with the weighted mean over each complex's units, and `errors` with its variance.

    For `PASSING` they are of a series less its own level, and for `DRIFT` of the steps of its whole level.
    """
    years, lag, hidden = block.constants[0].years, _lag(walk), _own_levels(own, walk)
    shared, ar = own.shared_level[walk], expit(own.logit_persistence[walk])
    first = lag + (component == DRIFT)
    for scope in range(1, own.means.shape[0]):
        for t in range(years):
            own.means[scope, t] = own.errors[scope, t] = 0.0
    for unit in range(block.constants[0].units):
        scope = 1 + block.unit_facts[unit].complex
        spread, widths = block.spreads[unit, walk], block.widths[unit, walk]
        means, weights, target = own.means[scope], own.errors[scope], own.long_run_level[walk, unit]
        for t in range(first, years):
            if component == DRIFT:
                value = hidden[t - lag, unit] - target - ar * (hidden[t - lag - 1, unit] - target)
                weight = 1.0 / (spread.drift * widths[t].drift)
            else:
                value = block.levels[unit, walk, t] - hidden[t - lag, unit]
                weight = 1.0 / (spread.passing * widths[t].passing)
            means[t], weights[t] = means[t] + weight * value, weights[t] + weight
    for scope in range(1, own.means.shape[0]):
        for t in range(first, years):
            own.errors[scope, t] = 1.0 / own.errors[scope, t]
            own.means[scope, t] = own.means[scope, t] * own.errors[scope, t]
            if component == DRIFT:
                now, before = shared[t - lag], shared[t - lag - 1]
                own.means[scope, t] = (
                    own.means[scope, t] + now[0] + now[scope] - ar * (before[0] + before[scope])
                )


@inline
def _shared_spread(own: Own, walk: int, reach: int, scope: int) -> Record:
    """A shared level starts at 0, which is also its long-run mean."""
    spread, passing = own.spread[0], _shared_variance(own, walk, PASSING, reach)
    spread.start_variance, spread.persistence = 1e-12, expit(own.logit_persistence[walk])
    spread.drift, spread.passing = _shared_variance(own, walk, DRIFT, reach), 1.0
    for t in range(own.width.shape[0]):
        own.width[t].drift, own.width[t].passing = 1.0, passing + own.errors[scope, t]
    return spread


@internal
def _draw_shared(block: Block, own: Own, walk: int, reach: int, first: int, stop: int) -> None:
    """Update the sds, and then the levels and year effects, of the scopes whose noisy sums are in `means`."""
    stream, years, lag = block.stream[0], block.constants[0].years, _lag(walk)
    sds, now = own.log_shared_sd[walk], 0.0 * stream.precision
    for attempt in range(5):  # The first only finds the present density.
        component = attempt % 2
        step, old = own.shared_sd_steps[walk, component, reach], sds[component, reach]
        sds[component, reach] = old + step.size * bactrian(stream) * (attempt > 0)
        new = _sd_prior(sds[DRIFT, reach], DRIFT) + _sd_prior(sds[PASSING, reach], PASSING)
        for scope in range(first, stop):
            spread = _shared_spread(own, walk, reach, scope)
            new += kalman_filter(own.means[scope], own.zeros, lag, years, spread, own.width)[0]
        if attempt:
            accepted = judge(stream, step, new - now)
            sds[component, reach] = where(accepted, sds[component, reach], old)
            new = where(accepted, new, now)
        now = new
    passing = _shared_variance(own, walk, PASSING, reach)
    for scope in range(first, stop):
        spread = _shared_spread(own, walk, reach, scope)
        _draw_path(block, own, own.means[scope], own.zeros, lag, spread, own.width, spread.start)
        for t in range(lag, years):
            share = passing / own.width[t].passing
            own.shared_level[walk, t - lag, scope] = own.path[t] * (t > lag)
            effect = share * (own.means[scope, t] - own.path[t]) + sqrt(
                share * own.errors[scope, t]
            ) * normal(stream)
            own.shared_year_effect[walk, t - lag, scope] = effect


@inline
def _draw_given_own_levels(block: Block, own: Own, walk: int) -> None:
    """First what all share, with the complexes' year effects integrated out, and then what those share."""
    years, lag, scopes = block.constants[0].years, _lag(walk), own.means.shape[0]
    levels, effects, means = own.shared_level[walk], own.shared_year_effect[walk], own.means
    _average_by_complex(block, own, walk, PASSING)
    between = _shared_variance(own, walk, PASSING, COMPLEX)
    for t in range(lag, years):
        total, weights = 0.0, 0.0
        for scope in range(1, scopes):
            weight = 1.0 / (between + own.errors[scope, t])
            total, weights = total + weight * (means[scope, t] - levels[t - lag, scope]), weights + weight
        means[0, t], own.errors[0, t] = total / weights, 1.0 / weights
    _draw_shared(block, own, walk, ALL, 0, 1)
    for scope in range(1, scopes):
        for t in range(lag, years):
            means[scope, t] = means[scope, t] - levels[t - lag, 0] - effects[t - lag, 0]
    _draw_shared(block, own, walk, COMPLEX, 1, scopes)


@inline
def _draw_given_whole_levels(block: Block, own: Own, walk: int) -> None:
    """Share out each year's drift anew among all, the complexes and the units."""
    stream, years, lag = block.stream[0], block.constants[0].years, _lag(walk)
    levels, hidden = own.shared_level[walk], _own_levels(own, walk)
    means, scopes = own.means, own.means.shape[0]
    _average_by_complex(block, own, walk, DRIFT)
    between, ar = _shared_variance(own, walk, DRIFT, COMPLEX), expit(own.logit_persistence[walk])
    for year in range(1, years - lag):
        t, weight, total = year + lag, 1.0 / _shared_variance(own, walk, DRIFT, ALL), 0.0
        for scope in range(1, scopes):
            weight += 1.0 / (between + own.errors[scope, t])
            total += means[scope, t] / (between + own.errors[scope, t])
        common = total / weight + normal(stream) / sqrt(weight)
        moved = ar * levels[year - 1, 0] + common - levels[year, 0]
        levels[year, 0] = levels[year, 0] + moved
        for scope in range(1, scopes):
            share = between / (between + own.errors[scope, t])
            step = share * (means[scope, t] - common) + sqrt(share * own.errors[scope, t]) * normal(stream)
            new = ar * levels[year - 1, scope] + step
            means[scope, t], levels[year, scope] = moved + new - levels[year, scope], new
        for unit in range(block.constants[0].units):
            hidden[year, unit] = hidden[year, unit] - means[1 + block.unit_facts[unit].complex, t]


@inline
def _draw_first_effects(block: Block, own: Own, walk: int) -> None:
    """Trade each first year effect against the units' first levels, which a shared level cannot take up.

    The units keep their later steps, and the scope's level gives way in its first one.
    """
    years, hidden = block.constants[0].years - _lag(walk), _own_levels(own, walk)
    ar = expit(own.logit_persistence[walk])
    levels, effects = own.shared_level[walk], own.shared_year_effect[walk]
    for scope in range(levels.shape[1]):
        precision = 1.0 / _shared_variance(own, walk, PASSING, min(scope, 1))
        gradient = precision * effects[0, scope]
        if years > 1:
            weight = ar / _shared_variance(own, walk, DRIFT, min(scope, 1))
            precision, gradient = precision + weight * ar, gradient + weight * levels[1, scope]
        for unit in range(block.constants[0].units):
            if scope == 0 or scope == 1 + block.unit_facts[unit].complex:
                precision += 1.0 / START_SD[walk] ** 2
                gradient -= (hidden[0, unit] - START_MEAN[walk]) * (1.0 / START_SD[walk] ** 2)
        change = gradient / precision + normal(block.stream[0]) / sqrt(precision)
        effects[0, scope] = effects[0, scope] - change
        for year in range(years):
            levels[year, scope] = levels[year, scope] - change * (year > 0)
            for unit in range(block.constants[0].units):
                if scope == 0 or scope == 1 + block.unit_facts[unit].complex:
                    hidden[year, unit] = hidden[year, unit] + change
            change *= ar


@routine
def fill(block: Block, own: Own) -> None:
    """Give the sweep its priors, from the form's unknowns."""
    for walk in range(2):
        lag, levels, effects = _lag(walk), own.shared_level[walk], own.shared_year_effect[walk]
        for scope in range(1, own.means.shape[0]):
            for year in range(block.constants[0].years - lag):
                common = levels[year, 0] + effects[year, 0]
                block.shared[scope - 1, walk, year + lag] = (
                    common + levels[year, scope] + effects[year, scope]
                )
        for unit in range(block.constants[0].units):
            _fill_priors(block, own, unit, walk)


@routine
def update_shared(block: Block, own: Own) -> None:
    """Draw every hidden level and year effect. `fill` must follow."""
    for walk in range(2):
        _move_pooled(block, own, walk)
        for unit in range(block.constants[0].units):
            _draw_own_level(block, own, unit, walk)
        _draw_given_own_levels(block, own, walk)
        _draw_given_whole_levels(block, own, walk)
        _draw_first_effects(block, own, walk)
