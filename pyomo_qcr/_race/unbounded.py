"""A kind of model on which SCIP's proofs cannot be taken as they come."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import mask_of
from pyomo_qcr._core.dense import cholesky
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.propagation import implied_bounds

_FLAT = 1e-9
"""A smaller share of the largest curvature counts as none."""
_MOST_TO_FACTOR = 2000


def multiplies_unbounded_integers(problem: Problem) -> bool:
    """Whether multiplied integers can run off, since neither the rows nor the cost hold them.

    SCIP 10 calls a poor point optimal on many such models, even with six variables.
    """
    is_multiplied = problem.is_integer & mask_of(problem.functions.products.support, problem.size)
    if np.isfinite(problem.upper - problem.lower)[is_multiplied].all():
        return False
    lower, upper = implied_bounds(problem) or (problem.lower, problem.upper)
    unbounded = np.flatnonzero(is_multiplied & np.isinf(upper - lower))
    if not 0 < len(unbounded) <= _MOST_TO_FACTOR:
        return bool(len(unbounded))
    curvature = problem.objective.sparse_matrix(problem.size)[unbounded][:, unbounded].toarray()
    return cholesky(curvature - _FLAT * np.abs(curvature).max() * np.eye(len(unbounded))) is None
