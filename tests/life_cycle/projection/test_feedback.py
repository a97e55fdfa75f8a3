"""Rules with feedback: what they see, what they take, and that nothing else decides the results."""

import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.projection import assessing
from tests.life_cycle.model.cases import case, tiny_dataset
from tests.life_cycle.projection.projecting import project, run_of

SHORT = {"chains": 16, "draws": 40, "seed": 1, "workers": 1, "progress": False}


def rows_of(table, rule):
    return table[table["rule"] == rule].drop(columns="rule").reset_index(drop=True)


def test_a_rule_that_allows_nothing_gives_the_closed_rules_fish(run):
    worlds = {"as-fitted": {}, "poor": {"sea_survival": 0.7}}
    found = project(run, {"nothing": lambda data: {}}, worlds, replicates=5)
    for table in (found.true_states, found.replicates, found.projection):
        pd.testing.assert_frame_equal(rows_of(table, "nothing"), rows_of(table, "closed"), check_exact=True)
    assert found.true_states.query("year == 2015")["returns"].nunique() == 2 * 5 * 6
    fewer = project(run, {"nothing": lambda data: 0}, worlds, replicates=2).true_states
    pd.testing.assert_frame_equal(fewer, found.true_states.query("replicate <= 2").reset_index(drop=True))


def test_a_rule_sees_the_past_under_the_runs_own_model_whatever_the_world():
    data = replace(case("covariates"), model=replace(case("covariates").model, fresh_water="hierarchical"))
    run, seen = run_of(data), []
    worlds = {"warm": {"covariates": {"index": [1, 2, 3]}}}
    project(run, {"spy": lambda data: seen.append(data) or 0}, worlds, years=3, replicates=1)
    assert [each.years[-1] for each in seen] == [2009, 2010, 2011]
    assert sm.digest(seen[0]) == sm.digest(data)
    assert all(each.later is None and each.model == data.model for each in seen)
    assert seen[-1].covariates["index"][-2:, 0].tolist() == [1, 2]

    def reference_eggs(data):
        return sm.LifeCycleModel(data).structure.parts.fresh_water.reference_eggs.tolist()

    assert reference_eggs(seen[-1]) == reference_eggs(data) != reference_eggs(replace(seen[-1], inputs={}))


def test_a_functions_catches_are_taken_as_far_as_the_fish_are_there(run):
    rules = {
        "fish": lambda data: {"west": 30, "C": 1e9},
        "rates": lambda data: {
            "home_rate": {"B": 0.25},
            "home_fish": [[1], [2]],
            "quotas": {"offshore": 0.01},
        },
    }
    found = project(run, rules, years=1, replicates=1)
    fish, rates = (rows_of(found.replicates, name).set_index("group") for name in rules)
    assert fish["caught"][["A", "B"]].tolist() == pytest.approx(
        30 * fish["returns"][["A", "B"]] / fish["returns"][["A", "B"]].sum(), abs=1e-3
    )
    assert (fish["allowed"]["C"], fish["caught"]["C"]) == (1e9, fish["returns"]["C"])
    assert rates["caught"].tolist() == pytest.approx([3, 3 + rates["returns"]["B"] / 4, 3, 0.01], abs=1e-3)


def test_the_five_year_mean_by_hand():
    data = tiny_dataset(fisheries=False, gaps=False)
    objective = replace(data.objectives[0], group="B", sea_age="total", measure="fish", value=100.0)
    data = replace(data, objectives=(objective,), prespawn_survival=np.ones_like(data.prespawn_survival))
    rules = {"mean": {"home_surplus": "five-year mean"}}
    (row,) = rows_of(project(run_of(data), rules, years=1, replicates=1).replicates, "mean").itertuples()
    mean = np.exp(data.returns_log_mean[:, -5:, 1]).mean(axis=1).sum()
    assert (row.expected_q50, row.allowed) == pytest.approx((mean, mean - 100), abs=1e-3)


def test_knowing_the_returns_leaves_just_the_objective(run):
    rule = {"home_surplus": "true returns", "release": "2SW", "quota": {"offshore": 0.05}}
    rules = {"known": rule, "erring": rule | {"implementation_cv": 0.2}}
    opened = project(run, rules, replicates=4).replicates.query("allowed > 0 and group != 'offshore'")
    assert rows_of(opened, "known")["met"].all() and len(rows_of(opened, "known")) > 20
    assert not rows_of(opened, "erring")["met"].all()


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (None, "must return the catches"),
        (100, "must return the catches"),
        ({"Z": 1}, "unknown unit 'Z'"),
        ({"A": -1}, "0 or more"),
        ({"A": np.nan}, "0 or more"),
        ({"home_rate": 2}, "from 0 to 1"),
        ({"home_fish": 1, "quota": {}}, "Did you mean 'quotas'"),
    ],
)
def test_a_bad_answer_is_a_failure_in_words(run, answer, said):
    found = project(run, {"bad": lambda data: answer}, years=2, replicates=1)
    assert said in found.failures["error"].item() and "bad: no result" in repr(found)


def test_an_error_costs_its_own_replicate_and_is_tried_again(run, tmp_path):
    def fussy(data):
        if len(data.years) == 10 and np.nanmean(data.returns_log_mean[:, -1]) > middle:
            raise ZeroDivisionError("too many")
        return {"A": 5}

    seen = []
    whole = project(run, {"r": lambda data: seen.append(data) or {"A": 5}}, years=2, replicates=6)
    means = [np.nanmean(data.returns_log_mean[:, -1]) for data in seen[1::2]]
    middle = np.median(means)
    found = project(run, {"r": fussy}, years=2, replicates=6, out=tmp_path)
    failed = [number for number, mean in enumerate(means, 1) if mean > middle]
    stored = pd.read_csv(tmp_path / "failures.csv")
    assert stored.values.tolist() == [
        ["as-fitted", "r", n, 2011, "ZeroDivisionError: too many"] for n in failed
    ]
    expected = rows_of(whole.true_states.query("replicate not in @failed"), "r")
    pd.testing.assert_frame_equal(rows_of(found.true_states, "r"), expected)
    assert found.overview["futures"].tolist() == [6, 3]
    assert "r failed in 3 of 6 replicates." in (tmp_path / "projection.html").read_text()

    middle = np.inf
    assert project(run, {"r": fussy}, years=2, replicates=6, out=tmp_path).failures.empty
    assert not (tmp_path / "failures.csv").exists()


