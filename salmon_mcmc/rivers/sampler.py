"""The river model's sampler, as the runner sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from salmon_kernels.rivers import layout
from salmon_kernels.rivers.sweep import advance
from salmon_kernels.vector.grids import aligned
from salmon_kernels.vector.streams import new_stream
from salmon_mcmc.engine.lane_sampler import LaneSampler, as_draw, zero_lanes
from salmon_mcmc.engine.points import Floats, Point, stacked
from salmon_mcmc.engine.protocol import LANES, BlockState
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.tuning import new_steps
from salmon_mcmc.rivers import packing
from salmon_mcmc.rivers.data import RiverData
from salmon_mcmc.rivers.directions import HOLDING_COUNTS, directions
from salmon_mcmc.rivers.returns import draw_returns
from salmon_mcmc.rivers.starts import starting_point

_LONGEST_WIDE_STEP = 1.3  # times the way to the mode of the priors


class RiverSampler(LaneSampler):
    version = 2
    warmup = 200
    thin = 15

    def __init__(self, data: RiverData, stored: Layout) -> None:
        self.data, self.columns = data, stored.entries + 1
        self.names = [variable.name for variable in stored.variables]
        self.facts = packing.pack(data)
        self.facts |= directions(self.facts)

    def empty_state(self, seed: int, block: int) -> BlockState:
        returns_seed = np.random.SeedSequence(seed, spawn_key=(block, LANES))
        return {
            **packing.empty_chains(self.data),
            "stream": new_stream(seed, block, np.float64, LANES),
            "returns_seed": returns_seed.generate_state(2, np.uint64),
            "free": (~np.isin(self.facts["sites"]["kind"], HOLDING_COUNTS)).astype(np.int64),
            "cohort_steps": new_steps(self.facts["cohort_moves"].shape, 0.5),
            "wide_steps": new_steps((len(self.facts["wide_moves"]), len(self.data.rivers)), 0.3),
            "regression_steps": new_steps((layout.RIVER, 2), [0.4, 1.0]),
        }

    def adopt(self, state: BlockState, version: int) -> BlockState:
        """Version 1 had no room for the extra effects. Its runs have none, so they stay at 0."""
        room = packing.empty_chains(self.data)
        room["effects"][:, : layout.RIVER_SHARE] = state["effects"]
        room["precisions"]["lanes"] = 1.0
        room["precisions"][np.r_[: layout.RIVER_SHARE, layout.SHARE : layout.PRECISION_COUNT]] = state[
            "precisions"
        ]
        return state | {name: room[name] for name in ("effects", "precisions", "year_fishing")}

    def starting_point(self, random: np.random.Generator) -> Point:
        return starting_point(self.data, random)

    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        packing.write_points(self.data, stacked(points), state)
        self.sweep(state, 0, fresh=True)

    def points(self, state: BlockState) -> Point:
        """Stacked. The returns are drawn afresh, from a generator whose seed each draw hands on."""
        random = np.random.default_rng(state["returns_seed"])
        returns = draw_returns(self.facts["sites"], state["cells"], random)
        state["returns_seed"] = random.integers(2**64, size=2, dtype=np.uint64)
        return {"returns": packing.by_year(returns), **packing.read_points(self.data, state)}

    def draws(self, state: BlockState, thin: int) -> Iterator[Floats]:
        while True:
            log_density = self.sweep(state, thin)
            yield as_draw(self.points(state), self.names, log_density)

    def learn(self, state: BlockState, done: int, total: int) -> None:
        """A lower bound that the chains press against holds its cell in place, like any other count."""
        super().learn(state, done, total)
        state["wide_steps"]["size"] = np.minimum(state["wide_steps"]["size"], _LONGEST_WIDE_STEP)
        sites = self.facts["sites"]
        bounded = sites["kind"] == layout.LOWER_BOUND
        expected = np.median(state["cells"]["expected_uncaught"][bounded], axis=-1)
        state["free"][bounded] = expected > 2 * (sites["count"] - sites["catch"])[bounded]

    def sweep(self, state: BlockState, sweeps: int, *, fresh: bool = False) -> Floats:
        """Gives each chain's log density. With `fresh` the unknowns were set, so the caches are stale."""
        state.update({name: aligned(array) for name, array in state.items()})
        rivers, cohorts, _ = state["cells"].shape
        arrays = {
            **state,
            **self.facts,
            "sums": zero_lanes((rivers, layout.TERMS)),
            "cross_products": zero_lanes((rivers, layout.TERMS, layout.TERMS)),
            "weights": zero_lanes((rivers, cohorts, layout.PERIODS)),
            "widening": zero_lanes(1),
            "log_totals": zero_lanes((rivers, cohorts)),
            "stretches": zero_lanes(layout.PRECISION_COUNT),
            "log_stretches": zero_lanes(layout.PRECISION_COUNT),
        }
        trial, log_density = layout.RiverChains(**packing.empty_chains(self.data)), zero_lanes(1)
        chains = layout.RiverChains(*(arrays[name] for name in layout.RiverChains._fields))
        plan = layout.RiverMoves(*(arrays[name] for name in layout.RiverMoves._fields))
        advance(chains, trial, plan, fresh, sweeps, log_density)
        return log_density["lanes"][0]
