"""Find the functions that have no convex form (Propositions 7, 9 and 10)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_qcr._core.arrays import Mask
from pyomo_qcr._core.curvature import Blocks, schur_complements
from pyomo_qcr._core.problem import Names, Problem
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._prepare.expansion import WIDEST_RANGE, is_expandable
from pyomo_qcr._prepare.products import LARGEST_BOUND, MixedProducts, has_usable_bounds
from pyomo_qcr.errors import QCRError


def obstacles(problem: Problem) -> Iterator[tuple[int, int, bool]]:
    """Yield a function's place in ``problem.functions``, a variable to blame, and whether
    tighter bounds on that variable would help."""
    sides, owner = problem.one_sided_functions()
    nonconvex, discrete = Blocks(sides).failing(), is_expandable(problem)
    smooth = Blocks(nonconvex.where(~discrete[nonconvex.i] & ~discrete[nonconvex.j]))
    concave = smooth.failing()
    for side in np.flatnonzero(concave.is_quadratic):
        variables = concave[int(side)].support
        integers = variables[problem.is_integer[variables]]
        yield (
            int(owner[side]),
            int((integers if len(integers) else variables)[0]),
            len(integers) > 0,
        )

    # A product with a discrete variable needs bounds on the other one, or curvature along it.
    loose = ~discrete & ~has_usable_bounds(problem)
    remaining = nonconvex.where(
        ~concave.is_quadratic[nonconvex.row]
        & (
            (~discrete[nonconvex.i] & ~discrete[nonconvex.j])
            | loose[nonconvex.i]
            | loose[nonconvex.j]
        )
    )
    for function, variable in _uncovered_products(remaining, discrete):
        yield int(owner[function]), variable, True


def _uncovered_products(functions: Quadratics, discrete: Mask) -> Iterator[tuple[int, int]]:
    blocks = Blocks(functions)
    mixed = MixedProducts(blocks.products, discrete)
    covered = np.zeros(blocks.count, dtype=bool)
    suspects = blocks.having(mixed.is_flat) & ~blocks.is_large_and_sparse
    for chosen, variables, matrices in blocks.stacks(suspects):
        covered[chosen] = schur_complements(matrices, ~discrete[variables])[1]
    for term in np.flatnonzero(mixed.is_flat & ~covered[blocks.of_term]):
        yield int(blocks.products.row[term]), int(mixed.other[term])


def refusal(problem: Problem, names: Names, subject: str, variable: int, bounds: bool) -> QCRError:
    blamed, otherwise = (
        names.variable(variable),
        "pass on_nonconvex='keep' to leave it as it is, or 'tighten' for a bound too",
    )
    if not bounds:
        return QCRError(
            f"{subject} has no convex form: it is not convex in the continuous {blamed}. "
            f"Make that variable discrete, or {otherwise}."
        )
    needed = (
        f"at most {WIDEST_RANGE:,} apart"
        if problem.is_integer[variable]
        else f"no larger than {LARGEST_BOUND:g}"
    )
    return QCRError(
        f"{subject} is nonconvex in {blamed}, whose bounds are {problem.lower[variable]:g} and "
        f"{problem.upper[variable]:g}. Give that variable a lower and an upper bound {needed}, "
        f"or {otherwise}."
    )
