"""`report`."""

from pathlib import Path

import click


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--out", metavar="FILE", type=click.Path(path_type=Path), help="[default: RUN/report.html]")
def report_command(run: Path, out: Path | None) -> None:
    """Write RUN's report, as one HTML file that works offline."""
    from salmon_mcmc.pages.api import report

    click.echo(report(run, out=out))
