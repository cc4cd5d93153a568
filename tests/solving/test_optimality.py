"""What is called optimal is so, with big Ms, large penalties and solvers that are wrong."""

import math
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import generators
from benchmarks.fuzz.models.penalties import penalty_model
from benchmarks.fuzz.models.scales import large_number_model
from pyomo_qcr._core.options import Options
from pyomo_qcr._pyomo.read import read
from pyomo_qcr._race.parameters import PARAMETERS
from pyomo_qcr._race.unbounded import multiplies_unbounded_integers
from tests.solving import faulty
from tests.solving.calls import SOLVERS, condition, notes, qcr
from tests.support.oracle import optimum_by_enumeration

pytestmark = pytest.mark.usefixtures("long_first_attempt")


def best_subset(big, is_complemented=False, seed=4):
    """A regression on 2 of 6 features, and its optimum."""
    random = np.random.default_rng(seed)
    features = random.normal(size=(15, 6)).round(2)
    targets = (features @ [3, 0, -1, 0, 1, 0] + random.normal(size=15)).round(2)
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(6)), pyo.Var(range(6), domain=pyo.Binary)
    m.on = pyo.Expression(range(6), rule=lambda m, i: 1 - m.z[i] if is_complemented else m.z[i])
    m.link = pyo.Constraint(range(6), [-1, 1], rule=lambda m, i, s: s * m.x[i] <= big * m.on[i])
    m.few = pyo.Constraint(expr=sum(m.on.values()) <= 2)
    fits = (pyo.quicksum(a * m.x[i] for i, a in enumerate(row)) for row in features.tolist())
    m.cost = pyo.Objective(
        expr=sum((f - t) ** 2 for f, t in zip(fits, targets.tolist(), strict=True))
    )
    subsets = combinations(range(6), 2)
    return m, min(np.linalg.lstsq(features[:, s], targets, rcond=None)[1][0] for s in subsets)


def leak(m):
    return max(abs(m.x[i].value) for i in m.x if pyo.value(m.on[i]) == 0)


@SOLVERS
@pytest.mark.parametrize(("big", "is_complemented"), [(5e4, False), (1e6, True), (1e7, False)])
def test_a_big_m_switches_off(big, is_complemented, mip_solver, tune):
    tune(PARAMETERS, first_attempt=0.4)
    m, optimum = best_subset(big, is_complemented)
    assert condition(qcr(m, mip_solver=mip_solver, threads=1)) == "optimal"
    assert pyo.value(m.cost) == pytest.approx(optimum, rel=1e-4)
    assert leak(m) < 1e-6


@pytest.mark.parametrize("beyond", ["sos", "exp"])
def test_a_big_m_switches_off_in_a_model_that_we_cannot_bound(beyond):
    m, optimum = best_subset(1e5)
    if beyond == "sos":
        m.either = pyo.SOSConstraint(var=m.z, index=[3, 5], sos=1)
    else:
        m.slack = pyo.Constraint(expr=pyo.exp(m.z[3]) <= 3)
    assert condition(qcr(m, threads=1)) == "optimal"
    assert pyo.value(m.cost) == pytest.approx(optimum, rel=1e-4)
    assert leak(m) < 1e-5


@SOLVERS
@pytest.mark.parametrize("penalty", [1e4, 1e9, 1e11])
@pytest.mark.parametrize("seed", range(2))
def test_a_penalty_hides_no_cost(penalty, seed, mip_solver, tune):
    tune(PARAMETERS, patience=1.0)
    costs = np.triu(np.random.default_rng(seed).integers(-9, 10, (9, 9)))
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(9), domain=pyo.Binary)
    broken = sum((x[k] + x[k + 1] + x[k + 2] - 1) ** 2 for k in (0, 3, 6))
    m.cost = pyo.Objective(
        expr=sum(int(costs[i, j]) * x[i] * x[j] for i in x for j in x) + penalty * broken
    )
    optimum = min(costs[np.ix_(p, p)].sum() for p in product(range(3), range(3, 6), range(6, 9)))
    results = qcr(m, mip_solver=mip_solver, threads=1)
    assert condition(results) == "optimal"
    assert results.problem.lower_bound <= optimum == pyo.value(m.cost)


def test_a_proof_that_the_scale_rules_out_is_feasible_and_not_optimal(no_search):
    m = generators.dense_qubo(5, seed=0)
    m.objective.expr += 1e13 * (m.x[0] - m.x[1]) ** 2
    results = qcr(m, mip_solver="scip")
    assert (condition(results), results.problem.lower_bound) == ("feasible", None)
    assert "tolerances are wider than the gap" in notes(results)


