"""Recognise ``minimise t`` with ``t >= f(x)`` or ``t = f(x)``, and make f the objective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask, mask_of
from pyomo_qcr._core.curvature import is_convex
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import Quadratics


@dataclass(frozen=True, eq=False)
class Epigraph:
    variable: int
    row: int
    value: Quadratics
    """The best value of the variable, as a function of the others."""
    objective: Quadratics
    """The objective with that value put in."""
    stated: Quadratics
    """The objective without."""
    is_equation: bool

    def completed(self, point: Floats) -> Floats:
        """The point with the variable at its best value."""
        return np.where(np.arange(len(point)) == self.variable, self.value(point)[0], point)


def find_epigraph(problem: Problem, is_shared: Mask) -> Epigraph | None:
    """The variable must be continuous, and held by one quadratic row and nothing else."""
    objective, rows = problem.objective, problem.rows
    if objective.is_quadratic[0]:
        return None
    uses = np.bincount(
        np.concatenate([rows.j, np.tile(rows.products.support, 2)]), None, problem.size
    )
    alone = (uses == 1) & ~problem.is_integer & ~is_shared & (problem.lower < problem.upper)
    candidates = alone & mask_of(objective.support, problem.size)
    terms = np.flatnonzero(candidates[rows.j] & rows.is_quadratic[rows.row])
    if len(terms) != 1:
        return None
    variable, row, weight = (
        int(rows.j[terms[0]]),
        int(rows.row[terms[0]]),
        rows.coefficient[terms[0]],
    )
    cost = float(objective.coefficient[objective.j == variable][0])
    limit, other = problem.row_lower[row], problem.row_upper[row]
    if cost * weight < 0:
        limit, other = other, limit
    if np.isinf(limit) or (np.isfinite(other) and other != limit):
        return None
    body = rows[row]
    value = (body.where(body.j != variable) - limit) * (-1 / weight)
    # A bound that can stop the variable before the row does is a constraint on f.
    stop = problem.lower[variable] if cost > 0 else problem.upper[variable]
    if np.isfinite(stop) and not _is_nonnegative((value - stop) * np.sign(cost), problem):
        return None
    substituted = objective.where(objective.j != variable) + value * cost
    return Epigraph(variable, row, value, substituted, objective, bool(other == limit))


def _is_nonnegative(function: Quadratics, problem: Problem) -> bool:
    """By interval arithmetic, or as a sum of squares plus bounded linear terms."""
    if function.extremes(problem.lower, problem.upper)[0][0] >= 0:
        return True
    is_apart = ~mask_of(function.products.support, problem.size)[function.j]
    least = function.where(is_apart).extremes(problem.lower, problem.upper)[0]
    if np.isinf(least[0]):
        return False
    return bool(
        is_convex((function.where(~is_apart) + least).renumbered(np.arange(problem.size) + 1))[0]
    )
