"""What a user with neither Gurobi nor SCIP gets, on models that are not quite ordinary."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import generators
from pyomo_qcr import QCRError
from tests.solving.calls import condition, qcr

pytestmark = pytest.mark.usefixtures("no_mip_solver")


def _linear(domain):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(3), domain=domain)
    m.row = pyo.Constraint(expr=3 * x[0] + 5 * x[1] - 7 * x[2] <= 11.5)
    m.gain = pyo.Objective(expr=4 * x[0] + 7 * x[1] - 2 * x[2] + 100, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_highs_finds_a_linear_model_unbounded(domain):
    assert condition(qcr(_linear(domain), time_limit=30)) in ("unbounded", "infeasibleOrUnbounded")


def test_highs_solves_a_linear_model(no_search):
    m = _linear(pyo.NonNegativeIntegers)
    m.x[2].setub(1)
    results = qcr(m)
    assert (condition(results), pyo.value(m.gain)) == ("optimal", 123)
    assert results.report.notes[0].startswith("highs ended the solve")
    assert condition(qcr(m, options={"Cutoff": 124})) == "minFunctionValue"


@pytest.mark.parametrize(
    ("lower", "upper", "ending"),
    [(7, 7, "infeasible"), (6.25, 7.25, "infeasible"), (7, 7.5 - 1e-9, "optimal")],
)
def test_a_row_that_misses_every_multiple_ends_an_open_search(lower, upper, ending):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(2), domain=pyo.Integers)
    m.row = pyo.Constraint(expr=(lower + 1, 3 * x[0] - 4.5 * x[1] + 1, upper + 1))
    m.cost = pyo.Objective(expr=x[0] ** 2 + (x[0] + x[1]) ** 2)
    assert condition(qcr(m, time_limit=30)) == ending


@pytest.mark.parametrize("big", [1e3, 1e5])
def test_a_big_m_does_not_keep_a_semicontinuous_model_from_its_proof(big):
    rng, columns = np.random.default_rng(0), range(6)
    design, target = rng.integers(-5, 6, (8, 6)).tolist(), (10 * rng.normal(size=8)).tolist()
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(columns), pyo.Var(columns, domain=pyo.Binary)
    m.above = pyo.Constraint(columns, rule=lambda m, j: m.x[j] >= -big * m.z[j])
    m.below = pyo.Constraint(columns, rule=lambda m, j: m.x[j] <= big * m.z[j])
    m.few = pyo.Constraint(expr=sum(m.z.values()) <= 2)
    fits = (sum(a * m.x[j] for j, a in enumerate(row)) for row in design)
    m.cost = pyo.Objective(expr=sum((fit - b) ** 2 for fit, b in zip(fits, target, strict=True)))
    assert condition(qcr(m, rel_gap=1e-7, time_limit=60)) == "optimal"
    pairs = (np.array(design)[:, [i, j]] for i in columns for j in range(i))
    assert m.cost() == pytest.approx(min(np.linalg.lstsq(a, target)[1][0] for a in pairs))


def test_a_flat_open_direction_is_named_and_blames_no_sdp_solver(caplog):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(3), domain=pyo.Integers)
    m.cost = pyo.Objective(expr=(1.37 * x[0] - 2.9 * x[1] + 0.7 * x[2]) ** 2 - x[0] + x[1] / 3)
    with pytest.raises(QCRError, match=r"Finite bounds .* 'x\[0\]'"):
        qcr(m, time_limit=30)
    assert "sdp_solver" not in caplog.text


def _facilities(extra):
    """It is too large for our dense nodes. Return it, and its cost for each choice of sites."""
    costs = np.random.default_rng(1).integers(1, 99, (4, 300))
    sites, clients = range(4), range(300)
    m = pyo.ConcreteModel()
    m.y, m.x = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, clients, bounds=(0, 1))
    m.served = pyo.Constraint(clients, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.open = pyo.Constraint(sites, clients, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
    m.w = pyo.Var(bounds=(-2, 3))
    m.link = pyo.Constraint(expr=m.w <= 5 * m.y[3])
    service = sum(int(costs[i, j]) * m.x[i, j] for i, j in m.x)
    m.cost = pyo.Objective(expr=service + 3000 * sum(m.y.values()) + extra(m.y, m.w))
    choices = [np.array(y) for y in itertools.product((0, 1), repeat=4) if any(y)]
    return m, [(y, costs[y > 0].min(axis=0).sum() + 3000 * y.sum()) for y in choices]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_large_model_with_a_few_products_is_proved(sign):
    def extra(y, w):
        return sign * (900 * y[0] * y[1] - 700 * y[1] * y[2] + 200 * w * y[2] - 50 * y[3] ** 2)

    m, choices = _facilities(extra)
    assert condition(qcr(m, rel_gap=1e-7, time_limit=60)) == "optimal"
    best = min(cost + extra(y, w) for y, cost in choices for w in (-2, 3 * y[3]))
    assert m.cost() == pytest.approx(best)


def test_a_model_that_stays_unproved_names_the_install():
    results = qcr(_facilities(lambda y, w: (w - y[0]) ** 2)[0], time_limit=60)
    assert condition(results) == "feasible"
    assert any("pip install pyscipopt" in note for note in results.report.notes)


def covering(most):
    """Its 90 rows would slow a dense SDP, so a solve skips that."""
    model = generators.max_cut(360, 0.05, seed=0)
    x = model.x
    model.cover = pyo.Constraint(
        range(90), rule=lambda _, g: sum(x[4 * g + k] for k in range(4)) >= 1
    )
    model.room = pyo.Constraint(expr=sum(x.values()) <= most)
    return model


def test_rows_that_no_sdp_has_seen_are_still_refuted(no_mip_solver):
    results = qcr(covering(89), time_limit=60, tee=False, load_solutions=False)
    assert condition(results) == "infeasible"
    assert "Engine: Shor SDP" not in results.solver_log


def test_a_model_that_skips_the_dense_sdp_is_still_held_to_max_size(no_mip_solver):
    with pytest.raises(QCRError, match="max_size"):
        qcr(covering(120), max_size=100, time_limit=60)
