"""One replicate of a rule with feedback: assess, decide, fish, observe, and again."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from salmon_mcmc.engine.warm_start import LastStates
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.projection.assessing import Advice, Assessor
from salmon_mcmc.life_cycle.projection.deciding import decide
from salmon_mcmc.life_cycle.projection.plan import CatchRule
from salmon_mcmc.life_cycle.projection.scoring import Outcome, managed_groups
from salmon_mcmc.life_cycle.projection.stocks import Stocks
from salmon_mcmc.life_cycle.projection.worlds import Futures
from salmon_mcmc.life_cycle.simulation.observing import Observer

_REPLICATE_STREAMS = 0x4E911  # keeps these streams apart from any other use of the same seed


class Failure(NamedTuple):
    year: int | None
    error: str


@dataclass(frozen=True, eq=False)
class Replicate:
    """All that a worker needs. The result depends on nothing else."""

    future: Futures  # the truth, which the rule never sees
    rule: CatchRule
    real: Dataset  # the run's data and model
    first_advice: Advice
    chains: LastStates | None
    years: int
    seed: int

    def __call__(self, poll: Callable[[], None] = lambda: None) -> Outcome | Failure:
        """An error costs this replicate, and no other."""
        seeds = np.random.SeedSequence([self.seed, _REPLICATE_STREAMS, self.future.first])
        observer_seed, assessor_seed = (int(word) // 2 for word in seeds.generate_state(2))
        nature = self.future.trajectories.structure.data
        observed = Structure(replace(self.real, model=nature.model))
        observer = Observer(
            observed, self.years, observer_seed, nature, self.future.trajectories.error_ratios[0]
        )
        stocks, as_assessed = Stocks(self.future, [self.rule]), _under_the_model_of(self.real)
        assessor = Assessor(self.real, self.rule, self.first_advice, self.chains, assessor_seed)
        expected = np.empty((1, self.years, 3, len(managed_groups(self.real))))
        data, converged = self.real, np.empty((1, self.years), bool)
        try:
            for year in range(self.years):
                poll()
                advice = assessor.assess(data)
                decision, expected[0, year] = decide(self.rule, data, advice, stocks)
                state = stocks.fish(decision)
                data = as_assessed(observer.observe(state))
                converged[0, year] = advice.converged
            return stocks.outcomes()[0]._replace(expected=expected, converged=converged)
        except (Exception, SystemExit) as error:
            return Failure(int(data.years[-1]) + 1, traceback.format_exception_only(error)[0].strip())


def _under_the_model_of(real: Dataset) -> Callable[[Dataset], Dataset]:
    """Whatever the world is, a rule has the run's own model.

    The reference eggs are held, since the priors of the curves would otherwise move with the simulated years.
    """
    eggs = getattr(Structure(real).parts.fresh_water, "reference_eggs", None)
    held = {} if eggs is None else {"reference_eggs": eggs}
    return lambda data: replace(data, model=real.model, inputs={**data.inputs, **held})
