"""How many threads BLAS and LAPACK get."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 300
"""Below this order, waking a thread costs more than it saves."""


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads(most: int | None, order: int) -> AbstractContextManager[object]:
    threads = most if order >= _WORTH_THREADS else 1
    return nullcontext() if threads is None else _controller().limit(limits=int(threads))
