"""The pages of a posterior and of a fit by maximum likelihood."""

import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.tags.model import TagModel
from tests.browsing import opened
from tests.folder_models import command
from tests.tags.cases import small_tags


@pytest.mark.parametrize(
    "settings", [{"zones": 2, "fleets": 1}, {"zones": 1, "fleets": 1, "tracked": 0, "fishing": "series"}]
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
