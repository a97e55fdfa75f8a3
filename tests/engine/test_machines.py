"""Containers, batch jobs, network drives, power cuts and a change of folder."""

import errno
import os

import pytest

import bootstrap
from salmon_mcmc.engine.fitting import resume
from salmon_mcmc.engine.run import open_run, run_status
from salmon_mcmc.engine.sampling import cores
from salmon_mcmc.engine.storage.folder import LOCK_FILE
from salmon_mcmc.errors import InputError

V1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "grant", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000\n"}, "", 64),
        ("0::/", {"cpu.max": "250000 100000\n"}, "", 3),
        ("0::/", {"cpu.max": "20000 100000\n"}, "", 1),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, "", 4),
        ("2:memory:/a\n1:cpu,cpuacct:/docker/a", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "200000\n"}, "", 2),
        ("1:cpu,cpuacct:/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, "", 64),
        ("0::/", {"cpu.max": "800000 100000"}, "6", 6),
        ("0::/", {"cpu.max": "400000 100000"}, "6", 4),
        ("", {}, "128", 64),
        ("", {}, "0", 64),
        ("nonsense", {}, "2(x3)", 64),
    ],
)
def test_the_cores_are_the_least_that_any_limit_allows(
    tmp_path, monkeypatch, membership, files, grant, expected
):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="ascii")
    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_PER_TASK": grant})
    assert cores.available_cores() == expected


def test_a_run_stays_the_same_folder_after_a_change_of_directory(fit_toy, pool, tmp_path, monkeypatch):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
    other = fit_toy(out=tmp_path / "second" / "run", seed=2, draws=4)
    monkeypatch.chdir(tmp_path / "first")
    fitted = fit_toy(out="run", draws=4, progress=lambda _: os.chdir(tmp_path))
    monkeypatch.chdir(tmp_path / "first")
    opened = open_run("run")
    monkeypatch.chdir(tmp_path / "second")
    assert fitted.path == opened.path == tmp_path / "first" / "run"
    assert (opened.draws("trend") != other.draws("trend")).all()
    assert resume(opened, draws=6, scheduler=pool, progress=False).record.seed == 1
    assert open_run("run").fingerprint == other.fingerprint


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot flush a folder")
@pytest.mark.parametrize("overwrite", [False, True])
def test_all_of_a_new_run_is_on_the_disk_before_it_samples(fit_toy, tmp_path, monkeypatch, overwrite):
    out, synced, missed = tmp_path / "new" / "run", set(), []
    if overwrite:
        fit_toy(out=out, draws=4)

    def check(_):
        paths = [out, *out.rglob("*"), *([] if overwrite else [out.parent, tmp_path])]
        kept = (path for path in paths if path.name not in (LOCK_FILE, "progress.json"))
        missed.append([] if missed else [path for path in kept if path.stat().st_ino not in synced])

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    fit_toy(out=out, draws=4, overwrite=overwrite, progress=check)
    assert missed[0] == []


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_is_read_but_not_written(fit_toy, tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    run = fit_toy(draws=4)
    record = run.path / "run.json"
    record.write_bytes(record.read_bytes().replace(b'"finished"', b'"running"'))
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    before = sorted(tmp_path.rglob("*"))
    for action in (fit_toy, lambda: resume(run), lambda: fit_toy(out=run.path, overwrite=True)):
        with pytest.raises(InputError, match=r"without file locks.*local disk"):
            action()
    assert (run_status(run.path).state, open_run(run.path).draws_per_chain) == ("killed", 4)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows needs a privilege for links")
def test_the_bootstrap_links_to_the_interpreter(tmp_path, monkeypatch):
    monkeypatch.setattr(bootstrap, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(bootstrap.venv.EnvBuilder, "_setup_pip", lambda *_: None)
    monkeypatch.setattr(bootstrap.subprocess, "call", lambda *_, **__: 0)
    bootstrap.install("web")
    assert (tmp_path / "bin" / "python").is_symlink()
