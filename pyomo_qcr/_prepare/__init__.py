"""From the problem as read to a mixed 0-1 problem whose functions all have a convex form."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask, mask_of
from pyomo_qcr._core.curvature import is_convex
from pyomo_qcr._core.problem import Names, Problem
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._core.rewrite import Rewrite
from pyomo_qcr._prepare.bounds import rounded_bounds, tightened_bounds
from pyomo_qcr._prepare.epigraph import Epigraph, find_epigraph
from pyomo_qcr._prepare.expansion import Expansion, integers_to_expand
from pyomo_qcr._prepare.obstacles import obstacles, refusal
from pyomo_qcr._prepare.products import Linearisation, linearise_mixed_products
from pyomo_qcr._settings import Settings


@dataclass(frozen=True, eq=False)
class Prepared:
    """The original variables and rows keep their indices in ``problem``. New ones follow them."""

    original: Problem
    is_nonconvex: Mask
    """Which of the original's ``functions`` are not convex as they are written."""
    is_kept: Mask
    """Which of them have no convex form. An epigraph row and the objective go together."""
    epigraph: Epigraph | None
    implied_bounds: Quadratics
    expansion: Expansion
    linearisation: Linearisation

    @property
    def problem(self) -> Problem:
        return self.linearisation.problem

    def relaxable(self, keep_inequalities: bool) -> Problem:
        """What the SDP sees: the rows that can tighten it, and what the products stand for."""
        problem, products = self.problem, self.linearisation.products
        terms, is_unbounded = problem.rows.products, np.isinf(problem.upper - problem.lower)
        is_kept = np.pad(self.is_kept[1:], (0, problem.rows.count - self.original.rows.count))
        dropped = is_kept & terms.having(is_unbounded[terms.i] | is_unbounded[terms.j])
        if not keep_inequalities:
            dropped |= problem.rows.is_quadratic & ~problem.is_equation
        problem = problem.without_rows(dropped)
        # A linearised product whose continuous factor is in the PSD block has an entry there.
        is_smooth = mask_of(problem.functions.products.support, problem.size) & ~problem.is_binary
        linked = products.having(is_smooth[products.i] | is_smooth[products.j])
        stand_ins = Quadratics.variables(np.arange(problem.size - products.count, problem.size))
        return problem.plus_rows((stand_ins - products)[linked], 0.0, 0.0)

    @property
    def resting_point(self) -> Floats:
        """A value within the bounds for each of the original's variables."""
        return np.clip(0.0, self.problem.lower, self.problem.upper)[: self.original.size]

    def origin(self, variable: int) -> int:
        """The original variable that this one is, or is a bit of."""
        bit, expansion = variable - self.original.size, self.expansion
        return int(variable if bit < 0 else expansion.integers[expansion.owner[bit]])

    def original_point(self, point: Floats) -> Floats:
        values = self.expansion.values(point)
        if self.epigraph:
            values[self.epigraph.variable] = self.epigraph.value(values)[0]
        return values

    def begin_rewrite(self, point: Floats) -> Rewrite:
        """Add the bits and the products to a model whose variables hold this point."""
        rewrite, expansion, problem = Rewrite(point), self.expansion, self.problem
        rewrite.add_variables("bit", expansion.bits_at(point), 0.0, 1.0, integer=True)
        integers = expansion.integers
        rewrite.add_equations(
            "expansion", Quadratics.variables(integers) - expansion.values[integers]
        )
        rewrite.add_inequalities("implied_bound", expansion.limits)
        rewrite.add_inequalities("implied_bound", self.implied_bounds)
        values = self.linearisation.products(rewrite.point)
        first = rewrite.size
        rewrite.add_variables("product", values, problem.lower[first:], problem.upper[first:])
        rewrite.add_inequalities("mccormick", self.linearisation.inequalities)
        return rewrite


def prepare(original: Problem, names: Names, is_shared: Mask, settings: Settings) -> Prepared:
    sides, owner = original.one_sided_functions()
    is_nonconvex = np.zeros(original.functions.count, dtype=bool)
    is_nonconvex[owner[~is_convex(sides)]] = True

    declared = _without_constants(rounded_bounds(original, names))
    epigraph = find_epigraph(declared, is_shared)
    if epigraph:
        is_epigraph = np.arange(declared.rows.count) == epigraph.row
        declared = replace(declared.without_rows(is_epigraph), objective=epigraph.objective)
    problem = tightened_bounds(declared, names)

    is_kept = np.zeros_like(is_nonconvex)
    objective = [0, epigraph.row + 1] if epigraph else [0]
    for place, variable, needs_bounds in obstacles(problem):
        if settings.on_nonconvex == "raise":
            row = (place or objective[-1]) - 1
            subject = names.objective() if row < 0 else names.row(row)
            raise refusal(problem, names, subject, variable, needs_bounds)
        is_kept[objective if place == 0 else [place]] = True

    # An integer that only the rows hold in [0, 1] gets a bit: those rows may rest on x**2 = x.
    integers = integers_to_expand(problem, is_kept, declared.is_binary)
    expansion = Expansion.of(problem, integers)
    expanded = expansion.apply(problem, settings.max_size)
    added = np.zeros(expanded.functions.count - len(is_kept), dtype=bool)
    linearisation = linearise_mixed_products(expanded, np.concatenate([is_kept, added]))
    implied = _tighter_bounds(original, problem)
    return Prepared(original, is_nonconvex, is_kept, epigraph, implied, expansion, linearisation)


def _without_constants(problem: Problem) -> Problem:
    """Put in the value of each variable whose bounds meet."""
    is_constant = problem.lower == problem.upper
    if is_constant.sum() == 1:
        return problem
    return problem.with_functions(problem.functions.with_values(is_constant, problem.lower))


def _tighter_bounds(original: Problem, problem: Problem) -> Quadratics:
    """The bounds that the relaxation will count on and the model does not state."""
    below = np.flatnonzero(problem.lower > original.lower)
    above = np.flatnonzero(problem.upper < original.upper)
    return Quadratics.stack(
        [
            -Quadratics.variables(below) + problem.lower[below],
            Quadratics.variables(above) - problem.upper[above],
        ]
    )
