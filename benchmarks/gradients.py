"""Jobs that time one evaluation of the log density, without and with its gradient."""

from collections.abc import Callable
from time import process_time
from timeit import Timer
from typing import Any

import numpy as np

from benchmarks.records import Results
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.starts import starting_point

_CALLS, _ROUNDS = 400, 5


def _best(call: Callable[[], Any], number: int) -> float:
    """The best round is never the first, which compiles."""
    return min(Timer(call, timer=process_time).repeat(1 + _ROUNDS, number)) / _CALLS


def time_ours(data: str) -> Results:
    """Called from Python, with the checks and the allocation that a user pays for."""
    target = LifeCycleModel.from_folder(data).unconstrained()
    x = target.initial(1)
    return {
        "density": _best(lambda: target.logp(x), _CALLS),
        "both": _best(lambda: target.logp_and_grad(x), _CALLS),
    }


def time_jax(data: str) -> Results:
    """Called in a compiled loop, as NUTS calls it, so that Python's dispatch costs it nothing."""
    import jax

    from benchmarks.peers.jax_model import JaxModel

    structure = LifeCycleModel.from_folder(data).structure
    peer = JaxModel(structure)
    start = jax.numpy.asarray(peer.coordinates_of(starting_point(structure, np.random.default_rng(1))))

    def both(x: jax.Array) -> jax.Array:
        value, gradient = jax.value_and_grad(peer.log_density)(x)
        return value + gradient

    def timed(function: Callable[[jax.Array], jax.Array]) -> float:
        # Each call depends on the last, or the compiler would make only one.
        loop = jax.jit(lambda x: jax.lax.fori_loop(0, _CALLS, lambda _, x: x + 1e-20 * function(x), x))
        return _best(lambda: loop(start).block_until_ready(), 1)

    return {"density": timed(peer.log_density), "both": timed(both)}
