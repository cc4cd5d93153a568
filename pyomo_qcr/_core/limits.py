"""Limits on size."""

from __future__ import annotations

from collections.abc import Callable

from pyomo_qcr._core.arrays import Ints, Mask
from pyomo_qcr._core.memory import free_memory
from pyomo_qcr.errors import QCRError

_FEW_PRODUCTS = 3.5
_ALWAYS_DENSE = 500
_DENSE_FILL = 0.02
_BYTES_PER_ENTRY = 200


class TooLargeError(QCRError):
    """A refusal that says nothing against the model itself."""


def is_sparse(variables: Ints, products: Ints) -> Mask:
    """Whether a solver will do well with one variable for each product."""
    return (products <= _FEW_PRODUCTS * variables) & (4 * products < variables * (variables - 1))


def is_large_and_sparse(variables: int, products: int) -> bool:
    """Whether a dense factor would be far larger than the functions that it stands for."""
    return variables > _ALWAYS_DENSE and products < _DENSE_FILL * variables**2


def require_room(subject: Callable[[], str], variables: int, max_size: int) -> None:
    """Refuse a dense block before it is allocated. Naming things is slow, so ``subject`` waits."""
    needed = _BYTES_PER_ENTRY * variables**2
    if variables > max_size:
        raise TooLargeError(
            f"{subject()} needs a dense block of {variables:,} variables, and the limit is "
            f"{max_size:,}. Pass max_size={variables} if there is memory for it (about "
            f"{needed / 1e9:,.1f} GB), or make the model smaller."
        )
    if variables > _ALWAYS_DENSE and needed > (free := free_memory()):
        raise TooLargeError(
            f"{subject()} needs a dense block of {variables:,} variables, which takes about "
            f"{needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. Allow this process more "
            "memory, or make the model smaller."
        )
