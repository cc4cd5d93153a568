"""A piece of the tree's work. A worker needs nothing but this."""

from __future__ import annotations

import pickle
from dataclasses import dataclass

from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.threads import blas_threads
from pyomo_qcr._tree.allocator import reusing_memory
from pyomo_qcr._tree.bounder import Limits, Node, NodeBounder, Outcome


@dataclass(frozen=True, eq=False)
class Task:
    bounder: NodeBounder
    nodes: list[Node]
    limits: Limits
    work: float = 0.0
    """Go on into the nodes' subtrees until this much is done."""


def explore(task: Task, deadline: Deadline) -> Outcome:
    """The same task gives the same outcome, unless time runs out."""
    outcome, size = Outcome(list(task.nodes)), task.bounder.batch_size
    while True:
        batch, outcome.open = outcome.open[-size:], outcome.open[:-size]
        outcome.add(task.bounder.bound(batch, task.limits, deadline))
        if not outcome.open or outcome.work >= task.work or deadline.passed:
            return outcome


def explore_in_a_worker(task: bytes, seconds: float) -> bytes:
    """The task and its outcome are pickled, or Dask would hash and send each array by itself."""
    with blas_threads(1, 0), reusing_memory():
        return pickle.dumps(explore(pickle.loads(task), Deadline.after(seconds)))
