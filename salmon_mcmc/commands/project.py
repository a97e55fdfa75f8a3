"""`project`."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands import EXIT_SHORT_OF_TARGETS
from salmon_mcmc.commands.advice import say
from salmon_mcmc.commands.fit import worker_options


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option(
    "--plan",
    metavar="PLAN.toml",
    type=click.Path(path_type=Path),
    help="The worlds and the rules.  [default: no fishing, half and today's rate, under three slopes]",
)
@click.option("--years", type=int, default=20, show_default=True, help="How many to project.")
@click.option(
    "--replicates",
    type=int,
    help="Futures of each rule in each world.  [default: 100 with feedback, and else those of a forecast]",
)
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="For the results.")
@click.option("--seed", type=int, help="Decides every future.  [default: the run's own]")
@worker_options
@click.option("--overwrite", is_flag=True, help="Work afresh, whatever an earlier call kept in DIR.")
@click.pass_context
def project_command(context: click.Context, run: Path, **options: Any) -> None:
    """Try catch rules on RUN over many years, in several worlds.

    A rule may refit the model every year. After any stop, the same command goes on from its finished work.
    """
    from salmon_mcmc.life_cycle.projection.api import PAGE_FILE, project

    found = project(run, **options)
    for finding in (*found.warnings, *found.findings):
        say(finding.headline)
        if finding.detail:
            say(finding.detail, "  ")
    say(" ".join(found.conditions))
    click.echo(f"Page: {options['out'] / PAGE_FILE}, with the tables beside it.")
    if len(found.failures):
        context.exit(EXIT_SHORT_OF_TARGETS)
