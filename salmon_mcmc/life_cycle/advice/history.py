"""The catches that stored draws imply, and the fish that they leave for the first forecast year."""

from collections.abc import Iterable

import numpy as np

from salmon_kernels.life_cycle.advice.history import Past, Replayed, replay_years
from salmon_kernels.life_cycle.advice.step import State, empty_state
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES, Rates, empty_states
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.maths import floats, integers

SEA_VARIABLES = ("pfa", "prob_maturing", "sea_harvest_rate")
HOME_VARIABLES = ("returns", *HOME_RATES)
COHORT_VARIABLES = ("early_cohort_smolts", "cohort_smolts")


def replay(structure: Structure, draws: Draws, years: Iterable[int]) -> Replayed:
    """Run the draws through these PFA years, of which the last year of the data must be one.

    Sea catches need the `mortality_variables` and any `SEA_VARIABLES`; the rest need `HOME_VARIABLES` too.
    """
    chosen = integers(sorted(set(years)))
    count, span, units, groups = len(draws["pfa"]), structure.years, structure.units, structure.fishery_groups
    home_harvest = np.zeros((count, len(chosen), len(HOME_RATES), 2, units))
    for kind, name in enumerate(HOME_RATES):
        if name in draws:
            home_harvest[:, :, kind] = draws[name][:, :, chosen].swapaxes(1, 2)
    past = Past(
        pfa=floats(draws["pfa"][:, chosen]),
        maturing=floats(draws["prob_maturing"][:, chosen]),
        mortality=floats(
            np.broadcast_to(structure.mortality_of(draws)[:, :, chosen], (count, 2, len(chosen), units))
        ),
        home_harvest=home_harvest,
        sea_harvest=floats(draws["sea_harvest_rate"]) if groups else np.zeros((count, span, 0)),
        initial_2sw_returns=floats(
            draws["returns"][:, 1, 0] if "returns" in draws else np.zeros((count, units))
        ),
    )
    rates = Rates(
        cohorts=np.zeros((span + EARLY_COHORTS, units)),
        smolt_ages=structure.smolt_ages,
        survival=np.zeros((span, units)),
        maturing=np.zeros((span, units)),
        mortality=structure.mortality.copy(),
        home_harvest=np.zeros((len(HOME_RATES), 2, span, units)),
        sea_harvest=np.zeros((span, groups)),
    )
    out = Replayed(
        sea_catches=np.empty((count, span, groups)),
        home_catches=np.empty(home_harvest.shape),
        non_maturing=np.empty((count, units)),
        delayed=np.empty((count, 2, units)),
    )
    replay_years(
        chosen, past, structure.biology, structure.fisheries, rates, empty_states(span, units, groups), out
    )
    return out


def initial_state(structure: Structure, draws: Draws, past: Replayed, smolt_ages: Floats) -> State:
    """Where the draws leave off, under one option. `smolt_ages` are as in `ProcessNoise`, a row a draw."""
    stored = [draws[name][:, -EARLY_COHORTS - 1 :] for name in COHORT_VARIABLES if name in draws]
    cohorts = np.concatenate(stored, axis=1)[:, -EARLY_COHORTS - 1 :]
    state = empty_state(len(cohorts), structure.units, structure.fisheries, 1)
    state.cohorts[..., 0] = cohorts[:, 1:]
    for cohort in range(SMOLT_AGES):  # The first is of the oldest smolts.
        state.smolts[..., 0] += cohorts[:, cohort] * smolt_ages[:, cohort, :, -1 - cohort]
    state.non_maturing[..., 0], state.delayed[..., 0] = past.non_maturing, past.delayed
    return state
