"""Plans for the parts that get no dense SDP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.automatic import linear_plan
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.linear_program import LinearProgram
from pyomo_qcr._core.proof import proved_sum
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._relaxation.certificate import least_over_scalars
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.shor import shor_relaxation
from pyomo_qcr._relaxation.sparse_certificate import sparse_bound
from pyomo_qcr._sdp.builtin import solve_builtin
from pyomo_qcr._sdp.program import Effort, Scalars
from pyomo_qcr._search.context import Context

_LARGEST_LP = 1e6


def linear_program_plan(part: Part, incumbent: Incumbent, context: Context) -> Plan:
    """The SDP of a linear part is its LP relaxation."""
    problem, bound, guess = part.problem, part.termwise_bound, _centre(part)
    if len(problem.rows.row) <= _LARGEST_LP:
        with context.watch.step("sdp"):
            cost = problem.objective.jacobian(problem.size).toarray()[0]
            program = LinearProgram(problem, context.deadline)
            solution = program.solve(cost)
            if solution.seems_infeasible:
                program.refute()
            if solution.point is not None:
                bound, guess = max(bound, program.bound(cost, solution)), solution.point
    if not incumbent.offer(guess):
        _search_near(guess, 1, incumbent, context)
    return Plan(part.objective, Form.UNCHANGED, "", bound)


def eigenvalue_plan(part: Part, incumbent: Incumbent, context: Context) -> Plan:
    search_near_the_centre(part, incumbent, context)
    reason = "The objective is shifted by its least eigenvalue, as method='eigenvalue' asks."
    return Plan(part.objective, Form.SHIFTED if part.order > 1 else Form.UNCHANGED, reason)


def large_sparse_plan(part: Part, incumbent: Incumbent, context: Context) -> Plan:
    """Bound the objective without the rows, by a low-rank SDP if only binaries are multiplied."""
    problem, settings = part.problem, context.settings
    plan = Plan(part.objective, Form.UNCHANGED, "", part.termwise_bound)
    if problem.is_binary[1 : part.order].all():
        with context.watch.step("sdp"):
            free = replace(part, problem=problem.with_rows(np.zeros(0, dtype=int)))
            relaxation = shor_relaxation(free)
            sdp = replace(relaxation.sdp, scalars=Scalars.none(part.order))
            effort = Effort(context.deadline.share(0.6), settings.threads, rough=True)
            solution = solve_builtin(sdp, effort)
            bound = sparse_bound(sdp, solution.multipliers, context.deadline)
            bound = proved_sum([bound, least_over_scalars(relaxation, solution.multipliers)])
        plan = replace(plan, bound=max(plan.bound, bound), status=solution.status, is_low_rank=True)
        with context.watch.step("start"):
            vectors = relaxation.coordinates.vectors(solution.factor)
            incumbent.search(vectors, _centre(part)[part.order :], context.deadline)
    else:
        search_near_the_centre(part, incumbent, context)
    context.show("sdp", plan.bound, incumbent.cost)
    if not part.has_binary_products:
        return replace(plan, reason="The model is large, and multiplies no binaries.")
    return linear_plan(plan, part, "The model is large and sparse", settings.habits)


def search_near_the_centre(part: Part, incumbent: Incumbent, context: Context) -> None:
    _search_near(_centre(part), part.order, incumbent, context)


def _centre(part: Part) -> Floats:
    problem = part.problem
    return np.where(problem.is_binary, 0.5, np.clip(0.0, problem.lower, problem.upper))


def _search_near(guess: Floats, order: int, incumbent: Incumbent, context: Context) -> None:
    with context.watch.step("start"):
        incumbent.search_near(guess, order, context.deadline)
