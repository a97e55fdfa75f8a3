"""The definition of the river model: what follows from a point, and its log density term by term."""

import numpy as np

from salmon_mcmc.engine.points import Floats, Point, logit
from salmon_mcmc.rivers.data import SINGLE_SDS, TAKES, RiverData


def expected_returns(data: RiverData, density: Floats, share_1sw: Floats) -> Floats:
    """By sea age and year of return, which is one or two years after the smolt year."""
    return data.areas * np.stack([(density * share_1sw)[1:], (density * (1 - share_1sw))[:-1]])


def exploitation_rates(fishing_mortality: Floats) -> Floats:
    """By sea age, from the mortality −log(survival) of each period, which is 0 where it is closed."""
    return -np.expm1(-np.stack([fishing_mortality[periods].sum(axis=0) for periods in TAKES]))


def expected_log_mortality(data: RiverData, point: Point) -> Floats:
    by_year = np.reshape(point.get("year_fishing", 0.0), (-1, 1))
    return np.einsum("pkr,pktr->ptr", point["coefficient"], data.covariates) + by_year


def fishing_scales(point: Point) -> Floats:
    """(period, 1, river or 1): of log F around its regression."""
    return point["fishing_sd"][:, None, None] * np.exp(point.get("river_scatter", 0.0))


def expected_logit_share(point: Point) -> Floats:
    return point["mean_logit_share"] + point.get("river_share", 0.0)


def expected_log_density(point: Point) -> Floats:
    return point["mean_log_density"] + point["year_effect"][:, None] + point["river_effect"]


def efficiencies(data: RiverData, point: Point) -> Floats:
    """The counters' efficiencies by sea age, year and river, for every river. Further axes stay last."""
    efficiency = np.zeros(data.catches.shape + point["density"].shape[2:])
    efficiency[:, :, data.partial_rivers] = point.get("counter_efficiency", 0.0)
    return efficiency


def terms_of_returns(data: RiverData, point: Point) -> dict[str, Floats]:
    """The terms that hold the returns, by sea age, year and river. They are 0 where they do not apply."""
    from scipy.stats import binom, norm, poisson

    returns, counts = point["returns"], data.counts
    rate = exploitation_rates(point["fishing_mortality"])
    with np.errstate(all="ignore"):
        estimates = norm.logpdf(np.log(counts), np.log(returns), data.count_log_sds)
        partial_counts = binom.logpmf(counts, returns, efficiencies(data, point))
        return {
            "returns": poisson.logpmf(returns, expected_returns(data, point["density"], point["share_1sw"])),
            "catches": np.where(data.fished, binom.logpmf(data.catches, returns, rate), 0),
            "exact_counts": np.where(data.counted("exact") & (returns != counts), -np.inf, 0),
            "estimated_counts": np.where(data.counted("estimate"), estimates, 0),
            "lower_bounds": np.where(data.counted("lower_bound") & (returns < counts), -np.inf, 0),
            "partial_counts": np.where(data.counted("partial"), partial_counts, 0),
        }


def log_density_terms(data: RiverData, point: Point) -> dict[str, float]:
    """The normalised terms, as densities of log mortality, log density, logit share and the precisions."""
    from scipy.stats import gamma, norm, t, uniform

    priors, used, coefficient = data.priors, data.used_terms, point["coefficient"]
    mortality, fishing_sd = point["fishing_mortality"], point["fishing_sd"]
    mean, sd = point["coefficient_mean"][used], point["coefficient_sd"][used]
    efficiency = efficiencies(data, point)
    floor = np.stack([efficiency[1], exploitation_rates(mortality)[1]])
    means = [*mean, point["mean_log_density"], point["mean_logit_share"]]
    single_sds = [*SINGLE_SDS, *(f"{name}_sd" for name in data.extra_effects)]
    sds = np.array([*sd, *fishing_sd[used[:, 0]], *(point[name] for name in single_sds)])
    with np.errstate(all="ignore"):
        mortality_noise = np.log(mortality) - expected_log_mortality(data, point)
        density_noise = np.log(point["density"]) - expected_log_density(point)
        terms = {
            **terms_of_returns(data, point),
            "efficiencies": uniform.logpdf(efficiency, floor, 1 - floor)[data.has_efficiency],
            "fishing_mortality": t.logpdf(mortality_noise, data.fishing_freedom, 0, fishing_scales(point))[
                data.open
            ],
            "coefficients": norm.logpdf(coefficient[used], mean[:, None], sd[:, None]),
            "shares": norm.logpdf(logit(point["share_1sw"]), expected_logit_share(point), point["share_sd"]),
            "densities": norm.logpdf(density_noise, 0, point["density_sd"]),
            "year_effects": norm.logpdf(point["year_effect"], 0, point["year_sd"]),
            "river_effects": norm.logpdf(point["river_effect"], 0, point["river_sd"]),
            **{name: norm.logpdf(point[name], 0, point[f"{name}_sd"]) for name in data.extra_effects},
            "means": norm.logpdf(means, 0, priors.mean_sd),
            "precisions": gamma.logpdf(sds**-2.0, priors.precision_shape, scale=1 / priors.precision_rate),
        }
    return {name: float(np.sum(values)) for name, values in terms.items()}
