"""Keep a Dask worker's allocator from slowing a task.

Dask starts its workers with ``MALLOC_TRIM_THRESHOLD_``. With that set, glibc takes each array of
128 kB or more from the system and gives it back at once, so every page of it faults.
"""

from __future__ import annotations

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""The names of two parameters of ``mallopt``."""
_FIRST_MMAP_THRESHOLD, _LAST_MMAP_THRESHOLD = 2**17, 2**25
"""Left alone, glibc raises it from the first to the last, and trims at twice as much."""


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Freed arrays are used again, as in any other process. Afterwards Dask's setting holds."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_users_own = "MALLOC_MMAP_THRESHOLD_" in os.environ
    if not trim.isdecimal() or int(trim) > 2 * _LAST_MMAP_THRESHOLD or is_users_own:
        yield
        return
    _set_thresholds(2 * _LAST_MMAP_THRESHOLD, _LAST_MMAP_THRESHOLD)
    try:
        yield
    finally:
        _set_thresholds(int(trim), _FIRST_MMAP_THRESHOLD)


def _set_thresholds(trim: int, mmap: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, trim)
        mallopt(_MMAP_THRESHOLD, mmap)
