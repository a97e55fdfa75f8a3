"""Writing what users take from a run: `posterior.h5` and `summary.csv`."""

from pathlib import Path

from salmon_mcmc.engine.diagnostics.convergence import judge
from salmon_mcmc.engine.diagnostics.statistics import Statistics
from salmon_mcmc.engine.sampling.stopping import targets_of
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.folder import SUMMARY_FILE
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.posterior import new_posterior
from salmon_mcmc.engine.storage.record import Convergence, Record
from salmon_mcmc.engine.storage.source import Crew, DrawSource
from salmon_mcmc.engine.storage.statistics import write_statistics


def write_results(
    folder: Path, source: DrawSource, found: Statistics, layout: Layout, record: Record, crew: Crew
) -> Convergence:
    """`found` holds the complete statistics of every entry of `source`."""
    from salmon_mcmc.engine.diagnostics.table import FLOAT_FORMAT, summary_table
    from salmon_mcmc.tables.formats.safe_csv import csv_text

    targets = targets_of(record.settings)
    with new_posterior(folder, source, layout, record, crew) as fingerprint:
        summary = csv_text(summary_table(found, layout.variables, layout, targets), float_format=FLOAT_FORMAT)
    write_statistics(folder, found, fingerprint)
    write_text(folder / SUMMARY_FILE, summary)
    return judge(found, layout, targets, source.draws)
