"""Complete a guess to a feasible point: dive on an LP, then polish the continuous variables."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.linear_program import LinearProgram
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE

_DIVES = 12
_LP_WORK = 4e4
_LARGEST_LP = 1e6
_TERMS_PER_SECOND = 4e4
_LARGEST_POLISH = 150
_INTEGRAL = 1e-6
_NOISE = 1e-11
_CLEARANCE = 1e-9


def complete(problem: Problem, guess: Floats, fixed: Mask, deadline: Deadline) -> Floats | None:
    """The point returned still has to be checked."""
    if len(problem.rows.row) > min(_LARGEST_LP, _TERMS_PER_SECOND * (deadline.remaining + 0.2)):
        return np.where(problem.is_integer, guess.round(), guess)
    rest = _fix(problem, fixed, guess.round())
    return _finish(problem, _dive(rest, _gradient(rest, guess), deadline), guess, deadline)


def complete_by_rounding(
    problem: Problem, guess: Floats, threshold: float, deadline: Deadline
) -> Floats | None:
    """Round up from the threshold, as far as the rows allow. A gradient ignores curvature."""
    steps = np.floor(guess), np.floor(guess) + 1
    near = replace(
        problem,
        lower=np.where(problem.is_integer, np.maximum(problem.lower, steps[0]), problem.lower),
        upper=np.where(problem.is_integer, np.minimum(problem.upper, steps[1]), problem.upper),
    )
    point = _dive(near, (threshold - guess % 1) * problem.is_integer, deadline)
    return _finish(problem, point, guess, deadline)


def _gradient(problem: Problem, point: Floats) -> Floats:
    return np.asarray(problem.objective.gradients(point).toarray()[0])


def _finish(
    problem: Problem, point: Floats | None, guess: Floats, deadline: Deadline
) -> Floats | None:
    """Keep the point's integers, and choose the continuous variables."""
    if point is None:
        return None
    rest = _fix(problem, problem.is_integer, point)
    if not rest.functions.is_quadratic.any():
        is_small = len(problem.rows.row) <= _LP_WORK
        if problem.is_feasible(point) and not is_small:
            return point
        return _dive(rest, _gradient(rest, point), deadline)
    candidates = [point, np.clip(guess, rest.lower, rest.upper)]
    candidates += [] if deadline.passed else [_polish(rest, candidates[1])]
    return min(filter(problem.is_feasible, candidates), key=problem.cost, default=None)


def _fix(problem: Problem, chosen: Mask, point: Floats) -> Problem:
    return replace(
        problem.with_functions(problem.functions.with_values(chosen, point)),
        lower=np.where(chosen, point, problem.lower),
        upper=np.where(chosen, point, problem.upper),
    )


def _dive(problem: Problem, cost: Floats, deadline: Deadline) -> Floats | None:
    """Round the integers a few at a time, on the LP of the linear rows with this cost."""
    linear = problem.with_rows(~problem.rows.is_quadratic & problem.rows.having(problem.rows.j > 0))

    def solve(node: Problem) -> Floats | None:
        program = LinearProgram(node, deadline)
        result = program.solve(cost)
        return (program.solve(0 * cost) if result.seems_unbounded else result).point

    point = solve(linear)
    dives = int(np.clip(_LP_WORK / (1 + len(linear.rows.row)), 2, _DIVES))
    for remaining in range(dives, 0, -1):
        if point is None:
            return None
        fractional = np.flatnonzero(
            problem.is_integer & (np.abs(point - point.round()) > _INTEGRAL)
        )
        if not len(fractional):
            break
        count = math.ceil(len(fractional) / min(remaining, 4))
        chosen = fractional[np.argsort(-(point % 1)[fractional], kind="stable")[:count]]
        lower, upper = linear.lower.copy(), linear.upper.copy()
        lower[chosen], upper[chosen] = np.ceil(point[chosen]), np.floor(point[chosen])
        for node in (replace(linear, lower=lower), replace(linear, upper=upper)):
            if (point := solve(node)) is not None:
                linear = node
                break
    if point is None:
        return None
    return _snapped(problem, np.where(problem.is_integer, point.round(), point))


def _snapped(problem: Problem, point: Floats) -> Floats:
    """Put rounding noise back on its bound. A row such as ``y <= 0`` would show it."""
    point = np.where(point < problem.lower + _NOISE, problem.lower, point)
    return np.where(point > problem.upper - _NOISE, problem.upper, point)


def _polish(problem: Problem, start: Floats) -> Floats:
    """A local solve, a little inside the quadratic rows so that rounding cannot violate them."""
    free = np.flatnonzero(problem.lower < problem.upper)
    problem = problem.with_rows(problem.rows.having(problem.rows.j != ONE))
    if not 0 < len(free) <= _LARGEST_POLISH or problem.rows.count > 6 * _LARGEST_POLISH:
        return start

    def at(values: Floats) -> Floats:
        point = start.copy()
        point[free] = values
        return np.clip(point, problem.lower, problem.upper)

    objective = problem.objective * (1 / problem.objective.magnitude)
    equations, slacks = (
        f * (-1 / f.magnitude) for f in (problem.equations(), problem.inequalities())
    )
    constraints = [
        {
            "type": kind,
            "fun": lambda values, rows=rows: rows(at(values)),
            "jac": lambda values, rows=rows: rows.gradients(at(values)).toarray()[:, free],
        }
        for kind, rows in (("eq", equations), ("ineq", slacks - _CLEARANCE * slacks.is_quadratic))
        if rows.count
    ]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failed polish is just an infeasible candidate
        result = minimize(
            lambda values: objective(at(values))[0],
            start[free],
            method="SLSQP",
            jac=lambda values: objective.gradients(at(values)).toarray()[0, free],
            bounds=Bounds(problem.lower[free], problem.upper[free]),
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 60},
        )
    return _snapped(problem, at(result.x)) if np.abs(result.x).max() < 1e15 else start
