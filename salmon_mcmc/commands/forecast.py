"""`forecast`, and the options that `assess` and `surplus` share."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.advice import print_advice, say_report_is_older
from salmon_mcmc.commands.fit import option_set


def quota_pairs(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    quotas = {}
    for pair in pairs:
        name, equals, tonnes = (part.strip() for part in pair.rpartition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} is not of the form NAME=TONNES, such as greenland=0:500:50.")
        if name in quotas:
            raise click.BadParameter(f"{name!r} is given twice. Separate its tonnages with commas.")
        quotas[name] = tonnes
    return quotas or None


seed_option = click.option("--seed", type=int, help="Decides the process noise.  [default: the run's own]")
out_option = click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), help="Write here, and leave RUN as it is."
)
other_fisheries_option = click.option(
    "--other-fisheries",
    type=click.Choice(["zero", "recent"]),
    default="zero",
    show_default=True,
    help="What the sea fisheries under no quota take: nothing, or their mean catch of the last five years.",
)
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
        callback=quota_pairs,
        help="Catch options, as 0:500:50 (from, to, step) or 0,100,250. Repeat it for each quota.  "
        "[default: ten steps for every quota]",
    ),
    click.option("--crossed", is_flag=True, help="Try every combination, not one quota at a time."),
    click.option(
        "--homewater",
        type=click.Choice(["zero", "recent", "rate"]),
        default="zero",
        show_default=True,
        help="What home waters take: nothing, their mean catch of the last five years, or their mean rate.",
    ),
    other_fisheries_option,
)
"""Each option is a keyword of `forecast` and of `assess`."""


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@forecast_options
@seed_option
@out_option
def forecast_command(run: Path, out: Path | None, **options: Any) -> None:
    """Forecast RUN under catch options, and give the advice.

    It reads the stored draws, and never refits. Zero catch is always the first option.
    """
    from salmon_mcmc.engine.run import open_run
    from salmon_mcmc.life_cycle.forecasting import forecast

    opened = open_run(run)
    forecast(opened, out=out, **options)
    print_advice(opened, out or run)
    if out is None:
        say_report_is_older(run, "forecast")
