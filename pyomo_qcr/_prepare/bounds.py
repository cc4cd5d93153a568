"""Round, check and tighten the bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask, mask_of
from pyomo_qcr._core.curvature import Blocks
from pyomo_qcr._core.problem import Names, Problem
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._modeling.fbbt import implied_bounds
from pyomo_qcr.errors import QCRError

_INTEGRALITY = 1e-9
_WIDE = 1e3
_HOPS = 10


def infeasible(reason: str) -> QCRError:
    return QCRError(f"The model is infeasible: {reason}. Correct its constraints or its bounds.")


def rounded_bounds(problem: Problem, names: Names) -> Problem:
    """Round the bounds of the integers inwards, and refuse what the bounds alone rule out."""
    problem = _with_bounds(problem, problem.lower, problem.upper)
    for variable in np.flatnonzero(problem.lower > problem.upper):
        raise infeasible(f"no value lies within the bounds of {names.variable(int(variable))}")
    least, most = problem.rows.extremes(problem.lower, problem.upper)
    low, high = np.maximum(least, problem.row_lower), np.minimum(most, problem.row_upper)
    for row in np.flatnonzero(low - high > 1e-6 + 1e-9 * (np.abs(low) + np.abs(high))):
        raise infeasible(f"{names.row(int(row))} cannot hold within the bounds of its variables")
    return problem


def tightened_bounds(problem: Problem, names: Names) -> Problem:
    """Tighten the bounds that will set a number of bits, or the size of a big M."""
    width = problem.upper - problem.lower
    multiplied = mask_of(problem.functions.products.support, problem.size)
    wanted = multiplied & problem.is_integer & (width > 1)
    if (multiplied & (width > _WIDE)).any():
        nonconvex = Blocks(problem.one_sided_functions()[0]).failing()
        wanted |= mask_of(nonconvex.support, problem.size) & (width > _WIDE)
    rows = _rows_near(problem, wanted, width > _WIDE)
    if not rows.any():
        return problem
    found = implied_bounds(problem.with_rows(rows))
    if found is None:
        variable = names.variable(int(np.flatnonzero(wanted)[0]))
        raise infeasible(f"the constraints around {variable} contradict each other")
    padding = np.where(problem.is_integer, 0.0, 1e-7 * (1 + np.abs(np.nan_to_num(found))))
    lower = np.where(wanted, np.maximum(problem.lower, found[0] - padding[0]), problem.lower)
    upper = np.where(wanted, np.minimum(problem.upper, found[1] + padding[1]), problem.upper)
    return _with_bounds(problem, lower, upper)


def _with_bounds(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    return replace(
        problem,
        lower=np.where(problem.is_integer, np.ceil(lower - _INTEGRALITY), lower) + 0.0,
        upper=np.where(problem.is_integer, np.floor(upper + _INTEGRALITY), upper) + 0.0,
    )


def _rows_near(problem: Problem, wanted: Mask, is_wide: Mask) -> Mask:
    """The rows of the wanted variables, and those that might bound their wide neighbours."""
    rows, reached = problem.rows, wanted.copy()
    for _ in range(_HOPS):
        reached[ONE] = False
        near = rows.having(reached[rows.i] | reached[rows.j])
        neighbours = mask_of(rows[near].support, problem.size) & is_wide
        if not (neighbours & ~reached).any():
            break
        reached |= neighbours
    return near
