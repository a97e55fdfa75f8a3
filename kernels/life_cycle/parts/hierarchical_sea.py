"""Updates of the drifting levels and passing year effects at sea.

Given survival, maturing and the widths of the years, all of this is linear and normal. Each hidden level is
drawn by forward filtering and backward sampling, and its scales are updated first, with it integrated out.

Arrays of the form go by year, which for survival is one less than the index of `Block.levels`. Their scope 0
is shared by all units, and scope 1 + c by those of complex c.
"""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts.pooling import LAST_ROUND, judge, linear_step, pooled, pooled_change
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
ALL, COMPLEX, UNIT = 0, 1, 2  # how far a component reaches
UNIT_SCALE = 0.25  # of the units' log sds around the typical one
START_MEAN, START_SD = (-2.5, 0.0), (0.7, 1.5)  # by series, of a unit's first level and its long-run mean
DEGREES = 5  # of the Student's t of a unit's own drift and year effects: rivers collapse and recover
LOG_T_CONSTANT = math.lgamma((DEGREES + 1) / 2) - math.lgamma(DEGREES / 2) - math.log(DEGREES * math.pi) / 2


@inline
def sd_prior(own: Own, log_sd: Lanes, component: int, reach: int) -> Lanes:
    """A gamma of shape 2."""
    return 2.0 * log_sd - exp(log_sd) * (2.0 / own.mean_sds[component, reach])


@inline
def _shared_ar(own: Own, walk: int) -> Lanes:
    ar = expit(own.logit_persistence[walk])
    return 1.0 + 0.0 * ar if own.lasting[0] else ar


@inline
def own_levels(own: Own, walk: int) -> Grid:
    return own.survival_level if walk == SURVIVAL else own.maturing_level


@inline
def _within(block: Block, unit: int, scope: int) -> bool:
    return scope == 0 or scope == 1 + block.unit_facts[unit].complex


@inline
def _lag(walk: int) -> int:
    return int(walk == SURVIVAL)


@inline
def years_of(block: Block, walk: int) -> int:
    """Those in the sweep, which leaves out the last survival."""
    return block.constants[0].years - _lag(walk)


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
def set_spread(block: Block, own: Own, unit: int, walk: int) -> Record:
    spread = block.spreads[unit, walk]
    spread.start, spread.start_variance = START_MEAN[walk], START_SD[walk] ** 2
    spread.persistence = expit(own.logit_persistence[walk])
    spread.drift = exp(2.0 * own.log_unit_sd[walk, DRIFT, unit])
    spread.passing = exp(2.0 * own.log_unit_sd[walk, PASSING, unit])
    return spread


@internal
def filter_unit(block: Block, own: Own, unit: int, walk: int) -> tuple[Lanes, Lanes, Lanes]:
    spread, offsets = set_spread(block, own, unit, walk), block.shared[unit, walk]
    levels, years = block.levels[unit, walk], block.constants[0].years
    return kalman_filter(levels, offsets, _lag(walk), years, spread, block.widths[unit, walk])


@internal
def draw_own_level(block: Block, own: Own, unit: int, walk: int) -> None:
    _, mean, precision = filter_unit(block, own, unit, walk)
    target = own.long_run_level[walk, unit] = mean + normal(block.stream[0]) / sqrt(precision)
    offsets, lag = block.shared[unit, walk], _lag(walk)
    spread, widths = block.spreads[unit, walk], block.widths[unit, walk]
    _draw_path(block, own, block.levels[unit, walk], offsets, lag, spread, widths, target)
    for t in range(lag, block.constants[0].years):
        own_levels(own, walk)[t - lag, unit] = own.path[t]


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
    spread, levels, lag = set_spread(block, own, unit, walk), block.levels[unit, walk], _lag(walk)
    shared, hidden = block.shared[unit, walk], own_levels(own, walk)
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


