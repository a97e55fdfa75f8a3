"""A peel's forecasts of the returns that it did not see, and how good they were."""

from dataclasses import replace

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.options import RECENT_YEARS, Plan
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.checks.results import model_of
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats, Quota
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.report.estimates import Groups, labelled, quantiles

YEARS_AHEAD = 3  # at most: from the fourth, the returns depend on eggs laid after the peel

_FEWEST_FISH = 1e-3  # stands for none, in a future in which the catch took them all


def catches_met(data: Dataset, last: int, year: int) -> Floats:
    """(F,) each fishery's observed catch from the fish that return in `year`. Years are indices.

    A catch that was not observed counts as the mean of the last five that were, up to the year `last`.
    """
    fish = np.zeros(len(data.fisheries))
    for index, fishery in enumerate(data.fisheries):
        catch_year = year - fishery.sea_age + fishery.lag
        if last < catch_year and data.sea_open[catch_year, index]:
            catches = np.exp(data.sea_log_mean[:, index])
            known = catches[: last + 1][~np.isnan(catches[: last + 1])][-RECENT_YEARS:]
            usual = known.mean() if known.size else 0.0
            fish[index] = usual if np.isnan(catches[catch_year]) else catches[catch_year]
    return fish


def returns_ahead(peel: Run, years: int, catches: Floats) -> Floats:
    """(draw, 2, R) the returns so many years on, forecast as for the advice, under yearly `catches` (F,)."""
    data = model_of(peel).data
    a_fish_a_tonne = tuple(
        Quota(fishery.name, 1.0, 1000.0, 0.0, {fishery.name: 1.0}) for fishery in data.fisheries
    )
    projection = Projection(
        Structure(replace(data, quotas=a_fish_a_tonne)),
        Plan(years, catches[None], crossed=False, homewater="zero", other_fisheries="zero"),
        draws=peel.chains * peel.draws_per_chain,
        seed=peel.record.seed,
    )
    names = [name for name in projection.variables if name in peel.variables]
    return np.concatenate(
        [projection.add(slab)["returns"][:, :, -1] for slab in peel.iter_draws(names, projection.slab)]
    )


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score, of draws along the last axis. Lower is better."""
    count = draws.shape[-1]
    half_spread = np.sort(draws, axis=-1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.abs(draws - observed[..., None]).mean(axis=-1) - half_spread


def hindcast(peel: Run, whole: Structure) -> pd.DataFrame:
    """A row for each return observed in the years after the peel, with the forecast of that observation."""
    data, last = whole.data, model_of(peel).structure.years - 1
    latest = pd.DataFrame(np.hstack(list(data.returns_log_mean[:, : last + 1]))).ffill().to_numpy()[-1]
    random, tables = np.random.default_rng(peel.record.seed), []
    for ahead in range(1, min(YEARS_AHEAD, whole.years - 1 - last) + 1):
        year = last + ahead
        returns = returns_ahead(peel, ahead, catches_met(data, last, year))
        logs = np.log(np.maximum(returns, _FEWEST_FISH)) + whole.returns_log_sd[
            :, year
        ] * random.standard_normal(returns.shape)
        logs, observed = np.moveaxis(logs, 0, -1), data.returns_log_mean[:, year]
        in_logs = {"observed": observed, "naive": latest, **quantiles(logs)}
        columns = {name: np.exp(values) for name, values in in_logs.items()} | {"crps": crps(logs, observed)}
        axes = {"last_year": data.years[[last]], "years_ahead": np.array([ahead]), "year": data.years[[year]]}
        tables.append(labelled(columns, **axes, sea_age=SEA_AGES, unit=data.units))
    return pd.concat(tables).dropna(subset="observed").reset_index(drop=True)


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    observed, error = rows["observed"], np.log(rows["median"] / rows["observed"])
    naive_error = np.log(rows["naive"] / observed).abs()
    return {
        "forecasts": len(rows),
        "coverage_50": observed.between(rows["q25"], rows["q75"]).mean(),
        "coverage_90": observed.between(rows["q5"], rows["q95"]).mean(),
        "mase": error[naive_error.notna()].abs().sum() / naive_error.sum() if naive_error.sum() else np.nan,
        "bias": np.expm1(error.mean()),
        "crps": rows["crps"].mean(),
    }


def skill(forecasts: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """Scores by years ahead. A group's are over the forecasts of its units, not of their sum."""
    groups, rows = Groups(data), []
    for group, members in zip(groups.codes, groups.membership, strict=True):
        own = forecasts[forecasts["unit"].isin(np.array(data.units, object)[members > 0])]
        for sea_age, part in (("both", own), *own.groupby("sea_age")):
            rows += [
                {"group": group, "sea_age": sea_age, "years_ahead": ahead, **_scores(chosen)}
                for ahead, chosen in part.groupby("years_ahead")
            ]
    return pd.DataFrame(rows, columns=["group", "sea_age", "years_ahead", *_scores(forecasts)])
