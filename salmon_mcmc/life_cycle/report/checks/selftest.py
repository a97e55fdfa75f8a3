"""The self-test in words and in the report."""

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.selftest import COVERAGE_RANGE
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.report.checks.wording import flag_tones
from salmon_mcmc.pages.blocks import Block, Columns, Finding, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Points
from salmon_mcmc.words import listed, signed

_COLUMNS: Columns = {
    "variable": "Variable",
    "entries": ("Quantities", ","),
    "coverage_50": ("In 50% interval", ".1%"),
    "coverage_90": ("In 90% interval", ".1%"),
    "bias_in_sd": ("Bias in sd", signed),
    "relative_bias": ("Relative bias", lambda bias: signed(bias, ".1%")),
}


def findings(check: Check, _: Dataset) -> list[Finding]:
    return [_finding(check.table, check.settings["replicates"])]


def _finding(table: pd.DataFrame, replicates: int) -> Finding:
    overall, flagged = table.iloc[0], table[table["flagged"]]
    worst = table.loc[table["bias_in_sd"].abs().idxmax()]
    detail = (
        f"In {replicates} refits to simulated data, the 90% intervals held {overall['coverage_90']:.1%} of "
        f"{overall['entries']:,} true values (standard error {overall['coverage_90_se']:.1%}), and the 50% "
        f"intervals {overall['coverage_50']:.1%}. The largest bias is {signed(worst['bias_in_sd'])} "
        f"posterior standard deviations, in {worst['variable']}."
    )
    in_range = COVERAGE_RANGE[0] <= overall["coverage_90"] <= COVERAGE_RANGE[1]
    if not flagged.empty:
        cases = (
            f"{row.variable} (coverage {row.coverage_90:.1%}, bias {signed(row.bias_in_sd)} sd)"
            for row in flagged.itertuples()
        )
        verdict = "find their truth overall, but not in every variable" if in_range else "miss their truth"
        detail += f" Out of range beyond chance: {listed(cases, 6)}."
        return Finding(f"The refits {verdict}.", detail, "warning")
    if not in_range:
        detail += " The coverage is out of range, but that may be chance: add replicates."
        return Finding("The self-test is undecided.", detail)
    return Finding("The refits find their truth.", detail, "good")


def _coverage(table: pd.DataFrame) -> Figure:
    coverage, reach = table["coverage_90"], 2 * table["coverage_90_se"]
    return Figure(
        "How often the 90% interval held the truth",
        table[["variable", "coverage_90"]].assign(
            low=(coverage - reach).clip(lower=0), high=(coverage + reach).clip(upper=1)
        ),
        x="coverage_90",
        layers=[Points("variable", x_interval=("low", "high"))],
        caption="With two standard errors either side, from the spread between the refits.",
        x_axis=Axis("Coverage", percent=True),
        guides=[Guide("x", 0.9)],
    )


def blocks(check: Check, _: Dataset) -> list[Block]:
    return [
        "Each refit took one draw of this fit as the truth, and simulated new observations of it with the "
        "same gaps and errors. This shows whether data like these can recover the model's quantities. It "
        "cannot show that the model suits real fish.",
        "Expect some bias where harvest rates are small: their prior pulls them up, and abundance down.",
        _coverage(check.table),
        table_of(
            "Coverage and bias by variable",
            check.table,
            _COLUMNS,
            caption="Bias is the refit's median less the truth: in posterior standard deviations, and as a "
            "mean ratio.",
            tones=flag_tones({"Variable": check.table["flagged"]}),
        ),
    ]
