"""The definition of the tag model: the chance of each fate, and the log density term by term."""

from typing import NamedTuple

import numpy as np

from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.tags.data import TagData


class Chances(NamedTuple):
    """For one fish of each group."""

    recaptured: Floats  # (group, step, zone, fleet): caught there and then, and reported
    never_recaptured: Floats  # (group,)
    present: Floats  # (group, step, zone): there at the start of the step, if alive. 0 before its release


def rates_of(data: TagData, point: Point) -> tuple[Floats, Floats]:
    """F as (step, zone, fleet) and T as (step, from zone, to zone)."""
    fishing = np.reshape(point[data.fishing_name], data.fishing_shape)
    transfer = (
        np.reshape(point["transfer"], data.transfer_shape)
        if len(data.zones) > 1
        else np.ones(data.transfer_shape)
    )
    return fishing[data.fishing_sets] * data.scales, transfer[data.transfer_sets]


def chances(data: TagData, point: Point) -> Chances:
    """Every fate is followed on its own, so that their sum being 1 is a check and not a definition."""
    fishing, transfer = rates_of(data, point)
    recaptured, present = np.zeros(data.recaptures.shape), np.zeros(data.tracks.shape)
    alive, lost = np.zeros((len(data.groups), len(data.zones))), np.zeros(len(data.groups))
    for t in range(len(fishing)):
        new = data.release_steps == t
        alive[new] = transfer[t, data.release_zones[new]]
        total = alive.sum(axis=1, keepdims=True)
        np.divide(alive, total, out=present[:, t], where=total > 0)

        mortality = data.natural_mortality + fishing[t].sum(axis=1)
        deaths_per_rate = alive * np.divide(
            -np.expm1(-mortality), mortality, out=np.ones(len(mortality)), where=mortality > 0
        )
        caught = deaths_per_rate[..., None] * fishing[t]
        recaptured[:, t] = caught * data.reporting_rates
        lost += data.natural_mortality * deaths_per_rate.sum(axis=1) + (
            caught * (1 - data.reporting_rates)
        ).sum(axis=(1, 2))
        alive = (alive * np.exp(-mortality)) @ transfer[t]
    return Chances(recaptured, lost + alive.sum(axis=1), present)


def with_last_cell(recaptured: Floats, never_recaptured: Floats) -> Floats:
    """(group, cell): each group's multinomial."""
    return np.column_stack([recaptured.reshape(len(recaptured), -1), never_recaptured])


def _log_multinomial(counts: Floats, shares: Floats) -> float:
    from scipy.special import gammaln, xlogy

    return float(gammaln(counts.sum(axis=-1) + 1).sum() + (xlogy(counts, shares) - gammaln(counts + 1)).sum())


def log_likelihood_terms(data: TagData, point: Point) -> dict[str, float]:
    found = chances(data, point)
    return {
        "recaptures": _log_multinomial(
            with_last_cell(data.recaptures, data.never_recaptured),
            with_last_cell(found.recaptured, found.never_recaptured),
        ),
        "tracks": _log_multinomial(data.tracks, found.present),
    }


def log_density_terms(data: TagData, point: Point) -> dict[str, float]:
    from scipy.stats import dirichlet, gamma

    settings, zones = data.settings, len(data.zones)
    scale = 1 / (data.fishing_prior_rate * data.mean_scales)
    rows = np.reshape(point["transfer"], (-1, zones)) if zones > 1 else np.empty((0, 1))
    return {
        **log_likelihood_terms(data, point),
        "fishing_prior": float(
            gamma.logpdf(point[data.fishing_name], settings.fishing_prior_shape, scale=scale).sum()
        ),
        "transfer_prior": float(
            sum(dirichlet.logpdf(row / row.sum(), [settings.transfer_prior_weight] * zones) for row in rows)
        ),
    }
