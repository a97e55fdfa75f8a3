"""The hierarchical model in NumPyro, written from docs/hierarchical.md and docs/model.md alone.

It shares no code with the package, and reads the tables itself. It covers what `reference/data` uses: one
fishery at sea, of 2SW fish in their PFA year and with a group for each complex.

    python -m tests.life_cycle.hierarchical.nuts [plain]

remakes `reference/nuts.csv` in a few minutes, or `nuts-plain.csv` for the model without jumps, lasting shared
levels and a shared error.
"""

import sys
import tomllib
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jax.nn import log_sigmoid, sigmoid
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS, init_to_value

from tests.reference_rule import error_of_mean

REFERENCE = Path(__file__).parent / "reference"
CHAINS, WARMUP, DRAWS = 2, 600, 4000

EARLY, MORTALITY, EGG_SURVIVAL, ORIGIN_SAMPLE = 7, 0.03, 0.007, 100
AGES = ["1SW", "2SW"]


def sd_of(cv):
    return np.sqrt(np.log1p(cv**2))


class Data:
    """The tables as arrays, by sea age, year and unit. NaN is a gap."""

    def __init__(self, folder, plain):
        def read(name):
            return pd.read_csv(folder / f"{name}.csv")

        def array(name, column, *axes):
            levels = {"sea_age": AGES, "year": years, "unit": list(units["unit"]), "group": groups}
            index = pd.MultiIndex.from_frame(read(name)[list(axes)])
            cells = pd.Series(read(name)[column].to_numpy(float), index)
            full = pd.MultiIndex.from_product([levels[axis] for axis in axes])
            return cells.reindex(full).to_numpy().reshape(full.levshape)

        settings = tomllib.loads((folder / "assessment.toml").read_text(encoding="utf-8"))
        (fishery,) = settings["fishery"]
        units, years, groups = read("units"), sorted(set(read("returns")["year"])), fishery["groups"]
        self.plain = plain
        self.member = np.array([units["complex"] == group for group in groups], float)
        self.initial_eggs = units["initial_eggs"].to_numpy(float)
        self.return_months = [settings["return_month"][age] for age in AGES]
        self.fishery_month = fishery["month"]
        self.returns = [array("returns", key, "sea_age", "year", "unit") for key in ("log_mean", "log_sd")]
        self.smolts = [array("smolt_counts", key, "year", "unit") for key in ("log_mean", "log_sd")]
        self.sea_catch = [array("sea_catches", key, "year") for key in ("log_mean", "log_sd")]
        self.sea_open = (read("sea_catches")["status"] == "open").to_numpy()
        self.origins = array("catch_origins", "proportion", "year", "group")
        self.catch = array("homewater_catches", "catch", "sea_age", "year", "unit")
        self.smolt_ages = read("smolt_ages").set_index("unit").loc[units["unit"]].to_numpy().T
        self.eggs_per_fish = np.prod(
            [array("biology", key, "sea_age", "unit") for key in ("prop_female", "eggs_per_female")], axis=0
        )[:, None]
        seen = np.exp(self.returns[0])
        self.seen_eggs = np.maximum(seen - np.nan_to_num(self.catch), 0.05 * seen) * self.eggs_per_fish
        self.reference_eggs = np.nanmedian(self.seen_eggs, axis=1).sum(axis=0)


def free(name, shape):
    """A coordinate whose density is given later, by `add`."""
    return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))


def add(name, log_density):
    numpyro.factor(name, jnp.sum(log_density))


def standard(name, distribution, *shape):
    return numpyro.sample(name, distribution.expand(shape).to_event())


def observe(name, modelled, log_mean, log_sd):
    seen = np.isfinite(log_mean)
    add(name, dist.Normal(modelled, np.where(seen, log_sd, 1)).log_prob(np.where(seen, log_mean, 0)) * seen)


def keep(name, scale, value):
    """Record a variable of a run, on the scale on which it is compared."""
    return numpyro.deterministic(f"{name}:{scale}", value)


