"""The four ways from one row of figures to the fish that returned."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.exchange.reconstruction.columns import RANGES
from salmon_mcmc.tables.labels import fold

Row = dict[str, float]  # NaN where a cell is empty


@dataclass(frozen=True)
class Sampling:
    draws: int
    seed: int
    persistence: float  # for the rows that give none

    def stream(self, *key: object) -> np.random.Generator:
        """Each key has its own, so adding a year or sorting the file changes no other row's draws."""
        name = hashlib.sha256("\n".join(fold(str(part)) for part in key).encode()).digest()
        return np.random.default_rng([self.seed, int.from_bytes(name)])

    def quantiles(self, year: int, unit: str, sea_age: str, area: str, persistence: float) -> Floats:
        """Where each range's truth lies in it: shape (ranges, 2, draws).

        The two sets of draws share the error that persists and no other, so their covariance measures it.
        The size classes of an area err together.
        """
        first = self.stream(year, unit, sea_age, area).random((len(RANGES), self.draws))
        yearly = np.stack([first, np.roll(first, 1, axis=-1)], axis=1)
        if not persistence:
            return yearly
        lasting = self.stream(unit, area).standard_normal((len(RANGES), 1, self.draws))
        return ndtr(math.sqrt(1 - persistence) * ndtri(yearly) + math.sqrt(persistence) * lasting)


@dataclass(frozen=True)
class Estimate:
    """Draws of one row's fish, each of shape (2, draws)."""

    method: str  # empty if no estimator fits
    returns: Floats
    catch: Floats  # NaN where not known
    share_1sw: Floats
    counting_variance: float  # of the returns, from the luck of which fish were caught or seen


def estimate(row: Row, quantiles: Floats) -> Estimate:
    """By the first estimator whose columns are filled."""
    at = dict(zip(RANGES, quantiles, strict=True))

    def has(name: str) -> bool:
        return not (math.isnan(row[name]) and math.isnan(row.get(f"{name}_min", math.nan)))

    def drawn(name: str) -> Floats:
        return _in_range(at[name], row[f"{name}_min"], row[name], row[f"{name}_max"])

    nothing = np.zeros(quantiles.shape[1:])
    reported = 1 - drawn("unreported") if has("unreported") else nothing + 1
    kg = row["catch_kg"] if has("catch_kg") else 1000 * row["catch_tonnes"]
    if has("declared_catch"):
        catch = row["declared_catch"] / reported
    else:
        catch = nothing if kg == 0 else kg / drawn("mean_weight_kg") / reported

    def raised(method: str, seen: Floats, rate: str, others: Floats | float = 0) -> Estimate:
        share = drawn(rate)
        variance = float(seen.mean() * (1 - share.mean()) / share.mean() ** 2)
        return Estimate(method, seen / share + others, catch, drawn("share_1sw"), variance)

    if has("estimate"):
        error = np.exp(math.sqrt(math.log1p(row["cv"] ** 2)) * ndtri(at["estimate"])) if has("cv") else 1
        return Estimate("estimate", drawn("estimate") * error, catch, drawn("share_1sw"), 0)
    if has("count"):
        below = row["catch_below_counter"] / reported if has("catch_below_counter") else np.nan_to_num(catch)
        return raised("count", nothing + row["count"], "detection", below)
    if not np.isnan(catch).any():
        if has("caught_share"):
            return raised("caught share", catch + np.nan_to_num(row["released"]), "caught_share")
        if has("exploitation"):
            return raised("exploitation", catch, "exploitation")
    return Estimate("", nothing, catch, drawn("share_1sw"), 0)


def _in_range(quantile: Floats, low: float, mode: float, high: float) -> Floats:
    """Uniform without a mode, triangular with one, and the mode itself without a range."""
    if math.isnan(low):
        return np.full(quantile.shape, mode)
    width = high - low
    if math.isnan(mode):
        return low + width * quantile
    rising, falling = quantile * width * (mode - low), (1 - quantile) * width * (high - mode)
    return np.where(quantile * width < mode - low, low + np.sqrt(rising), high - np.sqrt(falling))