@inline
def _move_unit_sds(block: Block, own: Own, unit: int, walk: int) -> None:
    stream, now = block.stream[0], filter_unit(block, own, unit, walk)[0]
    for component in range(2):
        step, sds = own.unit_sd_steps[walk, component, unit], own.log_unit_sd[walk, component]
        old, typical = sds[unit], own.log_typical_sd[walk, component]
        sds[unit] = old + step.size * bactrian(stream)
        new = filter_unit(block, own, unit, walk)[0]
        prior = pooled(sds[unit] - typical, UNIT_SCALE) - pooled(old - typical, UNIT_SCALE)
        accepted = judge(stream, step, new - now + prior)
        sds[unit], now = where(accepted, sds[unit], old), where(accepted, new, now)


@routine
def move_unit_scales(block: Block, own: Own) -> None:
    """Steps in the sds of each unit that has a turn."""
    schedule = block.schedule[0]
    for unit in range(block.constants[0].units):
        for walk in range(2 if turn_of(block, unit) >= 0 else 0):
            if schedule.round <= LAST_ROUND:
                _move_unit_sds(block, own, unit, walk)
            set_spread(block, own, unit, walk)
            # Later rounds read its priors if it has one itself or shares a fishery. `fill` follows the last.
            if schedule.round + 1 < (
                schedule.rounds if block.fisheries.shape[0] else block.unit_rounds[unit]
            ):
                draw_own_level(block, own, unit, walk)
                _fill_priors(block, own, unit, walk)


@inline
def shared_steps(own: Own, walk: int, years: int) -> Lanes:
    """The log density of the shared levels, but for the terms in their sds alone."""
    levels, ar, total = own.shared_level[walk], _shared_ar(own, walk), 0.0
    for scope in range(levels.shape[1]):
        weight = 0.5 / shared_variance(own, walk, DRIFT, min(scope, 1))
        for year in range(1, years):
            step = levels[year, scope] - ar * levels[year - 1, scope]
            total -= weight * step * step
    return total


@internal
def _pooled_density(block: Block, own: Own, walk: int) -> Lanes:
    """All that depends on the persistence, or on the typical sds when the units' sds move with them."""
    distance = (own.logit_persistence[walk] - own.persistence_prior[0]) * (1.0 / own.persistence_prior[1])
    total = shared_steps(own, walk, block.constants[0].years - _lag(walk)) - 0.5 * distance * distance
    for component in range(2):
        total += sd_prior(own, own.log_typical_sd[walk, component], component, UNIT)
    for unit in range(block.constants[0].units):
        total += filter_unit(block, own, unit, walk)[0]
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
        log_ratio = sd_prior(own, typical + change, component, UNIT) - sd_prior(own, typical, component, UNIT)
        log_ratio += pooled_change(own.log_unit_sd[walk, component], typical, change, UNIT_SCALE)
        typicals[component] = typical + where(judge(stream, step, log_ratio), change, 0.0)
    now = _pooled_density(block, own, walk)
    for which in range(3):
        step = own.pooled_steps[walk, which]
        if which == _PERSISTENCE:
            change = step.size * bactrian(stream)
        else:
            change = linear_step(stream, step, typicals[which], own.mean_sds[which, UNIT])
        _shift_pooled(own, walk, which, change)
        new = _pooled_density(block, own, walk)
        accepted = judge(stream, step, new - now - change * (which != _PERSISTENCE))
        _shift_pooled(own, walk, which, where(accepted, 0.0, -change))
        now = where(accepted, new, now)


@inline
def shared_variance(own: Own, walk: int, component: int, reach: int) -> Lanes:
    return exp(2.0 * own.log_shared_sd[walk, component, reach])


@internal
def _average_by_complex(block: Block, own: Own, walk: int, component: int) -> None:
    """Fill `means` with the weighted mean over each complex's units, and `errors` with its variance.

    For `PASSING` they are of a series less its own level, and for `DRIFT` of the steps of that level.
    """
    years, lag, hidden = block.constants[0].years, _lag(walk), own_levels(own, walk)
    ar, with_offsets = expit(own.logit_persistence[walk]), walk == SURVIVAL and block.offsets.shape[0] > 0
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
                value = value - block.offsets[unit, t] if with_offsets else value
                weight = 1.0 / (spread.passing * widths[t].passing)
            means[t], weights[t] = means[t] + weight * value, weights[t] + weight
    for scope in range(1, own.means.shape[0]):
        for t in range(first, years):
            own.errors[scope, t] = 1.0 / own.errors[scope, t]
            own.means[scope, t] = own.means[scope, t] * own.errors[scope, t]


