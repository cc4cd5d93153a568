"""The tree, against enumeration. ``QCR_TREE_SEEDS`` sets how many models of each kind."""

import os
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import generators, mixed_generators, models
from pyomo_qcr._core.options import Options
from pyomo_qcr._cuts.hypermetric import Hypermetric
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded
from pyomo_qcr._engines.sdp_nodes.certificate import Certificate
from pyomo_qcr._engines.sdp_nodes.local import LocalRelaxation
from pyomo_qcr._pyomo.read import read
from pyomo_qcr._solve.effort import PARAMETERS as EFFORT
from pyomo_qcr._tree.bounder import Node
from pyomo_qcr._tree.parameters import PARAMETERS as TREE
from pyomo_qcr._tree.queue import NodeQueue
from pyomo_qcr._tree.tree import Tree
from tests.support import convexify, random_models
from tests.support.oracle import Matrices, optimum_by_enumeration
from tests.support.solvers import solve

SEEDS = range(int(os.environ.get("QCR_TREE_SEEDS", 4)))
DISCRETE = random_models.KINDS[:7]


def prove(model, **options):
    return convexify(model, **{"effort": "exhaustive", "target": "scip", **options})


def hard_cut():
    return generators.max_cut(22, 0.6, seed=4)


@pytest.mark.parametrize("kind", DISCRETE)
def test_a_tree_from_a_weak_root_agrees_with_enumeration(kind, weak_root, monkeypatch):
    monkeypatch.setattr("pyomo_qcr._presolve.chain.REDUCTIONS", [])  # they would leave no tree
    nodes = 0
    for seed in SEEDS:
        optimum = optimum_by_enumeration(kind(seed))
        report = prove(kind(seed), target=("scip", "any")[seed % 2])
        assert report.proven, seed
        assert (report.bound, report.incumbent) == pytest.approx((optimum, optimum), abs=1e-5), seed
        nodes += report.nodes
    assert nodes > 0


@pytest.mark.parametrize("kind", DISCRETE)
@pytest.mark.parametrize("seed", range(3))
def test_elimination_agrees_with_enumeration(kind, seed):
    assert prove(kind(seed)).bound == pytest.approx(optimum_by_enumeration(kind(seed)), abs=1e-5)


@pytest.mark.parametrize("kind", random_models.KINDS[7:])
def test_continuous_variables_beside_the_binaries(kind, weak_root):
    optimum, sign = solve(kind(1), "scip_direct"), Matrices(kind(1)).sign
    report = prove(kind(1), time_limit=3)
    assert sign * report.bound <= sign * optimum + 1e-5
    assert report.bound == pytest.approx(optimum, rel=0.05)


@pytest.mark.parametrize("kind", DISCRETE)
def test_any_multipliers_give_a_valid_bound(kind):
    source, rng = read(kind(0), Options()), np.random.default_rng(0)
    problem = source.problem
    ends = np.where(problem.is_integer, [np.ceil(problem.lower), np.floor(problem.upper)], 1.0)
    problem.lower[:], problem.upper[:] = ends
    bounded = Bounded.of(problem, np.inf)
    local = LocalRelaxation(bounded, bounded.root)
    members, signs = rng.integers(0, local.order, (5, 30)), rng.choice([-1, 1], (5, 30))
    for size in (0.0, 0.1, 10.0):
        multipliers = size * rng.normal(size=local.rows.count)
        groups = [(Hypermetric.of(members, signs), size * rng.random(30)) for _ in range(2)]
        bound = Certificate(local, multipliers, groups).bound
        assert -np.inf < bound <= source.sign * optimum_by_enumeration(kind(0))


def test_an_aggregation_splits_the_points_of_a_domain():
    domain = Bounded.of(read(generators.dense_qubo(5, seed=0), Options()).problem, np.inf).root
    leaves = [
        domain.aggregated(2, 4, a).aggregated(1, 2, b).aggregated(0, 1, c)
        for a, b, c in product((1, -1), repeat=3)
    ]
    points = [
        tuple(r.values(np.array([1, *s]))) for r in leaves for s in product((1, -1), repeat=2)
    ]
    assert sorted(points) == [(1, *point) for point in product((0, 1), repeat=5)]


@pytest.mark.parametrize(
    "build",
    [
        lambda: generators.max_cut(32, 0.5, seed=2),
        lambda: generators.k_cluster(30, 10, 0.5, seed=1),
        lambda: mixed_generators.assignment(6, seed=1),
        lambda: mixed_generators.dense_integers(14, -3, 3, seed=1),
    ],
)
def test_the_defaults_prove_what_gurobi_finds(build):
    report = prove(build())
    assert report.proven
    assert report.incumbent == pytest.approx(solve(build()), rel=1e-6)


def test_quick_stays_at_the_root_and_the_history_only_improves(weak_root):
    quick, full = prove(hard_cut(), effort="quick"), prove(hard_cut())
    assert (quick.nodes, quick.proven, full.proven) == (1, False, True)
    times, bounds, incumbents = zip(*full.history, strict=True)
    assert (list(times), list(bounds)) == (sorted(times), sorted(bounds, reverse=True))
    assert quick.bound > bounds[-1] == incumbents[-1] == full.incumbent


def test_auto_gives_up_on_a_tree_past_its_work_limit_the_same_way_each_time(weak_root, tune):
    tune(EFFORT, most=0.5)
    first, second = (prove(generators.max_cut(60, 0.5, seed=0), effort="auto") for _ in range(2))
    assert not first.proven
    assert (first.nodes, first.bound) == (second.nodes, second.bound)


def test_a_search_cut_short_keeps_its_bound(weak_root):
    report = prove(generators.max_cut(60, 0.5, seed=0), time_limit=1)
    assert (
        report.incumbent
        < report.bound
        < convexify(generators.max_cut(60, 0.5, seed=0), cuts=()).bound
    )


def test_with_no_memory_the_tree_goes_depth_first(weak_root, tune, monkeypatch):
    widths, survey = [], Tree._survey

    def record(tree):
        widths.append(tree.open_nodes)
        return survey(tree)

    monkeypatch.setattr(Tree, "_survey", record)
    tune(TREE, memory=0)
    assert prove(hard_cut()).bound == pytest.approx(solve(hard_cut()))
    assert max(widths) <= 22 + 1


def test_a_narrow_band_is_solved_by_elimination_at_the_root():
    edges = [(i, i + d, (i * d) % 7 - 3) for i in range(100) for d in (1, 2, 5) if i + d < 100]
    report = prove(models.max_cut(100, edges))
    assert (report.nodes, report.bound) == (1, pytest.approx(solve(models.max_cut(100, edges))))


def test_a_model_with_no_integer_point_gets_a_warning(caplog):
    m = generators.dense_qubo(6, seed=0)
    m.odd = pyo.Constraint(expr=3 * sum(m.x.values()) + m.x[0] == 8)
    assert prove(m).incumbent is None
    assert "no feasible point" in caplog.text


def test_a_queue_in_order_of_bound_takes_the_weakest_node_first():
    queue = NodeQueue(memory=1e9)
    for bound, estimate in (3, 3), (1, 9), (1, 5), (2, 4):
        queue.push(Node(None, bound, estimate))
    assert queue.pop().estimate == 3
    queue.order_by_bound()
    assert [queue.pop().estimate for _ in range(3)] == [5, 9, 4]