def curves(units):
    """Each unit's log θ, logit b and log σ."""
    centre, spread = np.array([np.log(EGG_SURVIVAL), -2, np.log(sd_of(0.4))]), np.array([0.3, 1, 0.25])
    typical = centre + spread * standard("typical_curve", dist.Normal(), 3)
    own = typical[:, None] + np.array([[0.3], [0.5], [0.25]]) * standard(
        "curve", dist.Logistic(0, 1), 3, units
    )
    names = {"egg_to_smolt_survival": "log", "recruitment_slope": "logit", "cohort_sd": "log"}
    for row, (name, scale) in enumerate(names.items()):
        keep(name, scale, own[row])
        keep(f"typical_{name}", scale, typical[row])
    return own


def at_sea(data, years, units, log_height):
    """Logit survival and logit maturing."""
    gamma = dist.Gamma(2, 2 / np.array([0.05, 0.2]))  # drift, year effect
    wider = gamma if data.plain else dist.Gamma(2, 2 / np.array([0.1, 0.2]))
    shared_sd = standard("shared_sd", wider, 2, 2, 2).swapaxes(1, 2)  # series, component, reach
    typical_sd = standard("typical_sd", gamma, 2, 2)
    unit_sd = typical_sd[..., None] * jnp.exp(0.25 * standard("unit_sd", dist.Logistic(0, 1), 2, 2, units))
    logit_phi = standard("persistence", dist.Normal(2, 1) if data.plain else dist.Normal(3, 0.7), 2)
    log_phi = log_sigmoid(logit_phi)[:, None, None]
    lag = np.arange(years)[:, None] - np.arange(1, years)
    carried = jnp.exp(log_phi * lag.clip(0)) * (lag >= 0)  # series, year, year of the step

    reach = np.minimum(np.arange(1 + len(data.member)), 1)
    scope_sd = shared_sd[:, :, None, reach]
    lasting = carried if data.plain else (lag >= 0).astype(float)
    level = lasting @ standard("shared_steps", dist.Normal(), 2, years - 1, len(reach)) * scope_sd[:, 0]
    effect = standard("shared_effects", dist.Normal(), 2, years, len(reach)) * scope_sd[:, 1]
    drift = carried @ standard("own_steps", dist.StudentT(5), 2, years - 1, units) * unit_sd[:, 0, None]
    passing = standard("own_effects", dist.StudentT(5), 2, years, units) * unit_sd[:, 1, None]
    others = (level + effect) @ np.vstack([np.ones(units), data.member]) + passing

    # The data fix the mean of x (plus log θ, for survival), so that is a coordinate, with own[0] − μ. The
    # change from own[0] and μ is a shear, whose Jacobian is 1.
    around = drift + free("start_less_mu", (2, 1, units)) * jnp.exp(log_phi * np.arange(years)[:, None])
    mu = free("mean", (2, 1, units)) - (around + others).mean(axis=1, keepdims=True)
    mu = mu.at[0].add(-log_height)
    own = mu + around
    prior = dist.Normal(np.array([[-2.5], [0.0]]), np.array([[0.7], [1.5]]))
    add("levels", prior.log_prob(mu[:, 0]) + prior.log_prob(own[:, 0]))

    for name, value in {"shared_sd": shared_sd, "typical_sd": typical_sd, "unit_sd": unit_sd}.items():
        keep(name, "log", jnp.log(value))
    keep("persistence", "logit", logit_phi)
    keep("long_run_level", "plain", mu[:, 0])
    keep("shared_level", "plain", level)
    keep("shared_year_effect", "plain", effect)
    keep("survival_level", "plain", own[0])
    keep("maturing_level", "plain", own[1])
    return own + others


def step(z, mean, sd, may_jump):
    ordinary, jump = (dist.Normal(mean, width * sd).log_prob(z) for width in (1, 6))
    return jnp.where(may_jump, jnp.logaddexp(np.log(0.95) + ordinary, np.log(0.05) + jump), ordinary)


def around_pinned(z, years, pinned, caught):
    """The log density of one series' logits at home: wide where they are pinned, and bridges between."""
    anchors, total = np.flatnonzero(pinned), jnp.sum(dist.Normal(-3, 2.4).log_prob(z) * pinned)
    departure = z - jnp.interp(years.astype(float), years[anchors].astype(float), z[anchors])
    covariance = 0.5**2 / (1 - 0.85**2) * 0.85 ** np.abs(years[:, None] - years)
    for at in np.flatnonzero(~pinned):
        given = [at + 1] if at < anchors[0] else [at - 1, *anchors[anchors > at][:1]]
        weights = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, at])
        sd = np.sqrt(covariance[at, at] - weights @ covariance[given, at])
        total += step(departure[at], weights @ departure[np.array(given)], sd, caught[at])
    return total


