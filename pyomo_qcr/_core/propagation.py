"""Bounds that follow from the rows, by interval arithmetic that rounds outwards."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, sums
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.proof import rounding
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._core.tolerances import FEASIBILITY, INTEGRALITY

_PASSES = 20
_PROGRESS = 1e-3

Box = tuple[Floats, Floats]


def implied_bounds(problem: Problem) -> Box | None:
    """A box that holds every feasible point, or ``None`` if not even a solver's tolerance leaves
    one."""
    return propagated(problem, 0.0) or propagated(problem, FEASIBILITY)


def box_up_to_cost(problem: Problem, cost: float) -> Box:
    """A box that holds every feasible point of at most this cost."""
    capped = problem.plus_rows(problem.objective, -np.inf, cost)
    return implied_bounds(capped) or (problem.lower, problem.upper)


def enclosing_box(problem: Problem) -> Box:
    """Like ``implied_bounds``, for a certificate: any box holds all of no points."""
    is_open = not np.isfinite(problem.upper - problem.lower).all()
    return (is_open and implied_bounds(problem)) or (problem.lower, problem.upper)


def propagated(problem: Problem, allowance: Floats | float, outwards: float = 1.0) -> Box | None:
    """Each row may be off by ``allowance``. With ``outwards=0`` rounding errors are ignored."""
    functions, row = problem.sides()
    allowance = np.broadcast_to(allowance, problem.rows.count)[row]
    sides = _Sides(functions - allowance, problem.size, outwards)
    lower, upper = problem.lower, problem.upper
    for _ in range(_PASSES):
        with np.errstate(all="ignore"):
            low, high = sides.bounds(lower, upper)
            low = np.where(problem.is_integer, np.ceil(low - INTEGRALITY), low)
            high = np.where(problem.is_integer, np.floor(high + INTEGRALITY), high)
            low, high = np.fmax(low, lower), np.fmin(high, upper)
            low[ONE] = high[ONE] = 1.0
            if (low > high + (1 - outwards) * rounding(8) * np.abs(high)).any():
                return None
            moved = np.fmax(low - lower, upper - high) > _PROGRESS * np.fmin(high - low, 1e9)
        lower, upper = np.minimum(low, high), high
        if not moved.any():
            break
    return lower + 0.0, upper + 0.0


class _Sides:
    """Functions that are at most 0, as terms ``c * x * y`` and squares ``q * (x - centre)**2``."""

    def __init__(self, sides: Quadratics, size: int, outwards: float) -> None:
        self._squares = squares = sides.where(sides.is_product & (sides.i == sides.j))
        keys, own = squares.row * size + squares.j, sides.row * size + sides.j
        is_slope = ~sides.is_product & np.isin(own, keys)
        place = np.searchsorted(keys, own[is_slope])
        self._centre = sums(place, sides.coefficient[is_slope], len(keys)) / -2
        self._centre /= squares.coefficient
        self._terms = sides.where(~is_slope & ~(sides.is_product & (sides.i == sides.j)))
        self._row: Ints = np.concatenate([self._terms.row, squares.row])
        # A term's least value takes at most 8 operations, and a bound from its room 4 more.
        self._rounding = outwards * rounding(np.diff(sides.starts) + 8)
        self._ulps = outwards * float(rounding(4))

    def bounds(self, lower: Floats, upper: Floats) -> Box:
        terms, squares, centre = self._terms, self._squares, self._centre
        room, of_squares = np.split(self._room(lower, upper), [len(terms.row)])
        low, high = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
        for own, other in ((terms.j, terms.i), (terms.i, terms.j)):
            ends = terms.coefficient * lower[other], terms.coefficient * upper[other]
            near, far = np.minimum(*np.abs(ends)), np.maximum(*np.abs(ends))
            # A factor that may be 0 bounds nothing, unless the room rules that out.
            limit = np.where(room < 0, room / far, np.where(near > 0, room / near, np.inf))
            limit += self._ulps * np.abs(limit)
            np.fmin.at(high, own, np.where(np.minimum(*ends) >= 0, limit, np.inf))
            np.fmax.at(low, own, np.where(np.maximum(*ends) <= 0, -limit, -np.inf))

        x, opens_up = squares.j, squares.coefficient > 0
        radius = np.sqrt(np.maximum(of_squares / squares.coefficient + centre**2, 0.0))
        radius += np.where(opens_up, 1, -1) * self._ulps * (radius + np.abs(centre))
        left, right = centre - radius, centre + radius
        is_hole = ~opens_up & (radius > 0)
        below = np.where(is_hole & (upper[x] < right), left, np.inf)
        above = np.where(is_hole & (lower[x] > left), right, -np.inf)
        np.fmin.at(high, x, np.where(opens_up, right, below))
        np.fmax.at(low, x, np.where(opens_up, left, above))
        return low, high

    def _room(self, lower: Floats, upper: Floats) -> Floats:
        """The most that each term can be, with the others of its row at their least."""
        terms, squares, centre, row = self._terms, self._squares, self._centre, self._row
        ends = np.array(terms.monomial_ranges(lower, upper)) * terms.coefficient
        left, right = lower[squares.j] - centre, upper[squares.j] - centre
        distance = np.where(
            squares.coefficient > 0, np.clip(0.0, left, right), np.maximum(-left, right)
        )
        least = np.concatenate([ends.min(axis=0), squares.coefficient * (distance**2 - centre**2)])
        is_open = ~np.isfinite(least)
        least[is_open] = 0.0
        count = len(self._rounding)
        sizes = sums(row, np.abs(least), count)
        sizes += sums(squares.row, 4 * np.abs(squares.coefficient) * centre**2, count)
        room = least - (sums(row, least, count) - self._rounding * sizes)[row]
        return np.where(sums(row, is_open.astype(float), count)[row] > is_open, np.inf, room)
