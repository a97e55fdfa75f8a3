"""Going on after a stop, after damage, and to stricter targets."""

import errno
import os
import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from salmon_mcmc.engine import registry
from salmon_mcmc.engine.fitting import resume
from salmon_mcmc.engine.run import open_run, run_status, stop_run
from salmon_mcmc.engine.sampling import display, stores
from salmon_mcmc.engine.storage import atomic, batches
from salmon_mcmc.engine.storage.batches import list_batches
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.errors import InputError
from tests.engine.toy import ToyModel, all_draws, assert_same_run

MODEL = ToyModel(correlation=0.9)  # Its first pilot is discarded.


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(stores, "BATCH_BYTES", 40 * 18 * 64)
    monkeypatch.setattr(display, "_UPDATE_SECONDS", 0)


@pytest.fixture
def go_on(pool):
    return lambda run, **options: resume(run, **{"scheduler": pool, "progress": False} | options)


@pytest.fixture
def stopped(fit_toy, tmp_path):
    def stop_when(condition, model=MODEL, **options):
        out = tmp_path / "stopped"
        with pytest.raises(KeyboardInterrupt):
            fit_toy(model, out=out, progress=lambda now: condition(now) and stop_run(out), **options)
        assert run_status(out).state == "interrupted"
        return out

    return stop_when


