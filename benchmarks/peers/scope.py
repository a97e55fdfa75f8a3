"""Which models the peers can fit."""

from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.at_sea.walks import CorrelatedWalks
from salmon_mcmc.life_cycle.parts.fresh_water.given import GivenCurve
from salmon_mcmc.life_cycle.parts.initial import FirstYear


def require_default_model(structure: Structure) -> None:
    """Refuse a variant, which a peer would otherwise fit as if it were the default model."""
    plain = all(
        type(form) in (FirstYear, GivenCurve, CorrelatedWalks) or form is structure.parts.harvest
        for form in structure.forms
    )
    if (
        not plain
        or structure.parts.harvest.ties.series
        or structure.settings.mortality != "constant"
        or structure.data.inputs
    ):
        raise ValueError(
            "The peers are written for the default model, not for its variants or its priors in gaps."
        )
