"""`assess` and `demo`."""

from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.advice import print_advice, print_surplus
from salmon_mcmc.commands.fit import fit_options, out_option, print_outcome, set_option
from salmon_mcmc.commands.forecast import forecast_options

_DEMO_SEED = 1


def _assess(data: Path, options: dict[str, Any]) -> int:
    """Assess and print, and return the exit status."""
    from salmon_mcmc.life_cycle.assessment import assess

    run = assess(data, **options)
    status = print_outcome(run)
    if run.draws_per_chain:
        from salmon_mcmc.life_cycle.advice.escapement import surplus_is_the_advice
        from salmon_mcmc.life_cycle.advice.results import life_cycle_of

        click.echo()
        is_at_home = surplus_is_the_advice(life_cycle_of(run).data)
        (print_surplus if is_at_home else print_advice)(run, run.folder)
        click.echo(f"Report: {run.folder / 'report.html'}")
    return status


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@out_option
@forecast_options
@set_option
@fit_options
@click.pass_context
def assess_command(context: click.Context, data: Path, **options: Any) -> None:
    """Fit DATA, forecast it and write the report, in one go."""
    context.exit(_assess(data, options))


@click.command()
@click.option(
    "--out",
    metavar="RUN",
    type=click.Path(path_type=Path),
    default="demo-run",
    show_default=True,
    help="The folder for the run.",
)
@forecast_options
@set_option
@fit_options
@click.pass_context
def demo_command(context: click.Context, seed: int | None, **options: Any) -> None:
    """Assess the bundled, simulated data set of 25 units.

    Its seed is 1 unless another is given.
    """
    from salmon_mcmc.life_cycle.data.examples import example_path

    context.exit(_assess(example_path("atlantic"), {**options, "seed": _DEMO_SEED if seed is None else seed}))
