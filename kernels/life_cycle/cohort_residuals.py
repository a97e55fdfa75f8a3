"""How far each cohort lies from what its eggs promised."""

from salmon_kernels.jit import routine
from salmon_kernels.life_cycle.dynamics import Floats, log_cohort_mean


@routine
def standardise_cohorts(
    log_cohorts: Floats, eggs: Floats, egg_survival: float, capacity: Floats, log_sd: float, out: Floats
) -> None:
    """Fill `out` with the standard normal noise behind `log_cohorts` (years, R). `capacity` is (R,)."""
    for year in range(eggs.shape[0]):
        for unit in range(eggs.shape[1]):
            mean = log_cohort_mean(eggs[year, unit], egg_survival, capacity[unit], log_sd)
            out[year, unit] = (log_cohorts[year, unit] - mean) / log_sd
