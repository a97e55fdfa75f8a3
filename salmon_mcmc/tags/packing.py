"""The tag model's data as the kernels take them. Fishing rates there are F at the mean of its series."""

import numpy as np

from salmon_kernels.tags.likelihood import FATE, RELEASE, STEP_RATES, Tagging
from salmon_mcmc.engine.lane_sampler import zero_lanes
from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData


def pack(data: TagData) -> Tagging:
    releases, steps = np.zeros(len(data.groups), RELEASE), np.zeros(len(data.step_years), STEP_RATES)
    releases["step"], releases["zone"] = data.release_steps, data.release_zones
    releases["moves"] = data.settings.move_at_release
    releases["mixed"] = data.release_steps + data.mixing.sum(axis=1)
    releases["end"] = data.release_steps + data.watched.sum(axis=1)
    releases["tagged"], releases["followed"] = data.tagged, data.followed
    releases["never_recaptured"] = data.never_recaptured
    steps["fishing"], steps["transfer"] = data.fishing_sets, data.transfer_sets
    steps["loss_rate"] = data.loss_rate
    numbers = (
        data.scales / data.mean_scales,
        data.taken_while_mixing,
        data.fitted_recaptures,
        data.fitted_recaptures.sum(axis=(2, 3)),
        data.fitted_tracks,
        data.fitted_tracks.sum(axis=2),
    )
    reporting_rates = zero_lanes(len(data.fleets))
    reporting_rates["lanes"] = data.reporting_rates[:, None]
    lanes = (
        reporting_rates,
        zero_lanes(int(data.settings.overdispersion)),
        zero_lanes(data.scales.shape[:2], FATE),
        zero_lanes(data.scales.shape),
        zero_lanes((2, len(data.zones))),
    )
    return Tagging._make([releases, steps, *(np.array(array, float, order="C") for array in numbers), *lanes])


def point_of(data: TagData, fishing: Floats, transfer: Floats) -> Point:
    """The stored variables from the kernels' rates. Any further axes stay last."""
    fishing = fishing / np.expand_dims(data.mean_scales, tuple(range(2, fishing.ndim - 1)))
    point = {data.fishing_name: fishing if FISHING_STRUCTURES[data.settings.fishing] else fishing[0]}
    if len(data.zones) > 1:
        point["transfer"] = transfer if TRANSFER_STRUCTURES[data.settings.transfer] else transfer[0]
    return point


def observation_point(data: TagData, overdispersion: float) -> Point:
    """The stored variables besides the rates, with each reporting rate at its mean."""
    point = {"reporting_rate": data.reporting_rates.copy()} if len(data.uncertain_fleets) else {}
    return point | ({"overdispersion": np.array(overdispersion)} if data.settings.overdispersion else {})


def rough_fishing_rate(data: TagData) -> float:
    """For one fleet and step, if all fished alike and for ever. It only has to start a search."""
    share = min((data.recaptures.sum() + 0.5) / (data.released.sum() * data.reporting_rates.mean()), 0.9)
    return max(data.natural_mortality, 1 / len(data.step_years)) * share / (1 - share) / len(data.fleets)


def random_rates(data: TagData, random: np.random.Generator, staying: float) -> tuple[Floats, Floats]:
    """Rates to start from. The larger `staying` is, the fewer fish move."""
    fishing = rough_fishing_rate(data) * np.exp(random.normal(0, 0.7, data.fishing_shape))
    weights = random.gamma(2 + staying * np.eye(len(data.zones)), size=data.transfer_shape)
    return fishing, weights / weights.sum(axis=-1, keepdims=True)
