"""When the compiled local search runs, and for how long. An easy model never loads it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines.engine import Engine
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.kind import Kind, dense_root_work, kind_of, skips_dense_sdp


@dataclass(frozen=True)
class LocalSearchParameters:
    least_work: float = 1.0
    """A root that is shorter than this is not worth loading Numba for."""
    largest_for_tabu: int = 500
    """Past this order, the tabu search that needs no compiler leaves a point far from the best."""
    root_shares: tuple[float, float] = (0.25, 3.0)
    """The least and the most work before the root, over the root's own. More delays the bound."""
    time_share: float = 0.5
    """The most of the time limit that goes before the root."""
    patience: float = 10.0
    """It ends once its work is this many times what its best point took."""
    unhurried_work: float = 2.0
    """What stands for the time limit where there is none."""


PARAMETERS = LocalSearchParameters()
_SPARSE_ROOT_PER_VARIABLE = 5e-4
"""The work of a low-rank root, as timed on sparse cuts."""
_TRIAL_PER_SQUARE = 1e-4
"""Times the square of the number of variables, the work before a lack of progress counts."""


def needs_an_early_point(job: Job) -> bool:
    """If the root is long, or the model is large and has outlasted a MIP solver's first turn."""
    is_free_to = job.options.effort != "quick" and kind_of(job) not in (Kind.SHIFTED, Kind.LINEAR)
    is_large = job.component.order > PARAMETERS.largest_for_tabu or kind_of(job) is Kind.LARGE
    is_wanted = (job.context.is_raced and is_large) or _root_work(job) >= PARAMETERS.least_work
    return is_free_to and is_wanted


def _root_work(job: Job) -> float:
    if skips_dense_sdp(job):
        return _SPARSE_ROOT_PER_VARIABLE * job.component.order
    return dense_root_work(job)


def _horizon(job: Job) -> float:
    return job.options.time_limit or PARAMETERS.unhurried_work


def _accepts(job: Job) -> bool:
    return job.heuristics.has_local_search


def _steps(job: Job, least: float, most: float, deadline: Deadline) -> Iterator[Step]:
    """Between the least and the most work, go on while better points still come."""
    heuristics, state = job.heuristics, job.state
    work = work_to_best = 0.0
    while work <= min(max(least, PARAMETERS.patience * work_to_best), most):
        if deadline.passed or state.is_closed:
            return
        before, cost = heuristics.work, state.cost
        heuristics.search_locally(deadline, job.workers.cores_here)
        work += heuristics.work - before
        if state.cost < cost:
            work_to_best = work
        yield Step(heuristics.work - before)


def _run_first(job: Job) -> Iterator[Step]:
    least, most = (share * _root_work(job) for share in PARAMETERS.root_shares)
    most = min(most, PARAMETERS.time_share * _horizon(job))
    return _steps(job, least, most, job.context.deadline.share(PARAMETERS.time_share))


def _run(job: Job) -> Iterator[Step]:
    least = min(_TRIAL_PER_SQUARE * job.problem.size**2, _horizon(job))
    return _steps(job, least, math.inf, job.context.deadline)


FIRST_LOCAL_SEARCH = Engine("local search", _accepts, _run_first, "start", is_heuristic=True)
LOCAL_SEARCH = Engine("local search", _accepts, _run, "start", is_heuristic=True)
