"""Verdicts on chances that are made up, in numbers and in words."""

from dataclasses import replace

import numpy as np
import pytest

from salmon_mcmc.life_cycle.advice.results import TARGET_LABELS, Projected
from salmon_mcmc.life_cycle.advice.targets import all_targets
from salmon_mcmc.life_cycle.data.dataset import Quota, Rule
from salmon_mcmc.life_cycle.paper.options import rule_table
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.words import amount, percent
from tests.life_cycle.model.cases import case

SHARED = Quota("sea", 0.5, 3.0, 0.0, {"winter": 1.0}, Rule(0.75, ("A", "B"), ("2SW",), together=True))
ALONE = replace(SHARED, share=1.0, rule=replace(SHARED.rule, together=False))


@pytest.fixture
def forecast(monkeypatch):
    def made_up(by_tonnes, *, quota=SHARED, other=None, homewater="zero", capped=0.0, caught=1.0):
        """`by_tonnes` gives the chances of B, and of all at once, in two years. A does better."""
        data = replace(case("full"), quotas=(quota, replace(SHARED, name="other", rule=None)))
        model = type("Model", (), {"data": data})
        monkeypatch.setattr("salmon_mcmc.life_cycle.advice.results.life_cycle_of", lambda run: model)
        targets = all_targets(data)
        is_a = np.array([target.group == "A" for target in targets])

        def chances(given):  # A last option, with the other quota, fails.
            return np.where(is_a, 0.99, np.array([*given.values(), (0, 0)])[..., None])

        tonnes = np.array([*((each, 0.0) for each in by_tonnes), (0, 99)])
        asked = np.broadcast_to(tonnes[:, :1, None], (len(tonnes), 2, 1))
        arrays = {
            **{f"target_{key}": np.array([getattr(each, key) for each in targets]) for key in TARGET_LABELS},
            **{"year": np.array([2010, 2011]), "quota": ["sea", "other"], "fishery": ["winter"]},
            **{"tonnes": tonnes, "fish_asked": asked, "fish_caught": asked * np.where(asked > 50, caught, 1)},
            "probability_capped": capped * (asked > 50),
            "probability": chances(by_tonnes),
            "mcse": np.full_like(chances(by_tonnes), 0.005),
        }
        if other:
            arrays["other_probability"] = chances(other)[..., [bool(each.quota) for each in targets]]
            arrays["other_mcse"] = np.zeros_like(arrays["other_probability"])
        return WordedForecast(Projected(arrays, {"seasons": None, "homewater": homewater}, "", True), None)

    return made_up


def test_an_option_must_pass_in_every_year(forecast):
    found = forecast({0: (0.9, 0.9), 50: (0.9, 0.8), 100: (0.9, 0.7)}).verdicts[0]
    assert (found.largest, found.refused, found.seasons) == (50, 100, (2010, 2011))
    assert found.headline == (
        "Quota sea: for the 2010–2011 seasons, the largest catch option that meets the rule is 50 t a "
        "season. The catch is limited by River B."
    )
    assert "At 50 t the lowest chance is 80.0% (2011). At 100 t the lowest chance is 70.0%" in str(found)
    assert "Monte Carlo" not in found.reasons and "capped" not in found.reasons


def test_no_option_passing_is_an_answer(forecast):
    found = forecast({0: (0.9, 0.4), 50: (0.9, 0.3)}).verdicts[0]
    assert found.largest is None
    assert found.headline.endswith("not even zero. The stock furthest from its objective is River B.")
    assert "With no catch the lowest chance is 40.0% (2011)." in found.reasons


@pytest.mark.parametrize(
    ("chances", "words"),
    [
        ({0: (0.9, 0.9), 50: (0.9, 0.9)}, "50 t a season, the largest tried."),
        ({0: (0.9, 0.9), 50: (0.9, 0.1)}, "a catch of zero meets the rule, but 50 t a season does not."),
        ({0: (0.9, 0.9)}, "and no other was tried."),
    ],
)
def test_the_answer_says_when_the_options_ran_out(forecast, chances, words):
    assert words in forecast(chances).verdicts[0].headline


def test_a_close_call_and_a_capped_catch_are_named(forecast):
    found = forecast({0: (0.9, 0.9), 100: (0.9, 0.745)}, capped=0.25).verdicts[0]
    assert found.close == (100,) and "The result at 100 t is within Monte Carlo error" in found.reasons
    assert "capped: at 100 t, the chance of that is 25.0%" in found.reasons


@pytest.mark.parametrize(
    ("capped", "caught", "largest"), [(0.3, 0.9, 50), (0.2, 0.9, 100), (0.9, 0.999, 100), (1.0, 0.01, 50)]
)
def test_the_fish_must_supply_an_option_with_the_chance_of_the_rule(forecast, capped, caught, largest):
    result = forecast({0: (0.9, 0.9), 50: (0.9, 0.9), 100: (0.9, 0.755)}, capped=capped, caught=caught)
    found, supplied = result.verdicts[0], largest == 100
    assert (found.largest, found.short_of_fish, bool(found.close)) == (largest, not supplied, supplied)
    assert ("too few fish to supply 100 t" in found.headline) != supplied
    groups = type("Groups", (), {"names": {"A": "A", "B": "B"}})
    assert rule_table(result, SHARED, SHARED.rule, groups)["Rule met"].xs(100, level=1).all() == supplied


def test_without_a_sharing_agreement_the_headline_gives_both_answers(forecast):
    good, poor = {0: (0.9, 0.9), 50: (0.9, 0.8), 100: (0.9, 0.7)}, {0: (0.9, 0.6), 50: (0, 0), 100: (0, 0)}
    assert forecast(good, other=poor, quota=ALONE).verdicts[0].headline == (
        "Quota sea: for the 2010–2011 seasons, if all fishing in home waters stops, the largest catch option "
        "that meets the rule is 50 t a season. If home catches stay as in the last five years, no catch "
        "option meets the rule, not even zero. The catch is limited by River B."
    )
    found = forecast(poor, other=good, quota=ALONE, homewater="recent").verdicts[0]
    assert (found.largest, found.other.largest) == (None, 50)
    assert "If all fishing in home waters stops, the largest catch option" in found.headline
    assert "home" not in forecast(good, other=poor).verdicts[0].headline


def test_an_older_forecast_names_its_condition_and_what_it_lacks(forecast):
    headline = forecast({0: (0.9, 0.9)}, quota=ALONE).verdicts[0].headline
    assert "if all fishing in home waters stops" in headline and "Forecast again for the answer" in headline


def test_a_quota_without_a_rule_gets_no_limit(forecast):
    found = forecast({0: (0.9, 0.9)}).verdicts[1]
    assert found.largest is None and "no rule" in found.headline


def test_a_chance_is_never_rounded_up_to_a_rule():
    chances = (0.9499, 0.95, 0.29, 0.58, 1)
    assert list(map(percent, chances)) == ["94%", "95%", "29%", "58%", "100%"]


def test_fish_are_given_to_a_few_digits():
    assert list(map(amount, (0.5, 1274.3, 999_900, 3_412_000))) == [
        "0.5",
        "1,270",
        "1 million",
        "3.41 million",
    ]
