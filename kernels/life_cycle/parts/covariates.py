"""Exact draws of the covariates' effects on survival."""

from salmon_kernels.jit import routine
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own
from salmon_kernels.life_cycle.sampler.levels import first_step
from salmon_kernels.vector.lane_math import sqrt
from salmon_kernels.vector.streams import normal
from salmon_kernels.vector.wishart import dot


@routine
def draw_effects(block: Block, own: Own) -> None:
    """Draw each covariate's effect in each complex from its normal conditional."""
    years, units = block.constants[0].years, block.constants[0].units
    steps, precision, design = block.steps[SURVIVAL], block.precisions[SURVIVAL], block.vectors[0]
    for covariate in range(own.covariate_effect.shape[0]):
        for complex_ in range(own.covariate_effect.shape[1]):
            gradient, curvature = -own.covariate_effect[covariate, complex_], 1.0
            for t in range(first_step(block, SURVIVAL), years):
                for unit in range(units):
                    inside = block.unit_facts[unit].complex == complex_
                    design[unit] = own.changes[covariate, t, unit] * inside
                for unit in range(units):
                    if block.unit_facts[unit].complex == complex_:
                        gradient += design[unit] * dot(precision[unit], steps[t], 0, units)
                        curvature += design[unit] * dot(precision[unit], design, 0, units)
            change = gradient / curvature + normal(block.stream[0]) / sqrt(curvature)
            own.covariate_effect[covariate, complex_] = own.covariate_effect[covariate, complex_] + change
            for unit in range(units):
                if block.unit_facts[unit].complex == complex_:
                    for t in range(first_step(block, SURVIVAL), years + 1):
                        drift = change * own.changes[covariate, t, unit]
                        steps[t, unit] = steps[t, unit] - drift * (t < years)
                        block.level_priors[unit, SURVIVAL, t].mean += drift
