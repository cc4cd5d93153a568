"""The tree on convex QP nodes, by itself, against enumeration and Gurobi."""

import math
import pickle
import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import convex_generators, generators, mixed_generators
from benchmarks.fuzz.judge.verdict import Answer, Judge
from benchmarks.fuzz.models.convex import convex_model
from pyomo_qcr._backends.sdp.choice import choose_solver
from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._core.options import Options
from pyomo_qcr._engines.convex_nodes.bounder import ConvexBounder
from pyomo_qcr._engines.convex_nodes.certificate import certify, new_certificate, tighten
from pyomo_qcr._engines.convex_nodes.engine import CONVEX_TREE, QCR_TREE
from pyomo_qcr._engines.convex_nodes.formulations import own_formulation
from pyomo_qcr._engines.convex_nodes.model import dense_problem
from pyomo_qcr._engines.convex_nodes.parameters import PARAMETERS
from pyomo_qcr._engines.linear.engine import LINEAR_PROGRAM
from pyomo_qcr._engines.semicontinuous.engine import PERSPECTIVE
from pyomo_qcr._pyomo.read import read
from pyomo_qcr._solve.search import Search
from pyomo_qcr._state.context import Context
from pyomo_qcr._state.gap import GapTolerance
from pyomo_qcr._state.log import Log
from pyomo_qcr._state.state import SolveState
from pyomo_qcr._tree.bounder import Limits
from tests.support.oracle import optimum_by_enumeration
from tests.support.solvers import solve


@pytest.fixture(autouse=True)
def _compiled(tune):
    tune(PARAMETERS, largest_in_python=0)


def jobs_of(model):
    options, watch = Options(target="scip", on_nonconvex="tighten"), Stopwatch()
    source, log = read(model, options), Log(watch, 1.0, None)
    state = SolveState(source.problem, GapTolerance(1e-6), log)
    context = Context(options, choose_solver("builtin"), Deadline(), watch, log, is_raced=True)
    search = Search(source.problem, source, source.is_shared, state, context)
    search.set_up()
    return search.jobs, state, source.sign


def grown(model, engines=(CONVEX_TREE,), nodes=50_000):
    """The state after these engines alone, and the model's sense."""
    jobs, state, sign = jobs_of(model)
    for job, engine in product(jobs, engines):
        job.limit.nodes = nodes
        if engine.accepts(job):
            list(engine.run(job))
    return state, sign


def assert_proves(model, optimum, engines=(CONVEX_TREE,)):
    state, sign = grown(model, engines)
    assert state.is_closed
    assert sign * state.cost == pytest.approx(optimum, rel=3e-5, abs=1e-6)
    assert state.bound <= sign * optimum + 3e-5 * abs(optimum) + 1e-6


def integers(seed, rank, size=5, bounds=(-2, 2)):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(size), domain=pyo.Integers, bounds=bounds), pyo.ConstraintList()

    def form():
        return sum(
            int(a) * x for a, x in zip(rng.integers(-9, 10, size), m.x.values(), strict=True)
        )

    m.cost = pyo.Objective(expr=sum((form() - rng.normal(0, 5)) ** 2 for _ in range(rank)))
    return m, form


def singular(seed):
    m, form = integers(seed, 2)
    m.cost.expr += form() / 7
    return m


def dependent_rows(seed):
    m, form = integers(seed, 4)
    first, second = m.x[0] + m.x[1] - m.x[2], m.x[2] + 2 * m.x[3] - m.x[4]
    for row in (first == 1, second == 0, first + 2 * second == 1, 3 * first <= 3, form() <= 9):
        m.rows.add(row)
    return m


def thin_slab(seed):
    """Most nodes are infeasible."""
    m, form = integers(seed, 5)
    for _ in range(2):
        m.rows.add((-0.5, form(), 1.5))
    return m


def ball(seed):
    m, form = integers(seed, seed % 3)
    m.cost.expr += form()
    m.rows.add(sum((x - 0.3) ** 2 for x in m.x.values()) <= 6)
    m.rows.add(form() ** 2 + m.x[0] <= 30)
    return m


def nearly_convex(seed):
    m = singular(seed)
    m.cost.expr -= 1e-3 * m.x[0] * m.x[1]
    return m


SMALL = [singular, dependent_rows, thin_slab, ball, nearly_convex]


@pytest.mark.parametrize(("kind", "seed"), list(product(SMALL, range(3))))
def test_against_enumeration(kind, seed):
    assert_proves(kind(seed), optimum_by_enumeration(kind(seed)))


def test_plain_python_runs_the_same_kernel(tune):
    tune(PARAMETERS, largest_in_python=60, loading=math.inf)
    assert_proves(ball(1), optimum_by_enumeration(ball(1)))


@pytest.mark.parametrize("kind", SMALL)
def test_a_poor_incumbent_hides_no_bound_that_is_too_high(kind, monkeypatch, tune):
    def accept_the_first_at_a_higher_cost(state, point, source, cost=None):
        if state.point is None:
            accept(state, point, source, state.problem.cost(point) + 30)

    accept, optimum = SolveState.accept, optimum_by_enumeration(kind(3))
    monkeypatch.setattr(SolveState, "accept", accept_the_first_at_a_higher_cost)
    tune(PARAMETERS, slice=1e-5, depth=2)
    assert optimum - 1e-6 <= grown(kind(3))[0].bound <= optimum + 1e-9


