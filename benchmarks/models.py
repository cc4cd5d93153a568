"""Pyomo models of the classic binary quadratic problems."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import pyomo.environ as pyo

Entries = Iterable[tuple[int, int, float]]
Matrix = Sequence[Sequence[float]]


def _binaries(size: int) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), domain=pyo.Binary)
    return model


def qubo(size: int, triangle: Entries) -> pyo.ConcreteModel:
    """Minimise x'Qx, given one triangle of the symmetric Q."""
    model = _binaries(size)
    x = model.x
    cost = sum(q * x[i] if i == j else 2 * q * x[i] * x[j] for i, j, q in triangle)
    model.objective = pyo.Objective(expr=cost)
    return model


def max_cut(size: int, edges: Entries) -> pyo.ConcreteModel:
    model = _binaries(size)
    x = model.x
    cut = sum(w * (x[i] + x[j] - 2 * x[i] * x[j]) for i, j, w in edges)
    model.objective = pyo.Objective(expr=cut, sense=pyo.maximize)
    return model


def k_cluster(size: int, k: int, edges: Entries) -> pyo.ConcreteModel:
    model = _binaries(size)
    x = model.x
    weight = sum(w * x[i] * x[j] for i, j, w in edges)
    model.objective = pyo.Objective(expr=weight, sense=pyo.maximize)
    model.cardinality = pyo.Constraint(expr=sum(x.values()) == k)
    return model


def knapsack(profits: Entries, weights: Sequence[float], capacity: float) -> pyo.ConcreteModel:
    model = _binaries(len(weights))
    x = model.x
    profit = sum(p * x[i] if i == j else p * x[i] * x[j] for i, j, p in profits if p)
    model.objective = pyo.Objective(expr=profit, sense=pyo.maximize)
    model.capacity = pyo.Constraint(expr=sum(w * x[i] for i, w in enumerate(weights)) <= capacity)
    return model


def assignment(flow: Matrix, distance: Matrix) -> pyo.ConcreteModel:
    places = range(len(flow))
    pairs = [(i, j) for i in places for j in places]
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(pairs, domain=pyo.Binary)
    cost = sum(
        flow[i][j] * distance[p][q] * x[i, p] * x[j, q]
        for i, j in pairs
        for p, q in pairs
        if flow[i][j] and distance[p][q]
    )
    model.objective = pyo.Objective(expr=cost)
    model.placed = pyo.Constraint(places, rule=lambda _, i: sum(x[i, p] for p in places) == 1)
    model.filled = pyo.Constraint(places, rule=lambda _, p: sum(x[i, p] for i in places) == 1)
    return model


def polynomial(size: int, terms: Iterable[tuple[Sequence[int], float]]) -> pyo.ConcreteModel:
    model = _binaries(size)
    cost = sum(math.prod((model.x[i] for i in factors), start=c) for factors, c in terms)
    model.objective = pyo.Objective(expr=cost)
    return model