@inline
def _shared_spread(own: Own, walk: int, reach: int, scope: int) -> Record:
    """A shared level starts at 0, which is also its long-run mean."""
    spread, passing = own.spread[0], shared_variance(own, walk, PASSING, reach)
    spread.start_variance, spread.persistence = 1e-12, _shared_ar(own, walk)
    spread.drift, spread.passing = shared_variance(own, walk, DRIFT, reach), 1.0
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
        new = sd_prior(own, sds[DRIFT, reach], DRIFT, reach) + sd_prior(
            own, sds[PASSING, reach], PASSING, reach
        )
        for scope in range(first, stop):
            spread = _shared_spread(own, walk, reach, scope)
            new += kalman_filter(own.means[scope], own.zeros, lag, years, spread, own.width)[0]
        if attempt:
            accepted = judge(stream, step, new - now)
            sds[component, reach] = where(accepted, sds[component, reach], old)
            new = where(accepted, new, now)
        now = new
    passing = shared_variance(own, walk, PASSING, reach)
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
    between = shared_variance(own, walk, PASSING, COMPLEX)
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


@internal
def _trade_level(block: Block, own: Own, walk: int, scope: int) -> None:
    """Draw one scope's level given its units' whole levels, from the mean of their own steps in `means`.

    The change has a tridiagonal precision. The own levels give way, and `means` follow.
    """
    years, lag, levels, hidden = (
        years_of(block, walk),
        _lag(walk),
        own.shared_level[walk],
        own_levels(own, walk),
    )
    ar, shared_ar, errors = expit(own.logit_persistence[walk]), _shared_ar(own, walk), own.errors[scope]
    weight, gradients, pivots = (
        1.0 / shared_variance(own, walk, DRIFT, min(scope, 1)),
        own.path,
        own.variances,
    )
    for year in range(1, years):
        precision, step = 1.0 / errors[year + lag], levels[year, scope] - shared_ar * levels[year - 1, scope]
        of_units, of_scope = precision * own.means[scope, year + lag], weight * step
        gradients[year], pivots[year] = of_units - of_scope, precision + weight
        if year > 1:
            gradients[year - 1] = gradients[year - 1] - ar * of_units + shared_ar * of_scope
            pivots[year - 1] = pivots[year - 1] + ar * ar * precision + shared_ar * shared_ar * weight
            link = ar * precision + shared_ar * weight
            gradients[year] = gradients[year] + link * gradients[year - 1] / pivots[year - 1]
            pivots[year] = pivots[year] - link * link / pivots[year - 1]
    carried = 0.0 * ar
    for year in range(years - 1, 0, -1):
        change = (gradients[year] + carried + sqrt(pivots[year]) * normal(block.stream[0])) / pivots[year]
        carried = change * (ar / errors[year + lag] + shared_ar * weight)
        levels[year, scope] = levels[year, scope] + change
        for unit in range(block.constants[0].units):
            if _within(block, unit, scope):
                hidden[year, unit] = hidden[year, unit] - change
        for other in range(1, own.means.shape[0] * (scope == 0)):
            own.means[other, year + lag] = own.means[other, year + lag] - change
            if year + 1 < years:
                own.means[other, year + 1 + lag] = own.means[other, year + 1 + lag] + ar * change


@inline
def _draw_given_whole_levels(block: Block, own: Own, walk: int) -> None:
    """Share out the drift anew: between the units and all, the units and each complex, and those two."""
    levels, lag, scopes = own.shared_level[walk], _lag(walk), own.means.shape[0]
    _average_by_complex(block, own, walk, DRIFT)
    for t in range(lag + 1, block.constants[0].years):
        total, weights = 0.0, 0.0
        for scope in range(1, scopes):
            total, weights = (
                total + own.means[scope, t] / own.errors[scope, t],
                weights + 1.0 / own.errors[scope, t],
            )
        own.means[0, t], own.errors[0, t] = total / weights, 1.0 / weights
    for scope in range(scopes):
        _trade_level(block, own, walk, scope)

    ar, moved = _shared_ar(own, walk), 0.0 * levels[0, 0]
    of_all, of_one = (
        1.0 / shared_variance(own, walk, DRIFT, ALL),
        1.0 / shared_variance(own, walk, DRIFT, COMPLEX),
    )
    precision = of_all + (scopes - 1) * of_one
    for year in range(1, years_of(block, walk)):
        gradient = -of_all * (levels[year, 0] - ar * (levels[year - 1, 0] - moved))
        for scope in range(1, scopes):
            gradient += of_one * (levels[year, scope] - ar * (levels[year - 1, scope] + moved))
        moved = ar * moved + gradient / precision + normal(block.stream[0]) / sqrt(precision)
        for scope in range(scopes):
            levels[year, scope] = levels[year, scope] + (moved if scope == 0 else -moved)


