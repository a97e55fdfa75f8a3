"""The inputs that only a variant of the model needs."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats, ModelSettings
from salmon_mcmc.life_cycle.data.reading.axes import Axes, year_ranges
from salmon_mcmc.life_cycle.data.reading.groups import Groups, spread
from salmon_mcmc.tables.findings import Findings, listed, quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.table import Table


def read_locations(units: Table, findings: Findings) -> Floats | None:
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


def read_egg_capacity(units: Table, model: ModelSettings, findings: Findings) -> Floats | None:
    lacking = np.isnan(units["egg_capacity"])
    if model.density_dependence and lacking.any():
        findings.problem(
            f"{units.name}: model.density_dependence needs an egg_capacity for every unit, "
            f"and there is none for {listed(units['unit'][lacking])}."
        )
    return None if lacking.all() else units["egg_capacity"]


def read_mortality_table(table: Table | None, model: ModelSettings, axes: Axes) -> Floats | None:
    if table is None:
        if model.mortality == "table":
            axes.findings.problem('model.mortality = "table" needs the table natural_mortality.csv.')
        return None
    mortality = axes.place(table, ("sea_age", "year"))["mortality"]
    if model.mortality != "table":
        axes.findings.note(f'{table.name} is not used unless model.mortality is "table".')
    elif table.complete:
        for sea_age, lacking in zip(SEA_AGES, np.isnan(mortality), strict=True):
            if lacking.any():
                axes.findings.problem(
                    f'{table.name}: model.mortality = "table" needs every year, '
                    f"and the {sea_age} mortality is "
                    f"missing in {year_ranges(axes.years[lacking])}."
                )
    return None if np.isnan(mortality).all() else mortality


def read_covariates(table: Table, groups: Groups, axes: Axes) -> dict[str, Floats]:
    """Each series as (n, R). A row without a group holds for the units that have no row of their own."""
    table = axes.within_years(table)
    given: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for name, year, group, value in zip(
        *(table[c].tolist() for c in ("covariate", "year", "group", "value")), strict=True
    ):
        if not np.isnan(value):
            given[name, year][group] = value
    names = sorted({name for name, _ in given}, key=fold)
    if len(names) > limits.COVARIATES:
        raise InputError(
            f"{table.name}: {len(names):,} covariates are over the limit of {limits.COVARIATES}."
        )
    series = {name: np.full((len(axes.years), len(axes.units)), np.nan) for name in names}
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
    if model.mortality == "walk" and model.natural_mortality == 0:
        findings.problem(
            'model.mortality = "walk" cannot be combined with a natural_mortality of 0, '
            "which has no logarithm."
        )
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
            if (lacking := np.isnan(covariates[name])).any():
                findings.problem(
                    f"covariates.csv: model.covariates needs {quoted(name)} for every year and unit, "
                    "and it is "
                    f"missing in {year_ranges(axes.years[lacking.any(axis=1)])} "
                    f"for {listed(np.array(axes.units)[lacking.any(axis=0)])}."
                )
    if unused := [name for name in covariates if name not in used]:
        findings.note(f"covariates.csv: {listed(unused)} will not be used unless named in model.covariates.")
    return replace(model, covariates=tuple(used))
