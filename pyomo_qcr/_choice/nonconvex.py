"""Plans that leave a part nonconvex: in continuous variables, or in integers with no bits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.effort import affords_cuts, seconds_for_a_dense_model, tree_budget
from pyomo_qcr._choice.floor import with_floor
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.requested import mccormick_round
from pyomo_qcr._choice.structure import has_few_products, is_mostly_linear
from pyomo_qcr._choice.without_sdp import search_near_the_centre
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._relaxation.lagrangian import lagrangian_of
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._sdp.program import Status
from pyomo_qcr._search.closing import tree_bound
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.goal import Goal
from pyomo_qcr._search.study import Study

_QUICK = 1.0
"""Seconds. A solver that needs less gains nothing from a split."""


def nonconvex_plan(part: Part, twin: Twin, incumbent: Incumbent, context: Context) -> Plan:
    settings, goal = context.settings, Goal.of(part.problem, context.gap, context.other_costs)
    is_easy = has_few_products(twin.problem, settings.habits) or is_mostly_linear(twin.problem)
    seconds = 0.0 if is_easy else seconds_for_a_dense_model(twin, settings)
    plan = Plan(part.objective, Form.UNCHANGED, "", part.termwise_bound)
    study = None
    if part.order <= settings.habits.largest_for_a_bound and affords_cuts(part):
        study = Study(part, incumbent, context)
        plan = replace(plan, bound=max(plan.bound, study.shor.bound), status=study.status)
    else:
        search_near_the_centre(part, incumbent, context)
    if not is_mostly_linear(twin.problem) or settings.effort == "exhaustive":
        bound = tree_bound(twin, incumbent, plan.bound, tree_budget(context, seconds), context)
        if bound is not None:
            plan = replace(plan, bound=bound)
            plan = plan if study else replace(plan, status=Status.INACCURATE, is_low_rank=True)
    if goal.distance(plan.bound, incumbent.cost) <= 0:
        reason = "The search closed the gap, and its bound is a floor on the cost."
        return with_floor(replace(plan, reason=reason), plan.bound, part, incumbent.point, goal)
    if seconds < _QUICK or plan.bound == -np.inf:
        reason = "The search left a gap that the solver closes faster, so it is left to itself."
        return replace(plan, reason=reason)
    plan = replace(plan, reason="The search left a gap, and its bound is a floor on the cost.")
    if (
        part.problem.objective.is_quadratic[0]
        and affords_cuts(part)
        and not context.deadline.passed
    ):
        plan = _split(plan, study or Study(part, incumbent, context))
    return replace(plan, floor=plan.bound)


def _split(plan: Plan, study: Study) -> Plan:
    """The solver's own envelopes then act only on what the convex part leaves (Lu and others)."""
    certificate = mccormick_round(study).certificate
    if certificate is None or (lagrangian := lagrangian_of(certificate, study.part)) is None:
        return plan
    reason = f"{plan.reason} The convex part that the SDP finds is split off the objective."
    return replace(plan, form=lagrangian, bound=max(plan.bound, certificate.bound), reason=reason)
