"""A MIP solver on one formulation as a contestant, with what takes its place if it fails."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from pyomo_qcr._backends.mip.options import Limits
from pyomo_qcr._backends.mip.runs import ChildRun, Run, ThreadRun
from pyomo_qcr._backends.mip.session import (
    Message,
    NoAccessError,
    Request,
    SolverFailedError,
    Termination,
)
from pyomo_qcr._backends.mip.solvers import MipSolver
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._race import parameters
from pyomo_qcr._race.formulation import Formulation
from pyomo_qcr._race.referee import Referee
from pyomo_qcr._race.shares import Account

_SHARE_OF_GAP = 0.9
"""The solver's gap. The rest is for what its point loses when it is rounded and solved again."""
_CHECKING_SHARE = 0.1
"""Of the time, for checking the points that come while it runs."""
_SECONDS_TO_CHECK = 0.2
"""A point that comes at the deadline still gets this."""
_LARGEST_SCALE_UP = 2.0**13
"""For a strict run whose cost is near 0. It brings a tolerance of 1e-6 to about 1e-10."""
_UNBOUNDED = "its proofs can be wrong unless every multiplied integer is given bounds"
_NO_OPTIMUM = (Termination.INFEASIBLE, Termination.UNBOUNDED, Termination.INFEASIBLE_OR_UNBOUNDED)


@dataclass(frozen=True, eq=False)
class Field:
    """What all the entrants of a race share."""

    referee: Referee
    limits: Limits
    deadline: Deadline
    wake: Callable[[], None]
    note: Callable[[str, str], None]
    """Takes a label, and what went wrong."""


class _Attempt(NamedTuple):
    solver: MipSolver
    is_strict: bool = False
    in_process: bool = False
    """Only where no process of its own can start, or get the licence."""


