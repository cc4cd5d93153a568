"""What is kept, what stays out of the SDP, and what must be rewritten first."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from benchmarks import generators
from pyomo_qcr import QCRError
from tests.support import convexify, paper
from tests.support.oracle import continuous_relaxation, optimum_by_enumeration
from tests.support.solvers import solve


@pytest.fixture
def model():
    m = generators.dense_qubo(6, seed=2)
    m.y = pyo.Var([0, 1], bounds=(0, 2))
    return m


def check_kept(model, *names):
    optimum = solve(model.clone(), "scip_direct")
    with pytest.raises(QCRError, match=f"'{names[0]}'.*on_nonconvex='keep'"):
        convexify(model)
    report = convexify(model, on_nonconvex="keep")
    assert (report.convex, report.kept) == (False, names)
    assert names[0] in str(report)
    assert all(model.component(name).active for name in names)
    assert report.bound is None or report.bound <= optimum + 1e-4
    assert solve(model, "scip_direct") == pytest.approx(optimum, 1e-5)
    return report


def test_a_bilinear_row_is_kept_and_the_objective_is_still_improved(model):
    model.pool = pyo.Constraint(expr=model.y[0] * model.y[1] + model.x[0] >= 1.5)
    model.objective.expr += 40 * (model.y[0] + model.y[1])
    before = model.objective.expr
    assert check_kept(model, "pool").bound is not None
    assert model.objective.expr is not before


def test_a_row_that_is_not_quadratic_is_kept_and_binds_the_start(model):
    model.curve = pyo.Constraint(expr=pyo.exp(sum(model.x.values())) <= 3)
    report = check_kept(model, "curve")
    assert report.incumbent is None or report.incumbent >= pyo.value(model.objective) - 1e-3


def test_a_concave_objective_is_kept_with_a_bound(model):
    model.objective.expr -= 9 * (model.y[0] - model.x[1]) ** 2
    assert check_kept(model, "objective").bound is not None


def test_an_objective_that_is_not_quadratic_has_no_bound(model):
    model.objective.expr += pyo.exp(model.y[0])
    assert check_kept(model, "objective").bound is None


def test_the_circle_is_kept():
    check_kept(paper.circle(), "circle")


def test_sos_constraints_stay(model):
    model.choice = pyo.SOSConstraint(var=model.x, sos=1)
    optimum = solve(model.clone())
    report = convexify(model)
    assert model.choice.active
    assert report.incumbent is None or sum(x.value for x in model.x.values()) <= 1
    assert solve(model) == pytest.approx(optimum, 1e-5)


def test_a_disjunction_is_refused_until_bigm_is_applied(model):
    x = model.x
    model.either = Disjunction(expr=[[x[0] * x[1] + x[2] >= 2], [x[3] + x[4] + x[5] <= 0]])
    with pytest.raises(QCRError, match=r"either.*gdp\.bigm"):
        convexify(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    optimum = solve(model.clone())
    assert convexify(model).convex
    assert solve(model) == pytest.approx(optimum, 1e-5)


def test_a_logical_constraint_is_refused(model):
    model.truth = pyo.BooleanVar([0, 1])
    model.rule = pyo.LogicalConstraint(expr=model.truth[0].implies(model.truth[1]))
    with pytest.raises(QCRError, match=r"'rule'.*logical_to_linear"):
        convexify(model)


@pytest.mark.parametrize("bounds", [(None, None), (-1e15, 1e15)])
def test_a_convex_function_needs_no_expansion(bounds):
    m = pyo.ConcreteModel()
    m.n = pyo.Var([0, 1], domain=pyo.Integers, bounds=bounds)
    m.cost = pyo.Objective(expr=(m.n[0] - 2.4) ** 2 + (m.n[0] + m.n[1] + 7.7) ** 2)
    report = convexify(m)
    assert m._qcr.component("bit") is None
    assert report.bound == pytest.approx(0, abs=1e-4)
    assert solve(m) == pytest.approx(0.25)


def test_linear_variables_stay_out_of_the_psd_block():
    m = generators.core_and_tail(600, core=6, seed=0)
    optimum = solve(m.clone(), "scip_direct")
    report = convexify(m, cuts=(), max_size=6)
    assert report.bound <= optimum
    assert solve(m, "scip_direct") == pytest.approx(optimum, 1e-5)


def test_an_epigraph_variable_with_a_binding_bound_is_not_substituted():
    m = generators.dense_qubo(5, seed=3)
    limit = optimum_by_enumeration(m) + 20
    m.t = pyo.Var(bounds=(limit, None))
    m.row = pyo.Constraint(expr=m.t >= m.objective.expr)
    m.objective.expr = m.t
    report = convexify(m, cuts=())
    assert continuous_relaxation(m) >= report.bound - 1e-4
    assert solve(m) == pytest.approx(limit)


def test_an_epigraph_variable_with_an_idle_bound_is_substituted(model):
    model.t = pyo.Var(domain=pyo.NonNegativeReals)
    model.row = pyo.Constraint(expr=model.t == (model.y[0] + model.x[0] + 0.5) ** 2 + model.x[1])
    model.objective.expr = model.t
    assert convexify(model).convex
    assert solve(model) == pytest.approx(0.25, abs=1e-4)
