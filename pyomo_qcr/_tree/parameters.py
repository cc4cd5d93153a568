"""The numbers that steer the tree, each with what it trades. None can make a bound wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TreeParameters:
    memory: float = 4e9
    """Bytes of open nodes. Past this the tree goes depth first, and its bound rises late."""
    memory_share: float = 0.2
    """The same as a share of the free memory, which other trees and a MIP solver need too."""
    task_work: float = 0.25
    """Work in a task for a worker. More hides the transport, and less shares the end better."""
    tasks_per_second: float = 40.0
    """What this process can send and take back with time to spare. More workers get longer ones."""
    scarce_share: float = 0.1
    """Tasks are this much shorter while there are too few open nodes to keep all workers busy."""
    work_before_workers: float = 0.7
    """A smaller tree ends before our own processes would have started."""
    doubt: float = 60.0
    """A forecast from n nodes may be ``(1 + doubt / n)**2`` times too high."""


PARAMETERS = TreeParameters()
