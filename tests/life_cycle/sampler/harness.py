"""Samplers with every move switched on, whatever a warm-up would choose."""

import numpy as np

from salmon_kernels.life_cycle.sampler.block import COHORTS
from salmon_kernels.vector.metropolis import GUIDED
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler


def model_and_sampler(data, real=np.float32):
    model = LifeCycleModel(data)
    return model, LifeCycleSampler(data, model.variables, real=real)


def use_every_move(model, state):
    """Overshooting steps, both kinds of each coordinate, and shifts in logs and in sizes."""
    random = np.random.default_rng(0)
    for name in ("cohort_steps", "returns_steps", "sea_steps"):
        state[name]["size"][GUIDED] = 1.5
    state["catch_follows"][:] = random.random(state["catch_follows"].shape) < 0.3
    state["cohort_follows"][:] = random.random(state["cohort_follows"].shape) < 0.5
    if model.data.model.mortality != "walk":
        state["sea_follows"][:] = random.random(state["sea_follows"].shape) < 0.5
    state["home_every"][:] = 1
    state["slow_years"][:, ::3] = 0
    state["unit_rounds"][0] = state["shift_passes"][0] = 2
    state["schedule"]["random_walk_every"] = state["schedule"]["home_random_walk_every"] = 2
    state["counted_sizes"][:, 5::3] = 5000.0
    state["trailing"][:, 8] = 0.5
    state["directions"][:, :2] = random.normal(0, 0.01, state["directions"][:, :2].shape)
    state["directions"][:, 0, COHORTS] += 0.1
    state["shift_every"][:, :2] = 1


def run_only(sampler, state, move, sweeps):
    """Sweeps with one of the sweep's own moves, or one update of a form. The tuning stays as it was."""
    fields = {name: state["schedule"][name] for name in ("cohorts_every", "returns_every")}
    switches = {**fields, **{name: state[name] for name in ("home_every", "sea_every", "shift_every")}}
    before = {name: every.copy() for name, every in switches.items()}
    for name, every in switches.items():
        every *= name == f"{move}_every"
    sweep = sampler.sweep_of(state)
    sweep.calls = [
        call
        for call in sweep.calls
        if call.update.name in (move, "move_units", "move_fisheries", "shift_units")
    ]
    sweep.run(sweeps)
    for name, every in switches.items():
        every[...] = before[name]


def by_variable(model, draws):
    """Split (draw, column, chain) into (draw, chain, ...) by variable."""
    found, first = {}, 0
    for variable in model.variables:
        shape = [len(model.coords[dim]) for dim in variable.dims]
        stop = first + int(np.prod(shape))
        found[variable.name] = draws[:, first:stop].swapaxes(1, 2).reshape(len(draws), -1, *shape)
        first = stop
    return found
