"""What went into a run: the gaps in its inputs, and its settings."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from salmon_mcmc import __version__
from salmon_mcmc.life_cycle.advice.results import Forecast
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, ModelSettings, Quota
from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.words import in_tonnes, joined, year_span

_BY_SEA_AGE = ("returns", "home-water catch", "supplementary catch", "delayed catch")
_PARTS: dict[Literal["fresh_water", "at_sea", "harvest"], str] = {
    "fresh_water": "egg-to-smolt survival",
    "at_sea": "survival and maturing at sea",
    "harvest": "harvest rates",
}


def _gaps(data: Dataset) -> Iterator[tuple[str, str, str, int]]:
    years = data.years.tolist()
    for name, values in zip(_BY_SEA_AGE, (data.returns_log_mean, *data.home_catches), strict=True):
        for unit, age, year in np.argwhere(np.isnan(values).transpose(2, 0, 1)):
            yield name, data.units[unit], SEA_AGES[age], years[year]
    uncounted = np.isnan(data.smolts_log_mean)
    for unit, year in np.argwhere((uncounted & ~uncounted.all(axis=0)).T):
        yield "smolt count", data.units[unit], "", years[year]
    sampled = {(split.fishery, split.year) for split in data.origins}
    for index, year in np.argwhere(data.sea_open.T):
        fishery = data.fisheries[index]
        if np.isnan(data.sea_log_mean[year, index]):
            yield "sea catch", fishery.name, SEA_AGES[fishery.sea_age], years[year]
        if len(fishery.groups) > 1 and (index, year) not in sampled:
            yield "catch origins", fishery.name, SEA_AGES[fishery.sea_age], years[year]


def gaps_table(data: Dataset) -> pd.DataFrame:
    """A row for each observation that is missing. A closed fishery has none to miss."""
    table = pd.DataFrame(list(_gaps(data)), columns=["input", "code", "sea_age", "year"])
    table.insert(2, "name", [data.name_of(code) for code in table["code"]])
    return table


def model_name(model: ModelSettings) -> str:
    """Such as "the published model", with the forms in which it departs from its preset."""
    usual = ModelSettings(preset=model.preset)
    departures = [
        f"{'hierarchical' if model.is_hierarchical(part) else 'published'} {words}"
        for part, words in _PARTS.items()
        if model.is_hierarchical(part) != usual.is_hierarchical(part)
    ]
    variants = {
        "independent walks": model.walks == "independent",
        "natural mortality from a table": model.mortality == "table",
        "a walk in natural mortality": model.mortality == "walk",
        "uncertain natural mortality": model.natural_mortality_cv,
        "covariates": model.covariates,
        "density dependence": model.density_dependence,
        f"a recruitment slope of {model.recruitment_slope}": model.recruitment_slope,
        "uncertain smolt ages": model.smolt_age_sample_size,
    }
    departures += [words for words, chosen in variants.items() if chosen]
    return f"the {model.preset} model" + f", with {joined(departures)}" * bool(departures)


def model_settings(data: Dataset) -> dict[str, object]:
    return data.model.given() | {"covariates": ", ".join(data.model.covariates) or "none"}


def _quota_settings(quota: Quota, forecast: Forecast) -> str:
    tonnes = forecast.options[f"{quota.name}_t"]
    return (
        f"{tonnes.nunique()} options up to {in_tonnes(tonnes.max())}; share {quota.share:g}, "
        f"mean weight {quota.mean_weight_kg:g} kg, unreported rate {quota.unreported_rate:g}"
        + "".join(f", {key} {cv:g}" for key, cv in quota.errors.items())
    )


def forecast_settings(data: Dataset, forecast: Forecast) -> dict[str, object]:
    quotas = {f"quota {quota.name}": _quota_settings(quota, forecast) for quota in data.quotas}
    return {**{name: value for name, value in forecast.settings.items() if value is not None}, **quotas}


def settings_table(sample: Sample, forecast: Forecast | None) -> pd.DataFrame:
    run, data = sample.run, sample.data
    parts: dict[str, Mapping[str, object]] = {
        "data": {
            "title": data.title,
            "simulated": data.simulated,
            "years": year_span(data.years.tolist()),
            "units": len(data.units),
            "digest": run.record.digest,
        },
        "model": model_settings(data),
        "fit": {
            "converged": run.converged,
            "highest R-hat": round(run.convergence.max_rhat or np.nan, 3),
            "lowest bulk ESS": round(run.convergence.min_ess or np.nan, 0),
            "seed": str(run.record.seed),  # Too long for a spreadsheet's numbers.
            "chains": run.chains,
            "draws a chain": run.draws_per_chain,
            "draws behind the tables": sample.count,
            "fingerprint of the draws": run.fingerprint,
            "salmon-mcmc": __version__,
        },
        "forecast": forecast_settings(data, forecast) if forecast else {},
    }
    rows = [(part, name, value) for part, values in parts.items() for name, value in values.items()]
    return pd.DataFrame(rows, columns=["part", "setting", "value"])
