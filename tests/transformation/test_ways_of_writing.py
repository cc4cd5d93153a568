"""One model, written in many ways, has one answer."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import generators, models
from pyomo_qcr import QCRError
from tests.support import QCR, convexify
from tests.support.oracle import optimum_by_enumeration
from tests.support.solvers import InGurobi, solve

N, K = 6, 3
RNG = np.random.default_rng(5)
ENTRIES = [(i, j, int(RNG.integers(-9, 10))) for i, j in combinations(range(N), 2)]
OPTIMUM = optimum_by_enumeration(models.k_cluster(N, K, ENTRIES))
SHOR = convexify(models.k_cluster(N, K, ENTRIES), cuts=()).bound

PRODUCTS = {
    "plain": lambda x, y: x * y,
    "negated": lambda x, y: -(-(x * y)),  # noqa: B002
    "difference": lambda x, y: (x * x + y**2 - (x - y) ** 2) / 2,
    "negated squares": lambda x, y: ((x + y) ** 2 + -(x * x) - (y**2)) / 2,
    "cancelling": lambda x, y: x * y + 3 * x * x - 3 * x**2 + (y - y),
    "numpy": lambda x, y: np.float64(0.5) * x * y * np.int64(2),
}


def weight_of(block, x, product, style):
    if style == "param":
        block.w = pyo.Param(
            range(len(ENTRIES)), initialize=lambda _, k: ENTRIES[k][2], mutable=True
        )
        weights = list(block.w.values())
    elif style == "fixed":
        block.w = pyo.Var(range(len(ENTRIES)), initialize=lambda _, k: ENTRIES[k][2])
        block.w.fix()
        weights = list(block.w.values())
    else:
        weights = [w for _, _, w in ENTRIES]
    terms = [w * product(x[i], x[j]) for w, (i, j, _) in zip(weights, ENTRIES, strict=True)]
    if style == "named":
        block.loss = pyo.Expression(range(len(terms)), rule=lambda _, k: -terms[k])
        return -sum(block.loss.values())
    return sum(terms)


@settings(max_examples=40)
@given(
    product=st.sampled_from(sorted(PRODUCTS)),
    style=st.sampled_from(["plain", "param", "fixed", "named"]),
    domain=st.sampled_from([pyo.Binary, pyo.Integers]),
    objective=st.sampled_from(["direct", "negated", "epigraph", "equation"]),
    extras=st.sets(st.sampled_from(["dependent", "deactivated", "zero", "off", "reference"])),
    scale=st.sampled_from([1.0, 1e-6, 1e10]),
    nested=st.booleans(),
    cuts=st.sampled_from([(), "auto"]),
)
def test_one_answer(product, style, domain, objective, extras, scale, nested, cuts):
    m = pyo.ConcreteModel()
    m.site = pyo.Block(range(N))
    for site in m.site.values():
        site.x = pyo.Var(domain=domain, bounds=(0, 1))
    x = [site.x for site in m.site.values()]
    if "reference" in extras:
        m.x = x = pyo.Reference(m.site[:].x)
    block = m.site[0] if nested else m
    weight = weight_of(block, x, PRODUCTS[product], style)
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(x[i] for i in range(N)) == K)
    if "dependent" in extras:
        block.rows.add(sum(2 * x[i] for i in range(N)) == 2 * K)
    if "deactivated" in extras:
        m.unused = pyo.Block()
        m.unused.row = pyo.Constraint(expr=pyo.sin(x[0]) >= 2)
        m.unused.cost = pyo.Objective(expr=x[1])
        m.unused.deactivate()
    if "zero" in extras:
        m.zero, m.free = pyo.Param(initialize=0, mutable=True), pyo.Var()
        weight += m.zero * m.free * x[0]
    if "off" in extras:
        m.off = pyo.Var(domain=pyo.Binary, bounds=(0, 0))
        weight += 50 * m.off * x[1]

    sign = -1 if objective == "negated" else 1
    if objective in ("epigraph", "equation"):
        m.t = pyo.Var()
        block.rows.add(m.t <= weight if objective == "epigraph" else weight - m.t == 0)
        weight = m.t
    block.cost = pyo.Objective(expr=sign * scale * weight, sense=-sign)

    report = convexify(m, cuts=cuts)
    assert report.convex
    assert InGurobi(m).accepts_as_convex()
    assert sign * report.bound / scale == pytest.approx(OPTIMUM if cuts else SHOR, 1e-4)
    assert sign * solve(m) / scale == pytest.approx(OPTIMUM, 1e-5)
    assert sign * pyo.value(report.original_objective) / scale == pytest.approx(OPTIMUM, 1e-5)


def test_an_instance_of_an_abstract_model():
    m = pyo.AbstractModel()
    m.n = pyo.Param()
    m.items_ = pyo.RangeSet(0, m.n - 1)
    m.x = pyo.Var(m.items_, domain=pyo.Binary)
    m.size = pyo.Constraint(rule=lambda m: sum(m.x.values()) == K)
    m.cost = pyo.Objective(rule=lambda m: -sum(w * m.x[i] * m.x[j] for i, j, w in ENTRIES))
    instance = m.create_instance({None: {"n": {None: N}}})
    convexify(instance)
    assert solve(instance) == pytest.approx(-OPTIMUM, 1e-5)


def test_a_block_that_uses_its_parents_variables():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N), domain=pyo.Binary)
    m.size = pyo.Constraint(expr=sum(m.x.values()) == K)
    m.b = pyo.Block()
    m.b.cost = pyo.Objective(expr=-sum(w * m.x[i] * m.x[j] for i, j, w in ENTRIES))
    report = convexify(m.b)
    assert m.b._qcr.parent_block() is m.b
    assert report.incumbent is None or sum(x.value for x in m.x.values()) == K
    assert solve(m) == pytest.approx(-OPTIMUM, 1e-5)
    QCR.apply_to(m.b, reverse=report)
    assert m.b.component("_qcr") is None


@pytest.mark.parametrize("cost", [None, 7])
def test_no_objective_or_a_constant_one(cost):
    m = generators.dense_qubo(N, seed=1)
    optimum = optimum_by_enumeration(m)
    m.good = pyo.Constraint(expr=m.objective.expr <= optimum + 0.5)
    m.objective.deactivate()
    if cost is not None:
        m.constant = pyo.Objective(expr=cost)
    report = convexify(m)
    assert report.convex
    assert report.bound == (None if cost is None else pytest.approx(cost))
    pyo.SolverFactory("gurobi_direct").solve(m)
    assert pyo.value(m.objective.expr) == pytest.approx(optimum)


def test_a_linear_model_is_left_alone():
    m = models.knapsack([(0, 0, 3), (1, 1, 2), (2, 2, 2)], [2, 2, 2], 3)
    before = m.objective.expr
    report = convexify(m)
    assert m.objective.expr is before
    assert (report.status, report.convex, report.bound) == ("skipped", True, pytest.approx(4))
    assert solve(m) == 3


def test_an_empty_model():
    assert convexify(pyo.ConcreteModel()).bound is None


@pytest.mark.parametrize("cuts", [(), "auto"])
def test_a_single_feasible_point(cuts, sdp_solver):
    m = models.k_cluster(2, 2, [(0, 1, 5)])
    m.tie = pyo.Constraint(expr=m.x[0] == m.x[1])
    assert convexify(m, cuts=cuts, sdp_solver=sdp_solver).bound == pytest.approx(5)
    assert solve(m) == pytest.approx(5)


def test_a_variable_whose_terms_cancel_still_gets_a_value():
    m = generators.dense_qubo(4, seed=0)
    m.z = pyo.Var(domain=pyo.Binary)
    m.objective.expr += m.z - m.z**2
    optimum = optimum_by_enumeration(m)
    report = convexify(m, warm_start=False)
    solve(m)
    assert pyo.value(report.original_objective) == pytest.approx(optimum)


def test_a_changed_parameter_needs_a_new_transformation():
    m = models.k_cluster(3, 2, [(0, 1, 5), (1, 2, 1), (0, 2, 2)])
    m.bonus = pyo.Param(initialize=0, mutable=True)
    m.objective.expr += m.bonus * m.x[1] * m.x[2]
    report = convexify(m)
    m.bonus = 10
    with pytest.raises(QCRError, match="bonus"):
        solve(m)
    QCR.apply_to(m, reverse=report)
    convexify(m)
    assert solve(m) == pytest.approx(11)


@pytest.mark.parametrize("target", ["any", "gurobi", "scip"])
def test_constraints_that_hold_the_objective_itself_keep_their_meaning(target):
    m = generators.dense_qubo(6, seed=0)
    m.named = pyo.Expression(expr=2 * m.objective)
    m.loose = pyo.Constraint(expr=m.named <= 1e4)
    m.second_best = pyo.Constraint(expr=m.named >= 2 * optimum_by_enumeration(m) + 1)
    optimum = optimum_by_enumeration(m)
    convexify(m, cuts=["triangle"], target=target)
    assert solve(m) == pytest.approx(optimum)
    assert not m.second_best.active


def _with_row(rule):
    return lambda m: m.add_component("row", pyo.Constraint(expr=rule(m)))


def _with_cost(rule):
    return lambda m: m.objective.set_value(rule(m))


DEGENERATE = {
    "row of a constant": _with_row(lambda m: m.off * m.x[0] <= 1),
    "equation of a constant": _with_row(lambda m: m.off * m.x[0] == 0),
    "row that always holds": _with_row(lambda m: m.x[0] == m.x[0] ** 2),
    "row of a variable at 1": _with_row(lambda m: m.on * m.x[0] + m.x[1] * m.x[2] >= 2),
    "cost of a constant": _with_cost(lambda m: m.off * m.x[0] + 3),
    "cost of squares": _with_cost(lambda m: m.x[0] - m.x[0] ** 2 - m.x[1] ** 2),
    "cost that is 0": _with_cost(lambda m: m.x[0] - m.x[0] ** 2),
    "all but one fixed": lambda m: [m.x[k].fix(1) for k in range(3)],
}


@pytest.mark.parametrize("case", DEGENERATE)
@pytest.mark.parametrize("options", [{}, {"cuts": ()}, {"target": "scip"}], ids=str)
def test_degenerate_functions(case, options):
    m = generators.dense_qubo(4, seed=0)
    m.off, m.on = (pyo.Var(domain=pyo.Binary, bounds=(k, k)) for k in (0, 1))
    DEGENERATE[case](m)
    optimum = pytest.approx(optimum_by_enumeration(m), abs=1e-3)
    report = convexify(m, warm_start=False, **options)
    for solver in ("scip_direct", "gurobi_direct"):
        assert solve(m, solver) == optimum
        assert pyo.value(report.original_objective) == optimum
