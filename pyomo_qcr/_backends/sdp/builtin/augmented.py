"""An augmented Lagrangian on a factor V of ``Y = VV'`` (Burer and Monteiro), to be stopped early.

It minimises ``C.Y + |max(w + A(Y) + b, floor)|**2 / 2`` by L-BFGS, and takes what is inside the
norm as the next multipliers w. Each row's penalty is in its scale. A step needs no eigenvalues.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs

from pyomo_qcr._backends.sdp.builtin.products import (
    DenseProducts,
    SparseProducts,
    are_products_ready,
)
from pyomo_qcr._backends.sdp.builtin.quasi_newton import QuasiNewton, are_steps_ready
from pyomo_qcr._core.arrays import Floats, Ints, sums
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.compiled import approximate_kernel

_BACKTRACKS = 8
_COST_CURVATURE, _SLACK_CURVATURE = 1.2, 0.7
"""Times the length of a row of the cost, or of the Lagrangian, these stand for its curvature."""
_ACTIVE_SHARE = 0.25
"""Stands for the share of the inequalities that bind, and so add curvature."""
_SPARSE_FILL = 0.2
"""Where a smaller share of Y's entries is read, to compute just those beats BLAS."""


@dataclass(frozen=True, eq=False)
class Rows:
    """``matrix @ Y.ravel() + constant`` is at most 0, or is 0. Only Y's upper triangle is read."""

    matrix: sparse.csr_array
    constant: Floats
    floor: Floats
    """The least multiplier: 0 for an inequality, and minus infinity for an equation."""


@dataclass(frozen=True, eq=False)
class Descent:
    vectors: Floats
    multipliers: Floats
    value: float
    """An estimate of the SDP's value. It proves nothing."""
    evaluations: int
    entries: int
    """Of Y, that each evaluation computed."""


@approximate_kernel
def _add_rows(
    starts: Ints,
    places: Ints,
    coefficients: Floats,
    floor: Floats,
    moments: Floats,
    duals: Floats,
    slack: Floats,
) -> None:
    """Add each row's value to its dual, and then that multiple of the row to the slack matrix."""
    # In two passes, each matrix has the fastest cache to itself.
    for row in range(len(duals)):
        dual = duals[row]
        for term in range(starts[row], starts[row + 1]):
            dual += coefficients[term] * moments[places[term]]
        duals[row] = max(dual, floor[row])
    for row in range(len(duals)):
        weight = duals[row]
        if weight != 0:
            for term in range(starts[row], starts[row + 1]):
                slack[places[term]] += weight * coefficients[term]


def is_descent_ready(deadline: Deadline) -> bool:
    """Wait for the compiler, but not past the deadline. Only single precision is compiled."""
    indices, numbers = np.zeros(0, dtype=np.uint32), np.zeros(0, dtype=np.float32)
    is_ready = _add_rows.ready(deadline, indices, indices, *[numbers] * 5)
    return is_ready and are_products_ready(deadline) and are_steps_ready(deadline)


