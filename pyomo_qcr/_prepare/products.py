"""Linearise products of a binary and a continuous variable.

Shifting the binaries cannot convexify ``x * y`` unless the function is curved along y, whatever
Proposition 10 says. McCormick's four inequalities are exact when one factor is binary.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.curvature import STRICTLY_CONVEX, Blocks
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._core.tolerances import NARROWEST_BOX

LARGEST_BOUND = 1e7
"""Past this, a solver's integrality tolerance times the bound is no longer small."""


def has_usable_bounds(problem: Problem) -> Mask:
    return np.maximum(np.abs(problem.lower), np.abs(problem.upper)) <= LARGEST_BOUND


def mccormick_rows(
    x: Quadratics, y: Quadratics, w: Quadratics, low: Floats, high: Floats
) -> Quadratics:
    """At most 0 just where ``w = x * y``, for a binary x and a y between ``low`` and ``high``."""
    low, high = _widened(low, high)
    return Quadratics.stack(
        [x * low - w, w - x * high, y - w + (x - 1.0) * high, w - y - (x - 1.0) * low]
    )


def _widened(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The rows are exact over any box that holds y, so none need be near a solver's tolerance."""
    margin = NARROWEST_BOX * np.maximum(1.0, np.abs(high))
    margin = np.where(high - low < np.minimum(margin, 1.0), margin, 0.0)
    return low - margin, high + margin


class MixedProducts:
    """Marks the terms that multiply a discrete variable by one that is not."""

    def __init__(self, products: Quadratics, discrete: Mask) -> None:
        self.is_mixed: Mask = discrete[products.i] != discrete[products.j]
        self.other: Ints = np.where(discrete[products.i], products.j, products.i)
        smooth = Blocks(products.where(~discrete[products.i] & ~discrete[products.j]))
        curved = smooth.products.where(smooth.curved(STRICTLY_CONVEX)[smooth.of_term])
        squares = curved.where(curved.i == curved.j)
        width = len(discrete)
        keys, wanted = squares.row * width + squares.j, products.row * width + self.other
        place = np.where(np.isin(wanted, keys), np.searchsorted(keys, wanted), len(keys))
        self.curvature = np.append(squares.coefficient, 0.0)[place]
        """The coefficient of the other variable's square, if its block is strictly convex."""
        self.is_flat: Mask = self.is_mixed & (self.curvature == 0)


@dataclass(frozen=True, eq=False)
class Linearisation:
    problem: Problem
    """With one more variable for each product, and McCormick's rows."""
    products: Quadratics
    inequalities: Quadratics


def linearise_mixed_products(problem: Problem, is_kept: Mask) -> Linearisation:
    """Linearise where no shift would do, or where it would be larger than the product itself."""
    sides, owner = problem.one_sided_functions()
    nonconvex = Blocks(sides.where(~is_kept[owner][sides.row])).failing()
    mixed = MixedProducts(nonconvex, problem.is_binary)
    usable = mixed.is_mixed & has_usable_bounds(problem)[mixed.other]
    width = np.where(usable, (problem.upper - problem.lower)[mixed.other], 0.0)
    chosen = usable & (np.abs(nonconvex.coefficient) > 4 * mixed.curvature * width)
    if not chosen.any():
        return Linearisation(problem, Quadratics.stack([]), Quadratics.stack([]))

    functions, size = problem.functions, problem.size
    position = nonconvex.i * size + nonconvex.j
    pairs = np.unique(position[chosen])
    i, j = np.divmod(pairs, size)
    binary, other = np.where(problem.is_binary[i], i, j), np.where(problem.is_binary[i], j, i)
    low, high = problem.lower[other], problem.upper[other]
    x, y = Quadratics.variables(binary), Quadratics.variables(other)
    w = Quadratics.variables(size + np.arange(len(pairs)))
    inequalities = mccormick_rows(x, y, w, low, high)

    own_position = functions.i * size + functions.j
    replaced = np.isin(
        functions.row * size**2 + own_position, (owner[nonconvex.row] * size**2 + position)[chosen]
    )
    linear = Quadratics.from_terms(
        functions.count,
        functions.row,
        np.where(replaced, ONE, functions.i),
        np.where(replaced, size + np.searchsorted(pairs, own_position), functions.j),
        functions.coefficient,
    )
    low, high = _widened(low, high)
    extended = problem.with_functions(linear).plus_variables(
        np.minimum(low, 0.0), np.maximum(high, 0.0), integer=False
    )
    return Linearisation(extended.plus_rows(inequalities, -np.inf, 0.0), x.times(y), inequalities)
