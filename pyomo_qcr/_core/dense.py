"""Dense linear algebra, all through SciPy's BLAS and LAPACK.

NumPy and SciPy each bring a BLAS with its own threads. A loop that alternates between the two
leaves each pool spinning against the other.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg import blas, eigh, get_lapack_funcs, lapack

from pyomo_qcr._core.arrays import Floats


def multiply(left: Floats, right: Floats) -> Floats:
    # BLAS wants column order, and (AB)' = B'A' gets that without a copy.
    return np.asarray(blas.dgemm(1.0, right.T, left.T).T)


def inner(left: Floats, right: Floats) -> float:
    return float(blas.ddot(left.ravel(), right.ravel())) if left.size else 0.0


def norm(array: Floats) -> float:
    return float(np.sqrt(inner(array, array)))


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or ``None`` if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else np.asarray(factor)


def inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix."""
    factor = cholesky(matrix)
    if factor is None:
        raise np.linalg.LinAlgError("not positive definite")
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)


def eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    """All of them, in the matrix's own precision. On a small one, SciPy's checks cost as much."""
    values, vectors, failed = get_lapack_funcs("syevd", (matrix,))(matrix.T)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def lowest_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """LAPACK's routine for a few can fail on clustered eigenvalues. The one for all then runs."""
    count = min(count, len(matrix))
    with suppress(np.linalg.LinAlgError):
        values, vectors = eigh(matrix, subset_by_index=(0, count - 1))
        if len(values) == count:
            return values, vectors
    values, vectors = eigh(matrix, driver="evd")
    return values[:count], vectors[:, :count]


def step_to_boundary(matrix: Floats, direction: Floats) -> float:
    """The largest t for which ``matrix + t * direction`` is PSD."""
    least = eigh(direction, matrix, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)
    return float(-1 / least[0]) if least[0] < 0 else np.inf
