"""The life cycle model's report, in the order in which it is read."""

import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from threadpoolctl import threadpool_limits

from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.cores import available_cores
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.paper.inputs import forecast_settings, model_name, model_settings
from salmon_mcmc.life_cycle.paper.sample import forecast_of
from salmon_mcmc.life_cycle.paper.status import StockStatus
from salmon_mcmc.life_cycle.report.abundance import Abundance
from salmon_mcmc.life_cycle.report.advice import advice_section
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.fits import fit_section
from salmon_mcmc.life_cycle.report.harvest import harvest_section
from salmon_mcmc.life_cycle.report.learned import learned_section
from salmon_mcmc.life_cycle.report.marine import marine_section
from salmon_mcmc.life_cycle.report.risk import risk_section
from salmon_mcmc.life_cycle.report.shown import Shown
from salmon_mcmc.life_cycle.report.status import status_section
from salmon_mcmc.pages.blocks import Block, Heading, NamedValues, Section, Table
from salmon_mcmc.tables.findings import in_brief
from salmon_mcmc.words import year_span


def _settings_section(estimates: Estimates, forecast: Forecast | None) -> Section:
    data = estimates.data
    extent = {
        "years": year_span(data.years.tolist()),
        "units": len(data.units),
        "fisheries at sea": len(data.fisheries),
        "draws": f"{estimates.whole.count:,} behind status, abundance, survival, maturing and home harvest "
        f"rates, as in the tables, and {estimates.count:,} behind the other figures",
    }
    blocks: list[Block] = [NamedValues(extent)]
    if data.warnings:
        warnings = pd.DataFrame({"Warning": in_brief(data.warnings)})
        blocks.append(
            Table("Warnings on the data", warnings, caption="Rows are those of the run's own data folder.")
        )
    blocks += [Heading("Model"), NamedValues(model_settings(data))]
    if forecast is not None:
        blocks += [Heading("Forecast"), NamedValues(forecast_settings(data, forecast))]
    return Section("Data and settings", blocks)


def subtitle(run: Run) -> str:
    return f"Salmon stock assessment by {model_name(life_cycle_of(run).data.model)}"


def own_sections(run: Run, forecast_folder: str | os.PathLike[str] | None = None) -> list[Section]:
    """All but the checks. The last is on the data and settings."""
    forecast = forecast_of(run, forecast_folder)
    estimates = Estimates(run, forecast)
    # These need much room to work in, so they come before the draws of abundance are read and kept.
    learned, marine, harvest = (
        learned_section(estimates),
        marine_section(estimates),
        harvest_section(estimates),
    )
    abundance = Abundance(estimates)
    shown = Shown(estimates.data, forecast, estimates.groups) if forecast else None
    status = StockStatus(estimates.whole)
    return [
        advice_section(shown, status),
        status_section(status),
        *([risk_section(shown, estimates)] if shown else []),
        abundance.section(),
        marine,
        learned,
        harvest,
        fit_section(estimates, abundance.returns),
        _settings_section(estimates, forecast),
    ]


def sections(run: Run, forecast_folder: str | os.PathLike[str] | None = None) -> list[Section]:
    """The checks take as long as all the rest, so they get a core of their own if the run may use two."""
    from salmon_mcmc.life_cycle.report.checks.sections import sections as check_sections

    with threadpool_limits(1):  # The matrices are small, and more threads would only wait for each other.
        if run.record.complete and (run.record.settings.workers or available_cores()) > 1:
            with ThreadPoolExecutor(1) as executor:
                pending = executor.submit(check_sections, run)
                own, checks = own_sections(run, forecast_folder), pending.result()
        else:
            own, checks = own_sections(run, forecast_folder), check_sections(run)
    return [section for section in (*own[:-1], *checks, own[-1]) if section.blocks]
