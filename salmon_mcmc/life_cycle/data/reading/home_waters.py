"""The inputs for life in home waters: biology, smolt ages, home catches and the first eggs."""

import math

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import EARLY_YEARS, HOME_CATCH_KINDS, Floats
from salmon_mcmc.life_cycle.data.reading.axes import Axes
from salmon_mcmc.life_cycle.data.reading.slips import FAR
from salmon_mcmc.life_cycle.data.schemas import SMOLT_AGE_COLUMNS
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.placing import Placed
from salmon_mcmc.tables.precision import rounded, scaled_to_one
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import year_ranges

Biology = dict[str, Floats]

_BIOLOGY_DEFAULTS = {
    "prop_female": math.nan,
    "eggs_per_female": math.nan,
    "prop_delayed": 0.0,
    "prespawn_survival": 1.0,
    "stocked": 0.0,
}
_SHARE_TOLERANCE = 0.02 + 1e-9
_YEARS_FOR_INITIAL_EGGS = 5


def read_biology(placed: Placed, axes: Axes) -> Biology:
    """The five arrays of biology, each (2, n, R). An empty cell of a later year takes no default."""
    axes.require_rows(placed)
    biology = {name: placed[name] for name in _BIOLOGY_DEFAULTS}
    rows = placed.rows[:, : len(axes.years)]
    for name, default in _BIOLOGY_DEFAULTS.items():
        values = biology[name][:, : len(axes.years)]
        empty = np.isnan(values) & (rows >= 0)
        values[empty] = default
        for row in np.unique(rows[empty]) if math.isnan(default) else ():
            axes.findings.problem(
                f"{placed.table.place(row, name)}: the cell is empty, but every row needs its {name}.",
                f"empty cells in column {name} of {placed.table.name}",
            )
    present = (biology["prop_delayed"] != 1) | (_delayed_into(biology) != 0)
    spawning = (present & (biology["prespawn_survival"] != 0)) | (biology["stocked"] != 0)
    barren = ~(spawning & (biology["prop_female"] != 0) & (biology["eggs_per_female"] != 0)).any(axis=0)
    for unit in np.flatnonzero(barren.any(axis=0)):
        row = placed.rows[0, np.argmax(barren[:, unit]), unit]
        axes.findings.problem(
            f"{placed.table.place(row)}: unit {axes.units[unit]} can lay no eggs in "
            f"{year_ranges(axes.span[barren[:, unit]])}. One sea age must have prop_female, "
            "eggs_per_female and prespawn_survival above 0, and prop_delayed below 1.",
            "units that can lay no eggs",
        )
    return biology


def _delayed_into(biology: Biology) -> Floats:
    """The share of last year's fish that spawn in this one."""
    share = np.zeros_like(biology["prop_delayed"])
    share[:, 1:] = biology["prop_delayed"][:, :-1]
    return share


def read_smolt_ages(table: InputTable, axes: Axes) -> tuple[Floats, Floats]:
    """Those of the early cohorts (7, R, 6) and of the others, with a sum of 1 over ages.

    An empty cell is a share of 0. A row without a year says nothing of the early cohorts.
    """
    placed = axes.place(table, ("year", "unit"), before=EARLY_YEARS)
    said = np.logical_or.reduce([~np.isnan(placed[name]) for name in SMOLT_AGE_COLUMNS])
    said[EARLY_YEARS : EARLY_YEARS + len(axes.years)] = True  # only another year's row may be empty
    placed = placed.only(said)
    table = placed.table
    axes.require_rows(Placed(table, placed.rows[EARLY_YEARS:]))
    shares = np.nan_to_num(np.stack([table[name] for name in SMOLT_AGE_COLUMNS], axis=1))
    for row, given in enumerate(shares.tolist()):
        total = sum(given)
        if abs(total / 100 - 1) <= _SHARE_TOLERANCE:
            text = f"the shares of {table.key(row)} sum to {total:g}, and were read as percentages."
            axes.findings.warn(table.about(row, None, text), f"rows of percentages in {table.name}")
        elif abs(total - 1) > _SHARE_TOLERANCE:
            hint = f" Is {max(given):g} a percentage?" if max(given) > 1 else ""
            axes.findings.problem(
                f"{table.place(row)}: the shares of {table.key(row)} sum to {total:g}, "
                f"which is not within 2% of 1.{hint}",
                f"rows of {table.name} that do not sum to 1",
            )
            continue
        shares[row] = scaled_to_one(given)
    ages = np.stack([placed.spread(column) for column in shares.T], axis=-1)
    undated = np.isnan(placed["year"][:EARLY_YEARS, :, None])
    return np.where(undated, np.nan, ages[:EARLY_YEARS]), ages[EARLY_YEARS:]


