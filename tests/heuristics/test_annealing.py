"""Each neighbourhood against enumeration, and the walk's running sums against fresh ones."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._heuristics.annealing import walk
from pyomo_qcr._heuristics.annealing.annealer import Schedule
from pyomo_qcr._heuristics.annealing.choice import annealers, can_anneal
from pyomo_qcr._heuristics.crossover import crossover
from pyomo_qcr._presolve.rows import RowStructure
from tests.support.structured import KINDS, disguised, feasible_points, least_cost

CHAINS = "ejection chains"
MOVES = {
    "no rows": ["flips"],
    "cardinality": ["swaps and steps"],
    "one-hot": ["swaps"],
    "permutation": ["exchanges"],
    "assignment": ["exchanges"],
    "capacitated assignment": ["exchanges", CHAINS],
    "orderings": ["insertions and steps"],
    "partition": ["transfers", CHAINS],
    "knapsack": ["steps", CHAINS],
    "equality knapsack": ["steps", CHAINS],
    "conflicts": ["steps", CHAINS],
    "flow": ["swaps and steps", CHAINS],
    "monomials": ["steps", CHAINS],
    "integers in a box": ["steps"],
    "integers": ["steps", CHAINS],
}


def annealers_of(problem):
    return annealers(problem, RowStructure(problem), Schedule())


@pytest.mark.parametrize("largest_table", [0, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_each_annealer_finds_the_optimum(kind, largest_table, monkeypatch):
    monkeypatch.setattr(walk, "_LARGEST_TABLE", largest_table)
    problem = KINDS[kind](largest_table)
    problem = replace(problem, objective=problem.objective - 1000.0)
    found, least = annealers_of(problem), least_cost(problem)
    assert [annealer.name for annealer in found] == MOVES[kind]
    for annealer in found:
        while annealer.cost > least + 1e-9 and annealer.work < 0.2:
            annealer.advance(0.002, Deadline())
        assert problem.is_feasible(annealer.point)
        assert annealer.cost == pytest.approx(least)
        assert problem.cost(annealer.point) == least


@pytest.mark.parametrize("kind", KINDS)
def test_the_moves_keep_their_rows_and_the_sums_stay_true(kind):
    problem = KINDS[kind](1)
    for annealer in annealers_of(problem):
        for _ in range(20):
            annealer.advance(1e-9, Deadline())
            x, status = annealer._walk.x, annealer._walk.status
            assert status["cost"] == pytest.approx(problem.cost(x) - problem.objective.constant[0])
            assert status["violated"] == problem.violated_rows(x).sum()


def test_the_scale_of_the_costs_changes_no_step():
    problem = KINDS["knapsack"](0)
    scaled = replace(problem, objective=problem.objective * 2.0**-40)
    for one, other in zip(annealers_of(problem), annealers_of(scaled), strict=True):
        one.advance(0.01, Deadline())
        other.advance(0.01, Deadline())
        assert one.work == other.work
        assert (one._walk.x == other._walk.x).all()


def test_an_infeasible_problem_gives_no_point_and_no_overflow():
    problem = KINDS["equality knapsack"](0)
    problem = replace(problem, row_lower=problem.row_lower * 9, row_upper=problem.row_upper * 9)
    for annealer in annealers_of(problem):
        annealer.advance(0.05, Deadline())
        assert annealer.point is None
        assert np.isfinite(annealer._walk.rows["weight"]).all()


def test_continuous_and_unbounded_variables_are_declined_unless_fixed():
    problem = KINDS["integers"](0)
    is_second = np.arange(problem.size) == 2
    mixed = replace(problem, is_integer=problem.is_integer & ~is_second)
    assert not can_anneal(mixed)
    assert not can_anneal(replace(problem, upper=np.where(is_second, np.inf, problem.upper)))
    assert can_anneal(replace(mixed, upper=np.where(is_second, 0.0, problem.upper)))


def test_a_crossover_is_feasible_and_no_worse_than_either_point():
    problem, random = KINDS["conflicts"](0), np.random.default_rng(0)
    cost = problem.objective
    problem = replace(problem, objective=cost.where((cost.i == 0) | (cost.j - cost.i == 1)))
    points, gains = feasible_points(problem), []
    for one, other in random.choice(points, (50, 2)):
        mixture = crossover(problem, one, other)
        assert problem.is_feasible(mixture)
        gains.append(min(problem.cost(one), problem.cost(other)) - problem.cost(mixture))
    assert min(gains) >= 0 < max(gains)


def test_a_large_sparse_qubo_takes_linear_memory_and_nears_a_planted_optimum():
    size, random = 100_001, np.random.default_rng(0)
    planted = random.integers(0, 2, size)
    i, j = random.integers(1, size, (2, 2 * size))
    weight = np.where(planted[i] == planted[j], 1.0, -1.0)
    terms = [i, 0 * i, 0 * i], [j, i, j], [-2 * weight, weight, weight]
    none, is_variable = np.zeros(0), np.arange(size) > 0
    cut = Quadratics.from_terms(1, 0, *terms)
    box = 1.0 - is_variable, np.ones(size)
    problem = Problem(cut, Quadratics.constants(none), none, none, *box, is_variable)
    annealers_of(KINDS["no rows"](0))[0].is_ready(Deadline())
    tracemalloc.start()
    (annealer,) = annealers_of(problem)
    annealer.advance(0.6, Deadline())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * size
    assert annealer.cost < -0.85 * (weight < 0).sum()


def test_a_big_m_hides_no_violation():
    rows = [(-np.inf, {1: 1, 2: 1, 3: 1, 4: -1e12}, 1)]
    problem = disguised(4, rows, 0)
    is_switch = np.abs(problem.rows.jacobian(5).toarray()[0]) > 1e9
    problem = replace(problem, objective=Quadratics.affine(np.where(is_switch, 9.0, -1.0)[None]))
    for annealer in annealers_of(problem):
        annealer.advance(0.01, Deadline())
        assert problem.is_feasible(annealer.point)
        assert annealer.cost == -2
