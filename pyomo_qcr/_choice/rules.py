"""Which kind of plan a part gets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.automatic import automatic_plan, convex_plan
from pyomo_qcr._choice.effort import skips_dense_sdp
from pyomo_qcr._choice.floor import with_floor
from pyomo_qcr._choice.nonconvex import nonconvex_plan
from pyomo_qcr._choice.on_off import on_off_plan
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.polynomial import polynomial_plan
from pyomo_qcr._choice.requested import requested_plan, unchanged_plan
from pyomo_qcr._choice.structure import is_mixed_and_convex
from pyomo_qcr._choice.without_sdp import (
    eigenvalue_plan,
    large_sparse_plan,
    linear_program_plan,
)
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.twin import Twin, twin_of
from pyomo_qcr._search.closing import tree_bound
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.goal import Goal
from pyomo_qcr._search.study import Study
from pyomo_qcr._search.tree import Budget
from pyomo_qcr._settings import Settings


def plan_part(part: Part, prepared: Prepared, incumbent: Incumbent, context: Context) -> Plan:
    """The first rule that fits decides."""
    settings, is_kept = context.settings, bool(prepared.is_kept[0])
    if settings.method == "eigenvalue":
        plan = eigenvalue_plan(part, incumbent, context)
    elif part.order == 1:
        plan = _searched(
            linear_program_plan(part, incumbent, context), part, prepared, incumbent, context
        )
    else:
        twin, has_cost = twin_of(part, prepared), bool(len(part.problem.objective.row))
        is_convex = is_mixed_and_convex(twin.problem)
        if has_cost and _stays_nonconvex(part, prepared, settings) and not is_convex:
            return nonconvex_plan(part, twin, incumbent, context)
        for special in (polynomial_plan, on_off_plan) if settings.automatic and not is_kept else ():
            if found := special(part, twin, incumbent, context):
                return found
        plan = _plan_with_a_convex_form(
            part, twin, incumbent, context, is_kept or not has_cost, is_convex
        )
        if not has_cost or skips_dense_sdp(part, settings):
            plan = _searched(plan, part, prepared, incumbent, context)
    return replace(plan, form=Form.UNCHANGED, floor=-np.inf, reason="") if is_kept else plan


def _searched(
    plan: Plan, part: Part, prepared: Prepared, incumbent: Incumbent, context: Context
) -> Plan:
    """Only ``effort='exhaustive'`` sends such a part to the tree."""
    settings, goal = context.settings, Goal.of(part.problem, context.gap, context.other_costs)
    if (
        settings.effort != "exhaustive"
        or not settings.automatic
        or goal.distance(plan.bound, incumbent.cost) <= 0
    ):
        return plan
    bound = tree_bound(twin_of(part, prepared), incumbent, plan.bound, Budget(), context)
    if bound is None or not len(part.problem.objective.row):
        return plan
    return with_floor(plan, bound, part, incumbent.point, goal)


def _stays_nonconvex(part: Part, prepared: Prepared, settings: Settings) -> bool:
    """Whether the part gets a better form, but not a convex one."""
    kept_rows = part.rows[part.rows < prepared.original.rows.count]
    if settings.on_nonconvex == "tighten" and (
        prepared.is_kept[0] or prepared.is_kept[kept_rows + 1].any()
    ):
        return not (
            settings.habits.needs_convexity and not prepared.is_kept[0] and part.has_binary_products
        )
    return settings.keeps_integers and part.multiplies_general_integers and not prepared.is_kept[0]


def _plan_with_a_convex_form(
    part: Part, twin: Twin, incumbent: Incumbent, context: Context, is_idle: bool, is_convex: bool
) -> Plan:
    settings = context.settings
    if skips_dense_sdp(part, settings):
        return large_sparse_plan(part, incumbent, context)
    study = Study(part, incumbent, context)
    has_more_to_gain = part.has_binary_products or settings.effort == "exhaustive"
    if settings.automatic and is_convex and has_more_to_gain and not is_idle:
        return convex_plan(study, twin)
    if is_idle or not part.has_binary_products:
        reason = "Multipliers have nothing to add to the objective, so it stays as it is."
        return unchanged_plan(study, reason)
    if settings.automatic:
        return automatic_plan(study, twin)
    return requested_plan(study, tuple(settings.cuts))
