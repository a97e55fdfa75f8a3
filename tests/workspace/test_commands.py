import pytest
from click.testing import CliRunner

from salmon_mcmc.commands import main
from salmon_mcmc.commands import workspace as commands
from salmon_mcmc.workspace.store import open_workspace
from tests.workspace.helpers import returns, value

EDIT = ("returns", "year=2000", "unit=lb", "sea_age=1SW")


def versions(*arguments, status=0):
    result = CliRunner().invoke(main, ["versions", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.slow
def test_a_history_is_made_and_read(tmp_path, bundled):
    folder, rows = tmp_path / "new", tmp_path / "returns.csv"
    rows.write_text("year,unit,sea_age,log_mean,log_sd\n2023,US,1SW,6,0.3\n", encoding="utf-8")
    assert "Saved version 1" in versions("import", folder, bundled / "small", "--author", "chair")
    versions("edit", folder, *EDIT, "log_mean=11.5", "-m", "A recount")
    versions("add-year", folder)
    versions("update", folder, rows)
    versions("restore", folder, 2)
    assert [line.split(": ")[1] for line in versions("list", folder).splitlines()] == [
        "Restore version 2",
        "Update from returns.csv",
        "Add 2023",
        "A recount",
        "Import small",
    ]
    assert "-> 98,716" in versions("diff", folder, 1, "--csv", tmp_path / "changes.csv")
    assert len((tmp_path / "changes.csv").read_text(encoding="utf-8").splitlines()) == 2
    assert versions("diff", folder, 2, 5) == "No differences.\n"
    assert value(open_workspace(folder), returns(2023, "US"), 4) == "6"


@pytest.mark.parametrize("name", ["folder", "set.zip", "set.xlsx", "long.csv"])
def test_every_export_imports_to_the_same_digest(workspace, tmp_path, name):
    versions("export", workspace.path, "--out", tmp_path / name)
    assert "--overwrite" in versions("export", workspace.path, 1, "--out", tmp_path / name, status=2)
    assert workspace.version(1).digest in versions("import", tmp_path / "other", tmp_path / name)


def test_a_dry_run_shows_the_difference_and_saves_nothing(workspace):
    assert "-> 98,716 (+0.8%)" in versions("edit", workspace.path, *EDIT, "log_mean=11.5", "--dry-run")
    assert workspace.latest() == 1


def test_a_conflict_is_told(workspace):
    versions("edit", workspace.path, *EDIT, "log_mean=11.5", "--author", "quick")
    assert "quick changed it" in versions("edit", workspace.path, *EDIT, "log_mean=12", "--base", 1, status=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("return", "year=2000"), "Did you mean 'returns'?"),
        (("returns", "year=2000", "log_mean=1"), "Give the row's unit"),
        ((*EDIT, "estimat=5"), "Did you mean 'estimate'?"),
        ((*EDIT, "estimate=-5"), "out of range"),
        ((*EDIT, "estimate"), "COLUMN=VALUE"),
        (("returns", "year=2000", "unit=XX", "sea_age=1SW", "log_mean=5"), "unknown unit 'XX'"),
        (("returns", "year=2030", "unit=LB", "sea_age=1SW", "log_mean=5", "log_sd=0.1"), "2023"),
    ],
)
def test_a_bad_edit_is_refused(workspace, words, message):
    assert message in versions("edit", workspace.path, *words, status=2)
    assert workspace.latest() == 1


def test_serve_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["serve", str(tmp_path)])
    assert (result.exit_code, "salmon-mcmc[web]" in result.output) == (2, True)
