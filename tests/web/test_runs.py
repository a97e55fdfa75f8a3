"""A run's model and options, its page, its report and its tables."""

import html
import io
import re
import time

import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.run import open_run
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.workspace import job, runs
from salmon_mcmc.workspace.store import open_workspace
from salmon_mcmc.workspace.uploads import replacement
from tests.web.made_up import entered, finish
from tests.web.serving import JSON, signed_in
from tests.workspace.helpers import QUICK_FIT, save, wait_for


@pytest.mark.parametrize(("field", "text"), [("preset", "bayesian"), ("seasons", "0")])
def test_a_bad_model_or_number_of_seasons_starts_nothing(client, workspace, field, text):
    answer = client.post("/runs", data={"author": "me", field: text}, headers=JSON)
    assert field in answer.json["problems"][0]
    assert not runs.list_runs(workspace)


def words_of(response):
    assert response.status_code == 200, response.text
    visible = re.sub(r"(?s)<(script|style)\b.*?</\1>|<[^>]+>", " ", response.text)
    return " ".join(html.unescape(visible).split())


def headline_of(entry):
    return sm.open_forecast(entry.fit_folder, folder=entry.folder).verdicts[0].headline


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"quota-greenland": "1500"}, "Quota West Greenland: 0 t and 1,500 t."),
        ({"quota-greenland": "2.5, 5"}, "Quota West Greenland: 0 t, 2.5 t and 5 t."),
        ({"quota-greenland": "0:0.9:0.3"}, "Quota West Greenland: 0 to 0.9 t in steps of 0.3 t."),
        (
            {"years": "2", "homewater": "recent"},
            "Forecast for 2023–2024. Home waters take their recent catch.",
        ),
        ({"homewater": "rate"}, "Home waters take fish at their recent rates."),
    ],
)
def test_options_are_given_back_as_they_are_read(client, fields, words):
    assert words in client.get("/runs/options", query_string=fields).json["options"]


@pytest.mark.parametrize(
    "fields", [{"quota-greenland": "1,500"}, {"quota-greenland": "2,5"}, {"years": "2,5"}, {"seasons": "1.5"}]
)
def test_a_number_that_can_be_read_in_two_ways_starts_nothing(client, workspace, fields):
    refusal = client.post("/runs", data={"author": "me", **fields}, headers=JSON).json["problems"]
    assert client.get("/runs/options", query_string=fields, headers=JSON).json["problems"] == refusal
    assert not runs.list_runs(workspace)


def test_the_list_has_the_doubts_beside_the_advice(client, workspace, monkeypatch):
    finish(entered(workspace, years=1))
    doubts = [Finding("River A rests on a prior.", "It leans low.", "warning")]
    monkeypatch.setattr("salmon_mcmc.life_cycle.sentences.forecast.doubt_findings", lambda *_: doubts)
    assert "⚠ River A rests on a prior." in words_of(client.get("/runs"))


@pytest.mark.slow
def test_the_list_follows_a_forecast_from_the_command_line(client, workspace):
    entry = finish(entered(workspace, quotas={"greenland": "7"}, seasons=1))
    before = headline_of(entry)
    assert before in words_of(client.get("/runs"))
    sm.forecast(entry.folder, quotas={"greenland": [9]}, seasons=2)
    page = words_of(client.get("/runs"))
    assert headline_of(entry) in page and before not in page
    assert "0 t and 9 t" in page and "judging 2 fishing seasons" in page


@pytest.mark.slow
def test_other_options_have_their_own_report_and_can_be_compared(client, workspace):
    first = finish(entered(workspace, quotas={"greenland": "7"}, seasons=1))
    other = finish(entered(workspace, draws_of=1, quotas={"greenland": "9"}, seasons=2))
    finish(entered(workspace, overrides={"model.preset": "hierarchical"}, years=1))
    report = client.get("/runs/2/files/report.html")
    assert headline_of(other) in words_of(report) and headline_of(first) not in words_of(report)
    assert '<a href="/runs/2">← Back to run 2</a>' in report.text
    assert "Back to run" not in client.get("/runs/2/files/report.html?download=1").text

    options, models = (words_of(client.get(f"/runs/compare?run=1&run={number}")) for number in (2, 3))
    assert all(text in options for text in (headline_of(first), headline_of(other), "and 7 t", "and 9 t"))
    assert "The published model" in models and "The hierarchical model" in models
    pages = [words_of(client.get(f"/runs{path}")) for path in ("", "/1", "/2", "/3")]
    for page in (*pages, options, models, words_of(report)):
        assert not re.findall(r".{0,60}(?:(?<!\w)--[a-z]|[`“]salmon-mcmc ).{0,60}", page)

    sm.forecast(first.folder, out=other.folder, quotas={"greenland": [11]}, seasons=1)
    assert "11 t" in words_of(client.get("/runs/2/files/report.html"))


@pytest.mark.parametrize("seconds", [0, 60])
def test_cancel_stops_a_run_that_is_writing_its_report(workspace, monkeypatch, seconds):
    entry, outlasted = entered(workspace, years=1), []

    def report(run):
        runs.stored_run(workspace.path, 1).cancel_file.touch()
        for _ in range(100 * seconds):
            time.sleep(0.01)
        outlasted.append(seconds)

    monkeypatch.setattr(job, "_fit", lambda entry: sm.open_run(entry.folder))
    monkeypatch.setattr(sm, "report", report)
    job.carry_out(entry)
    assert runs.stored_run(workspace.path, 1).stage == "cancelled" and 60 not in outlasted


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


@pytest.mark.slow
def test_the_surplus_is_the_advice_for_rivers_on_every_page(tmp_path, bundled):
    workspace = open_workspace(tmp_path, create=True)
    save(workspace, None, replacement(workspace, sm.load_dataset(bundled / "eight_rivers")))
    client, first = signed_in(workspace), finish(entered(workspace, years=1))
    job.carry_out(entered(workspace, draws_of=first.number, years=1, homewater="rate"))
    fish = pd.read_csv(io.BytesIO(client.get("/runs/2/files/surplus.csv").data)).set_index("group")["fish"]
    total = f"{fish[list(workspace.dataset().units)].floordiv(1).sum():,.0f} fish"
    assert words_of(client.get("/runs")).count(f"in home waters: {total}") == 2
    assert f"in home waters: {total}" in words_of(client.get("/runs/2"))
    assert f"The surplus of all stocks is {total}" in words_of(client.get("/runs/compare?run=1&run=2"))
