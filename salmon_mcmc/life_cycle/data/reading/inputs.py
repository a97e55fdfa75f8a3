"""The optional inputs, and the settings that need them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Floats, ModelSettings
from salmon_mcmc.life_cycle.data.reading.axes import Axes
from salmon_mcmc.life_cycle.data.reading.groups import Groups, spread
from salmon_mcmc.life_cycle.data.reading.slips import codes_for_missing, warn_of_cells
from salmon_mcmc.life_cycle.data.schemas import INPUTS, Input
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import listed, year_ranges

_MOST_COVARIATES = 100


def read_locations(units: InputTable, findings: Findings) -> Floats | None:
    """Shape (R, 2), if every unit has its latitude and longitude."""
    locations = np.stack([units["latitude"], units["longitude"]], axis=1)
    if np.isnan(locations).all():
        return None
    if (lacking := np.isnan(locations).any(axis=1)).any():
        findings.warn(
            f"{units.place(int(np.argmax(lacking)))}: latitude or longitude is missing for "
            f"{listed(units['unit'][lacking])}, so no locations are used."
        )
        return None
    return locations


def read_inputs(tables: Mapping[str, InputTable], model: ModelSettings, axes: Axes) -> dict[str, Any]:
    """The field `inputs`, and those of the variants' inputs."""
    fields: dict[str, Any] = {"inputs": {}}
    for spec in INPUTS:
        table, name = tables[spec.table], spec.column.name
        if name not in table and not spec.variant:
            continue
        values = axes.place(table, spec.dims, spec.years_before)[name]
        large = table[name] > spec.largest_likely
        warn_of_cells(table, name, large, "is so large that it looks like a percentage", axes.findings)
        if spec.variant:
            _check_variant_input(spec, table, np.isnan(values), model, axes)
        if not np.isnan(values).all():
            values = _scale_matrix(values, table.name, axes) if "unit2" in spec.dims else values
            (fields if spec.variant else fields["inputs"])[spec.key] = values
    return fields


def _check_variant_input(
    spec: Input, table: InputTable, gaps: NDArray[np.bool_], model: ModelSettings, axes: Axes
) -> None:
    assert spec.variant
    (key, value), name = spec.variant, spec.column.name
    setting = f"model.{key}" if value is True else f'model.{key} = "{value}"'
    if not spec.is_used(model):
        if name in table:
            axes.findings.note(f"{table.name}: {name} is not used without {setting}.")
    elif spec.table != "units" and name not in table:
        axes.findings.problem(f"{setting} needs the table {spec.table}.csv.")
    elif table.complete:
        by_label = gaps.reshape(len(gaps), -1)[:, : len(axes.years)]
        lacking = [
            f"{label} in {year_ranges(axes.years[gap])}" if "year" in spec.dims else label
            for label, gap in zip(axes.labels(spec.dims[0]), by_label, strict=True)
            if gap.any()
        ]
        if lacking:
            axes.findings.problem(
                f"{table.name}: {setting} needs {'an' if spec.table == 'units' else 'a'} {name} "
                f"for every {' and '.join(spec.dims)}, and there is none for {listed(lacking)}."
            )


def _scale_matrix(given: Floats, name: str, axes: Axes) -> Floats:
    """A value holds for both orders of its units. Where there is none, that of the identity will."""
    matrix = np.where(np.isnan(given), given.T, given)
    if (unequal := np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-9, atol=0, equal_nan=True))).size:
        one, other = unequal[0]
        axes.findings.problem(
            f"{name}: the matrix must be symmetric, but has {given[one, other]:g} for {axes.units[one]} with "
            f"{axes.units[other]}, and {given[other, one]:g} the other way round."
        )
    elif np.linalg.eigvalsh(np.where(np.isnan(matrix), np.eye(len(matrix)), matrix))[0] <= 0:
        axes.findings.problem(
            f"{name}: the matrix must be positive definite, as a covariance is. "
            "A cell that is not given counts as 1 on the diagonal, and as 0 off it."
        )
    return matrix


def read_covariates(table: InputTable, groups: Groups, axes: Axes) -> dict[str, Floats]:
    """Each series as (n, R). A row without a group holds for the units that have no row of their own."""
    table = axes.within_span(table)
    given: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for name, year, group, value in zip(
        *(table[c].tolist() for c in ("covariate", "year", "group", "value")), strict=True
    ):
        if not np.isnan(value):
            given[name, year][group] = value
    names = sorted({name for name, _ in given}, key=fold)
    limits.require_within(len(names), _MOST_COVARIATES, "covariates", table.name)
    for rows in (np.flatnonzero(table["covariate"] == name) for name in names):
        remark = "is far from the other values, and is used as it is. If it marks a gap, give an estimate"
        warn_of_cells(table, "value", rows[codes_for_missing(table["value"][rows])], remark, axes.findings)
    series = {name: np.full((len(axes.span), len(axes.units)), np.nan) for name in names}
    for (name, year), by_group in given.items():
        everywhere = by_group.pop("", np.nan)
        with axes.findings.collecting():
            by_unit = spread(by_group, groups, len(axes.units), f"{table.name}, {name} in {year}")
            series[name][year - axes.years[0]] = np.where(np.isnan(by_unit), everywhere, by_unit)
    return series


def check_variants(model: ModelSettings, covariates: Mapping[str, Floats], axes: Axes) -> ModelSettings:
    """Refuse settings that these data cannot serve.

    Returns them with the covariates spelt as in their table.
    """
    findings = axes.findings
    if model.independent_years > len(axes.years):
        findings.problem(
            f"model.independent_years: {model.independent_years} is out of range: "
            f"it must be from 1 to the number of years, {len(axes.years)}."
        )
    for conflict in model.conflicts():
        findings.problem(conflict)
    known, used = Labels(covariates), []
    for text in model.covariates:
        if (name := known.find(text)) is None:
            findings.problem(
                f"model.covariates: covariates.csv has no series {quoted(text)}. "
                f"{suggestion(text, covariates)}"
            )
        elif name in used:
            findings.problem(f"model.covariates: {quoted(name)} is listed twice.")
        else:
            used.append(name)
            if (lacking := np.isnan(covariates[name][: len(axes.years)])).any():
                findings.problem(
                    f"covariates.csv: model.covariates needs {quoted(name)} for every year and unit, "
                    f"and it is missing in {year_ranges(axes.years[lacking.any(axis=1)])} "
                    f"for {listed(np.array(axes.units)[lacking.any(axis=0)])}."
                )
    if unused := [name for name in covariates if name not in used]:
        findings.note(f"covariates.csv: {listed(unused)} will not be used unless named in model.covariates.")
    return replace(model, covariates=tuple(used))
