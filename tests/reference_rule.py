"""The rule by which a posterior matches a reference one.

For each variable, `z = (mean − reference) / hypot(mcse, reference mcse)` has a root mean square under 1.5
and stays under 6 everywhere, and the median ratio of the sds is within 5% of 1.
"""

import csv
from collections import defaultdict
from typing import NamedTuple

import numpy as np

SCALES = {"log": np.log, "logit": lambda p: np.log(p) - np.log1p(-p), "plain": lambda x: x}


class Agreement(NamedTuple):
    rms_z: float
    max_z: float
    sd_ratio: float

    @property
    def matches(self):
        return self.rms_z < 1.5 and self.max_z < 6 and abs(self.sd_ratio - 1) < 0.05


def read_reference(path):
    """By variable: its scale, and the columns `index`, `mean`, `sd` and `mcse`."""
    rows = defaultdict(list)
    with open(path, encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows[row["variable"], row["scale"]].append([row[key] for key in ("index", "mean", "sd", "mcse")])
    return {name: (scale, *np.array(table, dtype=float).T) for (name, scale), table in rows.items()}


def error_of_mean(draws):
    """The Monte Carlo error of the mean of (chain, draw, entry), by Geyer's initial monotone sequence."""
    chains, length, _ = draws.shape
    means = draws.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(draws - means, 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[:length] / length
    variance = covariance[0] + (means[:, 0].var(axis=0, ddof=1) if chains > 1 else 0)
    correlation = 1 - (covariance[0] - covariance) / variance
    pairs = correlation[: length - length % 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs.clip(0), axis=0).sum(axis=0) - 1
    return np.sqrt(variance * np.maximum(time, 1 / np.log10(chains * length)) / (chains * length))


def agreement(draws, path):
    """By variable of the reference file, how `draws` agree with it.

    `draws` gives a variable's natural-scale array (chain, draw, ...): a mapping, or a function of its name.
    """
    found = {}
    for name, (scale, index, mean, sd, mcse) in read_reference(path).items():
        values = np.asarray(draws(name) if callable(draws) else draws[name])
        values = SCALES[scale](values.reshape(*values.shape[:2], -1)[:, :, index.astype(int)].astype(float))
        z = (values.mean(axis=(0, 1)) - mean) / np.hypot(error_of_mean(values), mcse)
        sd_ratio = np.median(values.std(axis=(0, 1), ddof=1) / sd)
        found[name] = Agreement(float(np.sqrt(np.mean(z**2))), float(np.abs(z).max()), float(sd_ratio))
    return found


def assert_matches_reference(draws, path):
    wrong = {name: found for name, found in agreement(draws, path).items() if not found.matches}
    assert not wrong, f"these variables do not match {path}: {wrong}"
