"""Checks that need many fits go on after a stop, say what did not converge, and run on Dask."""

import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import retro
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.engine.sampling.pool import open_pool
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter, starting_peel
from salmon_mcmc.life_cycle.checks.results import load
from salmon_mcmc.life_cycle.checks.skill.hindcast import peels_of
from salmon_mcmc.life_cycle.data.editing import with_overrides
from tests.cases import load_case
from tests.life_cycle.checks.fits import copied, quick_fit

LAX = {"seed": 1, "chains": 16, "warmup": 100, "thin": 2, "target_ess": 10, "target_rhat": 3}


def written(run):
    return {path.stem: path.stat().st_mtime_ns for path in run.path.glob("checks/retro/*.json")}


@pytest.fixture(scope="module")
def unbroken(fitted, tmp_path_factory, quietly):
    return retro(copied(fitted, tmp_path_factory.mktemp("unbroken") / "run"), peels=2, **quietly)


@pytest.mark.slow
def test_a_second_call_keeps_its_fits_unless_their_settings_differ(run, quietly):
    retro(run, peels=1, **quietly)
    first = written(run)
    retro(run, peels=2, **quietly)
    assert written(run).keys() == {"1989", "1988"}
    assert written(run)["1989"] == first["1989"]
    retro(run, peels=1, seed=2, **quietly)
    assert written(run)["1989"] != first["1989"]


@pytest.mark.slow
def test_an_interrupted_check_goes_on_to_the_results_of_an_unbroken_one(run, pool, unbroken):
    seen = []

    def stop(progress):
        seen.append(progress)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        retro(run, peels=2, scheduler=pool, progress=stop)
    assert seen[0].phase.startswith("retro, fit ")
    assert not (run.path / "retro.csv").exists()
    pd.testing.assert_frame_equal(retro(run, peels=2, scheduler=pool, progress=False).table, unbroken.table)


@pytest.mark.slow
def test_fits_at_once_on_dask_give_the_same_results(run, unbroken):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**local, set_as_default=False) as client, open_pool(scheduler=client) as pool:
        check = retro(run, peels=2, scheduler=pool, progress=False)
    pd.testing.assert_frame_equal(check.table, unbroken.table)


def starts_of(refits, start, quietly, folder=None, **settings):
    """The seed of each refit that is reduced, and that of the fit from which it began."""
    seeds = {}

    def note(refit, run):
        seeds[refit.name] = run.record.seed, run.record.start and run.record.start["seed"]
        return {}

    Refitter("retro", LAX | settings, quietly, folder).each(refits, note, start=start)
    return seeds


def test_the_shortest_peel_starts_the_others_and_is_stored_once(fitted, quietly, tmp_path):
    longer, shortest = peels = peels_of(fitted.model.data, 2)
    seeds = starts_of(peels, shortest, quietly, tmp_path)
    assert seeds[shortest.name][1] is None
    assert seeds[longer.name][1] == seeds[shortest.name][0]
    (tmp_path / "retro" / f"{longer.name}.json").unlink()
    assert starts_of(peels, shortest, quietly, tmp_path) == {longer.name: seeds[longer.name]}


def test_a_peel_in_which_a_unit_has_no_returns_starts_no_other():
    peels = peels_of(load_case("late-start"), 5)
    assert starting_peel(peels).name == "2020"
    assert starting_peel(peels[2:]) is None
    assert starting_peel(peels_of(load_case("control"), 5)).name == "2017"


def test_a_refit_begins_cold_with_fewer_years_other_unknowns_or_fixed_draws(fitted, quietly):
    data = fitted.model.data
    revised = Refit("", "revised", with_overrides(data, {"model.natural_mortality": 0.04}))
    other = Refit("", "other", with_overrides(data, {"model.preset": "hierarchical"}))
    seeds = starts_of([revised, other, *peels_of(data, 1)], fitted, quietly)
    assert {name: start for name, (_, start) in seeds.items()} == {"revised": 1, "other": None, "1989": None}
    assert starts_of([revised], fitted, quietly, draws=4)["revised"][1] is None


@pytest.mark.slow
def test_every_check_takes_a_run_in_memory_and_is_saved_with_it(fitted, pool, quietly, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = quick_fit(fitted.model.data, None, pool, target_ess=10, target_rhat=3)
    checks = [
        sm.residuals(run),
        retro(run, peels=1, **quietly),
        sm.selftest(run, replicates=2, **quietly),
        sm.sensitivity(run, {"model.natural_mortality": 0.04}, **quietly),
        sm.compare([run, fitted]),
        sm.synchrony(run),
    ]
    assert not list(tmp_path.iterdir())
    saved = run.save("run")
    assert all(str(load(saved, check.name)) == str(check) for check in checks)
    pd.testing.assert_frame_equal(retro(saved, peels=1, **quietly).table, checks[1].table)


def test_a_refit_that_misses_its_targets_is_named(run, quietly, unbroken):
    check = retro(run, peels=1, draws=4, target_ess=1e5, **quietly)
    assert unbroken.converged
    assert check.unconverged == ["the peel to 1989"]
    assert str(check).startswith("Not every fit has converged.")
    assert not check.table["converged"].any()


def test_draws_of_another_sampler_are_refitted_with_our_own_warm_up(fitted, quietly, tmp_path):
    run = run_from_draws(
        fitted.model, {name: fitted.draws(name) for name in fitted.variables}, out=tmp_path / "run"
    )
    assert retro(run, peels=1, draws=4, **quietly).table["mohns_rho"].abs().max() < 0.3


def test_two_of_the_same_check_cannot_run_at_once(run, quietly):
    (folder := run.path / "checks" / "retro").mkdir(parents=True)
    with locked(folder), pytest.raises(sm.InputError, match="locked"):
        retro(run, peels=1, **quietly)


def test_bad_options_are_refused(run):
    with pytest.raises(sm.InputError, match="--target-rhat"):
        retro(run, target_rhat=0.5)
    with pytest.raises(TypeError, match="peel"):
        retro(run, peel=2)
