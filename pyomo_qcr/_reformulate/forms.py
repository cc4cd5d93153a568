"""Ways to write a function of binaries that is minimised, or bounded from above."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask, mask_of
from pyomo_qcr._core.curvature import Blocks, schur_complements, unit_diagonal
from pyomo_qcr._core.limits import is_sparse, too_large
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._core.rewrite import Rewrite

_MARGIN = 1e-8
_ROUNDING = 1e-4
_SMALL_BLOCK = 4
"""A solver that linearises a block this small again loses nothing."""


class Forms:
    """Each form is at least the function at binary points, and equal for the best new variables."""

    def __init__(self, rewrite: Rewrite, is_binary: Mask, most_variables: float, max_size: int):
        self.rewrite, self._is_binary = rewrite, is_binary
        self._most_variables, self._max_size = most_variables, max_size

    @property
    def room(self) -> float:
        """How many more variables we may add, where there is a choice."""
        return max(0.0, self._most_variables - self.rewrite.size)

    def above(self, name: str, functions: Quadratics, lower: float, origin: float) -> Quadratics:
        """A new variable, plus ``origin``, that is at least each function and at least ``lower``.

        Tolerances are relative, so a variable that is small near the optimum is the more exact.
        """
        origin = origin if np.isfinite(origin) else 0.0
        return self._above(name, functions - origin, lower - origin, integer=False) + origin

    def steps_above(
        self, functions: Quadratics, lower: float, origin: float, step: float
    ) -> Quadratics:
        """Like ``above``, for functions whose largest is a multiple of ``step`` when feasible."""
        first = float(np.round(origin / step)) if np.isfinite(origin) else 0.0
        counts = functions * (1 / step) - (first + _ROUNDING)
        least = np.ceil(lower / step - first - _ROUNDING) + 0.0
        return (self._above("steps", counts, least, integer=True) + first) * step

    def _above(self, name: str, functions: Quadratics, lower: float, integer: bool) -> Quadratics:
        value = functions(self.rewrite.point).max(keepdims=True)
        value = np.ceil(value) if integer else value
        variable = self.rewrite.add_variables(name, value, lower, integer=integer)
        copies = variable[np.zeros(functions.count, dtype=int)]
        self.rewrite.add_inequalities(f"{name}_row", functions - copies)
        return variable

    def squares(self, factors: Floats, variables: Ints) -> Quadratics:
        """``|F x|**2`` for each F of a stack, as the squares of new variables ``y = F x``.

        Presolve would turn an expanded ``x**2`` back into x. Only where there is no room for more
        variables do the last rows of F, the shortest, stay expanded.
        """
        layer, place = np.nonzero(factors.any(axis=2))
        is_named = mask_of(
            np.argsort(place, kind="stable")[: int(min(self.room, len(place)))], len(place)
        )
        rows, columns = factors[layer[is_named], place[is_named]], variables[layer[is_named]]
        row, column = np.nonzero(rows)
        linear = Quadratics(len(rows), row, 0 * row + ONE, columns[row, column], rows[row, column])
        y = self.rewrite.add_variables("factor", linear(self.rewrite.point))
        self.rewrite.add_equations("factor_row", linear - y)
        total = y.times(y).regrouped(layer[is_named], len(factors))
        if is_named.all():
            return total
        rest = factors.copy()
        rest[layer[is_named], place[is_named]] = 0.0
        return total + self._expanded(rest.transpose(0, 2, 1) @ rest, variables)

    def linearised(self, functions: Quadratics, is_bounded_by_cost: bool = False) -> Quadratics:
        """One variable for each product of two binaries, with the McCormick rows that can bind.

        An objective that must move in steps needs them all, unless a cost variable sees to that.
        """
        functions = functions.multilinear(self._is_binary)
        chosen = self._is_binary[functions.i] & self._is_binary[functions.j]
        width = len(self._is_binary)
        terms = functions.where(chosen)
        pairs, pair = np.unique(terms.i * width + terms.j, return_inverse=True)
        x, y = (Quadratics.variables(index) for index in np.divmod(pairs, width))
        w = self.rewrite.add_variables("product", x.times(y)(self.rewrite.point), 0.0, 1.0)
        falls, rises = (mask_of(pair[terms.coefficient * s > 0], len(pairs)) for s in (1, -1))
        if self.rewrite.step and not is_bounded_by_cost:
            falls = rises = falls | rises
        rows = [(x + y - w - 1.0)[falls], (w - x)[rises], (w - y)[rises]]
        self.rewrite.add_inequalities("mccormick", Quadratics.stack(rows))
        return functions.where(~chosen) + replace(terms, i=0 * terms.i + ONE, j=w.j[pair])

    def compact(self, function: Quadratics) -> Quadratics:
        """Glover's linearisation: one variable and one row for each binary times a sum of them.

        Its LP is weaker than McCormick's, but so much smaller that a dense model solves sooner.
        """
        function = function.multilinear(self._is_binary)
        chosen = self._is_binary[function.i] & self._is_binary[function.j]
        terms = function.where(chosen)
        binaries, row = np.unique(terms.i, return_inverse=True)
        partners = Quadratics.from_terms(len(binaries), row, ONE, terms.j, terms.coefficient)
        least, most = partners.extremes(np.zeros(self.rewrite.size), np.ones(self.rewrite.size))
        x = Quadratics.variables(binaries)
        excess = partners - x * least + (x - 1.0) * most
        variables = self.rewrite.add_variables("excess", excess(self.rewrite.point), 0.0)
        self.rewrite.add_inequalities("excess_row", excess - variables)
        return function.where(~chosen) + (x * least + variables).total()

    def convex(self, functions: Quadratics, linearise: bool, factor: bool = True) -> Quadratics:
        """Hammer and Rubin's shift, each connected block by its own least eigenvalue.

        Large sparse blocks are linearised instead, and with ``linearise`` all sparse ones.
        """
        blocks = Blocks(functions)
        terms = np.bincount(blocks.of_term, minlength=blocks.count)
        is_thin = is_sparse(blocks.size, terms) & (blocks.size > _SMALL_BLOCK)
        is_thin &= linearise and terms[is_thin].sum() <= self.room
        is_thin = (is_thin | blocks.is_large_and_sparse) & ~blocks.curved()
        if is_thin.any():
            thin = blocks.products.where(is_thin[blocks.of_term])
            functions = functions - thin + self.linearised(thin)
            blocks = Blocks(functions)

        is_failing = ~blocks.curved()
        if (largest := blocks.size[is_failing].max(initial=0)) > self._max_size:
            raise too_large("A nonconvex function", int(largest), self._max_size)
        is_factored = is_failing & (blocks.size > _SMALL_BLOCK) & factor
        pieces = [functions, -blocks.products.where(is_factored[blocks.of_term])]
        for chosen, variables, matrices in blocks.stacks(is_failing):
            added = self._shifted(matrices, variables, bool(is_factored[chosen[0]]))
            pieces.append(added.regrouped(blocks.row[chosen], functions.count))
        owners = np.tile(np.arange(functions.count), len(pieces))
        return Quadratics.stack(pieces).regrouped(owners, functions.count)

    def _shifted(self, matrices: Floats, variables: Ints, factor: bool) -> Quadratics:
        """The shift of each block, or with ``factor`` the whole shifted block."""
        is_binary = self._is_binary[variables]
        values = np.linalg.eigvalsh(schur_complements(matrices, ~is_binary)[0])
        shift = is_binary * (_MARGIN * np.abs(values).max(axis=1) - values[:, 0])[:, None]
        zeros = _binary_zeros(variables, shift)
        if not factor:
            return zeros
        shifted = matrices + shift[:, :, None] * np.eye(variables.shape[1])
        return self.squares(_triangular_factors(shifted), variables) + zeros.affine_part

    def _expanded(self, matrices: Floats, variables: Ints) -> Quadratics:
        layer = np.arange(len(matrices))[:, None, None]
        is_binary = self._is_binary[variables] & matrices.any(axis=2)
        margin = is_binary * _MARGIN * np.abs(matrices).max(axis=(1, 2))[:, None]
        i, j = variables[:, :, None], variables[:, None, :]
        products = Quadratics.from_terms(len(matrices), layer, i, j, matrices)
        return products + _binary_zeros(variables, margin)


def _binary_zeros(variables: Ints, weights: Floats) -> Quadratics:
    """``sum of weight * (x**2 - x)`` for each row of variables."""
    layer, first = np.arange(len(variables))[:, None], [variables, np.full_like(variables, ONE)]
    return Quadratics.from_terms(len(variables), layer, first, variables, [weights, -weights])


def _triangular_factors(matrices: Floats) -> Floats:
    """F with ``F'F`` equal to each matrix, which may be singular."""
    scaled, scale = unit_diagonal(matrices)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.where(values > 1e-13, values, 0.0))
    factors = np.linalg.qr((roots[:, :, None] * vectors.transpose(0, 2, 1))[:, ::-1], mode="r")
    return np.where(np.abs(factors) > 1e-14, factors, 0.0) * scale[:, None, :]
