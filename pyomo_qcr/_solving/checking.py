"""Check a MIP solver's point against the original problem."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.tolerances import FEASIBILITY, INTEGRALITY
from pyomo_qcr._incumbent.completion import complete

TOLERANCE = 2 * FEASIBILITY
"""Relative to the size of a row's terms, and at least absolute."""


def checked(problem: Problem, point: Floats) -> Floats | None:
    """The point with whole integers, mended if rounding breaks a row, or ``None``."""
    if not np.isfinite(point).all():
        return None
    whole = np.where(problem.is_integer, point.round(), point)
    if (np.abs(whole - point) > 10 * INTEGRALITY).any():
        return None
    ends = np.where(
        problem.is_integer,
        [np.ceil(problem.lower - 1e-9), np.floor(problem.upper + 1e-9)],
        [problem.lower, problem.upper],
    )
    whole = whole.clip(*ends) + 0.0
    if _holds(problem, whole):
        return whole
    if _holds(problem, snapped := _onto_near_bounds(problem, whole)):
        return snapped
    mended = complete(problem, whole, problem.is_integer, Deadline())
    return mended if mended is not None and _holds(problem, mended) else None


def _onto_near_bounds(problem: Problem, point: Floats) -> Floats:
    """A solver's noise on the two sides of bounds can cancel in a row. Clipping leaves one side."""
    is_free = ~problem.is_integer
    point = np.where(is_free & (point < problem.lower + FEASIBILITY), problem.lower, point)
    return np.where(is_free & (point > problem.upper - FEASIBILITY), problem.upper, point)


def _holds(problem: Problem, point: Floats) -> bool:
    values, sizes = problem.rows(point), abs(problem.rows)(np.abs(point))
    allowance = TOLERANCE * np.where(problem.is_whole, 1.0, np.maximum(sizes, 1.0))
    return bool(
        (
            (values >= problem.row_lower - allowance) & (values <= problem.row_upper + allowance)
        ).all()
    )
