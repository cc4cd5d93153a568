"""Limits on size."""

from __future__ import annotations

from pyomo_qcr._core.arrays import Ints, Mask
from pyomo_qcr.errors import QCRError

_FEW_PRODUCTS = 3.5
_ALWAYS_DENSE = 500
_DENSE_FILL = 0.02


def is_sparse(variables: Ints, products: Ints) -> Mask:
    """Whether a solver will do well with one variable for each product."""
    return (products <= _FEW_PRODUCTS * variables) & (4 * products < variables * (variables - 1))


def is_large_and_sparse(variables: int, products: int) -> bool:
    """Whether a dense factor would be far larger than the functions that it stands for."""
    return variables > _ALWAYS_DENSE and products < _DENSE_FILL * variables**2


def too_large(subject: str, variables: int, max_size: int) -> QCRError:
    return QCRError(
        f"{subject} needs a dense block of {variables:,} variables, and the limit is {max_size:,}. "
        f"Pass max_size={variables} if there is memory for it (about "
        f"{200 * variables**2 / 1e9:.2g} GB), or make the model smaller."
    )