class AugmentedLagrangian:
    """V stays orthogonal to the columns of ``normals``, which must be orthonormal."""

    def __init__(self, cost: Floats, rows: Rows, normals: Floats, compiled: bool = False) -> None:
        self._order, self._rows, self._normals = len(cost), rows, normals
        self._is_compiled = compiled and cost.dtype == np.float32
        self._adjoint, self._square_cost = rows.matrix.T, cost
        self._cost = np.triu(2 * cost).ravel()
        self._cost[:: len(cost) + 1] /= 2
        self._products: DenseProducts | SparseProducts = DenseProducts(cost, self._is_compiled)
        self._entries, places = cost.size // 2, rows.matrix.indices
        if self._is_compiled:
            is_read = self._cost != 0
            is_read[places] = True
            if len(read := np.flatnonzero(is_read)) < _SPARSE_FILL * cost.size:
                self._products, self._entries = SparseProducts(read, len(cost)), len(read)
                self._cost, places = (
                    self._cost[read],
                    np.cumsum(is_read, dtype=np.int32)[places] - 1,
                )
        # Unsigned indices spare the kernel a test for negative ones.
        self._pattern = rows.matrix.indptr.astype(np.uint32), places.astype(np.uint32)
        self._dot = get_blas_funcs("dot", (cost,))
        self._noise = 8 * float(np.finfo(cost.dtype).eps)
        self._evaluations = 0

    def descend(self, vectors: Floats, multipliers: Floats, updates: int, steps: int) -> Descent:
        """The columns of ``vectors`` should be orthogonal, so that each can be scaled by itself."""
        method = QuasiNewton(self._scaling(vectors, multipliers), self._is_compiled)
        point, value = self._projected(vectors.ravel()), -np.inf
        for _ in range(updates):
            shift = multipliers + self._rows.constant
            level, gradient, duals = self._evaluate(point, shift)
            for _ in range(steps):
                step = self._projected(method.step(gradient))
                for _ in range(_BACKTRACKS):
                    trial = self._evaluate(moved := point + step, shift)
                    if trial[0] <= level + self._noise * abs(level):
                        break
                    step *= 0.25
                else:
                    break
                method.learn(step, gradient, trial[1])
                point, (level, gradient, duals) = moved, trial
            value, multipliers = level - self._dot(multipliers, multipliers) / 2, duals
        return Descent(
            point.reshape(vectors.shape), multipliers, value, self._evaluations, self._entries
        )

    def _evaluate(self, point: Floats, shift: Floats) -> tuple[float, Floats, Floats]:
        """The value, the gradient and the multipliers."""
        self._evaluations += 1
        rows, vectors = self._rows, point.reshape(self._order, -1)
        moments = self._products.moments(vectors)
        if self._is_compiled:
            duals, slack = shift.copy(), self._cost.copy()
            _add_rows(*self._pattern, rows.matrix.data, rows.floor, moments, duals, slack)
        else:
            duals = np.maximum(rows.matrix @ moments + shift, rows.floor)
            slack = self._adjoint @ duals
            slack += self._cost
        gradient = self._products.gradient(slack, vectors)
        level = self._dot(self._cost, moments) + self._dot(duals, duals) / 2
        return level, self._projected(gradient.ravel()), duals

    def _projected(self, flat: Floats) -> Floats:
        if not self._normals.size:
            return flat
        matrix = flat.reshape(self._order, -1)
        return np.asarray(matrix - self._normals @ (self._normals.T @ matrix)).ravel()

    def _scaling(self, vectors: Floats, multipliers: Floats) -> Floats:
        """One over the Hessian's diagonal, roughly. Without it thin columns would hardly move."""
        order, matrix = self._order, self._rows.matrix
        crowding = sums(matrix.indices, matrix.data**2, order * order).reshape(order, order)
        stiffness = _ACTIVE_SHARE * (crowding.sum(axis=0) + crowding.sum(axis=1))
        stiffness += 4 * crowding.diagonal()
        curvature = np.outer(stiffness, (vectors**2).mean(axis=0))
        curvature += self._least_curvature(multipliers)[:, None]
        return np.asarray(1 / curvature, dtype=vectors.dtype).ravel()

    def _least_curvature(self, multipliers: Floats) -> Floats:
        """Along each row of a thin V. On a sparse graph the cuts cancel most of the cost."""
        of_cost = _COST_CURVATURE * (np.linalg.norm(self._square_cost, axis=1) + 0.1)
        if self._normals.size:  # the projection mixes the rows, so a short one may still be stiff
            return np.asarray(of_cost)
        half = (self._adjoint @ multipliers).reshape(self._order, self._order)
        lengths = np.linalg.norm(self._square_cost + (half + half.T) / 2, axis=1)
        return np.asarray(np.minimum(of_cost, _SLACK_CURVATURE * (lengths + 0.05)))