@internal
def _trade_anchor(block: Block, own: Own, walk: int, scope: int, long_run: bool) -> None:
    """Draw a common change in the first levels, or the long-run means, of a scope's units.

    Their own levels follow with the same steps as before, and the scope's terms take the change back.
    """
    years, hidden, anchors = years_of(block, walk), own_levels(own, walk), own.long_run_level[walk]
    ar, shared_ar, profile = expit(own.logit_persistence[walk]), _shared_ar(own, walk), own.path
    levels, effects = own.shared_level[walk], own.shared_year_effect[walk]
    profile[0] = 1.0 - long_run
    precision = profile[0] / shared_variance(own, walk, PASSING, min(scope, 1))
    gradient, weight = precision * effects[0, scope], 1.0 / shared_variance(own, walk, DRIFT, min(scope, 1))
    for year in range(1, years):
        profile[year] = ar * profile[year - 1] + (1.0 - ar) * long_run
        slope = profile[year] - shared_ar * profile[year - 1] * (year > 1)
        precision += weight * slope * slope
        gradient += weight * slope * (levels[year, scope] - shared_ar * levels[year - 1, scope])
    for unit in range(block.constants[0].units):
        if _within(block, unit, scope):
            precision += 1.0 / START_SD[walk] ** 2
            anchor = anchors[unit] if long_run else hidden[0, unit]
            gradient -= (anchor - START_MEAN[walk]) * (1.0 / START_SD[walk] ** 2)
    change = gradient / precision + normal(block.stream[0]) / sqrt(precision)
    effects[0, scope] = effects[0, scope] - change * profile[0]
    for year in range(1, years):
        levels[year, scope] = levels[year, scope] - change * profile[year]
    for unit in range(block.constants[0].units):
        if _within(block, unit, scope):
            anchors[unit] = anchors[unit] + change * long_run
            for year in range(years):
                hidden[year, unit] = hidden[year, unit] + change * profile[year]


@inline
def set_shared(block: Block, own: Own, unit: int, walk: int) -> None:
    """Add up the parts of a unit's series that are not its own."""
    lag, levels, effects = _lag(walk), own.shared_level[walk], own.shared_year_effect[walk]
    shared, scope = block.shared[unit, walk], 1 + block.unit_facts[unit].complex
    for year in range(years_of(block, walk)):
        shared[year + lag] = levels[year, 0] + effects[year, 0] + levels[year, scope] + effects[year, scope]
        if walk == SURVIVAL and block.offsets.shape[0] > 0:
            shared[year + lag] = shared[year + lag] + block.offsets[unit, year + lag]


@routine
def fill(block: Block, own: Own) -> None:
    """Give the sweep its priors, from the form's unknowns."""
    for walk in range(2):
        for unit in range(block.constants[0].units):
            set_shared(block, own, unit, walk)
            _fill_priors(block, own, unit, walk)


@routine
def update_shared(block: Block, own: Own) -> None:
    """Draw every hidden level and year effect. `fill` must follow."""
    for walk in range(2):
        _move_pooled(block, own, walk)
        for unit in range(block.constants[0].units):
            draw_own_level(block, own, unit, walk)
        _draw_given_own_levels(block, own, walk)
        _draw_given_whole_levels(block, own, walk)
        for scope in range(own.means.shape[0]):
            for long_run in range(2):
                _trade_anchor(block, own, walk, scope, long_run == 1)
