"""``cuts='auto'``: spend effort only where it shortens the whole solve.

On a dense model the search aims to close the gap, and its bound goes in as a floor. Where it falls
far short, a floor would only hide the solver's progress from its branching rule.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.effort import affords_cuts, seconds_for_a_dense_model, tree_budget
from pyomo_qcr._choice.floor import with_floor
from pyomo_qcr._choice.linear_relaxation import LinearRelaxation
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.requested import lagrangian_plan, mccormick_round, unchanged_plan
from pyomo_qcr._choice.structure import (
    has_few_products,
    has_small_big_m,
    has_weighted_rows,
    is_mostly_linear,
    is_nearly_convex,
)
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._search.closing import cut_rounds, tree_bound
from pyomo_qcr._search.study import Study
from pyomo_qcr._targets import Target

_TIGHT, _FAIR = 0.05, 0.3
"""Relative gaps that a solver closes soon: in general, and with its own cuts on knapsack rows."""
_MOSTLY_CLOSED = 0.25
"""A floor pays if it leaves at most this share of the gap of the form beneath it."""
_SPARSE = 0.7
"""Seconds for the tree on a sparse part, which a solver may find easy or very hard."""
_GLANCE_ORDER = 120
"""Past this, the root alone takes more than a glance."""
_QUICK = 3.0
"""Seconds. Where a named solver needs less, our forms' slower nodes outweigh their bound."""


def automatic_plan(study: Study, twin: Twin) -> Plan:
    context, lp = study.context, _linear_relaxation(study)
    easy = _plan_for_an_easy_part(study, twin, lp)
    is_sparse = has_few_products(twin.problem, context.settings.habits)
    seconds = seconds_for_a_dense_model(twin, context.settings)
    if easy:
        seconds = min(seconds, _SPARSE) * is_sparse
    budget, bound = tree_budget(context, seconds, bool(easy) and not is_sparse), study.shor.bound
    if not easy or study.part.order <= _GLANCE_ORDER or budget.work > _QUICK:
        if (found := tree_bound(twin, study.incumbent, bound, budget, context)) is not None:
            bound = found
        elif not easy and study.shor.certificate is not None and affords_cuts(study.part):
            bound = cut_rounds(study, study.first_round()).bound
    if study.is_closed(bound):
        # After an edit the floor may be far off. Then the form beneath it must be the quick one.
        is_quick = seconds < _QUICK and not context.settings.habits.needs_convexity
        plan = easy or (
            unchanged_plan(study, "") if is_quick else lagrangian_plan(study, study.shor)
        )
        return _floored(study, plan, bound, "The search closed the gap")
    if easy:
        bound = max(easy.bound, study.goal.rounded(bound))
        return replace(easy, bound=bound, floor=bound if easy.floor > -np.inf else easy.floor)
    return _plan_for_an_open_gap(study, bound, lp, seconds)


def convex_plan(study: Study, twin: Twin) -> Plan:
    """A mixed model that is convex as written has the SDP's bound already, or nearly."""
    plan, context = _plan_without_cuts(study, "The model is convex already"), study.context
    if context.settings.effort != "exhaustive":
        return plan
    bound = tree_bound(twin, study.incumbent, plan.bound, tree_budget(context, 0.0), context)
    return plan if bound is None else _floored(study, plan, bound, "The search raised the bound")


def linear_plan(plan: Plan, part: Part, cause: str, target: Target) -> Plan:
    """A named solver's own linearisation beats ours on a mixed model, and Gurobi's on any."""
    is_binary = part.problem.is_binary[1:].all() and plan.objective.is_quadratic[0]
    if target.needs_convexity or (is_binary and not target.linearises_well):
        reason = f"{cause}, so its products are linearised, with the bound as a floor."
        return replace(plan, form=Form.LINEARISED, floor=plan.bound, reason=reason)
    reason = f"{cause}, so the solver is left to linearise its products."
    return replace(plan, form=Form.UNCHANGED, reason=reason)


