"""Points, draws and the stored variables."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from tests.life_cycle.model.cases import CASES, case, plausible_point


@pytest.mark.parametrize("name", CASES)
def test_a_stored_draw_gives_its_point_back(name):
    model = LifeCycleModel(case(name))
    point = plausible_point(model)
    draw = model.draw_of(point)
    shapes = {v.name: tuple(len(model.coords[dim]) for dim in v.dims) for v in model.variables}
    assert {key: values.shape for key, values in draw.items()} == shapes
    assert all(values.size for values in draw.values())
    back = model.point_of({key: values.astype(np.float32) for key, values in draw.items()})
    assert back.keys() == point.keys()
    for key in point:
        assert_allclose(back[key], point[key], rtol=1e-5, atol=1e-5)


def only_stocked_spawners():
    data = case("no_fisheries")
    survival = data.prespawn_survival.copy()
    survival[:, 3, 2] = 0
    return replace(data, prespawn_survival=survival)


@pytest.mark.parametrize("make", [lambda: case("full"), lambda: case("all_variants"), only_stocked_spawners])
def test_exactly_the_entries_that_cannot_move_are_marked_constant(make):
    model = LifeCycleModel(make())
    points = [plausible_point(model, seed) for seed in (1, 2)]
    for walk in model.structure.walks:
        points[1][walk.precision] *= 2
    one, other = map(model.draw_of, points)
    for variable in model.variables:
        marked = False if variable.constant is None else variable.constant
        assert np.all((one[variable.name] == other[variable.name]) == marked), variable.name


def test_shares_that_storage_rounded_to_an_edge_stay_inside_the_support():
    model = LifeCycleModel(case("full"))
    draw = model.draw_of(plausible_point(model))
    draw["post_smolt_survival"][2, 0], draw["homewater_harvest_rate"][0, 1, 0] = 1, 0
    assert np.isfinite(sum(model.log_density_terms(model.point_of(draw)).values()))


def set_entry(name, at, value):
    return lambda point: point[name].__setitem__(at, value)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("full", lambda p: p.pop("logit_survival"), r"lacks 'logit_survival', of shape \(9, 3\)"),
        ("full", lambda p: p.update(logit_survivl=0), "Did you mean 'logit_survival'"),
        (
            "full",
            lambda p: p.update(logit_maturing=p["logit_maturing"].T),
            r"\(3, 9\); this model needs \(9, 3\)",
        ),
        ("full", lambda p: p.update(log_initial_pfa=["a", "b", "c"]), "not an array of numbers"),
        ("full", set_entry("logit_survival", (4, 1), np.nan), r"not finite at \[4, 1\]"),
        ("full", set_entry("sea_harvest_rate", (0, 0), 0.1), "must be 0 where the fishery is closed"),
        ("full", set_entry("delayed_harvest_rate", (0, 0, 0), 0.1), "must be 0 where the fishery is closed"),
        ("full", set_entry("survival_precision", (0, 1), 9), "must be symmetric"),
        ("independent_walks", set_entry("survival_precision", ..., 2 * np.eye(3) + 1), "must be diagonal"),
        ("uncertain_smolt_ages", set_entry("smolt_age_shares", (0, 0, 0), 2), "must sum to 1"),
        ("uncertain_smolt_ages", set_entry("smolt_age_shares", (0, 0), 1 / 6), "where the given share is 0"),
    ],
)
def test_a_faulty_point_is_refused_by_name(name, spoil, message):
    model = LifeCycleModel(case(name))
    point = plausible_point(model)
    spoil(point)
    for method in (model.log_density_terms, model.states, model.draw_of):
        with pytest.raises(InputError, match=message):
            method(point)


def test_a_faulty_draw_is_refused_by_name():
    model = LifeCycleModel(case("full"))
    draw = model.draw_of(plausible_point(model))
    with pytest.raises(InputError, match=r"'pfa' has shape \(1, 9, 3\)"):
        model.point_of(draw | {"pfa": draw["pfa"][None]})
    del draw["returns"]
    with pytest.raises(InputError, match="lacks 'returns'"):
        model.point_of(draw)


def test_a_model_needs_a_data_set():
    with pytest.raises(InputError, match="load_dataset"):
        LifeCycleModel("data/small")


def test_a_model_survives_its_folder_and_pickling(tmp_path):
    model = LifeCycleModel(case("all_variants"))
    point = plausible_point(model)
    model.write_data(tmp_path)
    for other in (LifeCycleModel.from_folder(tmp_path), pickle.loads(pickle.dumps(model))):
        assert other.digest == model.digest
        assert other.log_density_terms(point) == pytest.approx(model.log_density_terms(point))


def test_a_natural_number_in_a_log_column_cannot_be_sampled():
    data = case("no_gaps")
    model = LifeCycleModel(replace(data, returns_log_mean=np.exp(data.returns_log_mean)))
    with pytest.raises(InputError, match="cannot be the logarithm"):
        model.sampler()
