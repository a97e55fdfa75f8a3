"""The records in the arrays of a `Block`: first those of the chains, and then those of the data."""

from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.records import LaneRecord, PlainRecord


class Cohort(LaneRecord):
    log_size: Lanes
    size: Lanes
    expected: Lanes  # the prior mean of `log_size`


class AgeShare(LaneRecord):
    log_share: Lanes
    share: Lanes


class PfaPart(LaneRecord):
    abundance: Lanes
    mortality: Lanes


class HomeFish(LaneRecord):
    """Fish that delay spawning are fished and spawn a year later, but stay in the record of their return."""

    log_returns: Lanes
    returns: Lanes
    rate: Lanes
    supplementary_rate: Lanes
    delayed_rate: Lanes
    eggs: Lanes
    late_eggs: Lanes


class SeaRate(LaneRecord):
    logit: Lanes
    rate: Lanes
    escape: Lanes


class CohortPrior(LaneRecord):
    """A log cohort has the mean log(egg survival · eggs / (1 + crowding · eggs)) + offset."""

    offset: Lanes
    crowding: Lanes
    precision: Lanes
    early_offset: Lanes
    early_precision: Lanes


class LevelPrior(LaneRecord):
    """A level has the mean `mean + ar · the level before`."""

    mean: Lanes
    ar: Lanes
    precision: Lanes


class Spread(LaneRecord):
    """A series as a hidden AR(1) level seen through passing noise.

    Its long-run mean and its first level are each normal around `start`.
    """

    start: Lanes
    start_variance: Lanes
    persistence: Lanes
    drift: Lanes
    passing: Lanes


class Width(LaneRecord):
    """One year's factors on the two variances of a `Spread`."""

    drift: Lanes
    passing: Lanes


class HarvestScale(LaneRecord):
    """The level of a series of logit harvest rates, and the factor on the precisions of its terms."""

    level: Lanes
    precision: Lanes


class Constants(PlainRecord):
    years: int
    units: int
    independent_years: int
    mortality_walk: int
    uncertain_ages: int
    crowded: int
    drifts: int
    shared_error: int
    catch_precision: float


class UnitFacts(PlainRecord):
    complex: int
    youngest: int
    oldest: int
    delays: int
    early_eggs: float


class AgeFacts(PlainRecord):
    """The members are the units that shared harvest rates join to this one, and the links are those rates."""

    first_exposure: int
    stop_exposure: int
    first_member: int
    stop_member: int
    first_link: int
    stop_link: int
    return_month: float


class SmoltCount(PlainRecord):
    mean: float
    precision: float  # 0 for a missing observation, as in all that follow


class HomeFacts(PlainRecord):
    tied: int  # 1 where one of its rates is in a term
    mean: float
    precision: float
    estimate: float  # as `mean`, but without the prior of the first 2SW returns
    score_weight: float  # 1 over its sd, if it has a part in any shared error
    fecundity: float  # eggs this year for each fish that the first home fishery leaves
    late_fecundity: float  # and next year
    stocked_eggs: float
    delayed: float
    survival: float
    stocked: float


class CatchFacts(PlainRecord):
    status: int
    prior: int  # an index into `rate_facts`, or -1 for Beta(1, 2) and no more
    log_catch: float  # as if no fish, or all fish, delayed


class RateFacts(PlainRecord):
    first_link: int
    stop_link: int
    replaces: int  # 1 where the term of the first link takes the Beta's place


class RateLink(PlainRecord):
    """A rate's place in a term, whose residual is the weighted sum of its logits and its series' level."""

    series: int
    first_other: int
    stop_other: int
    weight: float
    level_weight: float
    precision: float
    jump: float  # the probability of one


class OtherRate(PlainRecord):
    year: int
    group: int
    weight: float


class Exposure(PlainRecord):
    fishery: int
    group: int
    month: float


class FisheryFacts(PlainRecord):
    age: int
    lag: int
    first_group: int
    stop_group: int


class RateSet(PlainRecord):
    """The groups of a fishery whose rates one step moves together, and their units."""

    fishery: int
    first_group: int
    stop_group: int
    first_member: int
    stop_member: int


class Member(PlainRecord):
    unit: int
    group: int
    exposure: int


class SeasonFacts(PlainRecord):
    """One fishery in one year."""

    open: int
    first_split: int
    stop_split: int
    mean: float
    precision: float
    sample_size: float


class SplitFacts(PlainRecord):
    first_origin: int
    stop_origin: int


class OriginFacts(PlainRecord):
    first_group: int
    stop_group: int
    proportion: float
    log_proportion: float


class Schedule(PlainRecord):
    """A move runs in every so many of a unit's turns, or never for 0."""

    sweeps: int  # made so far
    round: int  # of the `rounds`, or passes over the units, of this sweep
    rounds: int
    audit: int
    cohorts_every: int
    returns_every: int
    random_walk_every: int
    home_random_walk_every: int
    rebuild_every: int


class Step(PlainRecord):
    """As `metropolis.STEP`."""

    size: float
    tried: int
    accepted: int
