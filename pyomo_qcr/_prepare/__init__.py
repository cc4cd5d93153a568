"""From the problem as read to a mixed 0-1 problem whose functions all have a convex form."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._arrays import Floats, Mask
from pyomo_qcr._curvature import is_convex
from pyomo_qcr._prepare.bounds import rounded_bounds, tightened_bounds
from pyomo_qcr._prepare.epigraph import Epigraph, find_epigraph
from pyomo_qcr._prepare.expansion import Expansion, integers_to_expand
from pyomo_qcr._prepare.obstacles import obstacles, refusal
from pyomo_qcr._prepare.products import Linearisation, linearise_mixed_products
from pyomo_qcr._problem import Names, Problem
from pyomo_qcr._quadratics import ONE, Quadratics
from pyomo_qcr._rewrite import Rewrite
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

    def original_point(self, point: Floats) -> Floats:
        values = self.expansion.values(point)
        if self.epigraph:
            values[self.epigraph.variable] = self.epigraph.value(values)[0]
        return values

    def begin_rewrite(self, point: Floats) -> Rewrite:
        """Add the bits and the products to a model whose variables hold this point."""
        rewrite, expansion, problem = Rewrite(point), self.expansion, self.problem
        rewrite.add_variables("bit", expansion.bits_at(point), 0.0, 1.0, binary=True)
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
        declared = _without_epigraph(declared, epigraph)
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
    index, is_constant = np.arange(problem.size), problem.lower == problem.upper
    if is_constant.sum() == 1:
        return problem
    values = Quadratics.from_terms(
        problem.size,
        index,
        ONE,
        np.where(is_constant, ONE, index),
        np.where(is_constant, problem.lower, 1.0),
    )
    return problem.with_functions(problem.functions.substituted(values))


def _without_epigraph(problem: Problem, epigraph: Epigraph) -> Problem:
    """Empty the row and do not remove it, so that the other rows keep their indices."""
    is_other = np.arange(problem.rows.count) != epigraph.row
    return replace(
        problem,
        objective=epigraph.objective,
        rows=problem.rows.where(is_other[problem.rows.row]),
        row_lower=np.where(is_other, problem.row_lower, -np.inf),
        row_upper=np.where(is_other, problem.row_upper, np.inf),
    )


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
