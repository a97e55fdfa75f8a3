"""`fit` and `resume`, and the options and closing words that every command that fits can share."""

import atexit
import gc
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands import EXIT_SHORT_OF_TARGETS
from salmon_mcmc.engine.storage.settings import DEFAULT_CHAINS, DEFAULT_TARGET_ESS, DEFAULT_TARGET_RHAT

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run


# A command that fits imports many objects that live until it ends. Searching them for cycles, again and
# again and once more on the way out, would take a tenth of a default fit's time.
gc.set_threshold(50_000)
atexit.register(gc.freeze)

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _seconds(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text.strip()):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if amount := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(|s|m|min|h|d)", text.strip().lower()):
        return float(amount[1]) * _SECONDS[amount[2]]
    raise click.BadParameter(f"{text!r} is not a length of time such as 90 (seconds), 10m, 2h or 1:30:00.")


def _overrides(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    """A value is read as TOML, and failing that as text, so that a shell needs no quotes within quotes."""
    overrides = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} is not of the form model.KEY=VALUE.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
    return overrides


def option_set[Command: Callable[..., Any]](
    *options: Callable[[Command], Command],
) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_ESS_HELP = "The bulk ESS that every variable must exceed."
_RHAT_HELP = "The R-hat that every variable must be under."
_draws = click.option("--draws", type=int, help="Keep exactly this many draws a chain, and only report.")
_max_draws = click.option("--max-draws", type=int, help="Give up at this many draws a chain.")

_max_time = click.option(
    "--max-time", metavar="TIME", callback=_seconds, help="Stop within 90, 10m, 2h or 1:30:00."
)

worker_options = option_set(
    click.option("--workers", type=int, help="The most cores to use on this machine.  [default: all]"),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on the Dask cluster with this scheduler."),
    click.option("--progress/--no-progress", default=True, help="Show progress on stderr.  [default: show]"),
)
resource_options = option_set(_max_time, worker_options)
"""Where and for how long to work. Each option is a keyword of `fit` and of `resume`."""

fit_options = option_set(
    click.option("--seed", type=int, help="Decides every draw.  [default: drawn, and recorded]"),
    click.option(
        "--chains", type=int, default=DEFAULT_CHAINS, show_default=True, help="Best a multiple of 16."
    ),
    click.option("--warmup", type=int, help="Sweeps of tuning.  [default: the model's own]"),
    _draws,
    click.option("--thin", type=int, help="Sweeps between stored draws.  [default: from a pilot]"),
    click.option("--target-ess", type=float, default=DEFAULT_TARGET_ESS, show_default=True, help=_ESS_HELP),
    click.option(
        "--target-rhat", type=float, default=DEFAULT_TARGET_RHAT, show_default=True, help=_RHAT_HELP
    ),
    _max_draws,
    resource_options,
    click.option("--overwrite", is_flag=True, help="Replace an earlier run, with all that is in its folder."),
)
"""The options of any model's fit. Each is a keyword of `fit`."""

out_option = click.option(
    "--out", required=True, metavar="RUN", type=click.Path(path_type=Path), help="The folder for the run."
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="model.KEY=VALUE",
    callback=_overrides,
    help="Change a model setting for this run. May be repeated.",
)


def print_outcome(run: Run) -> int:
    """Say how a fit ended and what to do about it, and return the exit status that it calls for."""
    from salmon_mcmc.commands.outcome import advice, outcome

    for line in outcome(run.folder, run.record, run.draws_per_chain):
        click.echo(line)
    for line in advice(run.folder, run.record):
        click.echo(line, err=True)
    return 0 if run.record.state == "finished" else EXIT_SHORT_OF_TARGETS


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@out_option
@set_option
@click.option(
    "--start",
    metavar="RUN",
    type=click.Path(path_type=Path),
    help="Begin from this run's chains and tuning, for data with revised values or more years.",
)
@fit_options
@click.pass_context
def fit_command(context: click.Context, data: Path, **options: Any) -> None:
    """Fit the life cycle model to DATA.

    It samples until every variable meets both targets. Ctrl-C keeps the work, for `resume`.
    """
    from salmon_mcmc.engine.fitting import fit

    context.exit(print_outcome(fit(data, **options)))


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@_draws
@click.option("--target-ess", type=float, help=_ESS_HELP)
@click.option("--target-rhat", type=float, help=_RHAT_HELP)
@_max_draws
@resource_options
@click.pass_context
def resume_command(context: click.Context, run: Path, **options: Any) -> None:
    """Go on with RUN after any stop, or on to stricter targets.

    Settings that are not given come from the run, and the draws are those of an unbroken fit.
    """
    from salmon_mcmc.engine.fitting import resume

    context.exit(print_outcome(resume(run, **options)))
