"""nutpie's NUTS, with its default settings, on `model.unconstrained()`: one chain."""

import math
import threading
from contextlib import suppress
from time import process_time

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from benchmarks.samplers.outcome import Outcome
from benchmarks.traces import Columns
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel


def sample(
    model: LifeCycleModel,
    chain: int,
    *,
    seconds: float,
    warmup: int = 400,
    most_warmup_seconds: float = math.inf,
) -> Outcome:
    """Warm up, and then draw for so many seconds. A warm-up that runs out of time gives no draws."""
    target, columns = model.unconstrained(), Columns(model)
    start = target.initial(chain)
    before = process_time()
    target.logp_and_grad(start)
    compiled = process_time()

    clock, positions, enough = list[float](), list[Floats](), threading.Event()

    def keep(x: Floats) -> dict[str, Floats]:
        """nutpie calls this with every draw, those of the warm-up too."""
        if not enough.is_set():
            clock.append(process_time())
            if len(clock) > warmup:
                positions.append(x.copy())
                if not columns.wants_more(len(positions), clock[-1] - clock[warmup - 1], seconds):
                    enough.set()
            elif clock[-1] - compiled > most_warmup_seconds:
                enough.set()
        return {"first": x[:1].copy()}

    wrapped = from_pyfunc(
        target.dim,
        lambda: target.logp_and_grad,
        lambda *_: keep,
        [np.dtype(float)],
        [(1,)],
        ["first"],
        make_initial_point_fn=lambda _: start,
    )
    running = nutpie.sample(
        wrapped,
        draws=2 * columns.most_draws,  # It never gets there.
        tune=warmup,
        chains=1,
        cores=1,
        seed=chain + 1,
        progress_bar=False,
        blocking=False,
    )
    while not enough.wait(1):
        with suppress(TimeoutError):
            running.wait(timeout=0.001)  # raises what has gone wrong, if anything has
    trace = running.abort()
    if not positions:
        none = np.empty((1, 0, columns.width), np.float32)
        return Outcome(none, 0.0, before, compiled - before, clock[-1] - compiled)
    statistics = trace.sample_stats

    random = np.random.default_rng(chain)
    return Outcome(
        draws=columns.chain_of(target.constrain(x, seed=random) for x in positions),
        seconds=clock[-1] - clock[warmup - 1],
        start_seconds=before,
        compile_seconds=compiled - before,
        warmup_seconds=clock[warmup - 1] - compiled,
        details={
            "gradients_per_draw": float(statistics["n_steps"].mean()),
            "divergent_share": float(statistics["diverging"].mean()),
            "step_size": float(statistics["step_size"].mean()),
        },
    )
