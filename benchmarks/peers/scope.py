"""Which models the peers can fit."""

from salmon_mcmc.life_cycle.model.structure import Structure


def require_default_model(structure: Structure) -> None:
    """Refuse a variant, which a peer would otherwise fit as if it were the default model."""
    settings = structure.settings
    if (
        settings.walks != "correlated"
        or settings.mortality != "constant"
        or settings.covariates
        or settings.density_dependence
        or settings.smolt_age_sample_size > 0
    ):
        raise ValueError("The peers are written for the default model, not for its variants.")
