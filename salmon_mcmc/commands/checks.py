"""The model checks: `residuals`, `retro`, `selftest`, `sensitivity`, `compare` and `synchrony`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands import EXIT_SHORT_OF_TARGETS
from salmon_mcmc.commands.advice import say
from salmon_mcmc.commands.fit import option_set, worker_options

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.checks.results import Check

_run = click.argument("run", type=click.Path(path_type=Path))


_OWN = "  [default: the run's own]"
_refit_options = option_set(
    click.option("--seed", type=int, help="Decides every refit." + _OWN),
    click.option("--draws", type=int, help="Keep exactly this many draws a chain in each refit."),
    click.option("--target-ess", type=float, help="The bulk ESS that each refit must exceed." + _OWN),
    click.option("--target-rhat", type=float, help="The R-hat that each refit must be under." + _OWN),
    worker_options,
)


def print_check(check: Check, folder: Path, *, simulated: bool, table: str = "") -> None:
    from salmon_mcmc.pages.run_sections import SIMULATED

    if simulated:
        say(f"{SIMULATED.headline} {SIMULATED.detail}")
    if table:
        click.echo(table)
    for finding in check.conclusions:
        say(finding.headline)
        if finding.detail:
            say(finding.detail, "  ")
    for name in check.tables:
        click.echo(f"Table: {folder / name}.csv")


def exit_if_short(check: Check) -> None:
    """As with `fit`, `--draws` never ends short."""
    if check.settings.get("short"):
        click.echo(
            "Some fits stopped short of their targets. The same command allows them twice the draws.",
            err=True,
        )
        click.get_current_context().exit(EXIT_SHORT_OF_TARGETS)


def _finish(check: Check, folder: Path) -> None:
    """Print the findings and renew the run's report."""
    from salmon_mcmc.engine.storage.record import Record
    from salmon_mcmc.pages.api import REPORT_FILE, report

    print_check(check, folder, simulated=Record.read(folder).simulated)
    if (folder / REPORT_FILE).exists():
        click.echo(f"Report: {report(folder)}")
    else:
        click.echo("`salmon-mcmc report` shows this check with its figures.", err=True)
    exit_if_short(check)


@click.command()
@_run
def residuals_command(run: Path) -> None:
    """Test the residuals of every observation in RUN.

    Every report has this check. The command also writes its tables.
    """
    from salmon_mcmc.life_cycle.checking import residuals

    _finish(residuals(run), run)


@click.command()
@_run
@click.option(
    "--peels", type=int, default=5, show_default=True, help="How many years to take off, one by one."
)
@_refit_options
def retro_command(run: Path, **options: Any) -> None:
    """Refit RUN without its last years: Mohn's rho and forecast skill.

    After any stop, the same command goes on from its finished fits.
    """
    from salmon_mcmc.life_cycle.checking import retro

    _finish(retro(run, **options), run)


@click.command()
@_run
@click.option("--replicates", type=int, default=10, show_default=True, help="How many data sets to simulate.")
@_refit_options
def selftest_command(run: Path, **options: Any) -> None:
    """Simulate data from RUN and refit them: bias and coverage.

    After any stop, the same command goes on from its finished fits.
    """
    from salmon_mcmc.life_cycle.checking import selftest

    _finish(selftest(run, **options), run)


def _settings(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for pair in pairs:
        key, equals, values = (part.strip() for part in pair.partition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} is not of the form model.KEY=VALUE,VALUE.")
        settings[key] = f"{settings[key]},{values}" if key in settings else values
    return settings


@click.command()
@_run
@click.option(
    "--set",
    "settings",
    multiple=True,
    required=True,
    metavar="model.KEY=VALUES",
    callback=_settings,
    help="A setting and its values, such as model.natural_mortality=0.02,0.04. May be repeated.",
)
@_refit_options
def sensitivity_command(run: Path, **options: Any) -> None:
    """Refit RUN over values of a setting, and see how the advice moves.

    One setting is changed at a time. The catch options are those of RUN's own forecast.
    """
    from salmon_mcmc.life_cycle.checking import sensitivity

    _finish(sensitivity(run, **options), run)


@click.command()
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN...", type=click.Path(path_type=Path))
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Write the tables and the page here.  [default: the first RUN]",
)
@click.option("--report", "renew", is_flag=True, help="Also renew the report of the RUN that gets them.")
def compare_command(runs: tuple[Path, ...], out: Path | None, renew: bool) -> None:
    """Show what changed between runs: advice, status, estimates and inputs.

    Changes are measured from the run whose data end first, or else from the first given. Each run gives
    the advice of its own forecast. No report is rewritten without --report.
    """
    from salmon_mcmc.life_cycle.checking import PAGE_FILE, compare
    from salmon_mcmc.pages.api import report

    folder = out or runs[0]
    if renew and folder.resolve() not in [run.resolve() for run in runs]:
        raise click.UsageError("With --report, --out must be one of the runs.")
    check = compare(runs, out=out)
    print_check(check, folder, simulated=any(run["simulated"] for run in check.settings["runs"].values()))
    click.echo(f"Page: {folder / PAGE_FILE}")
    if renew:
        click.echo(f"Report: {report(folder)}")


@click.command()
@_run
@click.option(
    "--climate",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A table with the column year, and a column for each climate series.",
)
def synchrony_command(run: Path, climate: Path | None) -> None:
    """Show how far the units of RUN move together, and with the climate."""
    from salmon_mcmc.life_cycle.checking import synchrony

    _finish(synchrony(run, climate=climate), run)
