"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.releases.surface import arguments, losses, surface


@pytest.mark.parametrize("record", sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def test_every_name_argument_flag_and_route_of_a_release_is_still_there(record):
    assert list(losses(json.loads(record.read_text(encoding="utf-8")), surface())) == []


@pytest.mark.parametrize(
    ("today", "loss"),
    [
        (lambda data, years=3, *, seed=1, more=0: 0, None),
        (lambda data, years=3, **options: 0, None),
        (lambda data, years=3: 0, "has lost seed"),
        (lambda data, *, years=3, seed=1: 0, "by position"),
        (lambda data, years=5, *, seed=1: 0, "has the default 5 for years"),
        (lambda data, years=3, *, seed=1, out: 0, "now requires out"),
    ],
)
def test_a_change_of_arguments_is_a_loss_only_if_it_breaks_a_call(today, loss):
    released = {"f": arguments(lambda data, years=3, *, seed=1: 0)}
    found = list(losses(released, {"f": arguments(today)}))
    assert [loss in each for each in found] == [True] if loss else found == []


def test_a_lost_name_is_a_loss():
    assert list(losses({"salmon-mcmc fit": {}}, {})) == ["salmon-mcmc fit is gone"]
