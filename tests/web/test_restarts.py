from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException

import psutil
import pytest

from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.engine.run import open_run
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.workspace import runs
from salmon_mcmc.workspace.cells import Cell
from salmon_mcmc.workspace.store import open_workspace
from tests.web.serving import edits
from tests.workspace.helpers import QUICK_FIT, value, wait_for


@pytest.mark.slow
def test_killing_the_server_among_saves_loses_none_that_it_confirmed(serve, workspace):
    server, confirmed = serve(workspace.path), []

    def keep_saving(unit):
        with suppress(OSError, HTTPException):
            for year in range(1993, 2023):
                cell = Cell("homewater_catches", (str(year), unit, "1SW"), "catch")
                draft = server.ask("/drafts", {"edits": edits({cell: "9500"})}).headers["Location"]
                saved = server.ask(f"{draft}/save", {"author": unit, "comment": year}).headers["Location"]
                assert saved.startswith("/versions/")
                confirmed.append(cell)

    with ThreadPoolExecutor(2) as pool:
        editors = [pool.submit(keep_saving, unit) for unit in ("LB", "IR")]
        wait_for(lambda: len(confirmed) >= 4 or any(editor.done() for editor in editors))
        server.kill()
    assert [editor.exception() for editor in editors] == [None, None]

    reopened = open_workspace(workspace.path)
    assert {value(reopened, cell) for cell in confirmed} == {"9500"}
    assert all(digest(reopened.dataset(each.number)) == each.digest for each in reopened.versions())


@pytest.mark.slow
def test_a_run_survives_a_cancel_its_own_death_and_the_servers(serve, workspace, tmp_path):
    options = QUICK_FIT | {"warmup": 3000}
    server = serve(workspace.path)

    def under_way():
        status = server.status(1)
        assert status["active"], status
        return (status["fraction"] or 0) > 0

    assert server.ask("/runs", {"author": "an analyst", **options}).headers["Location"] == "/runs/1"
    wait_for(under_way)
    server.ask("/runs/1/cancel", {})
    wait_for(lambda: not server.status(1)["active"])
    assert server.status(1)["stage"] == "cancelled"

    server.ask("/runs/1/resume", {})
    wait_for(lambda: server.status(1)["stage"] == "fitting")
    for job in psutil.Process(server.process.pid).children():
        job.kill()
    wait_for(lambda: server.status(1)["stage"] == "interrupted")
    assert "Resume" in server.ask("/runs/1").text

    server.ask("/runs/1/resume", {})
    old_token = server.token
    server.kill()
    assert runs.read_run(workspace, 1).active
    server = serve(workspace.path)
    assert server.token != old_token
    wait_for(lambda: not server.status(1)["active"])
    assert "Quota West Greenland" in server.ask("/runs/1").text

    run = open_run(workspace.path / "runs" / "1")
    unbroken = fit(workspace.dataset(1), out=tmp_path / "unbroken", progress=False, **options)
    assert (run.draws("pfa") == unbroken.draws("pfa")).all()
    assert run.record.digest == workspace.version(1).digest
