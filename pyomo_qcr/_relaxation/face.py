"""Facial reduction: linear equations and all their products (5), as ``Y = V R V'``."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.quadratics import Quadratics

_DEPENDENT = 1e-7
_ROUNDING = 1e-12
_CONTRADICTION = 1e-5


class InfeasibleError(Exception):
    """A proof of infeasibility. ``weights`` say how much it leans on each row."""

    def __init__(self, weights: Floats) -> None:
        super().__init__()
        self.weights = weights


def face_of(equations: Quadratics, order: int) -> Floats | None:
    """An orthonormal V. Its first column is a multiple of a solution; the others start with 0."""
    if not equations.count:
        return None
    system = (equations * (1 / equations.magnitude)).jacobian(order).toarray()
    constant, matrix = system[:, 0], system[:, 1:]
    left, values, right = np.linalg.svd(matrix, full_matrices=len(matrix) < order - 1)
    rank = int((values > _DEPENDENT * values.max(initial=0.0)).sum())
    solution = -right[:rank].T @ (left[:, :rank].T @ constant / values[:rank])
    residual = np.abs(matrix @ solution + constant)
    misses = residual.max() > _CONTRADICTION * (1 + np.abs(constant).max())
    if misses and (values[rank:] <= _ROUNDING).all():
        raise InfeasibleError(residual)
    face = np.zeros((order, order - rank))
    face[:, 0] = np.concatenate([[1.0], solution]) / np.sqrt(1 + solution @ solution)
    face[1:, 1:] = right[rank:].T
    return face
