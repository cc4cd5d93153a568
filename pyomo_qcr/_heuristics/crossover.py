"""The best mixture of two points, where their differences fall into independent groups."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats, connected_components, sums
from pyomo_qcr._core.problem import Problem


def crossover(problem: Problem, point: Floats, other: Floats) -> Floats:
    """Take from ``other`` each group that lowers the cost. Feasible points give a feasible one.

    No product and no row joins two groups, so each row has its value at one of the points.
    """
    differs, cost, rows = point != other, problem.objective, problem.rows
    is_joining = differs[cost.i] & differs[cost.j]
    variables, row = np.concatenate([rows.i, rows.j]), np.tile(rows.row, 2)
    count, group = connected_components(
        np.concatenate([cost.i[is_joining], variables[differs[variables]]]),
        np.concatenate([cost.j[is_joining], problem.size + row[differs[variables]]]),
        problem.size + rows.count,
    )
    changes = cost.coefficient * (other[cost.i] * other[cost.j] - point[cost.i] * point[cost.j])
    gains = sums(group[np.where(differs[cost.i], cost.i, cost.j)], changes, count)
    # A tie is taken too: it costs nothing, and may open a gain in the next mixture.
    return np.where(gains[group[: problem.size]] <= 0, other, point)


def recombined(problem: Problem, point: Floats, other: Floats) -> Floats:
    """A cut costs what its mirror image costs, and either may be the one near our point."""
    point = crossover(problem, point, other)
    if problem.rows.count:
        return point
    return crossover(problem, point, problem.lower + problem.upper - other)
