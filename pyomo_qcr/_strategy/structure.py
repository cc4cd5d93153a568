"""What a part's structure says about the best way to solve it."""

from __future__ import annotations

import math

import numpy as np

from pyomo_qcr._arrays import Floats
from pyomo_qcr._clock import Deadline
from pyomo_qcr._curvature import Blocks, is_convex
from pyomo_qcr._limits import is_sparse
from pyomo_qcr._linear_program import solve_linear_program
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._problem import Problem
from pyomo_qcr._quadratics import ONE, Quadratics
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._rewrite import Rewrite

_GUROBI_ADVANTAGE = 1.5
_QUICK_ORDER = 80
_MANY_BITS = 4
_LARGEST_LP = 6000
_DENOMINATORS = (4.0, *(10.0**power for power in range(1, 10)))


def has_few_products(part: Part, target: str) -> bool:
    """Gurobi copes with more linearised products, which counts where our cuts take a second."""
    has_advantage = target == "gurobi" and part.order > _QUICK_ORDER
    count = part.product_count / (_GUROBI_ADVANTAGE if has_advantage else 1)
    return bool(is_sparse(np.array(part.order - 1), np.array(count)))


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


def linearisation_reaches(part: Part, goal: float, guess: Floats, deadline: Deadline) -> bool:
    """Whether the LP that a solver builds by itself has a bound this good."""
    problem, products = part.problem, part.problem.functions.products
    is_linearisable = (problem.is_binary[products.i] & problem.is_binary[products.j]).all()
    is_affordable = len(products.row) + len(problem.rows.row) / 5 <= _LARGEST_LP
    if not (is_linearisable and is_affordable and np.isfinite(goal)):
        return False
    if not problem.rows.is_quadratic.any() and _envelope(problem, guess) < goal:
        return False
    sides, forms = problem.sides()[0], Forms(Rewrite(guess), problem.is_binary, np.inf, 0)
    functions = forms.linearised(Quadratics.stack([problem.objective, sides]))
    added = np.zeros(forms.rewrite.size - problem.size)
    linear = problem.with_rows(np.zeros(0, dtype=int)).plus_variables(added, added + 1, False)
    for rows in (functions[np.arange(1, functions.count)], *forms.rewrite.functions()):
        linear = linear.plus_rows(rows, -np.inf, 0.0)
    cost = functions[0].jacobian(linear.size).toarray()[0]
    return solve_linear_program(linear, cost, deadline).bound >= goal


def _envelope(problem: Problem, point: Floats) -> float:
    """The LP's cost at a point."""
    cost = problem.objective.multilinear(problem.is_binary)
    x, y = point[cost.products.i], point[cost.products.j]
    least = np.where(cost.products.coefficient > 0, np.maximum(x + y - 1, 0), np.minimum(x, y))
    return float(cost.affine_part(point)[0] + cost.products.coefficient @ least)


def objective_step(problem: Problem) -> float:
    """A number that divides the objective, less its constant, at all integer points, or 0."""
    terms = problem.objective.multilinear(problem.is_binary)
    sizes = np.unique(np.abs(terms.coefficient[terms.j != ONE]))
    if not len(sizes) or not problem.is_integer[terms.support].all():
        return 0.0
    for denominator in _DENOMINATORS:
        scaled = sizes * denominator
        if scaled[-1] < 1e13 and (np.abs(scaled - scaled.round()) <= 5e-16 * scaled).all():
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / denominator
    return 0.0


def rounded_up(bound: float, step: float) -> float:
    """The least value from the bound on that an objective with this step can take."""
    if not step or math.isinf(bound):
        return bound
    return max(bound, step * math.ceil(bound / step - 1e-6 - 1e-11 * abs(bound) / step))
