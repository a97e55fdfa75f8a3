"""NumPyro's NUTS on the JAX model, in float32: one chain."""

from collections.abc import Callable, Sequence
from time import process_time

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import HMCState, hmc

from benchmarks.peers.jax_metric import Metric, MetricLearner
from benchmarks.peers.jax_model import JaxModel
from benchmarks.samplers.outcome import Outcome
from benchmarks.traces import Columns
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.starts import starting_point

STAGES = (20, 40, 100, 160, 40)  # warm-up draws under each metric
TUNING = 40  # of a stage's draws tune the step size
MAX_DEPTH = 8


class Chain:
    """NumPyro moves `z`, which the metric maps to the model's coordinates. A new metric compiles nothing."""

    def __init__(self, model: JaxModel, seed: int, by_unit: bool, acceptance: float) -> None:
        self.acceptance = acceptance
        self.model, self.key = model, jax.random.PRNGKey(seed)
        self.learner = MetricLearner(model, by_unit)
        self._init, step = hmc(potential_fn_gen=self._potential, algo="NUTS")
        self._first_state, self._step = jax.jit(self._state_at_centre), jax.jit(step)
        self._position = jax.jit(Metric.position)

    def _potential(self, metric: Metric) -> Callable[[jax.Array], jax.Array]:
        return lambda z: -self.model.log_density(metric.position(z))

    def _state_at_centre(self, metric: Metric, step_size: float, key: jax.Array) -> HMCState:
        return self._init(
            jnp.zeros(self.model.dim),
            TUNING,
            step_size=step_size,
            adapt_mass_matrix=False,
            target_accept_prob=self.acceptance,
            max_tree_depth=MAX_DEPTH,
            trajectory_length=None,
            model_args=(metric,),
            rng_key=key,
        )

    def _begin(self, metric: Metric, step_size: float) -> None:
        self.key, key = jax.random.split(self.key)
        self.metric, self.state = metric, self._first_state(metric, step_size, key)

    def draw(self) -> Floats:
        self.state = self._step(self.state, (self.metric,))
        return np.asarray(self._position(self.metric, self.state.z))

    def warm_up(self, x: Floats, stages: Sequence[int]) -> None:
        """After each stage but the last, learn a metric from the latest three quarters of all the draws."""
        self._begin(self.learner.first(x), 0.02)
        positions, gradients = [], []
        for length in stages[:-1]:
            for _ in range(length):
                positions.append(self.draw())
                gradients.append(np.asarray(self.state.z_grad) / np.asarray(self.metric.scales))
            recent = slice(len(positions) // 4, None)
            metric = self.learner.learn(np.array(positions[recent]), np.array(gradients[recent]))
            self._begin(metric, float(self.state.adapt_state.step_size))
        for _ in range(stages[-1]):
            self.draw()


def sample(
    model: LifeCycleModel, chain: int, *, seconds: float, by_unit: bool = True, acceptance: float = 0.8
) -> Outcome:
    """Warm up, and then draw for so many seconds."""
    random, peer = np.random.default_rng(chain), JaxModel(model.structure)
    x = peer.coordinates_of(starting_point(model.structure, random))
    nuts = Chain(peer, chain, by_unit, acceptance)
    before = process_time()
    with np.errstate(invalid="ignore"):
        nuts.warm_up(x, (1, 1))  # This compiles everything.
    compiled = process_time()
    nuts.warm_up(x, STAGES)

    columns, positions = Columns(model), list[Floats]()
    began, gradients, divergences = process_time(), 0, 0
    while columns.wants_more(len(positions), process_time() - began, seconds):
        positions.append(nuts.draw())
        gradients += int(nuts.state.num_steps)
        divergences += int(nuts.state.diverging)
    ended = process_time()

    derive = jax.jit(peer.derive)
    return Outcome(
        draws=columns.chain_of(peer.point_of(derive(x), random) for x in positions),
        seconds=ended - began,
        start_seconds=before,
        compile_seconds=compiled - before,
        warmup_seconds=began - compiled,
        details={
            "gradients_per_draw": gradients / len(positions),
            "divergent_share": divergences / len(positions),
            "step_size": float(nuts.state.adapt_state.step_size),
        },
    )
