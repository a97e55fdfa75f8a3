"""`write_tables` and `stock_status`."""

import logging
import os
from pathlib import Path

import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.surplus import COLUMNS
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.life_cycle.paper.inputs import gaps_table, settings_table
from salmon_mcmc.life_cycle.paper.options import verdicts_table
from salmon_mcmc.life_cycle.paper.sample import Sample, forecast_of
from salmon_mcmc.life_cycle.paper.series import series_tables
from salmon_mcmc.life_cycle.paper.sheets import paper_sheets
from salmon_mcmc.life_cycle.paper.status import StockStatus
from salmon_mcmc.life_cycle.paper.workbook import workbook_bytes
from salmon_mcmc.life_cycle.sentences.assumptions import partial_sums
from salmon_mcmc.life_cycle.sentences.doubts import doubt_findings
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.pages.run_sections import run_flags
from salmon_mcmc.tables.formats.safe_csv import csv_text

logger = logging.getLogger("salmon_mcmc")

# Not every run has these, and those of an earlier one must not stay among the new tables.
_OPTIONAL = (
    "exploitation_at_sea",
    "catch_options",
    "catch_rules",
    "catch_advice",
    "surplus",
    "surplus_advice",
)
_OTHER_FORMATS = (".csv", ".xls", ".xlsm", ".ods", ".html", ".docx", ".txt")


def _on_status(sample: Sample) -> list[str]:
    """Warnings for a reader of the status. A forecast tells of the doubtful stocks in its assumptions."""
    doubts = [] if sample.forecast else doubt_findings(sample.run)
    return [*partial_sums(sample.data), *(f"{doubt.headline} {doubt.detail}" for doubt in doubts)]


def stock_status(run: RunLike) -> pd.DataFrame:
    """The status of each stock that has an objective: `year, group, sea_age, stage, probability, status`.

    `stage` is "returns" (before the catch in home waters) or "spawners". `probability` is that of reaching
    the objective, and `status` is ICES's class for it.
    """
    sample = Sample(as_run(run))
    for warning in _on_status(sample):
        logger.warning("Warning: %s", warning)
    return StockStatus(sample).stocks


def _check_place(out: Path) -> None:
    if out.suffix.lower() in _OTHER_FORMATS and not out.is_dir():
        raise InputError(f"{out}: give a folder for CSV files, or a name that ends in .xlsx for a workbook.")
    if (out / SETTINGS_FILE).exists():
        raise InputError(
            f"{out} holds a data set, whose files the tables would replace. Choose another folder."
        )


def _current_forecast(
    run: Run, folder: str | os.PathLike[str] | None
) -> tuple[WordedForecast | None, list[str]]:
    """The forecast, or else why there is none."""
    advice = "so the tables stop at the last year of the data. Run `salmon-mcmc forecast` first."
    if (forecast := forecast_of(run, folder)) is None:
        return None, [f"The run has no forecast, {advice}"]
    if forecast.out_of_date:
        return None, [f"The forecast is older than the draws and is left out, {advice}"]
    return forecast, []


def write_tables(
    run: RunLike,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    forecast_folder: str | os.PathLike[str] | None = None,
) -> dict[str, pd.DataFrame]:
    """Write the tables of a working paper, and return them by name.

    Args:
        run: a fit of the life cycle model, or its folder.
        out: a folder for tidy CSV files, or a name ending in `.xlsx` for a workbook laid out for a paper.
        overwrite: replace the tables or the workbook that are there.
        forecast_folder: where `forecast(run, out=...)` wrote; by default the run's own forecast is used.
    """
    run, out = as_run(run), Path(out)
    _check_place(out)
    forecast, lacking = _current_forecast(run, forecast_folder)
    sample, flags = Sample(run, forecast), run_flags(run)
    status = StockStatus(sample)
    tables = series_tables(sample)
    tables |= {"stock_status": status.stocks, "pfa_status": status.pfa, "limits": status.limits}
    tables["status_borderline"] = status.borderline

    warnings = [*(f"{flag.headline} {flag.detail}" for flag in flags), *lacking, *_on_status(sample)]
    notes = [("warning", text) for text in warnings]
    if forecast:
        tables |= {"catch_options": forecast.advice, "catch_rules": forecast.rules}
        tables["catch_advice"] = verdicts_table(forecast)
        notes += [("advice", verdict.headline) for verdict in forecast.verdicts]
        notes += [("assumption", line) for line in forecast.assumptions]
    if surplus := sample.surplus:
        tables["surplus"] = surplus.rows[["group", "name", *COLUMNS[1:], "probability_recent"]]
        tables["surplus_advice"] = pd.DataFrame({"advice": surplus.lines})
    tables["gaps"] = gaps_table(sample.data)
    tables["settings"] = settings_table(sample, forecast)
    tables["notes"] = pd.DataFrame(notes, columns=["kind", "note"])

    if out.suffix.lower() == ".xlsx":
        sheets = paper_sheets(tables, sample, forecast, [flag.headline for flag in flags])
        write_files({out.name: workbook_bytes(sheets, out.name)}, out.parent, overwrite=overwrite)
    else:
        files = {
            f"{name}.csv": csv_text(table, float_format="%.10g").encode() for name, table in tables.items()
        }
        write_files(files, out, overwrite=overwrite, known=[f"{name}.csv" for name in _OPTIONAL])
    for warning in warnings:
        logger.warning("Warning: %s", warning)
    return tables
