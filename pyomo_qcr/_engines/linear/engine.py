"""The LP of a linear component, and that of a quadratic one whose products are linearised."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pyomo_qcr._backends.linear_program import LinearProgram, refute_linear_rows
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines.difficulty import SOLVER
from pyomo_qcr._engines.engine import Engine
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.linear.linearised import LinearRelaxation

_LARGEST_LP = 1e6
_REFUTING_SHARE = 0.1
"""Of the time left. Most models that lack a point so far are feasible."""


def _solve_linear(job: Job) -> Iterator[Step]:
    problem, context, guess = job.problem, job.context, job.centre
    if len(problem.rows.row) <= _LARGEST_LP:
        cost = problem.objective.jacobian(problem.size).toarray()[0]
        program = LinearProgram(problem, context.deadline)
        solution = program.solve(cost)
        if solution.seems_infeasible:
            program.refute()
        if solution.point is not None:
            job.prove_at_root(program.bound(cost, solution), "LP")
            guess = solution.point
    if not job.state.offer(guess, "LP"):
        with context.watch.step("start"):
            job.heuristics.search_near(guess, 1, context.deadline)
    yield Step(0.0)


def _refute(job: Job) -> Iterator[Step]:
    refute_linear_rows(job.problem, job.context.deadline.share(_REFUTING_SHARE))
    yield Step(0.0)


def _can_linearise(job: Job) -> bool:
    has_root = job.evidence.shor is not None and job.state.point is not None
    return has_root and job.structure.multiplies_only_binaries


def _compare_with_the_incumbent(job: Job) -> Iterator[Step]:
    cost = job.state.cost
    goal = cost - SOLVER.tight_gap * abs(cost)
    if job.structure.has_weighted_rows:
        goal = min(goal, max(cost - SOLVER.knapsack_gap * abs(cost), job.evidence.root_bound))
    relaxation = _relaxation(job)
    relaxation.is_strong = _reaches(job, relaxation, goal)
    yield Step(0.0)


def _compare_with_the_search(job: Job) -> Iterator[Step]:
    """It rivals the search if it leaves at most twice the gap."""
    relaxation = _relaxation(job)
    relaxation.rivals_the_search = _reaches(job, relaxation, 2 * job.state.bound - job.state.cost)
    yield Step(0.0)


def _relaxation(job: Job) -> LinearRelaxation:
    evidence = job.evidence
    if evidence.linearisation is None:
        assert evidence.shor is not None
        guess = evidence.shor.mean(evidence.shor.shor)
        evidence.linearisation = LinearRelaxation(job.problem, guess, job.context.deadline)
    return evidence.linearisation


def _reaches(job: Job, relaxation: LinearRelaxation, goal: float) -> bool:
    bound = relaxation.bound_if_reached(goal) if math.isfinite(goal) else None
    # A compact form's own bound is far below the LP's, so the LP's is of use only as a proof.
    if bound is not None and job.state.meets(job.state.resolution.rounded(bound)):
        job.state.prove(bound, "linearisation")
    return bound is not None


LINEAR_PROGRAM = Engine("LP", lambda job: job.component.order == 1, _solve_linear, "sdp")
FEASIBILITY_LP = Engine("LP", lambda job: len(job.problem.rows.row) <= _LARGEST_LP, _refute, "sdp")
LINEARISATION = Engine("linearisation", _can_linearise, _compare_with_the_incumbent, "cuts")
LINEARISATION_AGAIN = Engine("linearisation", _can_linearise, _compare_with_the_search, "cuts")
