"""`simulate`: a data set of any size, with its true values."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.fit import set_option


def _share(flag: str, text: str) -> Any:
    return click.option(flag, type=float, default=0.0, metavar="SHARE", help=text)


@click.command(context_settings={"show_default": True})
@click.argument("out", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--units", type=int, default=25, help="Stock units, up to 1,000.")
@click.option("--years", type=int, default=50, help="Years of data, up to 1,000.")
@click.option("--first-year", type=int, default=1971, help="The first of them.")
@click.option("--seed", type=int, default=0, help="Decides the stocks and their observations.")
@click.option("--fisheries/--no-fisheries", default=True, help="Three fisheries at sea.")
@_share("--gaps", "The share of observations that are missing, up to 0.9.")
@_share("--closures", "The share of years in which a fishery is closed.")
@_share("--smolt-counts", "The share of units whose smolts are counted.")
@click.option("--harvest-by-unit", is_flag=True, help="Give one fishery a harvest rate for each unit.")
@click.option("--smolt-ages-by-cohort", is_flag=True, help="Let the smolt ages differ between cohorts.")
@set_option
@click.option("--overwrite", is_flag=True, help="Replace a data set that is in DIR.")
def simulate_command(out: Path, **options: Any) -> None:
    """Write a simulated data set, with its true values.

    Gaps and closures come in spells of about four years, so their share in one series is approximate. With
    --harvest-by-unit and many units, raise model.origin_sample_size, or most proportions will be close to 0.
    """
    from salmon_mcmc.life_cycle.simulation.api import TRUE_VALUES_FILE, simulate

    data = simulate(out=out, **options).data
    click.echo(f"Wrote {out}: {data.title}.")
    click.echo(f"The true values are in {out / TRUE_VALUES_FILE}.")
