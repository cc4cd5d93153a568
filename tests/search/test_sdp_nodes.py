"""The SDP node's cuts and its fixing from the duals, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks import generators
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.options import Options
from pyomo_qcr._cuts.hypermetric import HEPTAGON, PENTAGON, Hypermetric
from pyomo_qcr._cuts.separation import violated_near, violated_triangles
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded
from pyomo_qcr._engines.sdp_nodes.branching import open_variables
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain
from pyomo_qcr._engines.sdp_nodes.fixing import Aggregations, aggregations
from pyomo_qcr._engines.sdp_nodes.iterate import Iterate
from pyomo_qcr._engines.sdp_nodes.local import LocalRelaxation
from pyomo_qcr._engines.sdp_nodes.parameters import PARAMETERS as NODES
from pyomo_qcr._engines.sdp_nodes.rounds import Rounds
from pyomo_qcr._pyomo.read import read
from pyomo_qcr._tree.bounder import Limits
from pyomo_qcr._tree.tree import Tree
from tests.support import convexify
from tests.support.solvers import solve


def random_cuts(rng, order, sizes):
    parts = [
        Hypermetric.of(rng.permutation(order)[:size, None], rng.choice([-1, 1], (size, 1)))
        for size in sizes
    ]
    return Hypermetric.stack(parts)


@pytest.mark.parametrize("sizes", [(3, 3, 5, 7, 7), (7, 3, 5, 3, 7, 5)])
def test_a_cut_is_the_square_of_its_signed_sum_in_any_order_of_sizes(sizes):
    cuts = random_cuts(np.random.default_rng(0), 8, sizes)
    for signs in map(np.array, product((-1.0, 1.0), repeat=8)):
        expected = (1 - (signs[cuts.members] * cuts.signs).sum(axis=1) ** 2) / 2
        assert cuts.functions()(signs) + cuts.constants == pytest.approx(expected)
        assert cuts.violations(np.outer(signs, signs)) == pytest.approx(expected)
        assert expected.max() <= 0


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("size", [PENTAGON, HEPTAGON])
def test_separation_finds_the_vectors_that_add_up_to_zero(size, compiled):
    moments = np.eye(12, dtype=np.float32)
    moments[:size, :size] = (size * np.eye(size) - 1) / (size - 1)
    seed = Hypermetric.of(np.arange(size - 2)[:, None], [1] * (size - 2))
    found = violated_near(moments, seed, size, 0.1, compiled)
    assert sorted(found.members[0]) == list(range(size))
    assert found.violations(moments) == pytest.approx([0.5])


def test_separation_is_the_same_with_and_without_the_compiler():
    """With 100 variables, twice the count no longer fits the signs' eight bits."""
    vectors = np.random.default_rng(0).normal(size=(100, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    moments = (vectors @ vectors.T).astype(np.float32)
    plain, compiled = (
        violated_triangles(moments, 0.1, 10**4, True, each) for each in (False, True)
    )
    assert len(plain) == len(compiled) > 1000


def feasible_points(problem):
    points = np.array([(1, *x) for x in product((0.0, 1.0), repeat=problem.size - 1)])
    levels = np.array([problem.rows(point) for point in points])
    is_met = (levels >= problem.row_lower - 1e-9) & (levels <= problem.row_upper + 1e-9)
    return points[is_met.all(axis=1)]


@pytest.mark.parametrize(
    "build",
    [
        lambda seed: generators.dense_qubo(11, seed=seed),
        lambda seed: generators.k_cluster(11, 4, 0.5, seed=seed),
        lambda seed: generators.knapsack(11, 1.0, seed=seed),
    ],
)
def test_every_point_that_breaks_an_aggregation_costs_its_bound(build):
    count = 0
    for seed in range(4):
        problem = read(build(seed), Options()).problem
        bounded, points = Bounded.of(problem, np.inf), feasible_points(problem)
        costs = np.array([problem.cost(point) for point in points])
        local = LocalRelaxation(bounded, bounded.root)
        rounds = Rounds(
            Iterate(local, None, 1.0, NODES), 0, -np.inf, replace(NODES, root_step=np.inf)
        )
        rounds.run(Limits(costs.min() + 1, 1.0), Deadline())
        for cutoff in np.unique(costs)[:4] + 0.01:
            found = aggregations(local, rounds.certificate, open_variables(local), cutoff)
            signs = np.array([np.append(x, bounded.slacks(x)) for x in points]) * 2 - 1
            breaks = (signs[:, found.second] != found.sign * signs[:, found.first]).any(axis=1)
            assert cutoff <= found.bound <= costs[breaks].min(initial=np.inf)
            count += len(found)
    assert count > 0


def test_aggregations_chain_and_an_odd_cycle_leaves_no_domain():
    box = NodeDomain.box(np.array([1.0, 0, 0, 0]), np.ones(4))
    first, second = np.array([1, 2, 1]), np.array([2, 3, 3])
    even = Aggregations(first, second, np.array([-1.0, -1.0, 1.0]), 0.0).applied_to(box)
    assert even.values(np.ones(2)).tolist() == [1, 1, 0, 1]
    assert Aggregations(first, second, -np.ones(3), 0.0).applied_to(box) is None


def test_a_tree_with_heptagons_and_fixing_proves_what_gurobi_finds(tune, monkeypatch):
    tune(NODES, root_entries=0, leaf_entries=2, large_order=8, root_rounds=4, most_rounds=6)
    tune(NODES, triangles=1, pentagons=1, steps=3, root_steps=3)  # or the root would end it
    sizes, descend = set(), Iterate.descend

    def record(iterate, *arguments):
        sizes.update(iterate.cuts.sizes.tolist())
        descend(iterate, *arguments)

    monkeypatch.setattr(Iterate, "descend", record)
    report = convexify(generators.max_cut(36, 0.5, seed=1), effort="exhaustive", target="scip")
    assert report.proven
    assert report.bound == pytest.approx(solve(generators.max_cut(36, 0.5, seed=1)))
    assert HEPTAGON in sizes


def test_a_root_publishes_its_bound_at_every_pause(tune, monkeypatch):
    tune(NODES, root_step=0.0, certificate_share=1e9)
    surveys, survey = [], Tree._survey

    def record(tree):
        surveys.append(tree.nodes)
        return survey(tree)

    monkeypatch.setattr(Tree, "_survey", record)
    convexify(generators.max_cut(60, 0.5, seed=0), effort="exhaustive", target="scip")
    assert surveys.count(0) > 3