def _plan_for_an_easy_part(study: Study, twin: Twin, lp: LinearRelaxation) -> Plan | None:
    """The plan if a solver is likely to be quick by itself."""
    part, target, cost = study.part, study.context.settings.habits, study.incumbent.cost
    if has_few_products(twin.problem, target):
        return linear_plan(_plan_with_bound(study), part, "The model is sparse", target)
    goal = tight = cost - _TIGHT * abs(cost) if cost < np.inf else np.inf
    if cost < np.inf and has_weighted_rows(part.problem):
        goal = min(tight, max(cost - _FAIR * abs(cost), study.shor.bound))
    if plan := _lp_plan(study, lp, goal, "The model's LP relaxation is strong"):
        return plan
    if (
        target.keeps_expanded_squares
        and study.shor.bound >= min(tight, cost - study.goal.magnitude)
        and is_nearly_convex(part.problem)
    ):
        return _plan_without_cuts(study, "The model is convex, and its relaxation is tight")
    if is_mostly_linear(twin.problem):
        return _plan_without_cuts(study, "Most of the model is linear")
    return None


def _plan_for_an_open_gap(study: Study, bound: float, lp: LinearRelaxation, seconds: float) -> Plan:
    cost, target = study.incumbent.cost, study.context.settings.habits
    has_convex_rows = study.part.problem.rows.is_quadratic.any() and is_nearly_convex(
        study.part.problem
    )
    if (seconds < _QUICK or has_convex_rows) and not target.needs_convexity:
        reason = "The search left a gap that the solver closes faster, so it is left to itself."
        return _plan_with_bound(study, bound, reason)
    if linear := _lp_plan(
        study, lp, 2 * bound - cost, "The search did little better than the LP", bound
    ):
        return linear
    is_affordable = study.shor.certificate is not None and affords_cuts(study.part)
    plan = lagrangian_plan(study, mccormick_round(study) if is_affordable else study.shor)
    is_mostly_closed = cost - bound <= _MOSTLY_CLOSED * (cost - plan.bound) < np.inf
    if (
        is_mostly_closed
        or study.context.settings.effort == "exhaustive"
        or study.context.deadline.passed
    ):
        return _floored(study, plan, bound, "The search closed part of the gap")
    return replace(plan, reason=f"The model is dense, and the search left a gap. {plan.reason}")


def _floored(study: Study, plan: Plan, bound: float, outcome: str) -> Plan:
    plan = with_floor(plan, bound, study.part, study.incumbent.point, study.goal)
    return replace(
        plan, reason=f"{outcome}, and its bound is a floor on the cost. {plan.reason}".strip()
    )


def _linear_relaxation(study: Study) -> LinearRelaxation:
    return LinearRelaxation(study.part.problem, study.mean(study.shor), study.context.deadline)


def _plan_with_bound(study: Study, bound: float = -np.inf, reason: str = "") -> Plan:
    rounded = study.goal.rounded(max(bound, study.shor.bound))
    return replace(unchanged_plan(study, reason), bound=rounded)


def _lp_plan(
    study: Study, lp: LinearRelaxation, goal: float, cause: str, bound: float = -np.inf
) -> Plan | None:
    """A compact linear form, if the LP relaxation reaches the goal."""
    part, target = study.part, study.context.settings.habits
    with study.context.watch.step("cuts"):
        own = lp.bound_if_reached(goal)
    if own is None:
        return None
    # The LP's bound is far above the compact form's, so as a floor it must close the gap.
    bound = max(bound, own) if study.is_closed(own) else bound
    plan = linear_plan(_plan_with_bound(study, bound), part, cause, target)
    is_dense = part.multiplies_most_pairs
    if not (is_dense or target.needs_convexity):  # then the solver's own LP is small enough
        reason = f"{cause}, so the solver is left to linearise its products."
        plan = replace(plan, form=Form.UNCHANGED, floor=-np.inf, reason=reason)
    if plan.form is Form.LINEARISED and has_small_big_m(part, study.incumbent.cost):
        return replace(plan, form=Form.COMPACT)
    return replace(
        plan, options=target.to_linearise_dense if is_dense else target.to_linearise_sparse
    )


def _plan_without_cuts(study: Study, cause: str) -> Plan:
    problem = study.part.problem
    plan = unchanged_plan(study, f"{cause}, so the solver is left to itself.")
    if not study.context.settings.habits.needs_convexity:
        return plan
    if not problem.is_binary[problem.objective.products.support].any():
        reason = f"{cause}, so the objective only gets the bound as a floor."
        return replace(plan, floor=plan.bound, reason=reason)
    plan = lagrangian_plan(study, study.shor)
    return replace(plan, reason=f"{cause}, so it gets no cuts. {plan.reason}")
