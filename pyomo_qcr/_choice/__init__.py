"""Decide, part by part, how much to solve and which form to write."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.effort import seconds_to_finish, skips_dense_sdp
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.rules import plan_part
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.limits import require_room
from pyomo_qcr._core.linear_program import InfeasibleError
from pyomo_qcr._core.problem import Names
from pyomo_qcr._core.proof import proved_sum
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._core.threads import blas_threads
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._prepare.bounds import infeasible
from pyomo_qcr._relaxation.parts import Part, split
from pyomo_qcr._sdp.program import Status
from pyomo_qcr._search.context import Context
from pyomo_qcr._settings import Settings
from pyomo_qcr.errors import QCRError

_ROWS_NAMED = 5


def plan_problem(
    prepared: Prepared, given: Floats, names: Names, context: Context
) -> tuple[list[Plan], Floats]:
    """Return the plans, and the best point found: NaN in the parts where none was."""
    settings = context.settings
    problem = prepared.relaxable(keep_inequalities=settings.slacks != "none")
    parts, start = split(problem), prepared.begin_rewrite().extended(given)
    dense = [part for part in parts if not skips_dense_sdp(part, settings)]
    if dense and dense[-1].order > 1:
        first = prepared.origin(dense[-1].variables[1])
        require_room(
            lambda: f"The part around {names.variable(first)}",
            dense[-1].order - 1,
            settings.max_size,
        )
    deadline = context.deadline.earlier(seconds_to_finish(dense))
    context = replace(context, deadline=deadline)

    plans, point = [], np.where(np.arange(problem.size) == ONE, 1.0, np.nan)
    later_bounds = np.cumsum([0.0] + [part.termwise_bound for part in parts[:0:-1]])[::-1]
    bounds = costs = float(problem.objective.constant[0])
    weights = sum(part.order**3 for part in parts)
    for number, part in enumerate(parts):
        if context.deadline.passed and len(parts) - number > 1 and part.order > 1:
            plans.append(_unsolved(parts[number:], prepared, settings))
            break
        incumbent = Incumbent(part.problem)
        incumbent.offer(start[part.variables])
        own = replace(
            context,
            share=part.order**3 / weights,
            other_bounds=bounds + later_bounds[number],
            other_costs=costs if part is parts[-1] else np.inf,
        )
        try:
            with blas_threads(settings.threads, part.order):
                plans.append(plan_part(part, prepared, incumbent, own))
        except InfeasibleError as error:
            raise _refusal(part, error, prepared, names) from None
        bounds, costs = bounds + plans[-1].bound, costs + incumbent.cost
        if incumbent.point is not None:
            point[part.variables] = incumbent.point
    return plans, point


def _refusal(part: Part, proof: InfeasibleError, prepared: Prepared, names: Names) -> QCRError:
    if not len(proof.weights):
        around = names.variable(prepared.origin(part.variables[1]))
        return infeasible(f"a complete search found no point for the constraints around {around}")
    weights = proof.weights * (part.rows < prepared.original.rows.count)
    order = np.argsort(-weights, kind="stable")
    rows = part.rows[order[weights[order] > 1e-3 * weights.max(initial=0.0)]]
    named = ", ".join(names.row(int(row)) for row in rows[:_ROWS_NAMED])
    more = f" and {len(rows) - _ROWS_NAMED} more" * (len(rows) > _ROWS_NAMED)
    return infeasible(f"not even its relaxation can satisfy {named or 'the constraints'}{more}")


def _unsolved(parts: Sequence[Part], prepared: Prepared, settings: Settings) -> Plan:
    objective = Quadratics.stack([part.objective for part in parts]).total()
    bound = proved_sum([part.termwise_bound for part in parts])
    plan = Plan(objective, Form.UNCHANGED, "", bound, status=Status.TIME_LIMIT)
    reason = "Time ran out, so the rest of the objective is shifted by eigenvalue."
    if prepared.is_kept[0] or settings.keeps_integers:
        return plan
    return replace(plan, form=Form.SHIFTED, floor=bound, reason=reason)
