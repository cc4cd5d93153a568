"""Share the work between engines, and between components. Each run is an iterator of steps."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pyomo_qcr._core.threads import blas_threads
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines.difficulty import SOLVER
from pyomo_qcr._engines.job import Job
from pyomo_qcr._solve.routing import Route


@dataclass(frozen=True)
class SchedulerParameters:
    """A share is relative to that of the engine with the best forecast."""

    rival_share: float = 0.15
    """For an engine whose forecast is worse. Forecasts are rough, so it is not none."""
    heuristic_share: float = 0.05
    """While a proof is in reach. A poor incumbent makes every tree larger."""
    hopeless_heuristic_share: float = 3.0
    """Where none is, a better point is what the user can still gain."""
    head_start: float = 1.0
    """The work of the other engines before a heuristic starts. An easy model ends within it."""
    trial: float = 0.03
    """The part of a work limit that is spent before any forecast counts."""
    last_gap: float = 0.5
    """Work to close the last of the gap for a solver that allows none, over all before it."""


PARAMETERS = SchedulerParameters()


def in_turn(routes: Sequence[Route], job: Job) -> None:
    """Run each engine to its end. A condition sees what the engines before it found."""
    for route in routes:
        if job.context.is_raced and job.state.is_closed:
            return  # a solve needs no form, and so no more evidence
        if route.applies_to(job):
            for _ in steps_of(route, job):
                pass


def steps_of(route: Route, job: Job) -> Iterator[Step]:
    engine, context = route.engine, job.context
    context.log.say(f"Engine: {engine.name}, since {route.why}.")
    steps = engine.run(job)
    while True:
        cores = 1 if job.workers.has_own_processes else job.options.threads
        with context.watch.step(engine.phase), blas_threads(cores, job.component.order):
            step = next(steps, None)
        if step is None:
            return
        yield step


@dataclass(eq=False)
class _Run:
    steps: Iterator[Step]
    is_heuristic: bool
    waits_while: Callable[[Job], bool]
    charged: float = 0.0
    """Its work, over its share at the time. The run that has been charged least goes next."""
    work_left: float = 0.0


def side_by_side(routes: Sequence[Route], job: Job) -> Iterator[Step]:
    """The best forecast gets most of the work, until the gap is closed or all have ended."""
    runs = [
        _Run(steps_of(route, job), route.engine.is_heuristic, route.waits_while)
        for route in routes
        if route.applies_to(job)
    ]
    for run in runs:
        run.charged = PARAMETERS.head_start if run.is_heuristic else 0.0
    work = 0.0
    while runs and not job.state.is_infeasible:
        awake = _awake(runs, job)
        provers = [run for run in awake if not run.is_heuristic]
        if job.state.is_closed and not (provers and job.context.aims_at_no_gap):
            return
        available = _work_available(job, work)
        if not provers and available == math.inf:
            return  # nothing would ever end the heuristics
        run = min(provers if job.state.is_closed else awake, key=lambda each: each.charged)
        if (step := next(run.steps, None)) is None:
            if job.state.is_closed and not run.is_heuristic:
                return
            runs.remove(run)
            continue
        work, run.work_left = work + step.work, step.work_left
        best = min((each.work_left for each in provers), default=math.inf)
        # A heuristic runs in this process alone, and the trees on all the workers.
        cores = job.workers.count if run.is_heuristic else 1
        run.charged += cores * step.work / _share(run, best, available * job.workers.count)
        yield Step(step.work, best if provers else 0.0)


def _awake(runs: list[_Run], job: Job) -> list[_Run]:
    """Those that do not wait. One that waits saves up no claim on later work."""
    awake = [run for run in runs if not run.waits_while(job)] or runs
    least = min(run.charged for run in awake)
    for run in runs:
        run.charged = max(run.charged, least)
    return awake


def _work_available(job: Job, done: float) -> float:
    """The transformation counts its time limit as work, so that it repeats."""
    context, left = job.context, job.limit.work - done
    if context.is_raced:
        return min(left, context.deadline.remaining)
    return min(left, math.inf if job.options.time_limit is None else job.options.time_limit - done)


def _share(run: _Run, best_forecast: float, available: float) -> float:
    if not run.is_heuristic:
        return 1.0 if run.work_left <= best_forecast else PARAMETERS.rival_share
    if best_forecast <= available:
        return PARAMETERS.heuristic_share
    return PARAMETERS.hopeless_heuristic_share


def together(runs: Sequence[Iterator[Step]]) -> Iterator[Step]:
    """Components take turns, so that a hard one does not starve the others."""
    queue, forecasts = [(0.0, k) for k in range(len(runs))], [0.0] * len(runs)
    while queue:
        work, k = heapq.heappop(queue)
        if (step := next(runs[k], None)) is None:
            forecasts[k] = 0.0
            continue
        forecasts[k] = step.work_left
        heapq.heappush(queue, (work + step.work, k))
        yield Step(step.work, sum(forecasts))


def within_limit(steps: Iterator[Step], job: Job) -> Iterator[Step]:
    """Stop once the forecast passes the job's limit. The steps can be taken up again later."""
    work, most = 0.0, job.limit.work
    while work < most and (step := next(steps, None)) is not None:
        work += step.work
        yield step
        if most < math.inf and job.state.is_closed:
            most = min(most, (1 + PARAMETERS.last_gap) * work + SOLVER.easy_seconds)
        if work >= PARAMETERS.trial * most and work + step.work_left > most:
            return
