"""`skill`."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.checks import exit_if_short, print_check
from salmon_mcmc.commands.fit import set_option, worker_options

_PRESETS = ("published", "hierarchical")


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="For the tables.")
@click.option(
    "--peels", type=int, default=10, show_default=True, help="How many years to take off, one by one."
)
@click.option(
    "--preset",
    "presets",
    multiple=True,
    type=click.Choice([*_PRESETS, "none"]),
    default=_PRESETS,
    help="A model to score, or none for the simple forecasters alone. May be repeated.  [default: both]",
)
@set_option
@click.option("--seed", type=int, default=1, show_default=True, help="Decides every fit and forecast.")
@click.option("--chains", type=int, help="As for `fit`, like the next five.")
@click.option("--warmup", type=int, help="Sweeps of tuning.")
@click.option("--draws", type=int, help="Keep exactly this many draws a chain in each fit.")
@click.option("--thin", type=int, help="Sweeps between stored draws.")
@click.option("--target-ess", type=float, help="The bulk ESS that each fit must exceed.")
@click.option("--target-rhat", type=float, help="The R-hat that each fit must be under.")
@worker_options
@click.option("--overwrite", is_flag=True, help="Fit afresh, whatever an earlier call kept in DIR.")
def skill_command(data: Path, presets: tuple[str, ...], **options: Any) -> None:
    """Score forecasts of the last years of DATA: both presets, and simple rivals.

    After any stop, the same command goes on from its finished fits.
    """
    from salmon_mcmc.life_cycle.checking import SKILL_PAGE_FILE, skill
    from salmon_mcmc.life_cycle.report.checks.skill import decisions_side_by_side, side_by_side

    check = skill(data, presets=[preset for preset in presets if preset != "none"], **options)
    table = side_by_side(check.table).to_string(index=False)
    if len(decisions := check.tables["skill_decisions"]):
        table += f"\n\n{decisions_side_by_side(decisions).to_string(index=False)}"
    print_check(check, options["out"], simulated=check.settings["simulated"], table=table)
    click.echo(f"Page: {options['out'] / SKILL_PAGE_FILE}")
    exit_if_short(check)