def read_home_catches(placed: Placed, biology: Biology, axes: Axes) -> Floats:
    """Shape (3, 2, n, R). A fishery that has no fish to catch is closed."""
    table = placed.table
    catches = np.stack(
        [placed[kind] if kind in table else np.zeros(placed.rows.shape) for kind in HOME_CATCH_KINDS]
    )
    _, supplementary, delayed = catches
    for row in placed.rows[:, 0][delayed[:, 0] > 0]:
        text = "the first year's delayed catch counts as closed, as those fish returned before the data."
        axes.findings.warn(table.about(row, "delayed_catch", text), "delayed catches in the first year")
    delayed[:, 0] = 0
    all_delayed, none_delayed = biology["prop_delayed"] == 1, _delayed_into(biology) == 0
    for kind, catch, no_fish, cause in (
        ("supplementary_catch", supplementary, all_delayed, "prop_delayed is 1, so no fish stay"),
        ("delayed_catch", delayed, none_delayed, "prop_delayed is 0 in the year before"),
    ):
        for row in placed.rows[no_fish & (catch > 0)]:
            axes.findings.problem(
                f"{table.place(row, kind)}: a catch of {table[kind][row]:g} ({table.key(row)}) is "
                f"impossible: {cause}.",
                f"impossible values of {kind}",
            )
        catch[no_fish] = 0
    unsaid = np.isnan([placed[kind] for kind in HOME_CATCH_KINDS]).all(axis=0)
    catches[:, unsaid & (axes.span > axes.years[-1])[:, None]] = np.nan
    return catches


def derived_initial_eggs(returns_log_mean: Floats, catches: Floats, biology: Biology) -> Floats:
    """Shape (R,): each sea age's mean eggs over its first five observed years, summed.

    NaN where there are none.
    """
    returns = np.exp(np.minimum(returns_log_mean, 100))
    # A catch may exceed its uncertain returns, but some fish always got through.
    left = np.maximum(returns - np.nansum(catches[:2], axis=0), 0.05 * returns)
    spawners = left * biology["prespawn_survival"] + biology["stocked"]
    eggs = spawners * biology["prop_female"] * biology["eggs_per_female"]
    observed = ~np.isnan(eggs)
    first = observed & (observed.cumsum(axis=1) <= _YEARS_FOR_INITIAL_EGGS)
    total = (np.where(first, eggs, 0).sum(axis=1) / np.maximum(first.sum(axis=1), 1)).sum(axis=0)
    return rounded(np.where((total > 0) & np.isfinite(total), total, np.nan), 6)


def read_initial_eggs(units: InputTable, derived: Floats, findings: Findings) -> Floats:
    """The given values, and the derived ones where none is given."""
    given = units["initial_eggs"]
    for row, unit in enumerate(units["unit"]):
        if abs(np.log(given[row]) - np.log(derived[row])) > FAR:
            text = (
                f"{given[row]:.10g} is far from the {derived[row]:.3g} eggs a year that the first returns "
                f"of {unit} imply."
            )
            kind = "values of initial_eggs that are far from the returns"
        elif np.isnan(given[row]) and not np.isnan(derived[row]):
            text = (
                f"the cell is empty, so {derived[row]:.0f} eggs were derived for {unit} from its first five "
                "observed years."
            )
            kind = "units whose initial_eggs were derived"
        else:
            continue
        findings.warn(units.about(row, "initial_eggs", text), kind)
    if not findings.problems.count:  # or the cell may be empty for a fault that was recorded
        for row in np.flatnonzero(np.isnan(given) & np.isnan(derived)).tolist():
            findings.problem(
                f"{units.place(row, 'initial_eggs')}: the cell is empty, and {units['unit'][row]} has no "
                "observed returns of egg-laying fish to derive it from."
            )
    return np.where(np.isnan(given), derived, given)
