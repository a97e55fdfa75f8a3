"""The models by name. This is all that the engine is told of them, and each is imported on first use."""

MODELS = {
    "life_cycle": "salmon_mcmc.life_cycle.life_cycle_model:LifeCycleModel",
    "rivers": "salmon_mcmc.rivers.model:RiverModel",
    "tags": "salmon_mcmc.tags.model:TagModel",
}
"""By the kind that a run records: the class whose `from_folder` reads the run's data."""

MODEL_OF_DATA = "salmon_mcmc.life_cycle.model_of_data:model_of_data"
"""The function that makes a model of whatever `fit` is given that is not a model yet."""

DATA_SETS = {
    "assessment.toml": (
        *("units", "returns", "homewater_catches", "biology", "smolt_ages", "sea_catches", "catch_origins"),
        *("smolt_counts", "objectives", "covariates", "natural_mortality", "egg_to_smolt", "origin_samples"),
        "wishart_scale",
    ),
    "rivers.toml": ("rivers", "areas", "catches", "seasons", "flows", "counts", "river_series"),
    "tags.toml": ("releases", "recaptures", "tracks", "series"),
}
"""By its file of settings, the tables of each model's data set. No result may take their place."""
