"""The life cycle model's report, in the order in which it is read."""

from dataclasses import asdict

from salmon_mcmc.data.dataset import Dataset
from salmon_mcmc.forecasting.results import FORECAST_FILE, Forecast, open_forecast
from salmon_mcmc.forecasting.verdicts import year_span
from salmon_mcmc.reporting.blocks import Block, Facts, Finding, Heading, Section
from salmon_mcmc.reporting.life_cycle.abundance import Abundance
from salmon_mcmc.reporting.life_cycle.advice import advice_section
from salmon_mcmc.reporting.life_cycle.estimates import Estimates
from salmon_mcmc.reporting.life_cycle.fits import fit_section
from salmon_mcmc.reporting.life_cycle.harvest import harvest_section
from salmon_mcmc.reporting.life_cycle.marine import marine_section
from salmon_mcmc.reporting.life_cycle.risk import risk_section
from salmon_mcmc.run import Run


def _settings_section(data: Dataset, forecast: Forecast | None, drawn: int) -> Section:
    model = {
        name: ", ".join(value) or "none" if isinstance(value, tuple) else value
        for name, value in asdict(data.model).items()
    }
    blocks: list[Block] = [
        f"The data cover {len(data.units)} units in {year_span(data.years.tolist())}, with "
        f"{len(data.fisheries) or 'no'} fisheries at sea. Figures of past years, and the bands of the forecast, "
        f"rest on {drawn:,} evenly spaced draws.",
        *(Finding("A warning on the data.", warning, "warning") for warning in data.warnings),
        Heading("Model"),
        Facts(model),
    ]
    if forecast is not None:
        quotas = {
            f"quota {quota.name}": f"{len(tonnes)} options up to {max(tonnes):,.12g} t; share {quota.share:g}, mean weight "
            f"{quota.mean_weight_kg:g} kg, unreported rate {quota.unreported_rate:g}"
            for quota in data.quotas
            for tonnes in [set(forecast.options[f"{quota.name}_t"])]
        }
        blocks += [Heading("Forecast"), Facts({**forecast.settings, **quotas})]
    return Section("Data and settings", blocks)


def sections(run: Run) -> list[Section]:
    forecast = open_forecast(run) if (run.path / FORECAST_FILE).exists() else None
    estimates = Estimates(run, forecast)
    data, abundance = estimates.data, Abundance(estimates)
    advice = advice_section(data, forecast, abundance.outlook() if estimates.forecast_years else None)
    if forecast is not None and forecast.out_of_date:
        detail = (
            "The draws have changed since it was made. Run `salmon-mcmc forecast`, and then `report` again."
        )
        advice = Section(
            advice.title, advice.blocks, flags=[Finding("The forecast is out of date.", detail, "bad")]
        )
    found = [
        advice,
        *([risk_section(data, forecast, estimates.groups)] if forecast else []),
        abundance.section(),
        marine_section(estimates),
        harvest_section(estimates),
        fit_section(estimates, abundance.returns),
        _settings_section(data, forecast, estimates.count),
    ]
    return [section for section in found if section.blocks]
