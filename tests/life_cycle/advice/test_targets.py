from dataclasses import replace

import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.targets import advice_targets, group_objectives, rule_targets
from salmon_mcmc.life_cycle.data.dataset import Objective, Rule
from tests.life_cycle.model.cases import tiny_dataset


def with_objectives(*objectives):
    """The complex west has the units A, B and D, and east has C."""
    data = tiny_dataset(units=4, years=3)
    groups = {**data.groups, "AB": (0, 1), "BD": (1, 3), "AC": (0, 2)}
    return replace(
        data, groups=groups, objectives=tuple(Objective(g, "2SW", *rest) for g, *rest in objectives)
    )


def test_a_complex_has_the_sum_of_its_groups_and_needs_them_all_together():
    data = with_objectives(("AB", 10), ("D", 5), ("AC", 100))
    rows = {(target.group, target.scope): target.objectives for target in advice_targets(data)}
    assert list(rows) == [("AB", "sum"), ("D", "sum"), ("AC", "sum"), ("west", "sum"), ("west", "together")]
    assert rows["west", "sum"] == (Objective("west", "2SW", 15),)
    assert rows["west", "together"] == data.objectives[:2]


def test_a_group_within_another_is_not_counted_twice():
    assert group_objectives(with_objectives(("A", 4), ("AB", 10), ("D", 5)))["west", "2SW"].value == 15


def test_a_complex_keeps_an_objective_of_its_own():
    data = with_objectives(("A", 4), ("west", 99))
    assert [(t.group, t.scope, t.objectives[0].value) for t in advice_targets(data)] == [
        ("A", "sum", 4),
        ("west", "sum", 99),
        ("west", "together", 4),
    ]


@pytest.mark.parametrize("objectives", [[("AB", 10), ("BD", 5)], [("A", 10, "eggs"), ("B", 5, "fish")]])
def test_objectives_that_have_no_sum_give_none_and_cannot_carry_a_rule(objectives):
    data = with_objectives(*objectives)
    assert [target.scope for target in advice_targets(data) if target.group == "west"] == ["together"]
    quota = replace(data.quotas[0], rule=Rule(0.75, ("west",), ("2SW",), together=False))
    with pytest.raises(sm.InputError, match="needs a 2SW objective for 'west'"):
        rule_targets(data, quota)
