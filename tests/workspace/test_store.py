import math
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.drafts import open_drafts, save_change
from salmon_mcmc.workspace.reviewing import review
from salmon_mcmc.workspace.runs import list_runs
from salmon_mcmc.workspace.store import open_workspace
from salmon_mcmc.workspace.uploads import restoration
from tests.workspace.helpers import returns, save, value

FIXTURE = Path(__file__).parent / "fixtures" / "format-1"


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "workspace.sqlite")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_version_is_the_data_that_was_imported(workspace, bundled):
    expected = digest(load_dataset(bundled / "small"))
    assert workspace.version(1).digest == digest(open_workspace(workspace.path).dataset(1)) == expected


def test_saving_and_restoring_add_versions_and_alter_none(workspace):
    before = workspace.files(1)
    save(workspace, 1, {returns(2000): "11.5"}, author="second editor")
    save(workspace, 2, restoration(workspace, 1))
    assert [(each.number, each.author) for each in workspace.versions()] == [
        (3, "first editor"),
        (2, "second editor"),
        (1, "first editor"),
    ]
    assert workspace.files(1) == workspace.files(3) == before
    assert [name for name, content in workspace.files(2).items() if content != before[name]] == [
        "returns.csv"
    ]
    assert len(execute(workspace.path, "SELECT * FROM contents")) == len(before) + 1


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE versions SET author = ''",
        "DELETE FROM versions",
        "UPDATE contents SET compressed = ''",
        "DELETE FROM contents",
    ],
)
def test_the_database_itself_refuses_to_change_a_version(workspace, statement):
    with pytest.raises(sqlite3.IntegrityError, match="never change"):
        execute(workspace.path, statement)


def test_damaged_content_is_refused(workspace):
    execute(workspace.path, "DROP TRIGGER no_update_of_contents")
    execute(workspace.path, "UPDATE contents SET compressed = (SELECT compressed FROM contents LIMIT 1)")
    with pytest.raises(InputError, match="is damaged"):
        workspace.files(1)


def test_names_and_comments_stay_text(workspace):
    text = "'); DROP TABLE versions; -- Québec"
    change = Change().with_edits({returns(2000): "11.5"})
    version = save_change(workspace, 1, change, author=text, comment="two\nlines\x1b[0m")
    assert (version.author, version.comment) == (text, "two lines[0m")


@pytest.mark.parametrize(("author", "comment"), [(" ", "why"), ("me", ""), ("m" * 101, "why")])
def test_a_version_needs_an_author_and_a_comment(workspace, author, comment):
    with pytest.raises(InputError, match="Give"):
        save_change(workspace, 1, Change(last_year=2023), author=author, comment=comment)


@pytest.mark.parametrize("number", [0, -1, 2, 10**30])
def test_an_unknown_version_is_named(workspace, number):
    with pytest.raises(InputError, match=f"no version {number}"):
        workspace.dataset(number)


def test_only_a_new_or_empty_folder_becomes_a_workspace(tmp_path):
    with pytest.raises(InputError, match="not a workspace"):
        open_workspace(tmp_path / "absent")
    (tmp_path / "returns.csv").touch()
    with pytest.raises(InputError, match="holds files"):
        open_workspace(tmp_path, create=True)
    assert [path.name for path in tmp_path.iterdir()] == ["returns.csv"]


def test_other_and_later_databases_are_refused(workspace):
    execute(workspace.path, "PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format version 2"):
        open_workspace(workspace.path)
    execute(workspace.path, "PRAGMA application_id = 7")
    with pytest.raises(InputError, match="not written by salmon-mcmc"):
        open_workspace(workspace.path)
    (workspace.path / "workspace.sqlite").write_bytes(b"no database" * 100)
    with pytest.raises(InputError, match="cannot be read"):
        open_workspace(workspace.path)


def test_a_workspace_of_format_1_opens_and_takes_new_versions(tmp_path):
    workspace = open_workspace(shutil.copytree(FIXTURE, tmp_path / "old"))
    assert [each.comment for each in workspace.versions()] == ["Revise a return", "Import small"]
    assert all(digest(workspace.dataset(each.number)) == each.digest for each in workspace.versions())
    assert [(run.version, run.stage, run.options["fit"]["seed"]) for run in list_runs(workspace)] == [
        (2, "interrupted", 1)
    ]
    (draft,) = open_drafts(workspace)
    save_change(workspace, draft.base, draft.change, author="me", comment="the old draft", draft=draft)
    assert [value(workspace, returns(year)) for year in (2000, 2023)] == ["11.5", "12"]


def test_the_schema_is_that_of_its_version(workspace, tmp_path):
    """A change to the schema needs a new version number, a migration and another fixture."""
    query = "SELECT sql FROM sqlite_master ORDER BY name"
    assert execute(workspace.path, query) == execute(shutil.copytree(FIXTURE, tmp_path / "old"), query)


DIE_WHILE_SAVING = """
import os, sys
from salmon_mcmc.workspace import changes, drafts, store

def add_and_die(connection, *arguments):
    connection.execute("PRAGMA cache_size = 1")  # so that the half-made version reaches the file
    store.add_version(connection, *arguments)
    os._exit(9)

drafts.add_version = add_and_die
workspace = store.open_workspace(sys.argv[1])
drafts.save_change(workspace, 1, changes.Change(last_year=2023), author="a", comment="b")
"""


def test_dying_in_the_middle_of_a_save_leaves_the_history_whole(workspace):
    before = workspace.files(1)
    assert subprocess.run([sys.executable, "-c", DIE_WHILE_SAVING, workspace.path]).returncode == 9
    assert (workspace.path / "workspace.sqlite-journal").exists()
    reopened = open_workspace(workspace.path)
    assert (reopened.latest(), reopened.files(1)) == (1, before)
    assert save(reopened, 1, {returns(2000): "11.5"}).number == 2


def test_every_kind_of_draft_of_the_second_release_opens(tmp_path):
    workspace = open_workspace(shutil.copytree(FIXTURE.with_name("63d8548"), tmp_path / "old"))
    assert all(digest(workspace.dataset(each.number)) == each.digest for each in workspace.versions())
    faulty, rows, restore, decided = (
        review(workspace, each.base, each.change) for each in open_drafts(workspace)
    )
    assert "'9o000' is not a number" in faulty.problems[0]
    assert set(rows.data.eggs_per_female[1, :, 1]) == {7000}
    assert digest(restore.data) == workspace.version(1).digest
    assert [conflict.keep for conflict in decided.conflicts] == ["mine"]
    assert (decided.data.years[-1], decided.data.quotas[0].share) == (1999, 0.5)
    assert math.exp(decided.data.returns_log_mean[0, 0, 0]) == pytest.approx(91000)
