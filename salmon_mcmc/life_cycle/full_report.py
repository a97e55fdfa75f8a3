"""The life cycle model's report, in the order in which it is read."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.pool import available_cores
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Forecast, open_forecast
from salmon_mcmc.life_cycle.advice.verdicts import in_tonnes, year_span
from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota
from salmon_mcmc.life_cycle.report.abundance import Abundance
from salmon_mcmc.life_cycle.report.advice import advice_section
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.fits import fit_section
from salmon_mcmc.life_cycle.report.harvest import harvest_section
from salmon_mcmc.life_cycle.report.marine import marine_section
from salmon_mcmc.life_cycle.report.risk import risk_section
from salmon_mcmc.life_cycle.report.shown import Shown
from salmon_mcmc.pages.blocks import Block, Facts, Finding, Heading, Section, Table

_RENEW = "Run “salmon-mcmc forecast” on the run, and then “salmon-mcmc report” again."
_OUT_OF_DATE = Finding("The forecast is out of date.", f"The draws have changed since. {_RENEW}", "bad")
_NO_FORECAST = Section("Catch advice", [Finding("This run has no forecast yet.", _RENEW)])


def _forecast_sections(forecast: Forecast, estimates: Estimates, abundance: Abundance) -> list[Section]:
    shown = Shown(estimates.data, forecast, estimates.groups)
    advice = advice_section(shown)
    if forecast.out_of_date:
        advice = replace(advice, flags=[_OUT_OF_DATE])
    else:
        advice = replace(advice, blocks=[*advice.blocks, abundance.outlook()])
    return [advice, risk_section(shown)]


def _quota_settings(quota: Quota, forecast: Forecast) -> str:
    tonnes = forecast.options[f"{quota.name}_t"]
    return (
        f"{tonnes.nunique()} options up to {in_tonnes(tonnes.max())}; share {quota.share:g}, "
        f"mean weight {quota.mean_weight_kg:g} kg, unreported rate {quota.unreported_rate:g}"
    )


def _settings_section(data: Dataset, forecast: Forecast | None, drawn: int) -> Section:
    extent = {
        "years": year_span(data.years.tolist()),
        "units": len(data.units),
        "fisheries at sea": len(data.fisheries),
        "draws behind the figures": f"{drawn:,}, evenly spaced. The advice uses all the draws.",
    }
    blocks: list[Block] = [Facts(extent)]
    if data.warnings:
        warnings = pd.DataFrame({"Warning": data.warnings})
        blocks.append(
            Table("Warnings on the data", warnings, caption="Rows are those of the run's own data folder.")
        )
    model = asdict(data.model) | {"covariates": ", ".join(data.model.covariates) or "none"}
    blocks += [Heading("Model"), Facts(model)]
    if forecast is not None:
        quotas = {f"quota {quota.name}": _quota_settings(quota, forecast) for quota in data.quotas}
        blocks += [Heading("Forecast"), Facts({**forecast.settings, **quotas})]
    return Section("Data and settings", blocks)


def _own_sections(run: Run) -> list[Section]:
    forecast = open_forecast(run) if (run.path / FORECAST_FILE).exists() else None
    estimates = Estimates(run, forecast)
    abundance = Abundance(estimates)
    return [
        *(_forecast_sections(forecast, estimates, abundance) if forecast else [_NO_FORECAST]),
        abundance.section(),
        marine_section(estimates),
        harvest_section(estimates),
        fit_section(estimates, abundance.returns),
        _settings_section(estimates.data, forecast, estimates.count),
    ]


def sections(run: Run) -> list[Section]:
    """The checks take as long as all the rest, so they get a core of their own if the run may use two."""
    from salmon_mcmc.life_cycle.checks.sections import sections as check_sections

    if run.record.complete and (run.record.settings.workers or available_cores()) > 1:
        with ThreadPoolExecutor(1) as executor:
            pending = executor.submit(check_sections, run)
            own, checks = _own_sections(run), pending.result()
    else:
        own, checks = _own_sections(run), check_sections(run)
    return [section for section in (*own[:-1], *checks, own[-1]) if section.blocks]
