"""The one command that runs the suite."""

import logging
import time
from datetime import UTC, datetime
from pathlib import Path

import click

from benchmarks import records
from benchmarks.options import DATA_SETS, ROOT, Options
from benchmarks.page import PAGE_FILE, PARTS, part_named, problems_in, write_page
from benchmarks.parts.samplers import ENTRANTS
from benchmarks.processes import MeasurementError, usable_cores

_QUICK_PARTS = ("samplers", "command", "workers", "scaling", "gradient")
_QUICK_DATA_SETS = ("atlantic", "small")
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
@click.option("--quick", is_flag=True, help="Take a few minutes: shorter runs, and fewer of them.")
@click.option(
    "--out", type=_FOLDER, default=ROOT / "benchmarks" / "results", help="[default: benchmarks/results]"
)
@click.option("--data", multiple=True, type=click.Choice(DATA_SETS), help="Only this data set. Repeatable.")
@click.option(
    "--sampler", multiple=True, type=click.Choice(list(ENTRANTS)), help="Only this one. Repeatable."
)
@click.option(
    "--shared", type=_FOLDER, envvar="SALMON_MCMC_SHARED", show_envvar=True, help="Holds data/rivers."
)
@click.option(
    "--nuts-seconds", type=_SECONDS, help="Sampling time of a NUTS chain.  [default: 75; quick: 20]"
)
@click.option("--jags-seconds", type=_SECONDS, help="Sampling time of a JAGS chain.  [default: 15; quick: 6]")
@click.option("--page-only", is_flag=True, help="Measure nothing: write the page from the saved results.")
def main(
    parts: tuple[str, ...],
    quick: bool,
    out: Path,
    data: tuple[str, ...],
    sampler: tuple[str, ...],
    shared: Path | None,
    nuts_seconds: float | None,
    jags_seconds: float | None,
    page_only: bool,
) -> None:
    """Measure salmon-mcmc and its peers, and write a page of tables with a plot. By default all parts run.

    The exit status is 1 if a measurement failed or a posterior did not match its reference.
    """
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logger.setLevel(logging.INFO)
    nuts_seconds, jags_seconds = nuts_seconds or (20 if quick else 75), jags_seconds or (6 if quick else 15)
    data = data or (_QUICK_DATA_SETS if quick else DATA_SETS)
    options = Options(out, quick, nuts_seconds, jags_seconds, data, sampler, shared)
    if not options.data_sets:
        raise click.UsageError(f"{', '.join(data)} is not here. Give the folder that holds it as --shared.")
    if page_only and not any(records.load(out, name) for name in PARTS):
        raise click.UsageError(f"{out} holds no results.")
    out.mkdir(parents=True, exist_ok=True)

    parts = parts or (_QUICK_PARTS if quick else PARTS)
    run, problems = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", []
    for name in () if page_only else sorted(set(parts), key=PARTS.index):
        logger.info("%s", part_named(name).TITLE)
        began, results = time.monotonic(), _measure(name, options)
        records.save(options, name, results, run=run, seconds=time.monotonic() - began)
        problems += [f"{name}: {problem}" for problem in problems_in(results)]
    click.echo(write_page(out))
    logger.info("Wrote %s", out / PAGE_FILE)
    if problems:
        raise click.ClickException("\n".join(problems))


if __name__ == "__main__":
    main()