@SOLVERS
def test_tiny_costs_are_told_apart(mip_solver, no_search):
    optimum = optimum_by_enumeration(m := generators.dense_qubo(8, seed=2))
    m.objective.expr *= 1e-11
    assert condition(qcr(m, mip_solver=mip_solver)) == "optimal"
    assert pyo.value(m.objective) == pytest.approx(1e-11 * optimum, rel=1e-9, abs=0)


@SOLVERS
def test_the_cost_is_that_of_the_models_own_expression(mip_solver, tune):
    tune(PARAMETERS, patience=1.0)
    m = generators.dense_qubo(5, seed=1)
    optimum, m.y = optimum_by_enumeration(m), pyo.Var()
    m.objective.expr += (m.y - 3.3e5 - 1.1e4 * m.x[0]) ** 2
    results = qcr(m, mip_solver=mip_solver, time_limit=1.5)
    assert results.problem.upper_bound == pyo.value(m.objective, exception=False)
    assert condition(results) != "optimal" or pyo.value(m.objective) == pytest.approx(optimum, 1e-4)


@SOLVERS
def test_a_loose_gap_on_a_nonconvex_continuous_model_still_gives_a_bound(mip_solver):
    m = generators.dense_qubo(12, seed=3)
    m.x.domain = pyo.UnitInterval
    bound = qcr(m, mip_solver=mip_solver, rel_gap=0.5).problem.lower_bound
    assert condition(qcr(m, mip_solver=mip_solver, rel_gap=0)) == "optimal"
    assert bound <= pyo.value(m.objective) + 1e-6


@pytest.mark.parametrize("mip_solver", ["auto", "gurobi"])
@pytest.mark.parametrize(
    "session", [faulty.breaks_a_row, faulty.denies_every_point, faulty.overstates_its_bound]
)
def test_a_wrong_solver_is_not_believed(session, mip_solver, as_gurobi):
    as_gurobi(session)
    m = generators.k_cluster(8, 3, 0.6, seed=0)
    m.x.set_values({k: int(k < 3) for k in m.x})
    results = qcr(m, mip_solver=mip_solver)
    assert results.report.notes[1].startswith("gurobi: ")
    assert (condition(results), pyo.value(m.objective)) == ("optimal", optimum_by_enumeration(m))


def test_noise_on_both_sides_of_a_bound_does_not_cost_the_solver_its_point(as_gurobi, monkeypatch):
    as_gurobi(faulty.leaves_noise_around_bounds)
    monkeypatch.setattr("pyomo_qcr._race.checking.complete", lambda *_: None)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(2), bounds=(0, 2)), pyo.Var(bounds=(0, 300))
    m.root = pyo.Constraint(expr=2e4 * (m.x[0] + m.x[1]) <= m.y**2)
    m.cost = pyo.Objective(expr=m.y)
    assert qcr(m, mip_solver="gurobi").report.notes[0].startswith("gurobi ended the solve")
    assert [m.x[0].value, m.x[1].value, m.y.value] == [0, 0, 0]


@SOLVERS
def test_a_fixed_member_of_an_ordered_set_keeps_its_place(mip_solver):
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(4), bounds=(0, 1))
    m.w[1].fix(0)
    m.neighbours = pyo.SOSConstraint(var=m.w, sos=2)
    m.gain = pyo.Objective(expr=5 * m.w[0] + 4 * m.w[2] + 2 * m.w[3], sense=pyo.maximize)
    assert condition(qcr(m, mip_solver=mip_solver)) == "optimal"
    assert pyo.value(m.gain) == 6


def test_a_large_row_is_not_taken_for_a_broken_one():
    m = pyo.ConcreteModel()
    m.x, m.top = pyo.Var(range(2), bounds=(-2, 4)), pyo.Var()
    m.row = pyo.Constraint(expr=1e9 * (m.x[0] ** 2 + 3 * m.x[1] ** 2 - 7.1 * m.x[1]) <= m.top)
    m.cost = pyo.Objective(expr=m.top)
    qcr(m, time_limit=5)
    assert m.top.value == pytest.approx(-1e9 * 7.1**2 / 12, rel=1e-4)


