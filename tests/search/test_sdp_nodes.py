"""The SDP node's cuts, and the bound that its root reports."""

from itertools import product

import numpy as np
import pytest

from benchmarks import generators
from pyomo_qcr._backends.sdp.builtin.quasi_newton import QuasiNewton
from pyomo_qcr._cuts.hypermetric import HEPTAGON, PENTAGON, Hypermetric
from pyomo_qcr._cuts.separation import violated_near, violated_triangles
from pyomo_qcr._engines.sdp_nodes.iterate import Iterate
from pyomo_qcr._engines.sdp_nodes.parameters import PARAMETERS as NODES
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


def test_separation_among_unrelated_variables_chooses_only_variables_that_exist():
    moments = np.eye(5, dtype=np.float32)
    moments[0, 1] = moments[1, 0] = -1.0
    assert not len(violated_triangles(moments, 0.01, 10, compiled=True))


def test_a_tree_with_heptagons_proves_what_gurobi_finds(tune, monkeypatch):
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


@pytest.mark.parametrize(
    ("kind", "compiled"), [(np.float32, True), (np.float32, False), (np.float64, False)]
)
def test_quasi_newton_steps_solve_a_linear_system(kind, compiled):
    rng = np.random.default_rng(0)
    factor, target = rng.normal(size=(40, 30)), rng.normal(size=30).astype(kind)
    matrix = (factor.T @ factor).astype(kind)
    method, point = QuasiNewton(0.2 / matrix.diagonal(), compiled), np.zeros(30, dtype=kind)
    for _ in range(120):
        step = method.step(before := matrix @ point - target)
        point = point + step
        method.learn(step, before, matrix @ point - target)
    assert point == pytest.approx(np.linalg.solve(matrix, target), abs=1e-3)
