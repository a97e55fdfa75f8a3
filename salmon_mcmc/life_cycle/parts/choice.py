"""Which form each part of the model takes under a data set's settings."""

from typing import NamedTuple

from salmon_mcmc.life_cycle.parts.at_sea.covariates import Covariates
from salmon_mcmc.life_cycle.parts.at_sea.hierarchical import HierarchicalSea
from salmon_mcmc.life_cycle.parts.at_sea.independent_walks import IndependentWalks
from salmon_mcmc.life_cycle.parts.at_sea.walks import CorrelatedWalks
from salmon_mcmc.life_cycle.parts.facts import Facts
from salmon_mcmc.life_cycle.parts.form import Form
from salmon_mcmc.life_cycle.parts.fresh_water.beverton_holt import BevertonHolt
from salmon_mcmc.life_cycle.parts.fresh_water.given import DensityDependentCurve, GivenCurve
from salmon_mcmc.life_cycle.parts.fresh_water.uncertain_ages import UncertainAges
from salmon_mcmc.life_cycle.parts.harvest.hierarchical import HierarchicalRates
from salmon_mcmc.life_cycle.parts.harvest.independent import IndependentRates
from salmon_mcmc.life_cycle.parts.harvest.neighbours import NeighbouringRates
from salmon_mcmc.life_cycle.parts.initial import FirstYear
from salmon_mcmc.life_cycle.parts.mortality.uncertain import UncertainMortality
from salmon_mcmc.life_cycle.parts.mortality.walk import MortalityWalk


class Parts(NamedTuple):
    """In the order in which they are drawn and updated. A part that is simply given has no form."""

    first_year: FirstYear
    harvest: IndependentRates
    covariates: Covariates | None
    mortality: Form | None
    smolt_ages: Form | None
    fresh_water: GivenCurve
    at_sea: CorrelatedWalks | HierarchicalSea


def choose_parts(facts: Facts) -> Parts:
    settings = facts.settings
    harvest = IndependentRates if settings.unobserved_rates == "prior" else NeighbouringRates
    curve = DensityDependentCurve if settings.density_dependence else GivenCurve
    walks = IndependentWalks if settings.walks == "independent" else CorrelatedWalks
    covariates = Covariates(facts) if settings.covariates else None
    mortality = MortalityWalk(facts) if settings.mortality == "walk" else None
    uncertain = UncertainMortality(facts) if settings.natural_mortality_cv > 0 else None
    return Parts(
        FirstYear(facts),
        HierarchicalRates(facts) if settings.is_hierarchical("harvest") else harvest(facts),
        covariates,
        mortality or uncertain,
        UncertainAges(facts) if settings.smolt_age_sample_size > 0 else None,
        BevertonHolt(facts) if settings.is_hierarchical("fresh_water") else curve(facts),
        HierarchicalSea(facts) if settings.is_hierarchical("at_sea") else walks(facts, covariates),
    )
