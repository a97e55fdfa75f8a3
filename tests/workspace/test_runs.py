import pytest
from filelock import FileLock

from salmon_mcmc.errors import InputError
from salmon_mcmc.workspace import runs
from tests.workspace.helpers import QUICK_FIT, wait_for


def start(workspace, **options):
    return runs.start_run(workspace, 1, author="an analyst", **options)


def ended(workspace, number):
    wait_for(lambda: not runs.read_run(workspace, number).active)
    return runs.read_run(workspace, number)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": {"chains": 0}}, "chains"),
        ({"forecast": {"quotas": {"greenland": "much"}}}, "neither a tonnage"),
        ({"draws_of": 5}, "no run 5"),
    ],
)
def test_bad_options_start_nothing(workspace, options, message):
    with pytest.raises(InputError, match=message):
        start(workspace, **options)
    assert runs.list_runs(workspace) == []


def test_runs_wait_their_turn_in_limited_number_and_can_be_cancelled_there(workspace, monkeypatch):
    monkeypatch.setattr(runs, "MOST_ACTIVE", 1)
    options = {"quotas": {"greenland": "0,50"}}
    with FileLock(workspace.path / "jobs" / "turn.lock"):
        assert start(workspace, fit=QUICK_FIT, forecast=options).stage == "waiting"
        try:
            with pytest.raises(InputError, match="already under way"):
                start(workspace)
            with pytest.raises(InputError, match="has not finished"):
                start(workspace, draws_of=1)
            assert runs.resume_run(workspace, 1).stage == "waiting"
        finally:
            runs.cancel_run(workspace, 1)
        assert ended(workspace, 1).stage == "cancelled"
    assert runs.usual_options(workspace, 1) == {"forecast": options, "overrides": {}}


def test_a_failure_is_recorded_with_its_cause(workspace):
    (workspace.path / "runs" / "1").mkdir(parents=True)
    (workspace.path / "runs" / "1" / "notes.txt").touch()
    entry = ended(workspace, start(workspace, fit=QUICK_FIT).number)
    assert entry.stage == "failed"
    assert "holds files and is not a run" in entry.outcome["problems"][0]
