from dataclasses import replace

import pandas as pd
import pytest

from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.advice.verdicts import percent, verdict_on
from salmon_mcmc.life_cycle.data.dataset import Quota, Rule
from tests.life_cycle.model.cases import case

QUOTA = Quota("sea", 1.0, 3.0, 0.0, {"winter": 1.0}, Rule(0.75, ("A", "B"), ("2SW",), together=True))


def verdict(by_tonnes, *, capped=0.0, quota=QUOTA):
    """`by_tonnes` gives the chances in two years. An option with another quota, which fails, is added."""
    rows = [(tonnes, 0, *pair) for tonnes, chances in by_tonnes.items() for pair in enumerate(chances, 2010)]
    rules = pd.DataFrame([*rows, (0, 99, 2010, 0.0)], columns=["sea_t", "other_t", "year", "probability"])
    rules = rules.assign(
        quota="sea", judged=True, mcse=0.005, required=0.75, passes=rules["probability"] >= 0.75
    )
    catches = rules.assign(
        fishery="winter", fish_asked=rules["sea_t"], probability_capped=capped * (rules["sea_t"] > 0)
    )
    data = case("full")
    return verdict_on(
        data, quota, Reach(data, quota, 2), rules[["sea_t", "other_t"]].drop_duplicates(), rules, catches
    )


def test_an_option_must_pass_in_every_year():
    found = verdict({0: (0.9, 0.9), 50: (0.9, 0.8), 100: (0.9, 0.7)})
    assert (found.largest, found.seasons) == (50, (2010, 2011))
    assert (
        found.headline == "Quota sea: for the 2010–2011 seasons, "
        "the largest catch option that meets the rule is 50 t a season."
    )
    assert (
        "At 50 t the lowest chance is 80.0% (2011). At 100 t the lowest chance is 70.0% (2011)."
        in found.reasons
    )
    assert "Monte Carlo" not in found.reasons and "capped" not in found.reasons


def test_no_option_passing_is_an_answer():
    found = verdict({0: (0.9, 0.4), 50: (0.9, 0.3)})
    assert found.largest is None and found.headline.endswith("no catch option meets the rule, not even zero.")
    assert "With no catch the lowest chance is 40.0% (2011)." in found.reasons


@pytest.mark.parametrize(
    ("chances", "ending"),
    [
        ({0: (0.9, 0.9), 50: (0.9, 0.9)}, "50 t a season, the largest tried."),
        ({0: (0.9, 0.9), 50: (0.9, 0.1)}, "a catch of zero meets the rule, but 50 t a season does not."),
        ({0: (0.9, 0.9)}, "and no other was tried."),
    ],
)
def test_the_answer_says_when_the_options_ran_out(chances, ending):
    assert verdict(chances).headline.endswith(ending)


def test_a_close_call_and_a_capped_catch_are_named():
    reasons = verdict({0: (0.9, 0.9), 50: (0.9, 0.745)}, capped=0.25).reasons
    assert "The result at 50 t is within Monte Carlo error" in reasons
    assert "capped: at 50 t, the chance of that is 25.0%" in reasons


def test_a_quota_without_a_rule_gets_no_limit():
    found = verdict({0: (0.9, 0.9)}, quota=replace(QUOTA, rule=None))
    assert found.largest is None and "no rule" in found.headline


def test_a_chance_is_never_rounded_up_to_a_rule():
    assert [percent(chance) for chance in (0.9499, 0.95, 0.29, 0.58, 1)] == [
        "94%",
        "95%",
        "29%",
        "58%",
        "100%",
    ]