def harvest(data, years, units):
    """The logits at home (sea age, year, unit) and at sea (year, group), and where each is open."""
    groups = len(data.member)
    catch = data.catch.transpose(2, 0, 1).reshape(-1, years)
    is_open = np.vstack([catch != 0, np.tile(data.sea_open, (groups, 1))])  # series, year
    observed = np.r_[(catch > 0).any(axis=1), [np.isfinite(data.sea_catch[0]).any()] * groups]
    series, year = np.nonzero(is_open)
    z = free("harvest", series.shape)

    caught = np.vstack([catch > 0, np.tile(np.isfinite(data.sea_catch[0]), (groups, 1))])[series, year]
    estimated = np.isfinite(data.returns[0]).transpose(2, 0, 1).reshape(-1, years)
    anchored = np.r_[((catch > 0) & estimated).any(axis=1) & (not data.plain), [False] * groups]
    for one in np.flatnonzero(anchored):
        at = np.flatnonzero(series == one)
        add(
            f"harvest_{one}",
            around_pinned(z[at], year[at], caught[at] & estimated[one, year[at]], caught[at]),
        )
    observed &= ~anchored

    level = standard("harvest_level", dist.Normal(-1.5, 2), int(observed.sum()))
    log_excess = standard("harvest_excess", dist.Normal(-2.3, 1), int(observed.sum()))
    row = (np.cumsum(observed) - 1)[series]
    m, variance = level[row], (0.4 + jnp.exp(log_excess[row])) ** 2 / (1 - 0.8**2)
    kept = np.where(np.diff(series, prepend=-1) == 0, 0.8 ** np.diff(year, prepend=0), 0)
    sd = jnp.sqrt(variance * (1 - kept**2))
    drifting = step(z, m + kept * (jnp.roll(z, 1) - m), sd, caught & (not data.plain))
    beta = log_sigmoid(z) + 2 * log_sigmoid(-z)  # Beta(1, 2) in the logit
    add("harvest_prior", jnp.where(observed[series], drifting, beta) * ~anchored[series])
    keep("harvest_level", "logit", level)
    keep("harvest_excess_sd", "log", log_excess)

    def split(table):
        return table[:-groups].reshape(units, 2, years).transpose(1, 2, 0), table[-groups:].T

    return split(z[np.cumsum(is_open).reshape(is_open.shape) - 1]), split(is_open)


