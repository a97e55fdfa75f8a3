"""The companion models' data and points as JAGS nodes, and one chain of JAGS on them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers.jags_session import open_jags
from salmon_mcmc.engine.points import Point, logit
from salmon_mcmc.rivers.data import RiverData
from salmon_mcmc.rivers.density import efficiencies
from salmon_mcmc.tags.data import TagData

Nodes = dict[str, Any]

_HERE = Path(__file__).parent
_ADAPTING = (100, 500)  # sweeps: the fewest, for chains that are not thinned, and the most
_STINT = 10  # stored draws between two looks at the clock


class Problem(NamedTuple):
    model: Path
    data: Nodes
    start: Nodes
    shapes: Mapping[str, tuple[int, ...]]  # of the nodes to monitor
    modules: tuple[str, ...] = ()


def _listed(name: str, cells: Any, values: np.ndarray | None = None) -> Nodes:
    nodes = {name: np.argwhere(cells) + 1, f"{name}_count": cells.sum()}
    return nodes if values is None else {**nodes, f"{name}_value": values[cells]}


def _covariates(data: RiverData) -> Nodes:
    """Logged and centred here, so that the comparison covers that too."""
    is_open = data.days > 0
    period, year, _ = np.nonzero(is_open)
    flow, days = np.log(data.flows[period, year]), np.log(data.days[is_open])
    for which in range(3):
        flow[period == which] -= np.log(data.flows[which, np.unique(year[period == which])]).mean()
        days[period == which] -= days[period == which].mean()
    return {**_listed("open", is_open), **_listed("closed", ~is_open), "flow": flow, "days": days}


def river_problem(data: RiverData, point: Point, *, summed_out: bool = False) -> Problem:
    """As published, or with the uncounted returns summed out and JAGS's block samplers for linear models."""
    explicit = ~data.counted("none") if summed_out else np.ones(data.catches.shape, bool)
    exact, counters = data.counted("exact"), data.counted("partial").any(axis=0)
    nodes = {
        "years": len(data.years),
        "rivers": len(data.rivers),
        "mean_sd": data.priors.mean_sd,
        "shape": data.priors.precision_shape,
        "rate": data.priors.precision_rate,
        "area": data.areas,
        "returns": np.where(exact, data.counts, np.nan),
        "cv": data.count_cvs[data.counted("estimate")],
        "reached": np.ones(data.counted("lower_bound").sum()),
        **_covariates(data),
        **_listed("explicit", explicit),
        **_listed("fished", data.fished & explicit, data.catches),
        **_listed("summed", data.fished & ~explicit, data.catches),
        **_listed("counter", counters),
    }
    for kind in ("estimate", "lower_bound", "partial"):
        nodes |= _listed(kind, data.counted(kind), data.counts)

    efficiency = efficiencies(data, point)
    efficiency[0] = np.where(efficiency[0] > 0, efficiency[0], (1 + efficiency[1]) / 2)
    last_year, last_river = np.argwhere(counters).max(axis=0) + 1  # JAGS sizes an array by its last entry.
    plain = (
        "coefficient",
        "coefficient_mean",
        "year_effect",
        "river_effect",
        "mean_log_density",
        "mean_logit_share",
    )
    start = {
        **{name: point[name] for name in plain},
        **{name.replace("_sd", "_precision"): point[name] ** -2.0 for name in point if name.endswith("_sd")},
        "log_mortality": np.log(point["fishing_mortality"][data.open]),
        "log_density": np.log(point["density"]),
        "logit_share": logit(point["share_1sw"]),
        "returns": np.where(explicit & ~exact, point["returns"], np.nan),
        "efficiency": np.where(counters, efficiency, np.nan)[:, :last_year, :last_river],
    }
    shapes = {
        name: np.shape(values) or (1,) for name, values in point.items() if name != "counter_efficiency"
    }
    return Problem(
        _HERE / "rivers.bug", nodes, start, {**shapes, "efficiency": efficiency.shape}, ("glm",) * summed_out
    )


def tag_problem(data: TagData, point: Point) -> Problem:
    groups, steps, zones, fleets = data.recaptures.shape
    fates = np.column_stack([data.recaptures.reshape(groups, -1), data.never_recaptured])
    first_cells, tracked = data.release_steps * zones * fleets, data.tracks.any(axis=2)
    nodes = {
        "groups": groups,
        "steps": steps,
        "zones": zones,
        "fleets": fleets,
        "cells": steps * zones * fleets,
        "seasons": len(data.seasons),
        "season": data.step_seasons + 1,
        "natural_mortality": data.settings.natural_mortality,
        "shape": data.settings.fishing_prior_shape,
        "prior_mean": data.settings.fishing_prior_mean,
        "weights": np.full(zones, data.settings.transfer_prior_weight),
        "reporting_rate": data.reporting_rates,
        "released": data.released,
        "first": data.release_steps + 1,
        "first_cell": first_cells + 1,
        "home": data.release_zones + 1,
        "fates": np.where(np.arange(fates.shape[1]) >= first_cells[:, None], fates, np.nan),
        **_listed("track", tracked),
        "present": data.tracks[tracked],
        "tracked": data.tracks[tracked].sum(axis=1),
    }
    return Problem(
        _HERE / "tags.bug", nodes, dict(point), {name: values.shape for name, values in point.items()}
    )


def run_chain(
    problem: Problem, seed: int, thin: int, *, draws: float = np.inf, seconds: float = np.inf
) -> tuple[Point, float]:
    """Draws (draw, ...) until either limit, and the CPU seconds that they took after the adaptation."""
    with open_jags() as session:
        for module in problem.modules:
            session.tell(f"load {module}")
        session.load(
            problem.model,
            problem.data,
            {**problem.start, ".RNG.name": "base::Mersenne-Twister", ".RNG.seed": seed},
        )
        session.tell(
            f"adapt {min(_ADAPTING[0] * thin, _ADAPTING[1])}",
            *(f"monitor {name}, thin({thin})" for name in problem.shapes),
        )
        began, made = session.seconds(), 0
        while made < draws and session.seconds() - began < seconds:
            session.tell(f"update {_STINT * thin}")
            made += _STINT
        spent = session.seconds() - began
        return session.monitored(problem.shapes), spent
