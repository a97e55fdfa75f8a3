"""The pages of a posterior and of a fit by maximum likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import tags
from salmon_mcmc.tags import report
from salmon_mcmc.tags.model import TagModel
from tests.browsing import opened
from tests.folder_models import QUICK, command
from tests.tags.cases import EVERY_OPTION, small_tags, tag_design


@pytest.mark.parametrize(
    "settings",
    [
        {"zones": 2, "fleets": 1},
        {"zones": 1, "fleets": 1, "tracked": 0, "fishing": "series"},
        {"zones": 2, "fishing": "constant", "released": 600, **EVERY_OPTION},
    ],
)
@pytest.mark.slow
def test_tag_pages(settings, tmp_path, browser):
    TagModel(small_tags(**settings)[0]).write_data(tmp_path / "data")
    command("tags", "fit", tmp_path / "data", "--out", tmp_path / "run", "--workers", 1, "--seed", 1)
    assert "delta_qaic" in command("tags", "mle", tmp_path / "data", "--out", tmp_path / "mle").stdout
    assert pd.read_csv(tmp_path / "mle" / "profiles.csv")["drop"].min() > -0.01
    for path in (sm.report(tmp_path / "run"), tmp_path / "mle" / "likelihood.html"):
        with opened(browser, path) as page:
            text = page.inner_text("body")
        for title in ("Simulated data", "Likelihood profiles", "Comparison by QAIC", "Recaptures"):
            assert title in text
    assert "not of the rivers model" in command("rivers", "p-values", tmp_path / "run", status=2).stderr


@pytest.mark.parametrize(
    ("leaving", "shoal", "flagged"),
    [(0.2, 1, []), (0.2, 5, ["intervals are too narrow"]), (0, 1, ["priors: 'F 01, nets', 'T 01 → NA'."])],
)
@pytest.mark.slow
def test_the_report_says_what_the_posterior_rests_on(leaving, shoal, flagged, tmp_path):
    design = tag_design(zones=2, fleets=1, fishing="constant", transfer="constant")
    design = replace(design, release_zones=np.zeros(4, int), series=None)
    truth = {"fishing_mortality": [[0.1], [0.1]], "transfer": [[1 - leaving, leaving], [0.3, 0.7]]}
    data = tags.simulate(TagModel(design), rates=truth)[0].data
    data = replace(
        data, **{name: shoal * getattr(data, name) for name in ("released", "recaptures", "tracks")}
    )
    rates = report.sections(sm.fit(TagModel(data), out=tmp_path / "run", chains=16, draws=10, **QUICK))[0]
    assert "natural mortality of 0.24 a year, and a reporting rate of 0.9 (nets)." in rates.blocks[1]
    for flag, words in zip(rates.flags, flagged, strict=True):
        assert words in flag.detail


@pytest.mark.slow
def test_the_terminal_names_the_settings_that_fit_better(tmp_path):
    design = tag_design(zones=1, fleets=1, released=3000, tracked=0, transfer="constant")
    model, _ = tags.simulate(
        TagModel(replace(design, series=None)), rates={"fishing_mortality": [[[0.2]], [[0.02]]]}
    )
    model.write_data(data := tmp_path / "data")
    constant, scatter = ("--set", "model.fishing=constant"), ("--set", "model.overdispersion=true")
    for settings, warned in [((), False), (constant, True), (constant + scatter, False)]:
        options = "--out", tmp_path / "run", "--overwrite", "--workers", 1, "--chains", 16, "--seed", 1
        assert (scatter[1] in command("tags", "fit", data, *options, *settings).stderr) == warned
    assert "--set model.fishing=seasonal." in command("tags", "mle", data, *constant).stdout.splitlines()[0]
    assert command("tags", "mle", data).stdout.startswith("Estimates")
