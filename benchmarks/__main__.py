"""The one command that runs the suite."""

import logging
import time
from datetime import UTC, datetime
from pathlib import Path

import click

from benchmarks import records
from benchmarks.options import DATA_SETS, EARLIER_COMMIT, MOST_SECONDS, ROOT, Options
from benchmarks.page import (
    PAGE_FILE,
    PARTS,
    USUAL_PARTS,
    has_place_for_tables,
    part_named,
    problems_in,
    write_manual,
    write_page,
)
from benchmarks.parts.release import ROWS
from benchmarks.parts.samplers import ENTRANTS
from benchmarks.processes import MeasurementError, usable_cores

_RESULTS, _MANUAL = ROOT / "benchmarks" / "results", ROOT / "docs" / "speed.md"
_SECONDS = click.FloatRange(0, 1e6, min_open=True)
_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)
logger = logging.getLogger("benchmarks")


def _measure(name: str, options: Options) -> records.Results:
    part = part_named(name)
    if len(usable_cores()) < getattr(part, "CORES", 1):
        return {"skipped": f"this needs {part.CORES} cores"}
    try:
        return dict(part.measure(options))
    except MeasurementError as error:
        logger.error("%s", error)
        return {"failed": str(error).strip().splitlines()[-1]}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--all", "everything", is_flag=True, help="Run the long parts too, in about half an hour more.")
@click.option("--quick", is_flag=True, help="Only try the suite: the smallest data, to loose targets.")
@click.option("--out", type=_FOLDER, help="Keeps the results of each part.  [default: benchmarks/results]")
@click.option(
    "--manual",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The page whose tables to replace.  [default: docs/speed.md, unless --out or --quick is given]",
)
@click.option("--data", multiple=True, type=click.Choice(DATA_SETS), help="Only this data set. Repeatable.")
@click.option(
    "--sampler", multiple=True, type=click.Choice(list(ENTRANTS)), help="Only this one. Repeatable."
)
@click.option(
    "--shared",
    type=_FOLDER,
    default=ROOT.parent / "shared",
    envvar="SALMON_MCMC_SHARED",
    show_envvar=True,
    help="Holds the real data.  [default: ../shared]",
)
@click.option(
    "--earlier", metavar="COMMIT", default=EARLIER_COMMIT, show_default=True, help="To compare with."
)
@click.option(
    "--row", multiple=True, type=click.Choice(list(ROWS)), help="Only this of `release`. Repeatable."
)
@click.option(
    "--most-seconds", type=_SECONDS, default=MOST_SECONDS, show_default=True, help="For one command."
)
@click.option(
    "--once-over", type=_SECONDS, help="Give one seed to a command that takes more seconds than this."
)
@click.option("--nuts-seconds", type=_SECONDS, help="Sampling time of a NUTS chain.  [default: 75; quick: 5]")
@click.option("--jags-seconds", type=_SECONDS, help="Sampling time of a JAGS chain.  [default: 15; quick: 2]")
@click.option("--page-only", is_flag=True, help="Measure nothing: write the pages from the saved results.")
def main(
    parts: tuple[str, ...],
    everything: bool,
    quick: bool,
    out: Path | None,
    manual: Path | None,
    data: tuple[str, ...],
    sampler: tuple[str, ...],
    shared: Path,
    earlier: str,
    row: tuple[str, ...],
    most_seconds: float,
    once_over: float | None,
    nuts_seconds: float | None,
    jags_seconds: float | None,
    page_only: bool,
) -> None:
    """Measure salmon-mcmc and its peers, and write a page of tables. By default the first four parts run.

    The exit status is 1 if a measurement failed or a posterior did not match its reference.
    """
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logger.setLevel(logging.INFO)
    manual = manual or (None if out or quick else _MANUAL)
    out = out or (_RESULTS / "quick" if quick else _RESULTS)
    nuts_seconds, jags_seconds = nuts_seconds or (5 if quick else 75), jags_seconds or (2 if quick else 15)
    options = Options(
        out, quick, nuts_seconds, jags_seconds, data, sampler, shared, earlier, row, most_seconds, once_over
    )
    if data and not options.data_sets():
        raise click.UsageError(f"{', '.join(data)} is not here. Give the folder that holds it as --shared.")
    if page_only and not any(records.load(out, name) for name in PARTS):
        raise click.UsageError(f"{out} holds no results.")
    if manual and not has_place_for_tables(manual):
        raise click.UsageError(f"{manual} lacks the two comments that mark the place of the tables.")
    out.mkdir(parents=True, exist_ok=True)

    parts = PARTS if everything else parts or (("release",) if row else USUAL_PARTS)
    run, problems = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", []
    for name in () if page_only else sorted(set(parts), key=PARTS.index):
        logger.info("%s", part_named(name).TITLE)
        began, results = time.monotonic(), _measure(name, options)
        records.save(options, name, results, run=run, seconds=time.monotonic() - began)
        problems += [f"{name}: {problem}" for problem in problems_in(results)]
    click.echo(write_page(out))
    logger.info("Wrote %s", out / PAGE_FILE)
    if manual:
        write_manual(out, manual)
        logger.info("Wrote the tables of %s", manual)
    if problems:
        raise click.ClickException("\n".join(problems))


if __name__ == "__main__":
    main()
