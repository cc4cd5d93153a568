"""The paper's figures, measured on the rewritten model by an outside solver."""

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from pyomo_qcr import QCRError
from tests.support import convexify, paper
from tests.support.oracle import continuous_relaxation
from tests.support.solvers import solve


def near(value):
    return pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("n", [4, 7])
@pytest.mark.parametrize("options", [{"slacks": "none"}, {"method": "eigenvalue"}])
def test_example_1_without_slacks_stops_at_half_of_n(n, options):
    model = paper.example_1(n)
    convexify(model, cuts=(), **options)
    assert continuous_relaxation(model) == near(-n / 2)
    assert solve(model) == near(-1)


@pytest.mark.parametrize(("slacks", "count"), [("single", 1), ("each", 15)])
def test_example_1_with_slacks_reaches_the_optimum(slacks, count, sdp_solver):
    model = paper.example_1(6)
    report = convexify(model, cuts=(), slacks=slacks, sdp_solver=sdp_solver)
    assert continuous_relaxation(model) == near(-1)
    assert report.bound == near(-1)
    assert report.sdp_solver == sdp_solver
    assert len(model._qcr.slack) == count
    assert solve(model) == near(-1)


def test_example_1_has_the_papers_multipliers(sdp_solver):
    """With phi = 1 and pi = 2, the objective is (sum x)**2 - 2 sum x, plus the slack."""
    model = paper.example_1(5)
    convexify(model, cuts=(), sdp_solver=sdp_solver)
    for x, value in zip(model.x.values(), [0.9, 0.1, 0.7, 0.4, 0.3], strict=True):
        x.fix(value, skip_validation=True)
    model._qcr.slack[0].fix(0)
    for y, row in zip(model._qcr.factor.values(), model._qcr.factor_row.values(), strict=True):
        y.value = generate_standard_repn(row.body - row.ub).constant
    assert pyo.value(model.cost) == pytest.approx(2.4**2 - 2 * 2.4, abs=1e-2)


def test_example_2_gains_from_binary_expansion():
    assert continuous_relaxation(paper.example_2()) == near(-2.25)
    assert convexify(paper.example_2(pyo.NonNegativeReals), cuts=()).bound == near(-2.25)
    model = paper.example_2()
    assert convexify(model, cuts=()).bound == near(-2)
    assert continuous_relaxation(model) == near(-2)
    assert solve(model) == near(-2)
    assert round(model.x.value) in (1, 2)


def test_a_bound_that_no_multipliers_attain_is_approached(sdp_solver):
    model = paper.after_corollary_1()
    report = convexify(model, cuts=(), sdp_solver=sdp_solver)
    assert -1.001 < report.bound <= -1
    assert continuous_relaxation(model) == pytest.approx(-1, abs=1e-3)
    assert solve(model) == near(-1)


@pytest.mark.parametrize("solver", ["gurobi_direct", "scip_direct"])
def test_the_integer_pair_gets_its_bounds_from_the_equation(solver):
    model = paper.integer_pair()
    convexify(model, cuts=())
    assert continuous_relaxation(model) <= -4 + 1e-6
    assert solve(model, solver) == near(-4)
    assert sorted(round(x.value) for x in model.x.values()) == [0, 2]


def test_the_circle_has_no_convex_form():
    with pytest.raises(QCRError, match="Constraint 'circle' has no convex form"):
        convexify(paper.circle())


@pytest.mark.parametrize(
    ("options", "relaxation"), [({"slacks": "none"}, -3), ({"cuts": ()}, -1), ({}, -1)]
)
def test_the_lagrangian_as_a_cut_lifts_proposition_10(options, relaxation):
    model = paper.example_1(6, continuous=True)
    convexify(model, **options)
    assert continuous_relaxation(model) == near(relaxation)
    assert solve(model) == near(-1)
