"""The definition of the tag model: the chance of each fate, and the log density term by term."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.tags.data import TagData


class Chances(NamedTuple):
    """For one fish of each group."""

    recaptured: Floats  # (group, step, zone, fleet): caught there and then, and reported
    never_recaptured: Floats  # (group,)
    present: Floats  # (group, step, zone): there at the start of the step, if alive. 0 before its release


def rates_of(data: TagData, point: Point) -> tuple[Floats, Floats]:
    """F as (step, zone, fleet) and T as (step, from zone, to zone)."""
    fishing = np.reshape(point[data.fishing_name], data.fishing_shape)
    transfer = np.reshape(point.get("transfer", np.ones(data.transfer_shape)), data.transfer_shape)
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
        dying = np.divide(-np.expm1(-mortality), mortality, out=np.ones(len(mortality)), where=mortality > 0)
        deaths_per_rate = alive * dying
        caught = deaths_per_rate[..., None] * fishing[t]
        recaptured[:, t] = caught * data.reporting_rates
        unreported = (caught * (1 - data.reporting_rates)).sum(axis=(1, 2))
        lost += data.natural_mortality * deaths_per_rate.sum(axis=1) + unreported
        alive = (alive * np.exp(-mortality)) @ transfer[t]
    return Chances(recaptured, lost + alive.sum(axis=1), present)


def with_last_cell(recaptured: Floats, never_recaptured: Floats) -> Floats:
    """(group, cell): each group's multinomial."""
    return np.column_stack([recaptured.reshape(len(recaptured), -1), never_recaptured])


def multinomials(data: TagData, point: Point) -> dict[str, tuple[Floats, Floats]]:
    """By kind of data, the counts and their chances, with a multinomial along the last axis."""
    found = chances(data, point)
    fates = with_last_cell(data.recaptures, data.never_recaptured)
    return {
        "recaptures": (fates, with_last_cell(found.recaptured, found.never_recaptured)),
        "tracks": (data.tracks, found.present),
    }


def _log_multinomial(counts: Floats, shares: Floats) -> float:
    return float(gammaln(counts.sum(axis=-1) + 1).sum() + (xlogy(counts, shares) - gammaln(counts + 1)).sum())


def log_likelihood_terms(data: TagData, point: Point) -> dict[str, float]:
    return {name: _log_multinomial(*cells) for name, cells in multinomials(data, point).items()}


def log_density_terms(data: TagData, point: Point) -> dict[str, float]:
    from scipy.stats import dirichlet, gamma

    shape, scale = data.settings.fishing_prior_shape, 1 / (data.fishing_prior_rate * data.mean_scales)
    weights = [data.settings.transfer_prior_weight] * len(data.zones)
    rows = np.reshape(point.get("transfer", []), (-1, len(data.zones)))
    return {
        **log_likelihood_terms(data, point),
        "fishing_prior": float(gamma.logpdf(point[data.fishing_name], shape, scale=scale).sum()),
        "transfer_prior": float(sum(dirichlet.logpdf(row / row.sum(), weights) for row in rows)),
    }
