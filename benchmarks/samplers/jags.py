"""JAGS with its default samplers, on the model written the usual way: one chain."""

from time import process_time

import numpy as np

from benchmarks.peers import jags_model
from benchmarks.peers.jags_session import Session, open_jags
from benchmarks.samplers.outcome import Outcome
from benchmarks.traces import FEWEST_DRAWS, Columns
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.starts import starting_point

_KEPT = 200  # draws at most; it needs far more iterations than that for an effective draw


def _adapt(jags: Session, seconds: float) -> tuple[int, float]:
    """Tune for about so long. Returns the iterations, and the seconds that each took."""
    began, done, count = jags.seconds(), 0, 1
    while count > 0:
        jags.tell(f"update {count}")
        done += count
        each = max(jags.seconds() - began, 0.01) / done
        count = min(2 * done, int(seconds / each) - done)
    return done, each


def sample(model: LifeCycleModel, chain: int, *, seconds: float) -> Outcome:
    """Adapt for half so many seconds, and then draw for so many."""
    structure = model.structure
    start = jags_model.nodes_of(structure, starting_point(structure, np.random.default_rng(chain)))
    generator = {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": chain + 1}
    before = process_time()
    with open_jags() as jags:
        jags.load(jags_model.MODEL_FILE, jags_model.data_of(structure), start | generator)
        compiled = jags.seconds()
        adapted, each = _adapt(jags, seconds / 2)
        iterations = max(FEWEST_DRAWS, int(seconds / each))
        thin = -(-iterations // _KEPT)
        iterations -= iterations % thin
        jags.tell("adapt 0", *(f"monitor {name}, thin({thin})" for name in start))
        began = jags.seconds()
        jags.tell(f"update {iterations}")
        ended = jags.seconds()
        draws = jags.monitored({name: values.shape for name, values in start.items()})
    rows = (dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True))
    return Outcome(
        draws=Columns(model).chain_of(jags_model.point_of(structure, row) for row in rows),
        seconds=ended - began,
        start_seconds=before,
        compile_seconds=compiled,
        warmup_seconds=began - compiled,
        details={"thin": thin, "iterations": iterations, "warmup_iterations": adapted},
    )
