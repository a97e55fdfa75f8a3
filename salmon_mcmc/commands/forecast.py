"""`forecast`, and the options and printed advice that `assess` shares."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands.fit import option_set

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run
    from salmon_mcmc.life_cycle.advice.results import Forecast
    from salmon_mcmc.life_cycle.data.dataset import Dataset

_MOST_ROWS = 16
_LEVELS = click.Choice(["zero", "recent"])


def _quotas(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    quotas = {}
    for pair in pairs:
        name, equals, tonnes = (part.strip() for part in pair.rpartition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} is not of the form NAME=TONNES, such as greenland=0:500:50.")
        if name in quotas:
            raise click.BadParameter(f"{name!r} is given twice. Separate its tonnages with commas.")
        quotas[name] = tonnes
    return quotas or None


forecast_options = option_set(
    click.option("--years", type=int, help="How many years to forecast, up to 100.  [default: 3]"),
    click.option(
        "--seasons",
        type=int,
        help="Judge so many fishing seasons of every quota, and forecast far enough for that.",
    ),
    click.option(
        "--quota",
        "quotas",
        multiple=True,
        metavar="NAME=TONNES",
        callback=_quotas,
        help="Catch options, as 0:500:50 (from, to, step) or 0,100,250. Repeat it for each quota.  "
        "[default: ten steps for every quota]",
    ),
    click.option("--crossed", is_flag=True, help="Try every combination, not one quota at a time."),
    click.option(
        "--homewater",
        type=_LEVELS,
        default="zero",
        show_default=True,
        help="What home waters take: nothing, or their mean catch of the last five years.",
    ),
    click.option(
        "--other-fisheries",
        type=_LEVELS,
        default="zero",
        show_default=True,
        help="The same for the sea fisheries that are under no quota.",
    ),
)
"""Each option is a keyword of `forecast` and of `assess`."""


def say(text: str, indent: str = "") -> None:
    """Wrap only for a terminal, so that a script finds each sentence on one line."""
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns - 1, 100)
        text = textwrap.fill(
            text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
        )
    else:
        text = indent + text
    click.echo(text)


def _print_chances(data: Dataset, result: Forecast) -> None:
    """With all quotas at zero: of every stock if they are few, and otherwise of the complexes."""
    from salmon_mcmc.life_cycle.advice.verdicts import only_varying
    from salmon_mcmc.words import percent

    rows = only_varying(result.advice, result.options)
    names = rows["group"].map(data.name_of)
    rows = rows.assign(name=names.where(rows["scope"] == "sum", names + ", all its groups at once"))
    whose = "its objective"
    if len(rows) > _MOST_ROWS * len(result.years) and rows["group"].isin(data.complexes).any():
        rows, whose = rows[rows["group"].isin(data.complexes)], "its objective (advice.csv has every group)"
    table = rows.pivot_table("probability", ["sea_age", "group", "name"], "year", sort=False).map(percent)
    table.index = [f"{name} ({sea_age})" for sea_age, _, name in table.index]
    say(f"The chance that a stock meets {whose}{', with all quotas at zero' * bool(data.quotas)}:")
    click.echo(table.rename_axis(columns=None).to_string())


def print_advice(run: Run, folder: Path) -> None:
    """Print the answer of the forecast in `folder`, its conditions, and a line for each kind of warning."""
    from salmon_mcmc.life_cycle.sentences.forecast import open_forecast
    from salmon_mcmc.life_cycle.sentences.verdicts import close_call
    from salmon_mcmc.pages.run_sections import run_flags

    result = open_forecast(run, folder=folder)
    data = result.data
    for flag in run_flags(run):
        say(f"{flag.headline} {flag.detail}")
    for verdict in result.verdicts:
        say(" ".join([verdict.headline, *close_call(verdict)]) if verdict.seasons else str(verdict))
    if not data.quotas:
        say("The data set has no quota, so there are no catch options to compare.")
    if data.objectives and not any(quota.rule for quota in data.quotas):
        _print_chances(data, result)
    say(" ".join(note.text for note in result.notes if note.weight == "condition"))
    for doubt in result.doubts:
        say(f"Warning: {doubt.headline} {doubt.detail}")
    for note in result.notes:
        if note.weight == "warning":
            say(f"Warning: {note.text}")
    click.echo(f"Advice: {folder / 'advice.csv'}" if data.objectives else f"Forecast: {result.path}")


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@forecast_options
@click.option("--seed", type=int, help="Decides the process noise.  [default: the run's own]")
@click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), help="Write here, and leave RUN as it is."
)
def forecast_command(run: Path, out: Path | None, **options: Any) -> None:
    """Forecast RUN under catch options, and give the advice.

    It reads the stored draws, and never refits. Zero catch is always the first option.
    """
    from salmon_mcmc.engine.run import open_run
    from salmon_mcmc.life_cycle.forecasting import forecast

    opened = open_run(run)
    forecast(opened, out=out, **options)
    print_advice(opened, out or run)
    if out is None and (run / "report.html").exists():
        click.echo(
            f"{run / 'report.html'} is from before this forecast. `salmon-mcmc report` renews it.", err=True
        )
