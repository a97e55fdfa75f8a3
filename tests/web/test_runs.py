"""A run's model and seasons, its page and its tables."""

import io

import pytest

from salmon_mcmc.engine.run import open_run
from salmon_mcmc.workspace import runs
from tests.web.serving import JSON
from tests.workspace.helpers import QUICK_FIT, wait_for


@pytest.mark.parametrize(("field", "text"), [("preset", "bayesian"), ("seasons", "0")])
def test_a_bad_model_or_number_of_seasons_starts_nothing(client, workspace, field, text):
    answer = client.post("/runs", data={"author": "me", field: text}, headers=JSON)
    assert field in answer.json["problems"][0]
    assert not runs.list_runs(workspace)


@pytest.mark.slow
def test_a_run_takes_a_preset_and_seasons_and_gives_its_tables(client, workspace):
    openpyxl = pytest.importorskip("openpyxl")
    client.post("/runs", data={"author": "me", "preset": "hierarchical", "seasons": 1, **QUICK_FIT})
    wait_for(lambda: not runs.read_run(workspace, 1).active, 900)
    entry = runs.read_run(workspace, 1)
    assert entry.stage == "finished", entry.outcome
    assert open_run(entry.folder).model.data.model.preset == "hierarchical"
    assert workspace.dataset().model.preset == "published"
    page = client.get("/runs/1").text
    assert all(text in page for text in ("the hierarchical model", "for the 2023 season,", "advice assumes"))
    assert '<option value="hierarchical" selected>' in client.get("/runs").text
    assert (
        len(openpyxl.load_workbook(io.BytesIO(client.get("/runs/1/files/tables.xlsx").data)).sheetnames) > 5
    )
