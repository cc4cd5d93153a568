"""Run the trees' tasks here, in processes of our own, or on the user's executor."""

from __future__ import annotations

import logging
import os
import pickle
import threading
import time
from collections import deque
from concurrent.futures import Executor, Future, wait
from dataclasses import replace
from typing import Any

import psutil

from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._state.context import Context
from pyomo_qcr._tree.bounder import Outcome
from pyomo_qcr._tree.task import Task, explore, explore_in_a_worker

logger = logging.getLogger("pyomo_qcr")

_TASKS_PER_WORKER = 3
"""A worker must have something to do while an older task holds up the outcomes."""
_QUEUED_PER_PROCESS = 2
"""One to run, and one for when that ends while this process is busy with its own."""
_POLL = 0.25
_LONGEST_WAIT = 60.0
"""Seconds to wait for an executor, beyond twice its longest task, before we do the work here."""
_POOLS = 3
"""A pool of our own that breaks is started again, up to this many in all."""


class Workers:
    """Shared by all trees of a solve. Leaving its ``with`` ends every process and task.

    A task has the same outcome wherever it runs. This process is one of our own workers: it takes
    the tasks that the others have no room for, and all of them until the others have started.
    """

    def __init__(self, context: Context) -> None:
        executor, self._deadline = context.options.executor, context.deadline
        self._executor: Executor | None = executor
        self._spare = context.spare_core if executor is None else None
        self._cores = context.options.threads or (1 if executor is None else _capacity(executor))
        self._count = self._cores + (self._spare is not None)
        self._pools_left = _POOLS if executor is None and self._count > 1 else 0
        self._own_pool: Any = None
        self._warm_ups: list[Future[bytes]] = []
        self._backlog: deque[Task] = deque()
        self._futures: dict[Task, Future[bytes]] = {}
        self._done_here: dict[Task, Outcome] = {}
        self._longest, self._is_stalled, self._has_warned = 0.0, False, False

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Killed processes leave semaphores behind, so unless in a hurry we let their tasks end."""
        is_hurried = self._own_pool is not None and (kind is not None or self._deadline.passed)
        if not is_hurried:
            for future in self._futures.values():
                future.cancel()
        self._futures.clear()
        self._backlog.clear()
        if self._spare is not None:
            self._spare.is_wanted = False
        if self._own_pool is not None:
            self._own_pool.shutdown(kill_workers=is_hurried)
            self._executor = self._own_pool = None
            self._pools_left += 1

    @property
    def is_parallel(self) -> bool:
        return self._executor is not None

    @property
    def count(self) -> int:
        """How many work on the trees at present."""
        return self._count if self.is_parallel else 1

    @property
    def capacity(self) -> int:
        """How many tasks a tree should keep submitted."""
        return _TASKS_PER_WORKER * self._count if self.is_parallel else 1

    @property
    def cores_here(self) -> int:
        """How many cores this process may keep busy. It has them all until a tree needs them."""
        return 1 if self.is_parallel else self._cores

    @property
    def has_own_processes(self) -> bool:
        """They then hold all the cores but one."""
        return self._own_pool is not None

    def spread(self) -> None:
        """Start our own processes, if we are to have any. Loky's need no ``__main__`` guard."""
        if self._spare is not None:
            self._spare.is_wanted = self.is_parallel or self._pools_left > 0
        if self._executor is None and self._pools_left and self._has_its_cores:
            from loky import ProcessPoolExecutor

            self._pools_left -= 1
            self._warm_ups = []
            self._executor = self._own_pool = ProcessPoolExecutor(
                self._count - 1, initializer=_end_with, initargs=(os.getpid(),)
            )

    def submit(self, task: Task) -> None:
        if self._own_pool is not None and not self._warm_ups:
            # Nobody waits for these. Each loads what the later tasks will need.
            copies = [self._send(replace(task, work=0.0)) for _ in range(self._count - 1)]
            self._warm_ups = [future for future in copies if future is not None]
        if self.is_parallel:
            self._backlog.append(task)
            self._hand_out()

    def collect(self, task: Task) -> Outcome:
        """If the worker fails or does not answer, we do the task ourselves, to the same outcome."""
        if task in self._backlog:
            self._backlog.remove(task)
        self._hand_out()
        if (future := self._futures.get(task)) is None:
            return self._done_here.pop(task, None) or explore(task, self._deadline)
        while self._backlog and not (future.done() or self._deadline.passed):
            other = self._backlog.popleft()
            self._done_here[other] = explore(other, self._deadline)
            self._hand_out()
        self._wait_for(future)
        if not future.done() and self._deadline.passed:
            return Outcome(list(task.nodes))
        del self._futures[task]
        return self._outcome_of(task, future)

    @property
    def _has_its_cores(self) -> bool:
        return self._spare is None or self._spare.is_lent

    def _hand_out(self) -> None:
        room = len(self._backlog) if self._has_its_cores else 0
        if self._own_pool is not None:
            started = sum(future.done() for future in self._warm_ups)
            busy = sum(not future.done() for future in self._futures.values())
            room = min(room, _QUEUED_PER_PROCESS * started - busy)
        for _ in range(room):
            if (future := self._send(task := self._backlog.popleft())) is not None:
                self._futures[task] = future

    def _send(self, task: Task) -> Future[bytes] | None:
        """``None`` if the task is to be done here."""
        if self._executor is None:
            return None
        try:
            message = pickle.dumps(task)
            return self._executor.submit(explore_in_a_worker, message, self._deadline.remaining)
        except Exception as error:
            self._warn(f"failed with {error!r}")
            if self._own_pool is not None:
                self._own_pool.shutdown(kill_workers=True)
            self._executor = self._own_pool = None
            return None

    def _outcome_of(self, task: Task, future: Future[bytes]) -> Outcome:
        if not future.done():
            self._warn("does not answer")
            outcome = explore(task, self._deadline)
            self._is_stalled = not future.done()
            future.cancel()
            return outcome
        self._is_stalled = False
        if future.cancelled() or future.exception() is not None:
            self._warn(
                "lost its task" if future.cancelled() else f"failed with {future.exception()!r}"
            )
            return explore(task, self._deadline)
        outcome = pickle.loads(future.result())
        self._longest = max(self._longest, outcome.work)
        return outcome

    def _wait_for(self, future: Future[bytes]) -> None:
        """Our own pool reports a lost worker. A cluster may wait for a new one for ever."""
        seconds = 0.0 if self._is_stalled else _LONGEST_WAIT + 2 * self._longest
        given_up = Deadline.after(None if self._own_pool is not None else seconds)
        while not (future.done() or self._deadline.passed or given_up.passed):
            if not wait([future], _POLL).done and _dask_threads(self._executor) == 0:
                return

    def _warn(self, what: str) -> None:
        if not self._has_warned:
            logger.warning(
                "A worker %s. Its nodes are bounded in this process, so none is lost. Check that "
                "every worker runs, and has this version of pyomo-qcr and enough memory.",
                what,
            )
        self._has_warned = True


def _end_with(parent: int) -> None:
    """A parent that is killed cannot tell its workers, so each watches for that itself."""

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _dask_threads(executor: Any) -> int | None:
    client = getattr(executor, "_client", None)
    if client is None or not hasattr(client, "nthreads"):
        return None
    try:
        return int(sum(client.nthreads().values()))
    except Exception:  # its scheduler has gone, and with it every worker
        return 0


def _capacity(executor: Any) -> int:
    """``Executor`` has no way to ask, but the standard ones and Dask's keep the number."""
    if (threads := _dask_threads(executor)) is not None:
        return max(threads, 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
