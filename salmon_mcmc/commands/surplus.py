"""`surplus`."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.advice import print_surplus, say_report_is_older
from salmon_mcmc.commands.forecast import other_fisheries_option, out_option, quota_pairs, seed_option


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option(
    "--probability",
    type=float,
    default=0.75,
    show_default=True,
    help="The chance with which a stock must still meet its objectives.",
)
@click.option("--release", metavar="1SW|2SW", help="The sea age that is put back.")
@click.option("--release-mortality", type=float, help="The share of released fish that die.  [default: 0.07]")
@click.option(
    "--quota",
    "quotas",
    multiple=True,
    metavar="NAME=TONNES",
    callback=quota_pairs,
    help="A catch at sea that is taken first. Repeat it for each quota.  [default: 0]",
)
@other_fisheries_option
@seed_option
@out_option
def surplus_command(run: Path, out: Path | None, **options: Any) -> None:
    """Say how many fish each stock can spare in home waters next season.

    It reads the stored draws of RUN, and never refits.
    """
    from salmon_mcmc.engine.run import open_run
    from salmon_mcmc.life_cycle.surplus import surplus

    opened = open_run(run)
    surplus(opened, out=out, **options)
    print_surplus(opened, out or run)
    if out is None:
        say_report_is_older(run, "surplus")