@pytest.mark.parametrize("effort", ["auto", "quick"])
def test_a_proof_under_huge_penalties_is_tested_against_our_own_points(effort):
    """SCIP alone calls a point optimal here that pays a penalty of 1e9."""
    model = penalty_model(57)
    model.x.set_values(dict.fromkeys(model.x))
    results = pyo.SolverFactory("qcr").solve(model, mip_solver="scip", effort=effort)
    assert pyo.value(model.objective) == optimum_by_enumeration(penalty_model(57)) == 0
    assert results.problem.upper_bound >= 0


def test_tight_tolerances_stay_above_the_rounding_of_a_big_m():
    """With a feasibility tolerance of 1e-9 beside an M of 1e7, Gurobi proves -26.25."""
    model = large_number_model(617)
    model.x.set_values(dict.fromkeys(model.x))
    results = pyo.SolverFactory("qcr").solve(model, mip_solver="gurobi", rel_gap=0, abs_gap=1e-3)
    assert condition(results) == "optimal"
    assert pyo.value(model.objective) == pytest.approx(-9.5)


@pytest.mark.parametrize(
    ("cost", "can_run_off"),
    [
        (lambda x, y, z: x**2 + y**2 + x * y - z**2, False),
        (lambda x, y, z: x + y + z**2, False),
        (lambda x, y, z: (x - y) ** 2 + z, True),
        (lambda x, y, z: x**2 + y * z, True),
    ],
)
def test_only_a_strictly_convex_cost_holds_unbounded_integers(cost, can_run_off):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Integers, bounds={0: (0, None), 1: (0, None), 2: (0, 3)})
    model.cost = pyo.Objective(expr=cost(*model.x.values()))
    assert multiplies_unbounded_integers(read(model, Options()).problem, math.inf) == can_run_off


def unbounded_integers():
    """From this start, SCIP calls the cost 9 optimal, although one step gives 0."""
    model, start = pyo.ConcreteModel(), dict(enumerate((3, 0, 1, 0, 1, 5)))
    ends = [(None, None), (None, None), (None, 1), (None, 2), (None, 1), (5, None)]
    model.x = x = pyo.Var(start, domain=pyo.Integers, bounds=lambda _, k: ends[k], initialize=start)
    model.row = pyo.Constraint(expr=3 * x[2] - 3 * x[1] - x[4] >= 1.5)
    total = sum(weight * x[k] for k, weight in enumerate((3, 9, 7, 6, 2, 6)))
    model.cost = pyo.Objective(expr=(total - 51) ** 2)
    return model


def with_exp(model):
    model.y = pyo.Var(bounds=(0, 1))
    model.growth = pyo.Constraint(expr=pyo.exp(model.y) >= 2)
    return model


@pytest.mark.parametrize("options", [{}, {"Cutoff": 5}])
def test_scips_false_proof_on_unbounded_integers_is_not_passed_on(options):
    model = unbounded_integers()
    results = qcr(model, mip_solver="scip", threads=1, time_limit=2, solver_options=options)
    assert (results.problem.lower_bound or 0) <= 0
    assert pyo.value(model.cost) == 0 or condition(results) in (
        "unknown",
        "feasible",
        "maxTimeLimit",
    )


def test_nor_is_it_beside_a_function_that_we_cannot_read():
    """SCIP calls the cost 4 optimal, and (-2, -1, 5, 1, 1, -2) costs 0."""
    model, ends = pyo.ConcreteModel(), {2: (4, None), 5: (None, -1)}
    model.x = x = pyo.Var(range(6), domain=pyo.Integers, bounds=lambda _, k: ends.get(k))
    model.row = pyo.Constraint(expr=x[0] + x[1] - 2 * (x[2] + x[3] + x[4]) + x[5] >= -20.5)
    total = sum(weight * x[k] for k, weight in enumerate((7, 6, 3, 8, 3, 8)))
    model.cost = pyo.Objective(expr=(total + 10) ** 2)
    results = qcr(with_exp(model), mip_solver="scip", threads=1, time_limit=5)
    assert results.problem.lower_bound is None
    assert condition(results) != "optimal"


@pytest.mark.parametrize("extended", [lambda model: model, with_exp])
def test_scips_proof_is_taken_where_the_incumbent_bounds_the_integers(extended):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    model.area = pyo.Constraint(expr=x[0] * x[1] >= 40)
    model.cost = pyo.Objective(expr=3 * x[0] + 5 * x[1])
    results = qcr(extended(model), mip_solver="scip")
    assert (condition(results), pyo.value(model.cost)) == ("optimal", 49)
