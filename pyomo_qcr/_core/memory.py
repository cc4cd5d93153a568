"""How much more memory this process may take."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

_CONTAINER_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def free_memory() -> float:
    """In bytes: the least that the machine, ``ulimit`` and a container leave."""
    process, limits = psutil.Process(), [psutil.virtual_memory().available]
    for name, usage in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) > 0:
            limits.append(limit - getattr(process.memory_info(), usage))
    for *names, key in _CONTAINER_FILES:
        with suppress(OSError, ValueError):  # no such container, or no limit
            most, facts = (Path("/sys/fs/cgroup", name).read_text().split() for name in names)
            limits.append(int(most[0]) - int(facts[facts.index(key) + 1]))
    return float(max(0, min(limits)))
