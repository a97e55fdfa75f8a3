"""Which form each part of the model takes under a data set's settings."""

from typing import NamedTuple

from salmon_mcmc.life_cycle.parts.all_units import AllUnits
from salmon_mcmc.life_cycle.parts.at_sea.covariates import Covariates, CovariatesOnLevels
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
from salmon_mcmc.life_cycle.parts.shared_error import SharedError


class Parts(NamedTuple):
    """In the order in which they are drawn and updated. A part that is simply given has no form."""

    first_year: FirstYear
    harvest: IndependentRates
    shared_error: SharedError | None
    smolt_ages: Form | None  # before any whose update integrates out the hidden levels
    covariates: Covariates | None
    mortality: Form | None
    fresh_water: GivenCurve
    all_units: AllUnits | None
    at_sea: CorrelatedWalks | HierarchicalSea


def choose_parts(facts: Facts) -> Parts:
    settings = facts.settings
    harvest = IndependentRates if settings.unobserved_rates == "prior" else NeighbouringRates
    curve = DensityDependentCurve if settings.density_dependence else GivenCurve
    walks = IndependentWalks if settings.walks == "independent" else CorrelatedWalks
    at_sea_levels, with_curves = settings.is_hierarchical("at_sea"), settings.is_hierarchical("fresh_water")
    covariates = (CovariatesOnLevels if at_sea_levels else Covariates)(facts) if settings.covariates else None
    mortality = MortalityWalk(facts) if settings.mortality == "walk" else None
    uncertain = UncertainMortality(facts) if settings.natural_mortality_cv > 0 else None
    error = SharedError(facts) if settings.has_shared_error else None
    fresh_water = BevertonHolt(facts) if with_curves else curve(facts)
    at_sea = HierarchicalSea(facts, covariates) if at_sea_levels else walks(facts, covariates)
    if covariates and at_sea_levels:
        covariates.borrows = [at_sea]
    return Parts(
        FirstYear(facts),
        HierarchicalRates(facts) if settings.is_hierarchical("harvest") else harvest(facts),
        error,
        UncertainAges(facts) if settings.smolt_age_sample_size > 0 else None,
        covariates,
        mortality or uncertain,
        fresh_water,
        AllUnits(facts, fresh_water, at_sea) if with_curves and at_sea_levels else None,
        at_sea,
    )