def test_the_fuzzers_models_against_its_exact_judge():
    closed, seeds = 0, range(40)
    for seed in seeds:
        judge = Judge(convex_model(seed))
        state, sign = grown(convex_model(seed), (LINEAR_PROGRAM, CONVEX_TREE), nodes=2000)
        assert judge.fault(Answer(None, None, sign * state.bound, False, 0.0)) is None, seed
        closed += state.is_closed
    assert closed > 0.7 * len(seeds)


def big_m(seed):
    m = mixed_generators.best_subset(8, 12, 3, seed=seed)
    for i in m.b:
        m.b[i].bounds = (None, None)
        m.above[i], m.below[i] = m.b[i] <= 1e7 * m.z[i], m.b[i] >= -1e7 * m.z[i]
    return m


@pytest.mark.parametrize("seed", range(2))
def test_a_big_m_changes_nothing(seed):
    assert_proves(big_m(seed), solve(mixed_generators.best_subset(8, 12, 3, seed=seed)))


@pytest.mark.parametrize(
    "build",
    [
        lambda: convex_generators.least_squares(16, seed=0),
        lambda: convex_generators.least_squares(16, None, seed=1),
        lambda: convex_generators.capped_portfolio(18, 4, seed=0),
        lambda: mixed_generators.factor_portfolio(20, 4, seed=0),
    ],
    ids=["least squares", "open bounds", "cap on risk", "factors"],
)
def test_against_gurobi(build):
    optimum = solve(build())
    assert_proves(build(), optimum)
    assert_proves(build(), optimum, (PERSPECTIVE, CONVEX_TREE))


def test_a_model_with_no_integer_point_is_proved_infeasible():
    m = integers(0, 5)[0]
    m.rows.add(sum((x - 0.5) ** 2 for x in m.x.values()) + (m.x[0] - m.x[1]) ** 2 <= 1.2)
    assert grown(m)[0].is_infeasible


@pytest.mark.parametrize("seed", range(3))
def test_qcr_makes_a_knapsack_convex(seed):
    optimum = optimum_by_enumeration(generators.knapsack(11, 1.0, seed=seed))
    assert_proves(generators.knapsack(11, 1.0, seed=seed), optimum, (QCR_TREE,))


def exact_value(function, point):
    terms = zip(function.coefficient.tolist(), function.i, function.j, strict=True)
    return sum(Fraction(c) * point[i] * point[j] for c, i, j in terms)


@pytest.mark.parametrize("kind", SMALL)
def test_any_point_and_multipliers_give_a_valid_certificate(kind):
    """In exact arithmetic, for the bound and for the values that it rules out."""
    (job,), rng = jobs_of(kind(1))[0], np.random.default_rng(0)
    problem, dense = job.problem, dense_problem(own_formulation(job))
    for _ in range(10):
        lower = np.append(1.0, rng.integers(-2, 1, problem.size - 1)).clip(dense.lower, dense.upper)
        upper = np.minimum(lower + 1, dense.upper)
        proof = new_certificate(dense.model)
        proof.point[:] = rng.uniform(lower, upper)
        proof.multipliers[:] = rng.normal(size=len(proof.multipliers)) * rng.choice([0, 1, 1e6])
        bound = certify.interpreted(dense.model, proof, lower, upper, False)
        kept, gap = (lower.copy(), upper.copy()), abs(bound) / 2
        with np.errstate(divide="ignore"):
            tighten.interpreted(dense.model, proof, *kept, gap)
        for point in product(*map(range, lower.astype(int), upper.astype(int) + 1)):
            if problem.is_feasible(np.array(point, dtype=float)):
                is_kept = ((kept[0] <= point) & (point <= kept[1])).all()
                assert exact_value(problem.objective, point) >= bound + (0 if is_kept else gap)


def test_a_pickled_bounder_gives_the_same_outcome():
    (job,) = jobs_of(convex_generators.least_squares(20, seed=0))[0]
    formulation = own_formulation(job)
    dense = dense_problem(formulation)
    bounder = ConvexBounder(formulation, dense, np.eye(1, 21)[0], PARAMETERS)
    nodes = bounder.bound([bounder.root()], Limits(math.inf, 0.0), Deadline()).open
    first, second = (
        each.bound(given, Limits(20.0, 0.0), Deadline())
        for each, given in ((bounder, nodes), pickle.loads(pickle.dumps((bounder, nodes))))
    )
    assert first.nodes == second.nodes > 0
    assert (first.work, first.settled) == (second.work, second.settled)


def test_a_small_model_does_not_load_numba():
    script = """
import sys, pyomo.environ as pyo, pyomo_qcr
from benchmarks.convex_generators import least_squares
sys.modules["gurobipy"] = sys.modules["pyscipopt"] = None
pyo.assert_optimal_termination(pyo.SolverFactory("qcr").solve(least_squares(5, seed=0)))
pyo.TransformationFactory("core.qcr_convexify").apply_to(least_squares(8, seed=0), target="scip")
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
