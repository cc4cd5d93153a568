"""The two products of a low-rank step: the entries of ``VV'``, and a symmetric matrix times V.

Both kinds hold a symmetric matrix as a flat array of entries from its upper triangle.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_blas_funcs

from pyomo_qcr._core.arrays import Floats, Ints
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.compiled import approximate_kernel, long_kernel


class DenseProducts:
    """Entry (i, j) is at ``i * order + j``. Transposes spare BLAS a copy."""

    def __init__(self, like: Floats, compiled: bool) -> None:
        self._syrk, self._symm, self._gemm = get_blas_funcs(("syrk", "symm", "gemm"), (like,))
        self._is_compiled = compiled

    def moments(self, vectors: Floats) -> Floats:
        return np.asarray(self._syrk(1.0, vectors.T, trans=1, lower=1).T.ravel())

    def gradient(self, weights: Floats, vectors: Floats) -> Floats:
        """Of ``weights @ moments(vectors)``. It overwrites the weights."""
        order = len(vectors)
        matrix = weights.reshape(order, order)
        if self._is_compiled:  # BLAS is slower to read one triangle than we are to fill the other
            _add_transpose(matrix)
            return np.asarray(self._gemm(1.0, vectors.T, matrix.T).T)
        weights[:: order + 1] *= 2
        return np.asarray(self._symm(1.0, matrix.T, vectors.T, side=1, lower=1).T)


class SparseProducts:
    """Only the entries at these places, which ascend, and only in single precision."""

    def __init__(self, places: Ints, order: int) -> None:
        rows, columns = np.divmod(places, order)
        self._starts = np.searchsorted(rows, np.arange(order + 1)).astype(np.uint32)
        self._columns = columns.astype(np.uint32)

    def moments(self, vectors: Floats) -> Floats:
        moments = np.empty(len(self._columns), dtype=np.float32)
        _fill_moments(self._starts, self._columns, vectors, moments)
        return moments

    def gradient(self, weights: Floats, vectors: Floats) -> Floats:
        gradient = np.zeros_like(vectors)
        _add_gradient(self._starts, self._columns, weights, vectors, gradient)
        return gradient


def are_products_ready(deadline: Deadline) -> bool:
    """Wait for the compiler, but not past the deadline."""
    indices, flat = np.zeros(0, dtype=np.uint32), np.zeros(0, dtype=np.float32)
    matrix = np.zeros((2, 2), dtype=np.float32)
    return (
        _add_transpose.ready(deadline, matrix)
        and _fill_moments.ready(deadline, indices, indices, matrix, flat)
        and _add_gradient.ready(deadline, indices, indices, flat, matrix, matrix)
    )


@long_kernel
def _add_transpose(upper: Floats) -> None:
    for i in range(len(upper)):
        for j in range(i):
            upper[i, j] = upper[j, i]
        upper[i, i] *= 2


@approximate_kernel
def _fill_moments(starts: Ints, columns: Ints, vectors: Floats, moments: Floats) -> None:
    for i in range(len(vectors)):
        for entry in range(starts[i], starts[i + 1]):
            j, total = columns[entry], np.float32(0)
            for k in range(vectors.shape[1]):
                total += vectors[i, k] * vectors[j, k]
            moments[entry] = total


@approximate_kernel
def _add_gradient(
    starts: Ints, columns: Ints, weights: Floats, vectors: Floats, gradient: Floats
) -> None:
    for i in range(len(vectors)):
        for entry in range(starts[i], starts[i + 1]):
            j, weight = columns[entry], weights[entry]
            if weight != 0:
                for k in range(vectors.shape[1]):
                    gradient[i, k] += weight * vectors[j, k]
                for k in range(vectors.shape[1]):
                    gradient[j, k] += weight * vectors[i, k]
