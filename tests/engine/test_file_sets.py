"""A set of files is replaced whole or not at all, and no result replaces data."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc import InputError, rivers, tags
from salmon_mcmc.commands import main
from salmon_mcmc.commands.output import save_table
from salmon_mcmc.engine.storage import atomic
from salmon_mcmc.engine.storage.file_sets import finish_writes, replacing, write_files
from salmon_mcmc.life_cycle.data import schemas
from salmon_mcmc.models import DATA_SETS
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tags.model import TagModel
from tests.life_cycle.data import tiny

OLD = {"a.csv": b"old a", "b.csv": b"old b", "gone.csv": b"old"}
NEW = {"a.csv": b"new a", "added.csv": b"new", "b.csv": b"new b"}
KILLED_AT = """
import os, sys
from pathlib import Path
from salmon_mcmc.engine.storage.file_sets import write_files
move = os.replace
os.replace = lambda source, target: os._exit(9) if Path(target).name == sys.argv[2] else move(source, target)
"""


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


def kill_at(name, folder, code=f"write_files({NEW}, Path(sys.argv[1]), overwrite=True, known=['gone.csv'])"):
    assert subprocess.run([sys.executable, "-c", KILLED_AT + code, folder, name]).returncode == 9


def hold(monkeypatch, name):
    """Refuse to replace or remove the file, as Windows does while Excel has it open."""

    def refusing(act):
        def call(*paths, **options):
            if Path(paths[-1]).name == name and not options:
                raise PermissionError(errno.EACCES, "Access is denied", os.fspath(paths[0]))
            return act(*paths, **options)

        return call

    monkeypatch.setattr(atomic, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink))


@pytest.fixture
def folder(tmp_path):
    write_files(OLD, tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("held", OLD)
def test_a_held_file_is_named_and_nothing_changes(held, links, folder, monkeypatch):
    hold(monkeypatch, held)
    if not links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(folder / "no such file"))
    with pytest.raises(PermissionError, match=r"open in Excel.*No file was changed") as refusal:
        write_files(NEW, folder, overwrite=True, known=OLD)
    assert refusal.value.filename == str(folder / held)
    assert contents(folder) == OLD


@pytest.mark.parametrize(("step", "expected"), [("journal.json", OLD), ("a.csv", NEW), ("b.csv", NEW)])
def test_a_killed_write_is_finished_or_was_never_begun(step, expected, folder):
    kill_at(step, folder)
    assert contents(folder) not in (OLD, NEW)
    finish_writes(folder)
    assert contents(folder) == expected


def test_a_file_that_was_edited_after_a_kill_is_kept(folder, caplog):
    kill_at("b.csv", folder)
    (folder / "b.csv").write_bytes(b"my own edit")
    finish_writes(folder)
    assert contents(folder) == NEW | {"b.csv": b"my own edit"} and "b.csv was edited" in caplog.text


def test_only_abandoned_staging_folders_are_cleared(folder):
    (litter := folder / ".writing-of-a-release").mkdir()
    os.utime(litter, (0, 0))
    with replacing(folder, ["a.csv"]) as staged:
        (staged / "a.csv").write_bytes(b"new a")
        finish_writes(folder)
        assert staged.parent.stat().st_mode == folder.stat().st_mode  # and so not for its owner alone
    assert contents(folder) == OLD | {"a.csv": b"new a"}


def test_add_year_gives_every_table_its_rows_after_a_held_file_or_a_kill(tmp_path, monkeypatch):
    sm.add_year(whole := tiny.write(tmp_path / "whole"))
    before = contents(data := tiny.write(tmp_path / "data"))
    with monkeypatch.context() as patch:
        hold(patch, "sea_catches.csv")
        result = CliRunner().invoke(main, ["add-year", str(data)])
    assert result.exit_code == 2 and str(data / "sea_catches.csv") in result.stderr
    assert contents(data) == before
    kill_at("sea_catches.csv", data, "import salmon_mcmc; salmon_mcmc.add_year(sys.argv[1])")
    assert (data / "returns.csv").read_bytes() != before["returns.csv"]
    sm.add_year(data)
    assert contents(data) == contents(whole)


def test_the_guard_knows_every_table():
    models = {model.settings_file: [each.name for each in model.schemas] for model in (RiverModel, TagModel)}
    models[schemas.SETTINGS_FILE] = list(schemas.SCHEMAS)
    assert {name: list(tables) for name, tables in DATA_SETS.items()} == models


WRITERS = {
    "a set": lambda path: write_files({path.name: b"result"}, path.parent, overwrite=True),
    "a table": lambda path: save_table(pd.DataFrame({"a": [1]}), path),
    "a text": lambda path: atomic.write_text(path, "result"),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    root = tmp_path_factory.mktemp("inputs")
    sm.write_dataset(sm.load_dataset(tiny.write(root / "data")), root / "book.xlsx")
    rivers.write_example(root / "rivers")
    tags.write_example(root / "tags")
    return root


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    "name",
    [
        "book.xlsx",
        "data/returns.csv",
        "data/Sea Catches.xlsx",
        "data/covariates.csv",
        "rivers/catches.csv",
        "tags/releases.csv",
    ],
)
def test_no_result_takes_the_place_of_data(name, writer, inputs):
    before = contents((path := inputs / name).parent)
    with pytest.raises(InputError, match="data set"):
        WRITERS[writer](path)
    assert contents(path.parent) == before


@pytest.mark.parametrize("writer", WRITERS)
def test_a_result_may_lie_beside_data_or_share_a_name_with_a_table(writer, inputs, tmp_path):
    for path in (tiny.write(tmp_path / "data") / "summary.csv", tmp_path / "returns.csv") * 2:
        WRITERS[writer](path)
        assert path.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights")
def test_a_link_does_not_lead_a_result_to_data(inputs, tmp_path):
    (tmp_path / "result.csv").symlink_to(inputs / "data" / "units.csv")
    with pytest.raises(InputError, match="data set"):
        WRITERS["a table"](tmp_path / "result.csv")


@pytest.mark.parametrize(
    "arguments",
    [
        "summary run --out book.xlsx",
        "summary run --csv data/returns.csv",
        "diff data book.xlsx --csv data/units.csv",
        "export data --out data/returns.csv --overwrite",
    ],
)
def test_commands_refuse_to_replace_their_input(arguments, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "copy"))
    result = CliRunner().invoke(main, arguments.split())
    assert result.exit_code == 2 and "o result may" in result.stderr
    assert contents(Path("data")) == contents(inputs / "data") and contents(Path()) == contents(inputs)
