"""Arithmetic on lanes that both companion models use."""

from salmon_kernels.jit import inline
from salmon_kernels.vector.lanes import Lanes, where


@inline
def loss_per_hazard(hazard: Lanes, survival: Lanes) -> Lanes:
    """(1 − exp(−hazard)) / hazard, given exp(−hazard). It stays accurate down to a hazard of 0."""
    series = 1.0 - hazard * (0.5 - hazard * (1 / 6 - hazard * (1 / 24)))
    return where(hazard < 1e-3, series, (1.0 - survival) / hazard)