def model(data):
    _, years, units = data.catch.shape
    log_theta, logit_b, log_sigma = curves(units)
    survival, maturing = at_sea(data, years, units, log_theta - np.log(EGG_SURVIVAL))
    (home, sea), (home_open, sea_open) = harvest(data, years, units)
    b, early = sigmoid(logit_b), (np.arange(EARLY + years) < EARLY)[:, None]
    cohort_sd = jnp.sqrt(jnp.exp(2 * log_sigma) + early * sd_of(0.8) ** 2)

    def mean_log_cohort(eggs):
        eggs = jnp.vstack([np.tile(data.initial_eggs, (EARLY, 1)), eggs])
        return log_theta + jnp.log(eggs / (b + (1 - b) * eggs / data.reference_eggs)) - cohort_sd**2 / 2

    # Cohorts are scaled about the curve at the observed eggs, which needs no loop over the years.
    rough_eggs = np.where(np.isnan(data.seen_eggs.sum(0)), data.reference_eggs, data.seen_eggs.sum(0))
    log_cohorts = mean_log_cohort(rough_eggs) + cohort_sd * free("cohorts", (EARLY + years, units))
    add("cohort_jacobian", jnp.log(cohort_sd))
    cohorts = jnp.exp(log_cohorts)
    log_smolts = jnp.log(
        sum(data.smolt_ages[k - 1] * cohorts[EARLY - k - 1 :][:years] for k in range(1, 7)),
    )

    start = np.log(EGG_SURVIVAL * data.initial_eggs)
    first_pfa = start + np.log(0.5) + standard("first_pfa", dist.Normal(0, 1.5), units)
    first_2sw = start + np.log(0.1) + standard("first_2sw", dist.Normal(0, 2), units)
    log_pfa = jnp.vstack([first_pfa, (log_smolts + log_sigmoid(survival))[:-1]])
    staying = log_pfa + log_sigmoid(-maturing)
    escaped = staying + (log_sigmoid(-sea) * sea_open) @ data.member
    log_returns = jnp.stack(
        [
            log_pfa + log_sigmoid(maturing) - MORTALITY * data.return_months[0],
            jnp.vstack([first_2sw, escaped[:-1] - MORTALITY * data.return_months[1]]),
        ]
    )
    eggs = (jnp.exp(log_returns + log_sigmoid(-home) * home_open) * data.eggs_per_fish).sum(axis=0)
    add("egg_to_smolt", dist.Normal(mean_log_cohort(eggs), cohort_sd).log_prob(log_cohorts))

    stated, shared = np.maximum(np.nan_to_num(data.returns[1]), 0.05), 0.0
    if not data.plain:
        log_ratio = keep("shared_error_ratio", "log", numpyro.sample("log_ratio", dist.Normal()))
        shared = jnp.exp(log_ratio) * stated * standard("shared_error", dist.Normal(), years, units)
    observe("returns", log_returns + shared, data.returns[0], stated)
    observe("smolt_counts", log_smolts, data.smolts[0], np.hypot(data.smolts[1], 0.3))
    log_catch = np.log(np.where(data.catch > 0, data.catch, np.nan))
    observe("home_catches", log_returns + log_sigmoid(home), log_catch, sd_of(0.05))
    by_group = jnp.exp(staying - MORTALITY * data.fishery_month) @ data.member.T * sigmoid(sea)
    observe("sea_catches", jnp.log(by_group.sum(axis=1)), *data.sea_catch)
    sampled = np.isfinite(data.origins[:, 0])
    shares = (by_group / by_group.sum(axis=1, keepdims=True))[sampled]
    add("origins", dist.Dirichlet(ORIGIN_SAMPLE * shares).log_prob(data.origins[sampled]))

    keep("early_cohort_smolts", "log", log_cohorts[:EARLY])
    keep("cohort_smolts", "log", log_cohorts[EARLY:])
    keep("post_smolt_survival", "logit", survival)
    keep("prob_maturing", "logit", maturing)
    keep("pfa", "log", log_pfa)
    keep("returns", "log", log_returns)
    keep("eggs", "log", jnp.log(eggs))
    keep("homewater_harvest_rate", "logit", home * home_open)
    keep("sea_harvest_rate", "logit", sea * sea_open)


def sample(key, plain):
    start = init_to_value(values={"mean": np.tile([[[-2.0]], [[0.0]]], 3)})
    nuts = NUTS(model, target_accept_prob=0.85, max_tree_depth=7, init_strategy=start)
    mcmc = MCMC(nuts, num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
    mcmc.run(key, Data(REFERENCE / "data", plain), extra_fields=("diverging", "num_steps"))
    return mcmc.get_samples(), mcmc.get_extra_fields()


def main(plain):
    numpyro.enable_x64()
    keys = jax.random.split(jax.random.key(1), CHAINS)
    samples, statistics = jax.lax.map(
        lambda key: sample(key, plain), keys
    )  # compiled as a whole, which is far quicker
    print({name: float(np.mean(values)) for name, values in statistics.items()})
    tables = []
    for key, values in samples.items():
        if ":" in key:
            draws = np.asarray(values).reshape(CHAINS, DRAWS, -1)
            index = np.flatnonzero(draws.std(axis=(0, 1)))
            draws, (name, scale) = draws[:, :, index], key.split(":")
            ess, r_hat = effective_sample_size(draws).min(), split_gelman_rubin(draws).max()
            print(f"{name}: lowest ESS {ess:.0f}, highest R-hat {r_hat:.3f}")
            moments = {"mean": draws.mean(axis=(0, 1)), "sd": draws.std(axis=(0, 1), ddof=1)}
            labels = {"variable": name, "scale": scale, "index": index}
            tables.append(pd.DataFrame(labels | moments | {"mcse": error_of_mean(draws)}))
    pd.concat(tables).to_csv(REFERENCE / f"nuts{'-plain' * plain}.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main(sys.argv[1:] == ["plain"])
