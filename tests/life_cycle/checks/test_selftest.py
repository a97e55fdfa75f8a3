"""The self-test passes where it should, and can fail."""

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import selftest
from salmon_mcmc.life_cycle.checks import selftest as module
from salmon_mcmc.life_cycle.checks.selftest import over_replicates, scores_of
from salmon_mcmc.life_cycle.data.editing import with_overrides
from tests.life_cycle.checks.fits import quick_fit


@pytest.mark.slow
def test_on_small_the_90_percent_intervals_cover_87_to_93_percent(bundled, pool, quietly, tmp_path):
    run = quick_fit(sm.load_dataset(bundled / "small"), tmp_path / "run", pool, warmup=300, thin=15)
    check = selftest(run, replicates=6, **quietly)
    overall = check.table.iloc[0]
    assert overall["variable"] == "all"
    assert overall["entries"] == run.convergence.entries
    assert 0.87 <= overall["coverage_90"] <= 0.93
    assert check.tables["selftest_replicates"].query("variable == 'all'")["bias_in_sd"].nunique() == 6


@pytest.mark.slow
def test_refits_of_a_wrong_model_are_flagged(run, quietly, monkeypatch):
    observe = module.draw_observations

    def with_other_mortality(*arguments):
        return with_overrides(observe(*arguments), {"model.natural_mortality": 0.06})

    monkeypatch.setattr(module, "draw_observations", with_other_mortality)
    check = selftest(run, replicates=4, **quietly)
    flagged = check.table.set_index("variable")["flagged"]
    assert flagged["pfa"]
    assert not flagged["returns"]
    assert check.findings[0].tone == "warning"


def test_scores_match_a_case_worked_by_hand():
    summary = pd.DataFrame(
        {
            "variable": "pfa",
            "q5": 6.0,
            "q25": 9.0,
            "q50": 10.0,
            "q75": 11.0,
            "q95": 14.0,
            "sd": 2.0,
            "status": ["ok"] * 4 + ["constant"],
        }
    )
    each = scores_of(summary, {"pfa": np.array([10.0, 8.0, 12.5, 5.0, 99.0])})
    row = over_replicates(pd.concat([each, each])).set_index("variable").loc["pfa"]
    expected = [4, 0.25, 0.75, (0 + 1 - 1.25 + 2.5) / 4, 2**0.25 - 1]
    assert row[
        ["entries", "coverage_50", "coverage_90", "bias_in_sd", "relative_bias"]
    ].tolist() == pytest.approx(expected)


def test_one_replicate_is_refused_since_it_has_no_spread(run):
    with pytest.raises(sm.InputError, match="--replicates"):
        selftest(run, replicates=1)
