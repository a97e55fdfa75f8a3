"""The self-test in the report."""

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.wording import flag_tones, signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Columns, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Points

_COLUMNS: Columns = {
    "variable": "Variable",
    "entries": ("Quantities", ","),
    "coverage_50": ("In 50% interval", ".1%"),
    "coverage_90": ("In 90% interval", ".1%"),
    "bias_in_sd": ("Bias in sd", signed),
    "relative_bias": ("Relative bias", lambda bias: signed(bias, ".1%")),
}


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
