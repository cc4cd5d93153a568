"""Shor's relaxation within a domain, in variables s from -1 to 1, and its certificate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pyomo_qcr._core.arrays import Floats, Ints, ranges, sums
from pyomo_qcr._core.dense import cholesky, lowest_eigenpairs
from pyomo_qcr._core.proof import proved_bound, rounding
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._cuts.hypermetric import HEPTAGON, Hypermetric
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain

MOST_SECANTS = 32
"""For one integer. Over a wider range they cut off almost nothing."""
_DEPENDENT = 1e-6
"""A direction of the equations with a smaller singular value is left out, which only relaxes."""
_TIGHT = 1e-9
"""A row with less slack binds. This only chooses multipliers, and any give a valid bound."""
_DIRECTIONS, _DIRECTIONS_SHARE = 6, 0.07
"""The most eigenvectors that a certificate hands back to the factor, or this share of them all."""
_CUT_SIZE = HEPTAGON * (HEPTAGON - 1) // 2 + (HEPTAGON - 1) // 2
"""The sizes of a cut's coefficients and constant add up to at most this. So do those of a secant,
which reach 4, and of ``s**2 - 1``."""

WeightedCuts = tuple[Hypermetric, Floats]


class LocalRelaxation:
    """Its rows are ``s**2 <= 1`` for each s, then the problem's, then the integers' secants."""

    def __init__(self, bounded: Bounded, domain: NodeDomain) -> None:
        self.bounded, self.domain = bounded, domain
        representatives = domain.representatives
        self.order = order = len(representatives)
        self.to_x = domain.values.jacobian(order)
        self.is_sign = bounded.is_two_valued(domain)[representatives] | (representatives == ONE)

        cost = np.ascontiguousarray(self.to_x.T @ (self.to_x.T @ bounded.cost).T)
        own = np.where(self.is_sign, cost.diagonal(), 0.0)
        self.cost, self.offset = cost - np.diag(own), float(own.sum())
        self._equations = bounded.equations @ self.to_x
        self.normals, self._inverse = _row_space(self._equations)

        s = np.arange(order)
        secants, self.secant_keys = self._secants()
        rows = bounded.rows.substituted(domain.values) if bounded.rows.count else bounded.rows
        rows = rows.with_unit_squares(self.is_sign)
        self.constants = np.concatenate([-np.ones(order), rows.constant, secants.constant])
        varying = (each.where(each.j != ONE) for each in (rows, secants))
        self.rows = Quadratics.stack([Quadratics(order, s, s, s, np.ones(order)), *varying])
        self.is_equation = np.concatenate(
            [self.is_sign, bounded.is_equation, np.zeros(secants.count, dtype=bool)]
        )

    def projected(self, matrix: Floats) -> Floats:
        """The same form on the face of the equations, and 0 across it."""
        if not self.normals.size:
            return matrix
        half = matrix - self.normals @ (self.normals.T @ matrix)
        return np.asarray(half - (half @ self.normals) @ self.normals.T)

    def certify_at(
        self, point: Floats, multipliers: Floats, cuts: Hypermetric, weights: Floats
    ) -> float:
        """Adjust the multipliers so that the Lagrangian is stationary at this point."""
        representatives = self.domain.representatives[1:]
        s = np.append(
            1.0, (point - self.domain.centre)[representatives] / self.domain.half[representatives]
        )
        binds = self.is_equation | (self.rows(s) + self.constants > -_TIGHT)
        multipliers = np.where(binds, multipliers, 0.0)
        weights = np.where(cuts.functions()(s) + cuts.constants > -_TIGHT, weights, 0.0)
        slope = self.lagrangian(multipliers, [(cuts, weights)]) @ s
        is_at_end = np.abs(s) > 1 - _TIGHT
        if self.normals.size:  # the equations must take what the ends cannot
            slope -= self.normals @ (self.normals.T @ slope)
            slope -= self.normals @ linalg.pinv(self.normals[~is_at_end]) @ slope[~is_at_end]
        multipliers[: self.order] -= np.where(is_at_end, slope * s, 0.0)
        return self.certify(multipliers, [(cuts, weights)])[0]

    def certify(self, multipliers: Floats, groups: Sequence[WeightedCuts]) -> tuple[float, Floats]:
        """A proved bound from any multipliers, and the directions that cost it most.

        The Lagrangian is ``s'Ms + constant``. With the least eigenvalue e of M on the face, that is
        ``|F.T @ s|**2 + e |s|**2 + constant``, plus multiples of the equations and a remainder.
        """
        multipliers = np.where(self.is_equation, multipliers, np.maximum(multipliers, 0.0))
        groups = [(cuts, np.maximum(weights, 0.0)) for cuts, weights in groups]
        order, matrix = self.order, self.lagrangian(multipliers, groups)
        if not np.isfinite(matrix).all():
            return -np.inf, np.zeros((order, 0))
        size = float(np.abs(matrix).sum(axis=1).max())
        on_face = self.projected(matrix)
        values, vectors = lowest_eigenpairs(
            on_face, max(_DIRECTIONS, int(_DIRECTIONS_SHARE * order))
        )
        least, worst = values[0], vectors[:, values < min(values[0], 0.0) / 5]
        # The margin only lets the factorisation succeed. The proof measures what it leaves.
        shift = min(float(least), 0.0) - float(rounding(8 * order)) * size - 1e-300
        if (factor := cholesky(on_face - shift * np.eye(order))) is None:
            return -np.inf, worst
        remainder = matrix - shift * np.eye(order) - factor @ factor.T
        across = self._inverse.T @ remainder
        duals = across - (across @ self._inverse) @ self._equations / 2
        if len(duals):
            zero = self._equations.T @ duals
            remainder -= zero + zero.T
        leftover = float(np.abs(remainder).sum())
        own = float((np.abs(factor).sum(axis=0) ** 2).sum()) + order * (size + abs(shift))
        weights = np.concatenate([weights for _, weights in groups])
        constants = np.concatenate([cuts.constants for cuts, _ in groups])
        error = leftover + self._data_error(multipliers, weights, duals, own)
        constant = float(multipliers @ self.constants + weights @ constants)
        terms = [self.offset, constant, shift * order]
        return proved_bound(terms, [error, 0.0, 0.0], 1.0, 1.0), worst

    def lagrangian(self, multipliers: Floats, groups: Sequence[WeightedCuts]) -> Floats:
        order, half = self.order, np.zeros((self.order, self.order))
        for cuts, weights in groups:
            low, high, signs = cuts.terms
            values = np.repeat(weights / 2, cuts.lengths)
            values *= signs
            half += sums(low * order + high, values, order**2).reshape(order, order)
        return self.cost + self.rows.matrix(order, multipliers) + (half + half.T)

    def _data_error(self, multipliers: Floats, weights: Floats, duals: Floats, own: float) -> float:
        """What rounding and the rows' allowances can take, where no ``|s|`` passes 1."""
        bounded, domain, order = self.bounded, self.domain, self.order
        magnitudes = np.maximum(np.abs(domain.lower), np.abs(domain.upper))
        of_rows, of_equations = np.abs(multipliers[order:]), 2 * np.abs(duals).sum(axis=1)
        of_rows, of_secants = np.split(of_rows, [bounded.rows.count])
        sizes = (
            own
            + magnitudes @ np.abs(bounded.cost) @ magnitudes
            + of_rows @ abs(bounded.rows)(magnitudes)
        )
        sizes += of_equations @ np.abs(bounded.equations) @ magnitudes
        sizes += _CUT_SIZE * (np.abs(multipliers[:order]).sum() + of_secants.sum() + weights.sum())
        longest = np.diff(bounded.rows.starts).max(initial=0)
        # A term becomes at most four in s, and an entry then adds one term for each multiplier.
        operations = 4 * (longest + len(magnitudes)) + len(multipliers) + len(weights) + len(duals)
        # A rounded centre leaves |s| up to 1 + epsilon. A product and the constant that
        # goes with it then move by less than 3 epsilon (1 + epsilon) of their size.
        is_free = ~bounded.problem.is_integer & (domain.representative != ONE)
        epsilon = rounding(2) * (magnitudes[is_free] / domain.half[is_free]).max(initial=0.0)
        allowed = of_rows @ bounded.row_allowance + of_equations @ bounded.equation_allowance
        outside = own + _CUT_SIZE * (np.abs(multipliers[:order]).sum() + weights.sum())
        return float(rounding(operations) * sizes + allowed + 3 * epsilon * (1 + epsilon) * outside)

    def _secants(self) -> tuple[Quadratics, Ints]:
        """``(x - k)(x - k - 1) >= 0`` for each integer and each k, with a lasting key for each."""
        representatives, domain = self.domain.representatives, self.domain
        width = (domain.upper - domain.lower)[representatives]
        has_any = (
            self.bounded.problem.is_integer[representatives]
            & ~self.is_sign
            & (width <= MOST_SECANTS)
        )
        counts = np.where(has_any, width, 0).astype(int)
        s, step = np.repeat(np.arange(self.order), counts), ranges(np.zeros_like(counts), counts)
        left, right = 2 * step / width[s] - 1, 2 * (step + 1) / width[s] - 1
        none = np.full_like(s, ONE)
        terms = [none, none, s], [none, s, s], [-left * right, left + right, -np.ones(len(s))]
        i, j, coefficient = (np.column_stack(each).ravel() for each in terms)
        value = (domain.lower[representatives][s] + step) % MOST_SECANTS
        keys = representatives[s] * MOST_SECANTS + value.astype(int)
        return Quadratics(len(s), np.repeat(np.arange(len(s)), 3), i, j, coefficient), keys


def _row_space(equations: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns that span the rows, and the pseudo-inverse. Weak directions stay out."""
    if not len(equations):
        return equations.T, equations.T
    left, values, right = linalg.svd(equations, full_matrices=False, lapack_driver="gesvd")
    rank = int((values > _DEPENDENT * max(1.0, values[0])).sum())
    return right[:rank].T, right[:rank].T / values[:rank] @ left[:, :rank].T
