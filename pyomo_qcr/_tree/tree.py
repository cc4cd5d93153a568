"""The one branch-and-bound loop. Outcomes count in the order of their tasks, so that it repeats."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.memory import free_memory
from pyomo_qcr._core.work import Step, WorkLimit
from pyomo_qcr._heuristics.runner import Heuristics
from pyomo_qcr._state.context import Context
from pyomo_qcr._state.gap import GapTolerance
from pyomo_qcr._state.state import SolveState
from pyomo_qcr._tree import parameters
from pyomo_qcr._tree.bounder import Limits, Node, NodeBounder, Outcome
from pyomo_qcr._tree.forecast import Forecast
from pyomo_qcr._tree.queue import NodeQueue
from pyomo_qcr._tree.task import Task
from pyomo_qcr._tree.workers import Workers

_NO_GAP = 1e-8
"""A relative gap that a MIP solver cannot see in a row. Closing less takes many more nodes."""
_SURVEYS = 0.05
"""Look over the open nodes after this share more of them, so that the total stays linear."""


class Tree:
    def __init__(
        self,
        name: str,
        bounder: NodeBounder,
        state: SolveState,
        heuristics: Heuristics,
        workers: Workers,
        context: Context,
    ) -> None:
        self._name, self._bounder, self._state = name, bounder, state
        self._heuristics, self._workers, self._context = heuristics, workers, context
        self._parameters = parameters.PARAMETERS
        room = self._parameters.memory_share * free_memory()
        self._queue = NodeQueue(min(self._parameters.memory, room))
        self._forecast = Forecast(self._parameters.doubt)
        self._pending: deque[Task] = deque()
        self._completed: set[bytes] = set()
        self._settled, self._ceiling, self._gap = math.inf, bounder.ceiling, state.gap
        if context.aims_at_no_gap:
            self._gap = GapTolerance(min(state.gap.relative, max(bounder.finest_gap, _NO_GAP)))
        self.nodes, self.work = 0, 0.0
        self.bound = -math.inf
        """This tree's own, when it last looked over its open nodes."""
        self.latest = Outcome()
        """The last outcome, for an engine's own heuristics."""
        self._queue.push(bounder.root())

    @property
    def cutoff(self) -> float:
        return min(self._ceiling, self._state.cutoff_for(self._gap))

    @property
    def open_nodes(self) -> int:
        return len(self._queue)

    def steps(self, limit: WorkLimit) -> Iterator[Step]:
        """One for each task, until no node is open."""
        survey_at, work_left = 0.0, 0.0
        while self.nodes < limit.nodes:
            self._submit(limit)
            if not self._pending:
                break
            before = self.work
            self._absorb(self._workers.collect(self._pending[0]))
            has_paused = not self.latest.nodes
            if self.nodes >= survey_at or has_paused or self.work >= limit.work:
                survey_at = self.nodes + _SURVEYS * len(self._queue)
                work_left = self._survey()
                if self._is_far_from_its_end:
                    self._queue.order_by_bound()
            yield Step(self.work - before, work_left)
        self._survey()

    def complete(self, guess: Floats) -> bool:
        """Complete the guess's integers to a point. Return whether they were new."""
        if (key := guess[self._state.problem.is_integer].tobytes()) in self._completed:
            return False
        self._completed.add(key)
        before = self._heuristics.work
        self._heuristics.complete(guess, self._context.deadline)
        self.work += self._heuristics.work - before
        return True

    @property
    def _is_far_from_its_end(self) -> bool:
        """It prunes so few that its bound may be all that the user gets of it."""
        return 2 * len(self._queue) > self.nodes > self._parameters.doubt

    def _submit(self, limit: WorkLimit) -> None:
        workers, size = self._workers, self._bounder.batch_size
        if self.work > self._parameters.work_before_workers and len(self._queue) > size:
            workers.spread()
        while len(self._pending) < workers.capacity and (nodes := self._batch()):
            is_scarce = len(self._queue) <= 2 * size * len(self._pending)
            work = self._task_work * (self._parameters.scarce_share if is_scarce else 1.0)
            limits = Limits(self.cutoff, self._accuracy, limit.work - self.work)
            self._pending.append(task := Task(self._bounder, nodes, limits, work))
            if self.nodes:  # nothing can run beside the root, so a worker would only delay it
                workers.submit(task)

    @property
    def _task_work(self) -> float:
        parameters = self._parameters
        if not (self._workers.is_parallel and self.nodes):
            return 0.0
        return max(parameters.task_work, self._workers.count / parameters.tasks_per_second)

    @property
    def _accuracy(self) -> float:
        state = self._state
        if state.cost_to_beat == math.inf:
            return max(state.gap.relative * abs(self._ceiling), state.resolution.granularity)
        return max(state.tolerance, state.resolution.granularity)

    def _batch(self) -> list[Node]:
        nodes: list[Node] = []
        cutoff = self.cutoff
        while self._queue and len(nodes) < self._bounder.batch_size:
            if (node := self._queue.pop()).bound < cutoff:
                nodes.append(node)
            else:
                self._settled = min(self._settled, node.bound)
        return nodes

    def _absorb(self, outcome: Outcome) -> None:
        self._pending.popleft()
        self.latest = outcome
        self.nodes += outcome.nodes
        self._context.log.nodes += outcome.nodes
        self.work += outcome.work
        self._settled = min(self._settled, outcome.settled)
        self._forecast.observe(outcome)
        for node in outcome.open:
            self._queue.push(node)
        for point in outcome.points:
            self._state.offer(point, self._name)
        for leaf in outcome.leaves:
            self.complete(leaf)
        for guess in outcome.guesses:
            if self.complete(guess):
                break

    def _survey(self) -> float:
        """Publish the bound, and return the forecast."""
        state, log = self._state, self._context.log
        nodes = [*self._queue, *(node for task in self._pending for node in task.nodes)]
        self.bound = bound = min([self._settled, *(node.bound for node in nodes)])
        log.open_nodes = len(nodes)
        state.prove(math.inf if bound >= self._ceiling else bound, self._name)
        log.record_nodes(self._name)
        return self._forecast.work_left(nodes, state.cutoff_for(self._gap), bound, self.work)
