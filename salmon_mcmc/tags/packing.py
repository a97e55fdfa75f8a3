"""The tag model's data as the kernels take them. Fishing rates there are F at the mean of its series."""

import numpy as np

from salmon_kernels.tags.likelihood import FATE, RELEASE, STEP_RATES, Tagging
from salmon_mcmc.engine.lane_sampler import zero_lanes
from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData


def pack(data: TagData) -> Tagging:
    releases, steps = np.zeros(len(data.groups), RELEASE), np.zeros(len(data.step_years), STEP_RATES)
    releases["step"], releases["zone"] = data.release_steps, data.release_zones
    releases["never_recaptured"] = data.never_recaptured
    steps["fishing"], steps["transfer"] = data.fishing_sets, data.transfer_sets
    steps["natural_mortality"] = data.natural_mortality
    numbers = (
        data.scales / data.mean_scales,
        data.reporting_rates,
        data.recaptures.sum(axis=0),
        data.recaptures.sum(axis=3) + data.tracks,
        data.tracks.sum(axis=2),
    )
    space = zero_lanes((len(steps), len(data.zones)), FATE), zero_lanes((2, len(data.zones)))
    return Tagging._make([releases, steps, *(np.array(array, float, order="C") for array in numbers), *space])


def point_of(data: TagData, fishing: Floats, transfer: Floats) -> Point:
    """The stored variables from the kernels' rates. Any further axes stay last."""
    fishing = fishing / np.expand_dims(data.mean_scales, tuple(range(2, fishing.ndim - 1)))
    point = {data.fishing_name: fishing if FISHING_STRUCTURES[data.settings.fishing] else fishing[0]}
    if len(data.zones) > 1:
        point["transfer"] = transfer if TRANSFER_STRUCTURES[data.settings.transfer] else transfer[0]
    return point


def rough_fishing_rate(data: TagData) -> float:
    """For one fleet and step, if all fished alike and for ever. It only has to start a search."""
    share = min((data.recaptures.sum() + 0.5) / (data.released.sum() * data.reporting_rates.mean()), 0.9)
    return max(data.natural_mortality, 1 / len(data.step_years)) * share / (1 - share) / len(data.fleets)


def random_rates(data: TagData, random: np.random.Generator, staying: float) -> tuple[Floats, Floats]:
    """Rates to start from. The larger `staying` is, the fewer fish move."""
    fishing = rough_fishing_rate(data) * np.exp(random.normal(0, 0.7, data.fishing_shape))
    weights = random.gamma(2 + staying * np.eye(len(data.zones)), size=data.transfer_shape)
    return fishing, weights / weights.sum(axis=-1, keepdims=True)
