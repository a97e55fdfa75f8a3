"""Nothing of the user's is ever lost to a new run."""

import pytest

from salmon_mcmc.engine.fitting import fit, resume
from salmon_mcmc.engine.run import open_run, run_status
from salmon_mcmc.engine.storage import folder as folders
from salmon_mcmc.engine.storage.atomic import atomic_path
from salmon_mcmc.errors import InputError
from tests.engine.toy import ToyModel


def test_a_run_is_replaced_only_when_asked_and_then_wholly(fit_toy):
    run = fit_toy(draws=4)
    (run.path / "advice.csv").touch()
    with pytest.raises(InputError, match="--overwrite"):
        fit_toy(out=run.path, seed=2)
    assert open_run(run.path).fingerprint == run.fingerprint
    assert fit_toy(out=run.path, seed=2, draws=4, overwrite=True).fingerprint != run.fingerprint
    assert not (run.path / "advice.csv").exists()


@pytest.mark.parametrize("name", ["thesis.docx", "run.json", "posterior.h5", "data/returns.csv"])
def test_a_folder_that_is_not_a_run_is_never_touched(fit_toy, tmp_path, name):
    out = tmp_path / "mine"
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text('{"format": "mine"}', encoding="utf-8")
    before = sorted(out.rglob("*"))
    for action in (lambda path: fit_toy(out=path, overwrite=True), resume, open_run, run_status):
        with pytest.raises(InputError, match="not a run"):
            action(out)
    assert sorted(out.rglob("*")) == before


def test_a_run_that_holds_the_input_is_not_overwritten(fit_toy):
    run = fit_toy(draws=4)
    (run.path / "edited").mkdir()
    with pytest.raises(InputError, match="The data lie in"):
        fit(run.path / "edited", out=run.path, overwrite=True)


def test_overwriting_does_not_follow_links(fit_toy, tmp_path):
    run, outside = fit_toy(draws=4), tmp_path / "outside"
    outside.mkdir()
    (outside / "kept").touch()
    try:
        (run.path / "link").symlink_to(outside)
    except OSError:
        pytest.skip("this account may not make links")
    fit_toy(out=run.path, draws=4, overwrite=True)
    assert (outside / "kept").exists()


def test_a_failure_to_begin_leaves_the_earlier_run(fit_toy, monkeypatch):
    run = fit_toy(draws=4)
    monkeypatch.setattr(ToyModel, "write_data", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit_toy(out=run.path, overwrite=True)
    assert open_run(run.path).fingerprint == run.fingerprint
    assert not list(run.path.glob(".*"))


def test_an_empty_folder_a_new_path_and_a_run_that_never_began_are_all_free(fit_toy, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "begun" / "data").mkdir(parents=True)
    (tmp_path / "begun" / folders.LOCK_FILE).touch()
    for name in ("empty", "begun", "new/år 1.b/run [1]"):
        assert fit_toy(out=tmp_path / name, draws=4).draws_per_chain == 4


def test_a_second_writer_is_kept_out(fit_toy, monkeypatch):
    monkeypatch.setattr(folders, "_LOCK_PATIENCE_SECONDS", 0.01)
    run = fit_toy(draws=4)
    with folders.locked(run.path):
        for action in (resume, lambda path: fit_toy(out=path, overwrite=True)):
            with pytest.raises(InputError, match="another process is writing"):
                action(run.path)
    assert open_run(run.path).fingerprint == run.fingerprint


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    with pytest.raises(RuntimeError), atomic_path(path) as temporary:
        temporary.write_bytes(b"half")
        raise RuntimeError
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
