"""The report's section on what the hierarchical model learned."""

import re

import numpy as np
import pytest
from scipy import stats

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.parts.at_sea.hierarchical import DEGREES, _t_tail
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.learned import learned_section
from salmon_mcmc.pages.figure import Figure
from tests.life_cycle.checks.fits import findings_of
from tests.life_cycle.runs import made_up_run

CURVES = ["Each unit's curve over its cohorts", "Slope of each curve in a middling year"]
SHARED, LOCAL, SPLIT = "The shared signal", "The local signal", "How the yearly changes split"


def tables_of(estimates):
    return {each.title: each.table for each in learned_section(estimates).blocks if isinstance(each, Figure)}


def test_a_curve_passes_through_its_survival_at_the_reference_eggs(run):
    estimates = Estimates(run, None)
    table = tables_of(estimates)[CURVES[0]]
    survivals = np.median(estimates.draws["egg_to_smolt_survival"], axis=0)
    references = estimates.structure.parts.fresh_water.reference_eggs
    for unit, eggs, survival in zip(estimates.data.units, references, survivals, strict=True):
        curve = table[(table["group"] == unit) & (table["kind"] == "curve")]
        for column in ("q5", "median", "q95"):
            assert np.interp(eggs, curve["eggs"], curve[column]) == pytest.approx(eggs * survival, rel=0.02)
    assert set(table.query("kind == 'limit' and group == 'U2'")["eggs"]) == {3_882_000}


def test_a_decline_in_every_units_own_level_is_shown_as_shared(run):
    estimates = Estimates(run, None)
    before = tables_of(estimates)
    decline = np.linspace(0.5, -0.5, 12, dtype=np.float32)
    estimates.draws["survival_level"] = estimates.draws["survival_level"] + decline[:, None]
    after = tables_of(estimates)
    shared, local = (
        np.log(after[title]["median"] / before[title]["median"])[
            before[title].eval("series == 'survival' and part == 'level'")
        ]
        for title in (SHARED, LOCAL)
    )
    np.testing.assert_allclose(shared, np.tile(decline, 3), atol=1e-3)
    np.testing.assert_allclose(local, 0, atol=1e-3)
    assert set(after[LOCAL]["group"]) == {"U2", "U3"}  # U1 is alone in its complex


def test_a_survival_near_one_is_flagged(run):
    estimates = Estimates(run, None)
    assert not findings_of(learned_section(estimates))
    estimates.draws["post_smolt_survival"] = np.where([0, 1, 0], 0.9, estimates.draws["post_smolt_survival"])
    (finding,) = findings_of(learned_section(estimates))
    assert "estimates: U2 (90%)." in finding.detail


@pytest.mark.parametrize(("units", "complexes", "reaches"), [(1, 1, 1), (2, 2, 2), (2, 1, 2), (4, 3, 3)])
def test_the_variance_splits_only_as_far_as_the_data_can_tell(units, complexes, reaches, tmp_path):
    data = sm.simulate(units=units, years=8, fisheries=False, overrides={"model.preset": "hierarchical"}).data
    if complexes == 1:
        files = {name: text.replace(b",South,", b",West,") for name, text in clean_files(data).items()}
        files["assessment.toml"] = re.sub(rb"(?m)^South = .*$", b"", files["assessment.toml"])
        data = load_files(files)
    tables = tables_of(Estimates(made_up_run(data, tmp_path / "run"), None))
    assert list(tables) == [*CURVES, SHARED, *[LOCAL] * (units > complexes), SPLIT]
    assert tables[SPLIT]["reach"].nunique() == reaches
    np.testing.assert_allclose(tables[SPLIT].groupby("series")["share"].sum(), 1, rtol=1e-5)


def test_the_published_model_has_no_such_section(tmp_path):
    run = made_up_run(sm.simulate(units=2, years=8).data, tmp_path / "run")
    assert not learned_section(Estimates(run, None)).blocks


def test_the_tail_of_students_t_is_that_of_scipy():
    scores = np.array([0.0, 0.5, 3.0, 30.0, 100.0, 120.0, 1e4])
    np.testing.assert_allclose(_t_tail(scores), stats.t.sf(scores, DEGREES), rtol=1e-3)
