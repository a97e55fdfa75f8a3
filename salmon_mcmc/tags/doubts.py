"""What the terminal and the pages must say beside the estimates of a tag model."""

from salmon_mcmc.engine.points import samples
from salmon_mcmc.engine.run import Run
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.estimation import MaximumLikelihood, chi_square_test
from salmon_mcmc.tags.model import TagModel

_DOUBTFUL = 0.01  # a p-value
_CLEARLY_BEHIND = 4.0  # in QAIC


def unmodelled_scatter(run: Run) -> str | None:
    """If the posterior takes the fish to be independent, and they fail the χ² test at its mean."""
    assert isinstance(run.model, TagModel)
    data = run.model.data
    if data.settings.overdispersion or not run.draws_per_chain:
        return None
    means = {name: values.mean(axis=0) for name, values in samples(run, list(run.variables)).items()}
    test = chi_square_test(data, means, data.parameter_count)
    if not test["p_value"] < _DOUBTFUL:
        return None
    return (
        f"The intervals are too narrow: the data scatter {test['dispersion']:.1f} times as much as the model "
        "allows, by the chi-square test. Fit again with --set model.overdispersion=true."
    )


def better_structure(result: MaximumLikelihood) -> str | None:
    """If QAIC puts another structure clearly ahead of the one that was estimated."""
    settings, ranking = result.model.data.settings, result.comparison.set_index(["fishing", "transfer"])
    chosen = {"fishing": settings.fishing, "transfer": settings.transfer}
    behind = ranking.loc[tuple(chosen.values()), "delta_qaic"]
    if behind < _CLEARLY_BEHIND:
        return None
    best = zip(chosen, ranking.index[0], strict=True)
    options = " ".join(f"--set model.{key}={value}" for key, value in best if value != chosen[key])
    return (
        f"These estimates are for {settings.fishing} fishing and {settings.transfer} transfer, which QAIC "
        f"puts {behind:,.0f} behind the best structure. For that one, add {options}."
    )


def held_reporting_rates(data: TagData) -> str | None:
    if not len(data.uncertain_fleets):
        return None
    return (
        "Maximum likelihood holds each reporting rate at its mean, so its errors of F leave out that doubt."
    )
