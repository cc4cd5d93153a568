"""Shor's relaxation within a domain, in variables s from -1 to 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pyomo_qcr._core.arrays import Floats, Ints, ranges
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._cuts.hypermetric import Hypermetric
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain

MOST_SECANTS = 32
"""For one integer. Over a wider range they cut off almost nothing."""
_DEPENDENT = 1e-6
"""A direction of the equations with a smaller singular value is left out, which only relaxes."""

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
        self.equations = bounded.equations @ self.to_x
        self.normals, self.inverse = _row_space(self.equations)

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

    def lagrangian(self, multipliers: Floats, groups: Sequence[WeightedCuts]) -> Floats:
        half = sum(cuts.upper_triangle(self.order, weights / 2) for cuts, weights in groups)
        return self.cost + self.rows.matrix(self.order, multipliers) + (half + np.transpose(half))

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
