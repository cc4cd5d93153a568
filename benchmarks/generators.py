"""Seeded random models."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import partial
from itertools import combinations

import pyomo.environ as pyo

from benchmarks import models


def _pairs(size: int, density: float, rng: random.Random) -> list[tuple[int, int]]:
    return [pair for pair in combinations(range(size), 2) if rng.random() < density]


def dense_qubo(size: int, density: float = 1.0, *, seed: int) -> pyo.ConcreteModel:
    rng = random.Random(seed)
    entries = [(i, i) for i in range(size)] + _pairs(size, density, rng)
    return models.qubo(size, [(i, j, rng.randint(-100, 100)) for i, j in entries])


def max_cut(size: int, density: float, *, seed: int) -> pyo.ConcreteModel:
    return models.max_cut(size, [(i, j, 1) for i, j in _pairs(size, density, random.Random(seed))])


def k_cluster(size: int, k: int, density: float, *, seed: int) -> pyo.ConcreteModel:
    edges = [(i, j, 1) for i, j in _pairs(size, density, random.Random(seed))]
    return models.k_cluster(size, k, edges)


def knapsack(size: int, density: float, *, seed: int) -> pyo.ConcreteModel:
    rng = random.Random(seed)
    entries = [(i, i) for i in range(size)] + _pairs(size, density, rng)
    weights = [rng.randint(1, 50) for _ in range(size)]
    profits = [(i, j, rng.randint(1, 100)) for i, j in entries]
    return models.knapsack(profits, weights, sum(weights) // 2)


def quadratic_rows(size: int, rows: int, *, seed: int) -> pyo.ConcreteModel:
    model, rng = dense_qubo(size, 0.5, seed=seed), random.Random(f"rows {seed}")
    x, model.rows = model.x, pyo.ConstraintList()
    for _ in range(rows):
        terms = (rng.randint(-50, 50) * x[i] * x[j] for i, j in _pairs(size, 0.5, rng))
        model.rows.add(sum(terms) <= -100)
    return model


def small_integers(size: int, upper: int, *, seed: int) -> pyo.ConcreteModel:
    """A dense objective, and one equation that a random point satisfies."""
    model, rng = dense_qubo(size, seed=seed), random.Random(f"rows {seed}")
    model.x.domain = pyo.NonNegativeIntegers
    model.x.setub(upper)
    weights = [rng.randint(1, 10) for _ in range(size)]
    total = sum(weight * rng.randint(0, upper) for weight in weights)
    model.total = pyo.Constraint(expr=sum(w * model.x[i] for i, w in enumerate(weights)) == total)
    return model


def torus(nodes: int, *, seed: int) -> pyo.ConcreteModel:
    """Max-cut on the squarest toroidal grid with this many nodes, with weights of either sign."""
    rows = max(k for k in range(1, math.isqrt(nodes) + 1) if nodes % k == 0)
    columns = nodes // rows
    rng = random.Random(seed)
    edges = [
        (r * columns + c, (r + down) % rows * columns + (c + right) % columns, rng.randint(-99, 99))
        for r in range(rows)
        for c in range(columns)
        for down, right in ((0, 1), (1, 0))
    ]
    return models.max_cut(rows * columns, edges)


def blocks(count: int, size: int = 20, *, seed: int) -> pyo.ConcreteModel:
    """Independent dense QUBOs."""
    rng = random.Random(seed)
    entries = [
        (first + i, first + j, rng.randint(-100, 100))
        for first in range(0, count * size, size)
        for i in range(size)
        for j in range(i, size)
    ]
    return models.qubo(count * size, entries)


def core_and_tail(tail: int, core: int = 20, *, seed: int) -> pyo.ConcreteModel:
    """A dense QUBO whose binaries each open the capacity of many continuous variables."""
    model, rng = dense_qubo(core, seed=seed), random.Random(seed)
    model.y = pyo.Var(range(tail), bounds=(0, 1))
    model.objective.expr += sum(rng.uniform(-1, 1) * 4000 / tail * y for y in model.y.values())
    model.capacity = pyo.Constraint(
        range(tail // 10),
        rule=lambda m, k: sum(m.y[10 * k + j] for j in range(10)) <= 1 + 3 * m.x[k % core],
    )
    return model


def conflicts(size: int) -> pyo.ConcreteModel:
    """The paper's Example 1: one quadratic row for each pair."""
    model = models.qubo(size, [(i, i, -1) for i in range(size)])
    pairs = list(combinations(range(size), 2))
    model.conflict = pyo.Constraint(pairs, rule=lambda m, i, j: m.x[i] * m.x[j] <= 0)
    return model


FAMILIES: dict[str, Callable[..., pyo.ConcreteModel]] = {
    "QUBO 80, 100%": partial(dense_qubo, 80),
    "QUBO 110, 30%": partial(dense_qubo, 110, 0.3),
    "QUBO 90, 10%": partial(dense_qubo, 90, 0.1),
    "QUBO 150, 3%": partial(dense_qubo, 150, 0.03),
    "max-cut 50, 50%": partial(max_cut, 50, 0.5),
    "max-cut 70, 15%": partial(max_cut, 70, 0.15),
    "15-cluster 60, 50%": partial(k_cluster, 60, 15, 0.5),
    "45-cluster 70, 30%": partial(k_cluster, 70, 45, 0.3),
    "knapsack 60, 100%": partial(knapsack, 60, 1.0),
    "QUBO 35, 2 quadratic rows": partial(quadratic_rows, 35, 2),
    "20 integers in [0, 3]": partial(small_integers, 20, 3),
}
