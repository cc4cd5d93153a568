import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import generators, models
from pyomo_qcr._heuristics.heuristic import RelaxedPoint
from tests.support import convexify, random_models
from tests.support.oracle import Matrices, optimum_by_enumeration


def values(model):
    return [x.value for x in model.x.values()]


def with_values(model, point):
    for x, value in zip(model.x.values(), point, strict=True):
        x.value = value
    return model


def path():
    """Either end pair is optimal."""
    return models.k_cluster(4, 2, [(0, 1, 5), (1, 2, 1), (2, 3, 5)])


@pytest.mark.parametrize("point", [[1, 1, 0, 0], [0, 0, 1, 1]])
def test_the_users_values_stay_if_they_are_as_good(point):
    model = with_values(path(), point)
    assert convexify(model).incumbent == 5
    assert values(model) == point
    assert pyo.value(model.objective) == pytest.approx(5)


@pytest.mark.parametrize("point", [[0, 1, 1, 0], [1, 1, 1, 1], [1, 1, None, None]])
def test_worse_or_infeasible_values_are_replaced(point):
    model = with_values(path(), point)
    assert convexify(model).incumbent == 5
    assert values(model) in ([1, 1, 0, 0], [0, 0, 1, 1])


def test_warm_start_can_be_turned_off():
    model = path()
    assert convexify(model, warm_start=False).incumbent is None
    assert values(model) == [None] * 4


def test_no_incumbent_is_claimed_for_a_model_with_no_integer_point():
    model = generators.dense_qubo(6, seed=0)
    model.parity = pyo.Constraint(expr=3 * sum(model.x.values()) + model.x[0] == 8)
    assert convexify(model).incumbent is None


@pytest.mark.parametrize(
    "build",
    [
        lambda: generators.knapsack(12, 1.0, seed=0),
        lambda: models.assignment(
            [[0, 3, 1], [2, 0, 5], [4, 1, 0]], [[0, 1, 7], [1, 0, 2], [7, 2, 0]]
        ),
        lambda: random_models.quadratic_inequalities(0),
        lambda: random_models.integers(0),
    ],
)
def test_the_search_solves_small_discrete_models(build):
    assert convexify(build(), cuts=()).incumbent == optimum_by_enumeration(build())


@pytest.mark.parametrize("kind", [random_models.linear_continuous, random_models.mixed_products])
def test_continuous_variables_are_completed(kind):
    matrices = Matrices(model := kind(0))
    report = convexify(model)
    point = [variable.value for variable in matrices.variables]
    assert matrices.evaluate(point, 1e-7) == pytest.approx(report.incumbent)


def test_a_portfolio_is_spread_over_as_many_assets_as_it_may_hold():
    """With equal risks, any 4 assets in equal shares are optimal."""
    m = pyo.ConcreteModel()
    m.held, m.share = pyo.Var(range(12), domain=pyo.Binary), pyo.Var(range(12), bounds=(0, 1))
    m.invested = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.only_if_held = pyo.Constraint(range(12), rule=lambda m, i: m.share[i] <= m.held[i])
    m.cardinality = pyo.Constraint(expr=sum(m.held.values()) <= 4)
    m.risk = pyo.Objective(expr=sum(share**2 for share in m.share.values()))
    assert convexify(m).incumbent == pytest.approx(0.25)


def test_smoothing_restores_a_group_that_a_hyperplane_cut_through():
    spread = np.array([[1.0, 0.0]] + [[0.5, 0.5]] * 5 + [[0.5, -0.5]])
    relaxed = RelaxedPoint(spread[:, 0], spread)
    sample = np.array([[1.0, 1, 1, 0, 1, 1, 1]]).T
    assert relaxed.smoothed(sample).ravel().tolist() == [1, 1, 1, 1, 1, 1, 0]
