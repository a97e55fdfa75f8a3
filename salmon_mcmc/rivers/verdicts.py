"""What the terminal and the report say of a river fit and of its refits."""

import numpy as np
import pandas as pd

from salmon_mcmc.rivers.data import ALL_RIVERS, EXTRAS, RiverData, log_fish
from salmon_mcmc.words import joined, listed


def too_sure(data: RiverData) -> str | None:
    """If the model as published estimates a river that has no counts."""
    if data.extras or data.count_kinds.any(axis=(0, 1)).all():
        return None
    return (
        "On real rivers without counts, this model has been too sure and too low. "
        f"To mend that, set {joined(EXTRAS)} to true under [model] in rivers.toml."
    )


def cross_validation_verdict(table: pd.DataFrame) -> str:
    errors = log_fish(table["median"].to_numpy()) - log_fish(table["count"].to_numpy())
    return (
        f"{table['covered'].sum()} of {len(table)} held-out counts ({table['covered'].mean():.0%}) lie "
        f"within their 90% predictive intervals. The mean absolute error is "
        f"{np.abs(errors).mean():.2f} in logs, and on average the predictions are "
        f"{np.exp(errors.mean()):.2f} times the counts."
    )


def worth_verdict(table: pd.DataFrame) -> str:
    overall = table[table["total"] == ALL_RIVERS]
    if len(needed := overall[overall["narrowing"].isna()]):
        return f"Without the counts of {listed(needed['river'])}, the returns would rest on the priors."
    best = overall.loc[overall["narrowing"].idxmax()]
    if not best["narrowing"] > 2 * best["error"]:
        return "No one river's counts narrow the total returns by more than the noise of sampling."
    return (
        f"The counts of {best['river']} are worth most: they narrow the total returns of all rivers "
        f"by {best['narrowing']:.0%}, give or take {2 * best['error']:.0%}."
    )
