"""What a part's structure says about the best way to solve it."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import sums
from pyomo_qcr._core.curvature import Blocks, is_convex
from pyomo_qcr._core.limits import is_sparse
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._relaxation.parts import Part

_GUROBI_ADVANTAGE = 1.5
_QUICK_ORDER = 80
_MANY_BITS = 4
_BIG_M = 4.0


def has_few_products(part: Part, target: str) -> bool:
    """Gurobi copes with more linearised products, which counts where our cuts take a second."""
    has_advantage = target == "gurobi" and part.order > _QUICK_ORDER
    count = part.product_count / (_GUROBI_ADVANTAGE if has_advantage else 1)
    return bool(is_sparse(np.array(part.order - 1), np.array(count)))


def has_weighted_rows(problem: Problem) -> bool:
    """On a row with unequal weights, as in a knapsack, a solver's cuts do better than ours."""
    rows = problem.rows
    terms = rows.where(problem.is_binary[rows.j])
    return bool((np.abs(terms.coefficient) < terms.magnitude[terms.row]).any())


def has_small_big_m(part: Part, cost: float) -> bool:
    """In the compact form, a solver's integrality tolerance times a big M comes off the cost."""
    terms = part.problem.objective.multilinear(part.problem.is_binary).products
    return bool(sums(terms.i, np.abs(terms.coefficient), part.order).max() <= _BIG_M * abs(cost))


def why_cuts_will_not_pay(prepared: Prepared) -> str | None:
    """Cuts are for binaries. Elsewhere a solver's own branching does better than bits do."""
    original, is_nonconvex = prepared.original, prepared.is_nonconvex.copy()
    if prepared.epigraph:
        is_nonconvex[prepared.epigraph.row + 1] = not is_convex(prepared.epigraph.objective)[0]
    is_mixed = not original.is_binary[original.functions.products.support].all()
    if is_mixed and not is_nonconvex.any():
        return "The model is convex already"
    if prepared.expansion.power.max(initial=0) >= _MANY_BITS:
        return "The model multiplies integers with wide ranges"
    return None


def is_nearly_convex(part: Part) -> bool:
    """Data that was rounded for a file can miss convexity by a hair."""
    return bool(Blocks(part.problem.one_sided_functions()[0]).curved(-1e-5).all())
