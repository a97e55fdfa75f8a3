"""The definition of the tag model: the chance of each fate, and the log density term by term."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from salmon_kernels.tags.likelihood import FEWEST_TAGS
from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.tags.data import TagData


class Chances(NamedTuple):
    """For one fish of each group, of those that were not recaptured while mixing."""

    recaptured: Floats  # (group, step, zone, fleet): caught there and then, and reported
    never_recaptured: Floats  # (group,)
    present: Floats  # (group, step, zone): there at the start of the step, if alive. 0 before its release


def rates_of(data: TagData, point: Point) -> tuple[Floats, Floats]:
    """F as (step, zone, fleet) and T as (step, from zone, to zone)."""
    fishing = np.reshape(point[data.fishing_name], data.fishing_shape)
    transfer = np.reshape(point.get("transfer", np.ones(data.transfer_shape)), data.transfer_shape)
    return fishing[data.fishing_sets] * data.scales, transfer[data.transfer_sets]


def reporting_rates_of(data: TagData, point: Point) -> Floats:
    return point.get("reporting_rate", data.reporting_rates)


def concentration_of(point: Point) -> float:
    """The Dirichlet weight of one fish. It is infinite for a plain multinomial."""
    excess = float(point.get("overdispersion", 1.0)) - 1
    return 1 / excess if excess > 0 else np.inf


def chances(data: TagData, point: Point) -> Chances:
    """Every fate is followed on its own, so that their sum being 1 is a check and not a definition."""
    (fishing, transfer), reporting_rates = rates_of(data, point), reporting_rates_of(data, point)
    recaptured, present = np.zeros(data.recaptures.shape), np.zeros(data.tracks.shape)
    with_tags = np.maximum(data.left_after_mixing(reporting_rates), FEWEST_TAGS) / np.maximum(
        data.followed, 1
    )
    alive, lost = np.zeros((len(data.groups), len(data.zones))), 1 - with_tags
    for t in range(len(fishing)):
        new = data.release_steps == t
        first_move = transfer[t] if data.settings.move_at_release else np.eye(len(data.zones))
        alive[new] = with_tags[new, None] * first_move[data.release_zones[new]]
        present[:, t] = shares_of(alive)

        rates = fishing[t] * (data.watched & ~data.mixing)[:, t, None, None]
        mortality = data.loss_rate + rates.sum(axis=2)
        dying = np.divide(-np.expm1(-mortality), mortality, out=np.ones(mortality.shape), where=mortality > 0)
        deaths_per_rate = alive * dying
        caught = deaths_per_rate[..., None] * rates
        recaptured[:, t] = caught * reporting_rates
        unreported = (caught * (1 - reporting_rates)).sum(axis=(1, 2))
        lost += data.loss_rate * deaths_per_rate.sum(axis=1) + unreported
        alive = (alive * np.exp(-mortality)) @ transfer[t]
    return Chances(recaptured, lost + alive.sum(axis=1), present)


def with_last_cell(recaptured: Floats, never_recaptured: Floats) -> Floats:
    """(group, cell): each group's multinomial."""
    return np.column_stack([recaptured.reshape(len(recaptured), -1), never_recaptured])


def multinomials(data: TagData, point: Point) -> dict[str, tuple[Floats, Floats]]:
    """By kind of data, the counts and their chances, with a multinomial along the last axis."""
    found = chances(data, point)
    fates = with_last_cell(data.fitted_recaptures, data.never_recaptured)
    return {
        "recaptures": (fates, with_last_cell(found.recaptured, found.never_recaptured)),
        "tracks": (data.fitted_tracks, found.present),
    }


def when_and_where(recaptured: Floats, never_recaptured: Floats) -> tuple[Floats, Floats]:
    """A group's fates in two stages: (group, step or never), and (group, step, zone and fleet).

    Overdispersion acts on each stage. On all cells at once, a year of unusual fishing would distort T.
    """
    places = recaptured.reshape(*recaptured.shape[:2], -1)
    return with_last_cell(places.sum(axis=2), never_recaptured), places


def shares_of(amounts: Floats) -> Floats:
    """Along the last axis. 0 where all are 0."""
    totals = amounts.sum(axis=-1, keepdims=True)
    return np.divide(amounts, totals, out=np.zeros(amounts.shape), where=totals > 0)


def _log_multinomial(counts: Floats, shares: Floats, concentration: float) -> float:
    """With a finite concentration, the shares are Dirichlet with that weight for each fish."""
    fish = counts.sum(axis=-1, keepdims=True)
    orders = gammaln(fish + 1).sum() - gammaln(counts + 1).sum()
    if concentration == np.inf:
        return float(orders + xlogy(counts, shares).sum())

    def log_rising(weights: Floats, steps: Floats) -> float:
        return float((gammaln((weights + steps)[steps > 0]) - gammaln(weights[steps > 0])).sum())

    return orders + log_rising(concentration * fish * shares, counts) - log_rising(concentration * fish, fish)


def log_likelihood_terms(data: TagData, point: Point) -> dict[str, float]:
    found, concentration = chances(data, point), concentration_of(point)
    counts = when_and_where(data.fitted_recaptures, data.never_recaptured)
    stages = zip(counts, when_and_where(found.recaptured, found.never_recaptured), strict=True)
    return {
        "recaptures": sum(_log_multinomial(fish, shares_of(due), concentration) for fish, due in stages),
        "tracks": _log_multinomial(data.fitted_tracks, found.present, concentration),
    }


def log_density_terms(data: TagData, point: Point) -> dict[str, float]:
    """The prior on F scales with the reporting rate. If it did not, each F would pull that rate down."""
    from scipy.stats import beta, dirichlet, gamma

    reporting_rates, shape = reporting_rates_of(data, point), data.settings.fishing_prior_shape
    scale = data.reporting_rates / reporting_rates / (data.fishing_prior_rate * data.mean_scales)
    weights = [data.settings.transfer_prior_weight] * len(data.zones)
    rows = np.reshape(point.get("transfer", []), (-1, len(data.zones)))
    terms = {
        **log_likelihood_terms(data, point),
        "fishing_prior": float(gamma.logpdf(point[data.fishing_name], shape, scale=scale).sum()),
        "transfer_prior": float(sum(dirichlet.logpdf(row / row.sum(), weights) for row in rows)),
    }
    if len(data.uncertain_fleets):
        uncertain = reporting_rates[data.uncertain_fleets]
        terms["reporting_prior"] = float(beta.logpdf(uncertain, *data.reporting_shapes).sum())
    if data.settings.overdispersion:
        terms["overdispersion_prior"] = -2 * float(np.log(point["overdispersion"]))
    return terms
