"""Reading a plan, and what is said of the slope."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.life_cycle.projection.reading import _RULE_KEYS, _WORLD_KEYS, read_plan
from tests.life_cycle.model.cases import case
from tests.life_cycle.projection.projecting import project, run_of


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[rules.a]", "p.toml, rules: unknown key 'rules'. Did you mean 'rule'?"),
        ("[rule.a]\nhome_harvst = 1", "rule.a.home_harvst: unknown key 'home_harvst'. Did you mean 'home_h"),
        ("[rule.a]\nhabitat = { wets = 2 }", "rule.a.habitat: unknown unit 'wets'. Did you mean 'west'?"),
        ("[rule.a]\nhome_rate = 1.2", "rule.a.home_rate: '1.2' is out of range"),
        ("[rule.a]\nhome_harvest = 50", "is a rate above 1"),
        ("[rule.a]\nstocked_smolts = { A = -5 }", "rule.a.stocked_smolts.A: '-5' is out of range"),
        ("[rule.a]\nhome_surplus = 75", "it must be above 0 and below 1"),
        ("[rule.a]\nhome_surplus = 'five year average'", "Did you mean 'five-year mean'?"),
        ("[rule.a]\nhome_surplus = 0.75\nhome_harvest = 1", "both set the catch at home"),
        ("[rule.a]\nrelease = '2SW'", "nothing is hooked at home"),
        ("[rule.a]\nhome_rate = 0.1\nrelease_mortality = 0.1", "name the sea age"),
        ("[rule.a]\nquota = { ofshore = 1 }", "unknown quota 'ofshore'. Did you mean 'offshore'?"),
        ("[rule.a]\nquota = { offshore = nan }", "out of range"),
        ("[rule.a]\nfunction = 'print'", "only Python can give one"),
        ("[rule.a]\nhabitat = { A = 2, 'River A' = 3 }", "give one unit two values"),
        ("[rule]\na = 1", "rule.a: it must be a table"),
        ("[world.w]\nsea_survival = -0.2", "world.w.sea_survival: '-0.2' is out of range"),
        ("[world.w]\nmodel = { recruitment_slop = 0.3 }", "Did you mean 'recruitment_slope'?"),
        ("[world.w]\nmodel = { recruitment_slope = 0.3 }", "world.w.model: .*needs the hierarchical"),
        ("[world.w]\nmodel = { density_dependence = true }", "world.w.model: .*egg_capacity"),
        ("[world.w]\ncovariates = { sst = 1 }", "no covariate drives"),
        ("[world.w", "p.toml is not valid TOML"),
        ("format = 2", "reads format 1"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(run, tmp_path, text, said):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(sm.InputError, match=said.replace("?", r"\?")):
        sm.project(run, plan=tmp_path / "p.toml", out=tmp_path / "out", years=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", [{"years": 0}, {"years": 2.5}, {"replicates": 0}, {"plan": "none.toml"}])
def test_bad_options_are_refused(run, options):
    with pytest.raises(sm.InputError, match=r"must be a"):
        sm.project(run, **options)


_KEYS = st.sampled_from([*_RULE_KEYS, *_WORLD_KEYS, "A", "west", "offshore", "temperature"])
_VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.sampled_from(["2SW", "advice", ""]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(["world", "rule"]), st.dictionaries(_KEYS, _VALUES, max_size=2))
def test_any_plan_is_read_as_numbers_or_refused_in_words(kind, table):
    try:
        plan = read_plan(case("covariates"), 3, {"world": {"a": {}}} | {kind: {"a": table}})
    except sm.InputError as error:
        assert all(problem.startswith(f"plan, {kind}.a") for problem in error.problems)
    else:
        arrays = [*vars(plan.rules[-1]).values(), plan.worlds[0].sea_survival]
        assert all(
            np.isfinite(each).all() and (each >= 0).all() for each in arrays if type(each) is np.ndarray
        )


def test_a_unit_wins_over_its_group_and_a_closed_rule_is_added():
    plan = read_plan(case("full"), 3, rules={"closed": {"habitat": {"River B": 3, "west": 2}}})
    assert [rule.name for rule in plan.rules] == ["closed altogether", "closed"]
    assert plan.rules[1].habitat.tolist() == [2, 3, 1]


@pytest.mark.parametrize("name", ["full", "hierarchical", "all_variants"])
def test_the_usual_worlds_try_the_slope_once_it_matters(name):
    data = case(name)
    short, long = (read_plan(data, years) for years in (3, 4))
    assert [world.model for world in short.worlds] == [data.model]
    assert [rule.name for rule in long.rules] == ["closed", "half", "today"]
    tried = [(world.model.recruitment_slope, world.sea_survival[0]) for world in long.worlds]
    assert tried == [(slope, sea) for slope in (0.05, 0.25, 0.45) for sea in (1, 0.8)]
    assert all(world.model.is_hierarchical("fresh_water") for world in long.worlds)
    assert all(world.model.covariates == data.model.covariates for world in long.worlds)


def test_the_slope_is_named_from_the_year_in_which_it_matters(run):
    fixed = run_of(with_overrides(case("hierarchical"), {"model.recruitment_slope": 0.3}))
    said = ["fixed at 0.3." in " ".join(project(fixed, years=years).conditions) for years in (3, 4)]
    assert said == [False, True]
    assert ["explode" in repr(project(run, years=years)) for years in (3, 6)] == [False, True]
