"""`rivers` and `tags`: the companion models. Their runs take `resume`, `status`, `summary` and `report`."""

import json
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc import rivers, tags
from salmon_mcmc.commands import EXIT_SHORT_OF_TARGETS
from salmon_mcmc.commands.data import print_warnings
from salmon_mcmc.commands.fit import fit_options, out_option, print_outcome, set_option, worker_options
from salmon_mcmc.commands.output import save_table
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from salmon_mcmc.engine.folder_model import TidyModel
    from salmon_mcmc.engine.run import Run

_JSON_FORMAT = 1
_PATH = click.Path(path_type=Path)

_data = click.argument("data", type=_PATH)
_run = click.argument("run", type=_PATH)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace files of the same kind that are there.")


def _folder(what: str, *, required: bool = True) -> Callable[..., Any]:
    return click.option("--out", required=required, metavar="DIR", type=_PATH, help=f"The folder for {what}.")


def _print_table(table: pd.DataFrame) -> None:
    def shown(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"

    click.echo(table.to_string(index=False, na_rep="", float_format=shown))


def _model_commands(
    package: ModuleType, description: str, simulation: str, truth: str, doubts: Callable[[Run], str | None]
) -> click.Group:
    """The commands that both models have.

    `simulation` says what `simulate` draws, and `truth` from what. `doubts` gives the warning after a fit.
    """
    group = click.Group(package.__name__.rpartition(".")[2], help=description)

    @group.command()
    @click.argument("path", metavar="DIR", type=_PATH)
    @_overwrite
    def example(path: Path, overwrite: bool) -> None:
        """Write the bundled, simulated data set to start from."""
        package.write_example(path, overwrite=overwrite)
        click.echo(f"Wrote a simulated data set to {path}")

    @group.command()
    @_data
    @set_option
    @click.option("--json", "as_json", is_flag=True, help="Print the result, or the faults, as JSON.")
    def check(data: Path, overrides: dict[str, Any], as_json: bool) -> None:
        """Validate DATA, and print the digest of its values."""
        try:
            model = _load(package, data, overrides)
        except InputError as error:
            if as_json:
                _print_json(ok=False, errors=error.problems)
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
        run = fitting.fit(_load(package, data, overrides), **options)
        status = print_outcome(run)
        if doubt := doubts(run):
            print_warnings([doubt[0].lower() + doubt[1:]])
        context.exit(status)

    @group.command(help=simulation)
    @click.argument("like", metavar="[DATA]", required=False, type=_PATH)
    @_folder("the data and truth.csv")
    @click.option("--seed", type=int, default=1, show_default=True, help="Decides every draw.")
    @_overwrite
    def simulate(**options: Any) -> None:
        package.simulate(**options)
        click.echo(f"Wrote a simulated data set and its true {truth} to {options['out']}")

    return group


def _load(package: ModuleType, data: Path, overrides: dict[str, Any]) -> Any:
    model = package.load(data, overrides=overrides)
    print_warnings(model.data.warnings)
    return model


def _print_json(**facts: Any) -> None:
    click.echo(json.dumps({"format": _JSON_FORMAT, **facts}, indent=2))


def _print_check(model: TidyModel[Any], as_json: bool) -> None:
    data, counts = model.data, model.overview()
    if as_json:
        facts = {"ok": True, "digest": model.digest, "title": model.title, "simulated": model.simulated}
        _print_json(**facts, counts=counts, warnings=data.warnings, notes=data.notes)
        return
    click.echo(model.title + (" (simulated)" if model.simulated else ""))
    for name, count in counts.items():
        click.echo(f"  {name:<22} {count:>9,}")
    for note in data.notes:
        click.echo(f"Note: {note}")
    click.echo(f"digest: {model.digest}")


def _river_doubts(run: Run) -> str | None:
    from salmon_mcmc.rivers.checks import river_run
    from salmon_mcmc.rivers.verdicts import too_sure

    return too_sure(river_run(run)[1])


def _tag_doubts(run: Run) -> str | None:
    from salmon_mcmc.tags.doubts import unmodelled_scatter

    return unmodelled_scatter(run)


rivers_command = _model_commands(
    rivers,
    "Estimate returns by river from rod catches.",
    "Draw catches and counts from the published parameters, for the rivers of DATA or of the bundled set.",
    "values",
    _river_doubts,
)
tags_command = _model_commands(
    tags,
    "Estimate movement and fishing mortality from tags.",
    "Draw recaptures and tracks for DATA from its own estimates, or else from the published rates.",
    "rates",
    _tag_doubts,
)


@rivers_command.command("p-values")
@_run
@click.option("--csv", "csv_file", metavar="FILE", type=_PATH, help="Write the table to this file too.")
def p_values(run: Path, csv_file: Path | None) -> None:
    """Print predictive p-values for the catches and the counts of RUN."""
    table = rivers.p_values(run)
    if csv_file is not None:
        save_table(table, csv_file, float_format="%.7g")
    _print_table(table)


@rivers_command.command("cross-validate")
@_run
@click.option(
    "--folds", type=int, default=5, show_default=True, help="Parts into which the counts are dealt."
)
@click.option(
    "--by",
    type=click.Choice(["year", "river"]),
    default="year",
    show_default=True,
    help="Leave out single years of each river, or whole rivers, which is the harder test.",
)
@worker_options
def cross_validate(run: Path, **options: Any) -> None:
    """Refit without each fold of the counts, and predict them. Writes a table into RUN."""
    from salmon_mcmc.rivers import refits, verdicts

    table = refits.cross_validate(run, **options)
    click.echo(verdicts.cross_validation_verdict(table))
    _end_refits(table, run / refits.CROSS_VALIDATION_FILES[options["by"]])


@rivers_command.command("counter-worth")
@_run
@worker_options
def counter_worth(run: Path, **options: Any) -> None:
    """Refit without each river's counts, to show how far they narrow the total returns."""
    from salmon_mcmc.rivers import refits, verdicts

    table = refits.counter_worth(run, **options)
    click.echo(f"{verdicts.worth_verdict(table)}\n")
    overall = table[table["total"] == "all"].drop(columns=["total", "converged"])
    _print_table(overall.sort_values("narrowing", ascending=False).round(3))
    _end_refits(table, run / refits.WORTH_FILE)


def _end_refits(table: pd.DataFrame, path: Path) -> None:
    click.echo(f"Wrote {path}. The run's next report will show it.")
    if not table["converged"].all():
        print_warnings(["a fit missed its targets, so these results may be wrong."])
        click.get_current_context().exit(EXIT_SHORT_OF_TARGETS)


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
    click.echo(f"Wrote returns.csv and homewater_catches.csv to {rivers.export(run, **options)}")


@tags_command.command()
@_data
@_folder("the tables and a page with the profiles", required=False)
@set_option
@click.option("--c-hat", type=float, help="The overdispersion.  [default: from the largest structure's χ²]")
@_overwrite
@click.pass_context
def mle(context: click.Context, data: Path, overrides: dict[str, Any], **options: Any) -> None:
    """Fit DATA by maximum likelihood, profile each rate, and compare the structures by QAIC."""
    from salmon_mcmc.tags.doubts import better_structure, held_reporting_rates

    result = tags.maximum_likelihood(_load(tags, data, overrides), **options)
    for doubt in filter(None, [better_structure(result), held_reporting_rates(result.model.data)]):
        click.echo(f"{doubt}\n")
    fit = f"Log likelihood {result.log_likelihood:.2f}, c-hat {result.c_hat:.2f}."
    click.echo(f"Estimates with 95% profile intervals. {fit}\n")
    _print_table(result.estimates)
    click.echo()
    columns = ["fishing", "transfer", "parameters", "on_bounds", "dispersion", "delta_qaic"]
    _print_table(result.comparison[columns].round(2))
    if not result.converged:
        print_warnings(["the search did not end at a clear maximum, so these estimates may be wrong."])
        context.exit(EXIT_SHORT_OF_TARGETS)