def test_a_function_that_cannot_travel_runs_here(run, caplog):
    lock = threading.Lock()
    found = project(run, {"r": lambda data: {"A": 1 + lock.locked()}}, years=1, replicates=1, workers=2)
    assert "runs in this process" in caplog.text and found.replicates["caught"].max() == 1


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return sm.fit(case("no_gaps"), **SHORT).save(tmp_path_factory.mktemp("feedback") / "run")


def test_the_first_advice_is_that_of_the_commands_and_short_refits_are_counted(fitted, monkeypatch):
    monkeypatch.setattr(assessing, "_least_ess", lambda read, chains: 99)
    monkeypatch.setattr(assessing, "_MOST_TOP_UPS", 1)
    rules = {"home": {"home_surplus": 0.4}, "sea": {"quota": {"offshore": "advice"}}}
    found = project(fitted, rules, years=2, replicates=1)
    first = found.replicates.query("year == 2010").set_index(["rule", "group"])["allowed"]
    surplus = sm.surplus(fitted, probability=0.4).set_index("group")["fish"]
    assert first["home"][["A", "B", "C"]].tolist() == pytest.approx(surplus[["A", "B", "C"]], abs=0.011)
    assert surplus.max() > 0
    sm.forecast(fitted, seasons=1)
    assert first["sea", "offshore"] == (sm.open_forecast(fitted).verdicts[0].largest or 0)
    assert found.replicates.groupby(["rule", "year"])["converged"].all().tolist() == [1, 1, 1, 0, 1, 0]
    assert "home: 1 of 1 refits fell short" in repr(found)


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


@pytest.mark.slow
def test_the_results_do_not_depend_on_the_workers_or_on_a_kill(fitted, tmp_path):
    distributed = pytest.importorskip("distributed")
    plan = tmp_path / "plan.toml"
    plan.write_text("[world.a]\n[rule.advice]\nhome_surplus = 0.5\nimplementation_cv = 0.1")

    def made(name, **options):
        found = sm.project(
            fitted, plan=plan, years=2, replicates=3, out=tmp_path / name, progress=False, **options
        )
        assert found.failures.empty
        return tables_in(tmp_path / name)

    rules = {"mine": lambda data: {"A": float(np.exp(data.returns_log_mean[0, -1, 0])) / 10}}
    expected = made("one", workers=1, rules=rules)
    assert len(expected) == 6 and made("two", workers=2, rules=rules) == expected
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "processes": False,
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, protocol="tcp://", **options) as cluster:
        assert made("dask", scheduler=cluster.scheduler_address, rules=rules) == expected

    words = [
        fitted.path,
        "--plan",
        plan,
        "--years=2",
        "--replicates=1000",
        "--workers=1",
        "--out",
        tmp_path / "k",
    ]
    with subprocess.Popen([sys.executable, "-m", "salmon_mcmc", "project", *words]) as process:
        while len(kept := list(tmp_path.glob("k/work/*/[12].npz"))) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    stamp = kept[0].stat().st_mtime_ns
    kept[1].write_bytes(kept[1].read_bytes()[:100])  # as a power cut may leave it
    assert made("k", workers=1, rules=rules) == expected
    assert kept[0].stat().st_mtime_ns == stamp


def test_a_signal_stops_the_work_and_keeps_what_is_finished(run, tmp_path, caplog):
    def stop(progress):
        if list(tmp_path.glob("work/*/2.npz")):
            signal.raise_signal(signal.SIGINT)
        shown.append(progress)

    shown, rules = [], {"mean": {"home_surplus": "five-year mean"}}
    with pytest.raises(KeyboardInterrupt):
        project(run, rules, out=tmp_path, replicates=1000, progress=stop)
    assert 2 <= len(list(tmp_path.glob("work/*/*.npz"))) < 1000 and not tables_in(tmp_path)
    assert shown[-1].seconds_left > 0 and "go on" in caplog.text


@pytest.mark.slow
def test_the_proof_holds_and_both_controls_fail_it(monkeypatch):
    """The truth is a draw from the assessor's posterior, so its advice must come true as often as it says.

    The stocks are independent, and so are the years of a right assessor: the error is binomial.
    """
    data = sm.simulate(units=12, years=15, fisheries=False, overrides={"model.walks": "independent"}).data
    run = sm.fit(data, **SHORT | {"draws": 100})

    def errors_off(probability, surplus):
        found = project(run, {"r": {"home_surplus": surplus}}, years=5, replicates=6)
        met = found.replicates.query("rule == 'r' and allowed > 0")["met"]
        assert len(met) > 250
        return abs(met.mean() - probability) / np.sqrt(probability * (1 - probability) / len(met))

    assert errors_off(0.75, 0.75) < 3 and errors_off(0.5, 0.5) < 3
    assert errors_off(0.75, "true returns") > 3

    def lagging(self, data, assess=assessing.Assessor.assess):
        self.seen = [*getattr(self, "seen", [data] * 3), data]
        return assess(self, self.seen[-4])

    monkeypatch.setattr(assessing.Assessor, "assess", lagging)
    assert errors_off(0.75, 0.75) > 3
