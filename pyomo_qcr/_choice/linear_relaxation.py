"""Judge the LP that a solver builds by itself, with one variable for each product."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.linear_program import solve_linear_program
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._core.rewrite import Rewrite
from pyomo_qcr._reformulate.forms import Forms

_LARGEST_LP = 6000


class LinearRelaxation:
    """Solved at most once, and only for a goal that it may reach."""

    def __init__(self, problem: Problem, guess: Floats, deadline: Deadline) -> None:
        self._problem, self._guess, self._deadline = problem, guess, deadline

    def bound_if_reached(self, goal: float) -> float | None:
        """The LP's bound if it reaches the goal, or minus infinity if it only looks likely to."""
        problem, products = self._problem, self._problem.functions.products
        is_linearisable = (problem.is_binary[products.i] & problem.is_binary[products.j]).all()
        if not (is_linearisable and np.isfinite(goal)):
            return None
        if not problem.rows.is_quadratic.any() and _cost_at(problem, self._guess) < goal:
            return None
        if len(products.row) + len(problem.rows.row) / 5 > _LARGEST_LP:
            return -np.inf if _is_knapsack(problem) else None
        return self._bound if self._bound >= goal else None

    @cached_property
    def _bound(self) -> float:
        return _solve(self._problem, self._guess, self._deadline)


def _is_knapsack(problem: Problem) -> bool:
    """Every pair is a gain, within linear limits. The SDP's point is then near the LP's."""
    gains = problem.objective.multilinear(problem.is_binary).products.coefficient < 0
    return bool(gains.all() and not (problem.rows.is_quadratic | problem.is_equation).any())


def _cost_at(problem: Problem, point: Floats) -> float:
    cost = problem.objective.multilinear(problem.is_binary)
    x, y = point[cost.products.i], point[cost.products.j]
    least = np.where(cost.products.coefficient > 0, np.maximum(x + y - 1, 0), np.minimum(x, y))
    return float(cost.affine_part(point)[0] + cost.products.coefficient @ least)


def _solve(problem: Problem, guess: Floats, deadline: Deadline) -> float:
    sides, forms = problem.sides()[0], Forms(Rewrite(guess), problem.is_binary, np.inf, 0)
    functions = forms.linearised(Quadratics.stack([problem.objective, sides]))
    added = np.zeros(forms.rewrite.size - problem.size)
    linear = problem.with_rows(np.zeros(0, dtype=int)).plus_variables(added, added + 1, False)
    for rows in (functions[np.arange(1, functions.count)], *forms.rewrite.functions()):
        linear = linear.plus_rows(rows, -np.inf, 0.0)
    cost = functions[0].jacobian(linear.size).toarray()[0]
    return solve_linear_program(linear, cost, deadline).bound
