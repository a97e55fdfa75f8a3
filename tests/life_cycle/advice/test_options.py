from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.options import ForecastOptions, parse_tonnes


@pytest.fixture(scope="module")
def small(bundled):
    return sm.load_dataset(bundled / "small")


@pytest.mark.parametrize(
    ("text", "tonnes"),
    [
        ("100", [100]),
        ("50,100", [50, 100]),
        ("0,2,5", [0, 2, 5]),
        ("0:150:50", [0, 50, 100, 150]),
        ("0:100:30", [0, 30, 60, 90]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        (" 5, 0:20:10 ,1e3", [5, 0, 10, 20, 1000]),
    ],
)
def test_lists_and_ranges(text, tonnes):
    assert parse_tonnes(text) == tonnes


@pytest.mark.parametrize(
    "text",
    [
        "",
        "0:500",
        "0:500:0",
        "500:0:50",
        "0:9:-1",
        "1,000",
        "nan",
        "inf",
        "1_0",
        "5t",
        "0:1e9:1",
        "1,,2",
        "1,500",
        "2,5",
        "12,5",
    ],
)
def test_text_that_could_be_misread_is_refused(text):
    with pytest.raises(sm.InputError):
        parse_tonnes(text)


@given(st.text("0123456789:,.-+e ", max_size=14))
def test_any_text_gives_rising_options_from_zero_or_a_refusal(small, text):
    try:
        tonnes = ForecastOptions(small, quotas={"faroes": text}).tonnes
    except sm.InputError as error:
        assert "faroes" in str(error) or "too many" in str(error)
    else:
        assert not tonnes[0].any() and np.isfinite(tonnes).all() and (np.diff(tonnes[:, 1]) > 0).all()


def test_zero_comes_first_and_one_quota_varies_at_a_time(small):
    checked = ForecastOptions(small, quotas={"faroes": np.array([20, 10, 20]), "greenland": 5})
    assert checked.tonnes.tolist() == [[0, 0], [5, 0], [0, 10], [0, 20]]


def test_crossed_options_are_every_combination(small):
    checked = ForecastOptions(small, quotas={"greenland": [5], "faroes": range(10, 30, 10)}, crossed=True)
    assert checked.tonnes.tolist() == [[0, 0], [0, 10], [0, 20], [5, 0], [5, 10], [5, 20]]


def test_default_options_are_round_and_follow_the_size_of_the_stock(small):
    tonnes = ForecastOptions(small).tonnes
    assert tonnes.shape == (21, 2)
    for steps in (tonnes[1:11, 0], tonnes[11:, 1]):
        assert steps.tolist() == [steps[0] * count for count in range(1, 11)]
        assert f"{steps[0]:e}"[:4] in ("1.00", "2.00", "5.00")
    smaller = replace(small, returns_log_mean=small.returns_log_mean - np.log(1000))
    np.testing.assert_allclose(ForecastOptions(smaller).tonnes, tonnes / 1000)


def test_data_without_quotas_have_the_one_option(small):
    assert ForecastOptions(replace(small, quotas=()), crossed=True).tonnes.shape == (1, 0)


def test_every_fault_is_listed(small):
    with pytest.raises(sm.InputError) as caught:
        ForecastOptions(small, years=0, homewater="all", quotas={"greenlnd": [1], "faroes": [-5]})
    assert len(caught.value.problems) == 4
    assert "Did you mean 'greenland'?" in str(caught.value) and "negative" in str(caught.value)


@pytest.mark.parametrize(
    "tonnes", [[], [float("nan")], [float("inf")], [True], None, ["100"], [[1]], 10**400]
)
def test_values_that_are_no_tonnage_are_refused(small, tonnes):
    with pytest.raises(sm.InputError, match="faroes"):
        ForecastOptions(small, quotas={"faroes": tonnes})


def test_more_options_than_memory_would_hold_are_refused(small):
    with pytest.raises(sm.InputError, match="too many"):
        ForecastOptions(small, quotas={"greenland": "0:999:1", "faroes": "0:999:1"}, crossed=True)


@pytest.mark.parametrize("options", [{"years": 101}, {"years": 2025}, {"seasons": 2025}, {"seasons": 100}])
def test_over_a_hundred_years_are_refused_before_any_fit(small, options, tmp_path):
    assert ForecastOptions(small, years=100).years == 100
    with pytest.raises(sm.InputError, match="at most 100"):
        sm.assess(small, out=tmp_path / "run", workers=1, **options)
    assert not (tmp_path / "run").exists()