class Entrant:
    def __init__(self, formulation: Formulation, solvers: Sequence[MipSolver], field: Field):
        self.formulation, self._field, self._state = formulation, field, field.referee.state
        self._attempts = deque(_Attempt(solver) for solver in solvers)
        self.solver = solvers[0]
        self.account = Account()
        self.threads = field.limits.threads
        self.verdict: Termination | None = None
        """Set if it ends the solve by something other than its bound."""
        self.is_running = self.has_finished = self.lacks_licence = False
        self.first_attempt = Deadline(-math.inf)
        """Until this passes, it runs in our process and no longer than that."""
        self._current: _Current | None = None
        self._next_check = -math.inf

    @property
    def label(self) -> str:
        return f"{self.solver.name}+qcr" if self.formulation.is_rewritten else self.solver.name

    @property
    def is_out(self) -> bool:
        return not self._attempts

    @property
    def is_in_first_attempt(self) -> bool:
        if self._current is not None:
            return self._current.is_first_attempt
        return not self.is_out and not self.first_attempt.passed

    @property
    def owes_an_answer(self) -> bool:
        """Whether it may hold a point that it has had no way to send."""
        return self._current is not None and not self.solver.has_callbacks

    def resume(self) -> None:
        if self._current is not None and not self.is_running:
            self._current.run.resume()
        while self._current is None and self._attempts:
            try:
                self._current = self._start(self._attempts[0])
            except SolverFailedError as error:
                self._fail(error)
        self.is_running = self._current is not None

    def suspend(self) -> None:
        if self._current is not None and self.is_running:
            self._current.run.suspend()
        self.is_running = False

    def interrupt(self) -> None:
        if self._current is not None:
            self._current.run.interrupt()
            self._current.is_interrupted = self.is_running = True

    def attend(self, seconds: float) -> None:
        """Take its news, and give it ours. It has had these seconds since the last call."""
        if (current := self._current) is None:
            return
        current.silence += seconds
        while current.inbox:
            message, current.silence = current.inbox.popleft(), 0.0
            if isinstance(message, SolverFailedError):
                return self._fail(message)
            current.point = current.point if message.point is None else message.point
            self._take_bound(message.bound / current.scale)
            if message.termination is not None:
                return self._finish(current, message.termination, message.bound > -math.inf)
        if time.perf_counter() >= self._next_check:
            self._take_point(current, is_final=False)
        self._offer_incumbent(current)
        self._watch_for_hang(current)

    def refute(self, source: str) -> None:
        """A checked point lies under this source's bound."""
        self.account.forget_bounds()
        if source == self.label and self._attempts:
            self._doubt("it ruled out a feasible point")
        else:
            self._field.note(source, "it ruled out a feasible point")

    def stop(self) -> None:
        """End it for good, and keep the point that it has sent."""
        if (current := self._current) is not None:
            is_silent = current.silence > max(
                parameters.PARAMETERS.probation, self.account.seconds / 2
            )
            if is_silent and self._field.deadline.passed:
                self._field.note(self.label, f"it gave no answer in {current.silence:.0f} s")
            self.close()
            points = [m.point for m in current.inbox if isinstance(m, Message)]
            current.point = next((p for p in points[::-1] if p is not None), current.point)
            self._take_point(current, is_final=False)
        self._attempts.clear()

    def close(self) -> None:
        """End the run. The next ``resume`` starts a new one."""
        if self._current is not None:
            self._current.run.close()
        self._current, self.is_running = None, False

    def _start(self, attempt: _Attempt) -> _Current:
        self.solver, is_first_attempt = attempt.solver, not self.first_attempt.passed
        scale, cost = self._scale(attempt), self._state.cost
        request = self._request(attempt, scale)
        if is_first_attempt:
            ends_at = min(request.ends_at, time.time() + self.first_attempt.remaining)
            request = replace(request, threads=self._field.limits.threads, ends_at=ends_at)
        inbox: deque[Message | SolverFailedError] = deque()

        def deliver(message: Message | SolverFailedError) -> None:
            inbox.append(message)
            if isinstance(message, SolverFailedError) or message.termination is not None:
                self._field.wake()

        kind = ThreadRun if is_first_attempt or attempt.in_process else ChildRun
        attempt.solver.require_supported(instance := self.formulation.instance(scale))
        session = partial(attempt.solver.solve, instance)
        return _Current(kind(session, request, deliver), inbox, scale, is_first_attempt, cost)

    def _request(self, attempt: _Attempt, scale: float) -> Request:
        limits, point = self._field.limits, self._state.point
        for_form = Limits().with_options(self.formulation.options)
        absolute_gap = _SHARE_OF_GAP * (limits.absolute_gap or 0.0)
        return Request(
            _SHARE_OF_GAP * limits.relative_gap,
            scale * max(absolute_gap, for_form.absolute_gap or 0.0),
            self.threads,
            {**for_form.options, **attempt.solver.options},
            math.inf if limits.cutoff is None else scale * limits.cutoff,
            attempt.is_strict,
            None if point is None else self.formulation.from_problem(point),
            time.time() + self._field.deadline.remaining,
        )

    def _scale(self, attempt: _Attempt) -> float:
        """A strict run sees a cost of at least 1, so that its absolute tolerances are relative."""
        usual = self.formulation.objective_scale
        if not (attempt.is_strict and self.has_finished):
            return usual
        size = max(abs(self._state.cost) * usual, 1 / _LARGEST_SCALE_UP)
        return usual if size >= 1 else usual * 2.0 ** -math.floor(math.log2(size))

    def _take_bound(self, bound: float) -> None:
        cutoff = self._field.limits.cutoff
        bound = bound if cutoff is None else min(bound, cutoff)  # it looks no further than that
        self.account.record(bound)
        if self._can_prove:
            self._field.referee.take_bound(bound, self.label, self.solver.resolution)

    @property
    def _can_prove(self) -> bool:
        referee, cutoff = self._field.referee, self._field.limits.cutoff
        if not self.solver.needs_bounded_integers:
            return True
        return not referee.has_unbounded_integers(math.inf if cutoff is None else cutoff)

    def _take_point(self, current: _Current, is_final: bool) -> float:
        if (values := current.point) is None:
            return math.inf
        started, current.point = time.perf_counter(), None
        seconds = math.inf if is_final else _CHECKING_SHARE * self.account.seconds
        deadline = Deadline.after(min(seconds, self._field.deadline.remaining) + _SECONDS_TO_CHECK)
        point = self.formulation.to_problem(values)
        cost = self._field.referee.take_point(point, self.label, deadline, is_final)
        current.known_cost = min(current.known_cost, cost)
        self._next_check = started + (time.perf_counter() - started) / _CHECKING_SHARE
        return cost

    def _offer_incumbent(self, current: _Current) -> None:
        cost, point = self._state.cost, self._state.point
        if point is not None and cost < current.known_cost and self.solver.has_callbacks:
            current.known_cost = cost
            if (values := self.formulation.from_problem(point)) is not None:
                current.run.offer(values)

    def _watch_for_hang(self, current: _Current) -> None:
        longest = parameters.PARAMETERS.silence
        if current.is_first_attempt and self.first_attempt.earlier(-longest).passed:
            self.close()
        elif self.solver.has_callbacks and current.silence > current.silence_checked + longest / 2:
            before, current.cpu_seconds = current.cpu_seconds, current.run.cpu_seconds
            current.silence_checked = current.silence
            if current.cpu_seconds == before:
                self._fail(SolverFailedError(f"it hung for {current.silence:.0f} s"))
        elif current.silence < current.silence_checked:
            current.silence_checked, current.cpu_seconds = 0.0, math.nan

    def _finish(self, current: _Current, termination: Termination, has_bound: bool) -> None:
        self.close()
        cost = self._take_point(current, is_final=termination is not Termination.OUT_OF_TIME)
        if current.is_interrupted and termination is not Termination.OPTIMAL:
            self._attempts.clear()
        elif termination is Termination.OPTIMAL:
            self._judge_proof(cost, has_bound)
        elif termination in _NO_OPTIMUM:
            self._judge_no_optimum(termination)
        elif termination is Termination.LIMIT:
            self.verdict = termination
        elif termination is Termination.UNPROVED:
            self._doubt("it ran into numerical trouble")
        elif termination is Termination.INTERRUPTED:
            self._fail(SolverFailedError("a signal interrupted it"))
        elif current.is_first_attempt:
            self.first_attempt = Deadline(-math.inf)
        else:
            self.verdict = Termination.OUT_OF_TIME

    def _judge_proof(self, cost: float, has_bound: bool) -> None:
        referee, self.has_finished = self._field.referee, True
        if not has_bound and cost < math.inf:
            if self.formulation.has_local_optima:
                return self._fail(
                    SolverFailedError("it gave no bound, so its optimum may be local")
                )
            self._take_bound(cost)
        self._take_bound(self.account.bound)  # its last point may be what bounds the integers
        if self.label in referee.review():
            self.refute(self.label)
        elif referee.prover is not None or self._state.is_closed:
            return
        elif cost == math.inf:
            self._doubt("its point breaks a constraint once the integers are rounded")
        elif not self._can_prove:
            self._fail(SolverFailedError(_UNBOUNDED))
        elif not referee.resolves_gap(self.solver.resolution):
            reason = "at the scale of this objective, its tolerances are wider than the gap"
            self._fail(SolverFailedError(reason))
        else:
            self._doubt("its point costs more in the model than it claims")

    def _judge_no_optimum(self, termination: Termination) -> None:
        state, cutoff = self._state, self._field.limits.cutoff
        may_be_infeasible = termination is not Termination.UNBOUNDED and state.point is None
        may_be_unbounded = termination is not Termination.INFEASIBLE and state.bound == -math.inf
        if self.formulation.is_rewritten:
            self._fail(SolverFailedError("only the original can show that there is no optimum"))
        elif termination is Termination.INFEASIBLE and cutoff is not None and state.cost >= cutoff:
            if not self._can_prove:
                return self._fail(SolverFailedError(_UNBOUNDED))
            self._take_bound(cutoff)
            self.verdict = Termination.OBJECTIVE_LIMIT
        elif may_be_infeasible and may_be_unbounded:
            self.verdict = termination
        elif may_be_infeasible or may_be_unbounded:
            self.verdict = Termination.INFEASIBLE if may_be_infeasible else Termination.UNBOUNDED
        else:
            self.has_finished = True
            self._doubt("it found no optimum, against a feasible point or a proved bound")

    def _doubt(self, reason: str) -> None:
        """Try again with tight tolerances, unless these were."""
        self.close()
        attempt = self._attempts.popleft()
        if not attempt.is_strict:
            self._attempts.appendleft(attempt._replace(is_strict=True))
            reason += ", so it ran again with tighter tolerances"
        self._field.note(self.label, reason)

    def _fail(self, error: SolverFailedError) -> None:
        if (current := self._current) is not None:
            self.close()
            self._take_point(current, is_final=False)
        attempt, has_no_access = self._attempts.popleft(), isinstance(error, NoAccessError)
        if has_no_access and attempt.solver.has_callbacks and not attempt.in_process:
            self._attempts.appendleft(attempt._replace(in_process=True))
        else:
            self.lacks_licence = has_no_access
            self._field.note(self.label, str(error))


@dataclass(eq=False)
class _Current:
    """One run, and what we know of it."""

    run: Run
    inbox: deque[Message | SolverFailedError]
    scale: float
    is_first_attempt: bool
    known_cost: float
    """Of the best point that it has sent or been sent."""
    point: Floats | None = None
    """Its latest, until we have checked it."""
    is_interrupted: bool = False
    silence: float = 0.0
    """Seconds of its turn since its last message."""
    silence_checked: float = 0.0
    cpu_seconds: float = math.nan
