"""Bounds that follow from the rows, by Pyomo's FBBT on a scratch model."""

from __future__ import annotations

import math

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.core import ConcreteModel, ConstraintList, Integers, Var

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._modeling.expressions import build_expressions


def implied_bounds(problem: Problem) -> tuple[Floats, Floats] | None:
    """The tightened bounds, or ``None`` if the rows leave no point."""
    used = problem.rows.support.tolist()
    model = ConcreteModel()
    model.x = Var(used, bounds={k: _interval(problem.lower[k], problem.upper[k]) for k in used})
    for k in used:
        if problem.is_integer[k]:
            model.x[k].domain = Integers

    # FBBT finds no bound in x**2 - 6*x <= 0, but it does in (x - 3)**2 <= 9.
    scale = 1 / problem.rows.magnitude
    rows = problem.rows * scale
    squares = rows.where((rows.i == rows.j) & rows.is_product)
    slopes = rows.jacobian(problem.size)[squares.row, squares.j] if len(squares.row) else 0.0
    centres = -slopes / (2 * squares.coefficient)
    expanded = Quadratics.from_terms(
        rows.count,
        squares.row,
        [squares.j, 0 * squares.j + ONE, 0 * squares.j + ONE],
        [squares.j, squares.j, 0 * squares.j + ONE],
        [squares.coefficient, -2 * squares.coefficient * centres, squares.coefficient * centres**2],
    )
    bodies = list(build_expressions(rows - expanded, model.x))
    for row, k, weight, centre in zip(
        squares.row, squares.j.tolist(), squares.coefficient, centres, strict=True
    ):
        bodies[row] = bodies[row] + float(weight) * (model.x[k] - float(centre)) ** 2

    model.rows = ConstraintList()
    limits = zip(problem.row_lower * scale, problem.row_upper * scale, strict=True)
    for body, (low, high) in zip(bodies, limits, strict=True):
        lower_limit, upper_limit = _interval(low, high)
        if (lower_limit, upper_limit) != (None, None):
            model.rows.add((lower_limit, body, upper_limit))
    try:
        fbbt(model, feasibility_tol=1e-6)
    except InfeasibleConstraintException:
        return None
    lower, upper = problem.lower.copy(), problem.upper.copy()
    found = np.array([model.x[k].bounds for k in used], dtype=float).reshape(-1, 2)
    lower[used], upper[used] = np.fmax(lower[used], found[:, 0]), np.fmin(upper[used], found[:, 1])
    return lower, upper


def _interval(lower: float, upper: float) -> tuple[float | None, float | None]:
    return (
        float(lower) if math.isfinite(lower) else None,
        float(upper) if math.isfinite(upper) else None,
    )
