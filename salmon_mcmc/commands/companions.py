"""`rivers` and `tags`: the companion models. Their runs take `resume`, `status`, `summary` and `report`."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands import EXIT_SHORT_OF_TARGETS
from salmon_mcmc.commands.data import print_warnings
from salmon_mcmc.commands.fit import fit_options, out_option, print_outcome, set_option
from salmon_mcmc.engine.registry import MODELS
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from salmon_mcmc.companions.files import FolderModel

_JSON_FORMAT = 1
_PATH = click.Path(path_type=Path)

_data = click.argument("data", type=_PATH)
_run = click.argument("run", type=_PATH)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace files of the same kind that are there.")
_csv = click.option("--csv", "csv_file", metavar="FILE", type=_PATH, help="Write the table to this file too.")


def _folder(what: str, *, required: bool = True) -> Callable[..., Any]:
    return click.option("--out", required=required, metavar="DIR", type=_PATH, help=f"The folder for {what}.")


def _print_table(table: pd.DataFrame, csv_file: Path | None = None) -> None:
    if csv_file is not None:
        from salmon_mcmc.tables.formats.safe_csv import write_csv

        write_csv(table, csv_file, float_format="%.7g")
    click.echo(
        table.to_string(
            index=False,
            na_rep="",
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}",
        )
    )


def _model_commands(kind: str, description: str) -> click.Group:
    """The group `kind`, with the commands that both models have."""
    group = click.Group(kind, help=description)

    @group.command()
    @click.argument("path", metavar="DIR", type=_PATH)
    @_overwrite
    def example(path: Path, overwrite: bool) -> None:
        """Write the bundled, simulated data set to start from."""
        from salmon_mcmc.companions.files import copy_example

        copy_example(resolve_name(MODELS[kind]), path, overwrite=overwrite)
        click.echo(f"Wrote a simulated data set to {path}")

    @group.command()
    @_data
    @set_option
    @click.option("--json", "as_json", is_flag=True, help="Print the result, or the faults, as JSON.")
    def check(data: Path, overrides: dict[str, Any], as_json: bool) -> None:
        """Validate DATA, and print the digest of its values."""
        try:
            model = _load(kind, data, overrides)
        except InputError as error:
            if as_json:
                click.echo(
                    json.dumps({"format": _JSON_FORMAT, "ok": False, "errors": error.problems}, indent=2)
                )
            raise
        _print_check(model, as_json)

    @group.command()
    @_data
    @out_option
    @set_option
    @fit_options
    @click.pass_context
    def fit(context: click.Context, data: Path, overrides: dict[str, Any], **options: Any) -> None:
        """Sample the posterior for DATA, until every variable meets both targets."""
        from salmon_mcmc.engine import fitting
        from salmon_mcmc.engine.storage.folder import check_outside

        check_outside(data, options["out"])
        context.exit(print_outcome(fitting.fit(_load(kind, data, overrides), **options)))

    return group


def _load(kind: str, data: Path, overrides: dict[str, Any]) -> Any:
    model = resolve_name(MODELS[kind]).from_folder(data, overrides=overrides)
    print_warnings(model.data.warnings)
    return model


def _print_check(model: FolderModel, as_json: bool) -> None:
    data, counts = model.data, model.overview()
    if as_json:
        facts = {
            "format": _JSON_FORMAT,
            "ok": True,
            "digest": model.digest,
            "title": model.title,
            "simulated": model.simulated,
        }
        click.echo(
            json.dumps({**facts, "counts": counts, "warnings": data.warnings, "notes": data.notes}, indent=2)
        )
        return
    click.echo(model.title + (" (simulated)" if model.simulated else ""))
    for name, count in counts.items():
        click.echo(f"  {name:<22} {count:>9,}")
    for note in data.notes:
        click.echo(f"Note: {note}")
    click.echo(f"digest: {model.digest}")


def _simulate_options(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        _overwrite,
        click.option("--seed", type=int, default=1, show_default=True, help="Decides every draw."),
        _folder("the data and truth.csv"),
        click.argument("like", metavar="[DATA]", required=False, type=_PATH),
    ):
        command = decorate(command)
    return command


rivers_command = _model_commands("rivers", "Estimate returns by river from rod catches.")
tags_command = _model_commands("tags", "Estimate movement and fishing mortality from tags.")


@rivers_command.command("simulate")
@_simulate_options
def simulate_rivers(**options: Any) -> None:
    """Draw catches and counts from the published parameters, for the rivers of DATA or of the bundled set."""
    from salmon_mcmc import rivers

    rivers.simulate(**options)
    click.echo(f"Wrote a simulated data set and its true values to {options['out']}")


@rivers_command.command("p-values")
@_run
@_csv
def p_values(run: Path, csv_file: Path | None) -> None:
    """Print predictive p-values for the catches and the counts of RUN."""
    from salmon_mcmc import rivers

    _print_table(rivers.p_values(run), csv_file)


@rivers_command.command("cross-validate")
@_run
@click.option(
    "--folds", type=int, default=5, show_default=True, help="Parts into which the counted years are dealt."
)
@click.option("--workers", type=int, help="The most cores to use on this machine.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Sample on the Dask cluster with this scheduler.")
@click.option("--progress/--no-progress", default=True, help="Show progress on stderr.  [default: show]")
@click.pass_context
def cross_validate(context: click.Context, run: Path, **options: Any) -> None:
    """Refit without each fold of the counts, and predict them. Writes RUN/cross_validation.csv."""
    from salmon_mcmc.rivers import checks as river_checks

    table = river_checks.cross_validate(run, **options)
    click.echo(river_checks.cross_validation_verdict(table))
    click.echo(f"Wrote {run / river_checks.CROSS_VALIDATION_FILE}. The run's next report will show it.")
    if not table["converged"].all():
        print_warnings(["a refit missed its targets, so its predictions may be wrong."])
        context.exit(EXIT_SHORT_OF_TARGETS)


@rivers_command.command()
@_run
@_folder("returns.csv and homewater_catches.csv")
@click.option(
    "--by",
    type=click.Choice(["region", "river", "all"]),
    default="region",
    show_default=True,
    help="What a stock unit is.",
)
@click.option(
    "--starter", is_flag=True, help="Also write the other files of a data set, with placeholder biology."
)
@_overwrite
def export(run: Path, **options: Any) -> None:
    """Write the returns and catches of RUN as input for the life cycle model."""
    from salmon_mcmc.rivers import as_input as river_export

    click.echo(f"Wrote returns.csv and homewater_catches.csv to {river_export.export(run, **options)}")


@tags_command.command("simulate")
@_simulate_options
def simulate_tags(**options: Any) -> None:
    """Draw recaptures and tracks for DATA from its own estimates, or else from the published rates."""
    from salmon_mcmc import tags

    tags.simulate(**options)
    click.echo(f"Wrote a simulated data set and its true rates to {options['out']}")


@tags_command.command()
@_data
@_folder("the tables and a page with the profiles", required=False)
@set_option
@click.option("--c-hat", type=float, help="The overdispersion.  [default: from the largest structure's χ²]")
@_overwrite
@click.pass_context
def mle(context: click.Context, data: Path, overrides: dict[str, Any], **options: Any) -> None:
    """Fit DATA by maximum likelihood, profile each rate, and compare the structures by QAIC."""
    from salmon_mcmc import tags

    result = tags.maximum_likelihood(_load("tags", data, overrides), **options)
    click.echo(
        f"Estimates with 95% profile intervals. "
        f"Log likelihood {result.log_likelihood:.2f}, c-hat {result.c_hat:.2f}.\n"
    )
    _print_table(result.estimates)
    click.echo()
    _print_table(
        result.comparison[
            ["fishing", "transfer", "parameters", "on_bounds", "dispersion", "delta_qaic"]
        ].round(2)
    )
    if not result.converged:
        print_warnings(["the search did not end at a clear maximum, so these estimates may be wrong."])
        context.exit(EXIT_SHORT_OF_TARGETS)
