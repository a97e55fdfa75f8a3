"""What is installed, and what is public."""

import io
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path
from shutil import copytree, ignore_patterns

import click
import pytest

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.moved import MOVED

ROOT = Path(__file__).parent.parent
PACKAGES = {"kernels": "salmon_kernels", "salmon_mcmc": "salmon_mcmc", "data": "salmon_mcmc/bundled"}


@pytest.mark.slow
def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(tmp_path):
    litter = ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "*run", "tests", "results")
    source = copytree(ROOT, tmp_path / "source", ignore=litter)
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("name", sm.__all__)
def test_every_public_name_exists_and_is_documented(name):
    assert getattr(sm, name).__doc__
    assert f"`{name}`" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_every_command_has_help_and_is_in_the_docs():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    context = click.Context(main)
    for name in main.list_commands(context):
        assert main.get_command(context, name).help
        assert f"salmon-mcmc {name}" in manual


@pytest.mark.parametrize("old", [*(f"salmon_mcmc.{name}" for name in MOVED), "salmon_kernels.dynamics"])
def test_a_module_of_an_earlier_release_still_imports(old):
    module = import_module(old)
    assert module.__name__ != old
    assert module is sys.modules[module.__name__]


def test_a_helper_that_an_earlier_example_imported_is_still_there():
    assert import_module("salmon_mcmc.data.tidy").table_files({}) == {}


@pytest.mark.parametrize(
    ("chosen", "written"), [(None, "−1 Rivière".encode()), ("ascii", rb"\u22121 Rivi\xe8re")]
)
def test_redirected_output_is_utf8_unless_the_user_chose_an_encoding(monkeypatch, chosen, written):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    if chosen:
        monkeypatch.setenv("PYTHONIOENCODING", chosen)
    redirected = io.TextIOWrapper(io.BytesIO(), encoding=chosen or "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    monkeypatch.setattr(sys, "stderr", redirected)
    main.callback()
    sys.stdout.write("−1 Rivière")
    assert redirected.buffer.getvalue() == written