def damage(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("phase", ["starting", "warm-up", "pilot", "checking", "sampling", "writing"])
def test_a_stop_in_any_phase_resumes_to_the_same_draws(fit_toy, stopped, go_on, phase):
    assert_same_run(go_on(stopped(lambda now: now.phase == phase)), fit_toy(MODEL))


@pytest.mark.slow
def test_the_folder_can_be_resumed_as_it_stands_before_every_rename_and_deletion(
    fit_toy, go_on, tmp_path, monkeypatch
):
    """A kill leaves just what is on disk. This tries each such state, through a fit and its extension."""
    out, copies, numbers = tmp_path / "run", [], count()
    monkeypatch.setattr(stores, "BATCH_BYTES", 26 * 18 * 64)

    def copying(action):
        def copy_first(path, *arguments, **options):
            if os.path.exists(path) and out.exists() and "progress" not in str(path):
                copies.append(copy := tmp_path / f"copy{next(numbers)}")
                while not copied(out, copy):
                    shutil.rmtree(copy)
            return action(path, *arguments, **options)

        return copy_first

    def copied(source, target):
        try:
            return shutil.copytree(source, target, ignore=shutil.ignore_patterns("*progress*", "*.lock"))
        except shutil.Error:  # A temporary file came and went.
            return False

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(os, "unlink", copying(os.unlink))
        first = open_run(shutil.copytree(fit_toy(MODEL, out=out, target_ess=400).path, tmp_path / "first"))
        extended = go_on(out, target_ess=700)
    assert len(copies) > 30
    for copy in copies:
        run = go_on(copy)
        assert_same_run(run, first if run.record.settings.target_ess == 400 else extended)
        assert not list(copy.rglob(".*"))


def test_a_short_fit_writes_its_draws_only_once_unless_it_is_stopped(fit_toy, stopped, monkeypatch):
    monkeypatch.setattr(stores, "BATCH_BYTES", 2**20)
    monkeypatch.setattr(stores, "CHECKPOINT_SECONDS", 600)
    folder, seen = fit_toy(draws=4).path, []
    run = fit_toy(MODEL, out=folder, overwrite=True, progress=lambda _: seen.extend(list_batches(folder)))
    assert not seen
    np.testing.assert_array_equal(
        all_draws(open_run(stopped(lambda now: now.phase == "writing"))), all_draws(run)
    )


def test_a_checkpoint_is_on_the_disk_before_an_earlier_one_is_removed(fit_toy, tmp_path, monkeypatch):
    out, synced, removed = tmp_path / "run", set(), []

    def unlink(path, *, unlink=os.unlink):
        for batch in (batch for batch in list_batches(out) if batch.path == path):
            later = [other for other in list_batches(out) if other.block == batch.block and other != batch]
            removed.append(any(other.end >= batch.end and other.path in synced for other in later))
        unlink(path)

    monkeypatch.setattr(stores, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(batches, "sync", synced.add)
    monkeypatch.setattr(os, "unlink", unlink)
    fit_toy(MODEL, out=out)
    assert removed and all(removed)


@pytest.mark.parametrize("which", [0, 2, -1])
@pytest.mark.parametrize("harm", [damage, lambda path: path.write_bytes(b"")])
def test_a_damaged_batch_is_named_and_made_again(fit_toy, stopped, go_on, caplog, harm, which):
    out = stopped(lambda now: now.draws >= 45)
    batch = [batch for batch in list_batches(out) if batch.block == 1][which]
    harm(batch.path)
    unbroken, readable = fit_toy(MODEL), open_run(out)
    if readable.draws_per_chain:
        np.testing.assert_array_equal(all_draws(readable), all_draws(unbroken)[:, : readable.draws_per_chain])
    caplog.clear()
    assert_same_run(go_on(out), unbroken)
    assert f"{batch.path} is damaged" in caplog.text


@pytest.mark.parametrize("harm", [damage, os.unlink])
def test_harm_to_a_batch_during_the_fit_does_not_reach_the_posterior(fit_toy, tmp_path, harm):
    out, turns = tmp_path / "run", count()

    def meddle(now):
        if now.draws >= 45 and next(turns) == 0:
            harm(next(batch for batch in list_batches(out) if batch.end > batch.start).path)

    assert_same_run(fit_toy(out=out, draws=90, thin=1, progress=meddle), fit_toy(draws=90, thin=1))


@pytest.mark.parametrize("harm", [damage, os.unlink, lambda path: os.truncate(path, 5000)])
def test_a_damaged_posterior_is_made_again(fit_toy, go_on, harm):
    run = fit_toy(MODEL)
    harm(run.path / "posterior.h5")
    assert_same_run(go_on(run), fit_toy(MODEL))


def test_a_posterior_from_before_the_run_was_extended_is_not_taken_for_the_whole(fit_toy, go_on):
    run = fit_toy(draws=10, thin=1)
    earlier = (run.path / "posterior.h5").read_bytes()
    go_on(run, draws=20)
    (run.path / "posterior.h5").write_bytes(earlier)
    with pytest.raises(InputError, match="it has 10 of 20 draws a chain"):
        open_run(run.path)
    assert_same_run(go_on(run), fit_toy(draws=20, thin=1))


@pytest.mark.parametrize("name", ["block1-000000040", "block0-0000001", "posterior", "summary"])
def test_a_full_disk_is_an_error_that_names_the_file_and_loses_nothing(
    fit_toy, go_on, tmp_path, monkeypatch, name
):
    def full(temporary, path, replace=atomic.replace):
        if path.name.startswith(name):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(temporary, path)

    out = tmp_path / "run"
    with monkeypatch.context() as patch:
        patch.setattr(atomic, "replace", full)
        with pytest.raises(OSError, match=f"No space left.*{name}"):
            fit_toy(MODEL, out=out)
    assert run_status(out).state == "failed"
    assert_same_run(go_on(out), fit_toy(MODEL))


def test_stricter_targets_add_draws_and_mark_later_results(fit_toy, go_on, caplog):
    run = fit_toy(MODEL)
    before = all_draws(run)
    results = ["advice.csv", "advice_egg_shares.csv", "advice_rules.csv", "report.html", "retro_skill.csv"]
    for name in (*results, "notes.csv"):
        (run.path / name).write_text("old", encoding="utf-8")
    assert go_on(run).fingerprint == go_on(run, target_ess=900).fingerprint == run.fingerprint
    assert run_status(run.path).out_of_date == []

    longer = go_on(run, target_ess=2500)
    assert longer.converged
    assert longer.convergence.min_ess > 2500
    assert longer.fingerprint != run.fingerprint
    np.testing.assert_array_equal(all_draws(longer), all_draws(fit_toy(MODEL, draws=longer.draws_per_chain)))
    np.testing.assert_array_equal(all_draws(run), before)
    assert run_status(run.path).out_of_date == results
    assert (run.path / "report.out-of-date.html").read_text(encoding="utf-8") == "old"
    assert "out of date" in caplog.text


def test_advice_from_the_first_draws_of_a_fit_is_marked_when_it_ends(fit_toy, tmp_path):
    out = tmp_path / "run"
    fit_toy(out=out, draws=90, thin=1, progress=lambda now: now.draws >= 45 and (out / "advice.csv").touch())
    assert run_status(out).out_of_date == ["advice.csv"]


def test_a_fixed_length_can_be_raised_or_traded_for_targets_but_not_cut(fit_toy, go_on):
    run = fit_toy(MODEL, draws=40)
    with pytest.raises(InputError, match="already has 40 draws"):
        go_on(run, draws=39)
    assert_same_run(go_on(run, draws=51), fit_toy(MODEL, draws=51))
    assert go_on(run, target_ess=1000).converged


def test_a_run_stopped_before_its_pilot_can_be_made_very_short(fit_toy, stopped, go_on):
    assert_same_run(go_on(stopped(lambda now: now.phase == "starting"), draws=2), fit_toy(MODEL, draws=2))


def test_a_reader_keeps_its_draws_while_the_fit_finishes(fit_toy, stopped, go_on):
    reader = open_run(stopped(lambda now: now.draws >= 45))
    early, table = all_draws(reader), reader.summary()
    assert not reader.converged
    finished = go_on(reader.path)
    assert finished.draws_per_chain > reader.draws_per_chain
    np.testing.assert_array_equal(all_draws(reader), early)
    assert reader.summary().equals(table)


def test_changed_data_are_refused_by_name_but_resaved_data_are_not(stopped, go_on):
    out = stopped(lambda now: now.phase == "pilot")
    replace(MODEL, correlation=0.5).write_data(out / "data")
    for action in (go_on, lambda path: open_run(path).model):
        with pytest.raises(InputError, match=r"have changed.*toy\.json"):
            action(out)
    MODEL.write_data(out / "data")
    with (out / "data" / "toy.json").open("a", encoding="utf-8") as file:
        file.write("\r\n")
    assert go_on(out).converged


def test_another_sampler_version_can_read_but_not_add(fit_toy, go_on):
    run = fit_toy()
    replace(Record.read(run.path), sampler_version=0).write(run.path)
    assert go_on(run).converged
    with pytest.raises(InputError, match=r"sampler version 0.*sampler version 1"):
        go_on(run, target_ess=2000)
    assert open_run(run.path).record.settings.target_ess == 1000


@pytest.mark.parametrize("phase", ["starting", "warm-up", "sampling", "writing"])
def test_a_later_sampler_adopts_each_state_once(fit_toy, stopped, go_on, monkeypatch, phase):
    unbroken, out = fit_toy(MODEL), stopped(lambda now: now.phase == phase)
    monkeypatch.setitem(registry.MODELS, "toy", "tests.engine.toy:LaterToy")
    with pytest.raises(KeyboardInterrupt):  # The record is now of version 2, and the states are not yet.
        go_on(out, progress=lambda _: stop_run(out))
    assert Record.read(out).sampler_version == 2
    assert_same_run(go_on(out), unbroken)
    draws = unbroken.draws_per_chain + 2
    assert_same_run(go_on(out, draws=draws), go_on(unbroken, draws=draws))


def test_a_later_run_format_is_refused_by_name(fit_toy):
    path = fit_toy(draws=4).path / "run.json"
    path.write_bytes(path.read_bytes().replace(b'"format_version": 1', b'"format_version": 99'))
    for action in (open_run, resume, run_status):
        with pytest.raises(InputError, match="format version 99"):
            action(path.parent)
