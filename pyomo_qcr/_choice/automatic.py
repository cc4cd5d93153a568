"""``cuts='auto'``: spend effort only where it shortens the whole solve.

A solver that holds a feasible point, and a bound on the objective that meets it, stops at once. So
on a dense model the rounds of cuts aim to close the gap, and the bound goes in as a floor. Where
they fall far short, a floor would only hide the solver's progress from its branching rule.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.requested import lagrangian_plan
from pyomo_qcr._choice.structure import (
    has_few_products,
    has_small_big_m,
    has_weighted_rows,
    is_nearly_convex,
)
from pyomo_qcr._core.steps import objective_step, rounded_up
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._search.closing import (
    TOLERANCE,
    bound_after_branching,
    cut_rounds,
    is_closed,
    landing_at_incumbent,
)
from pyomo_qcr._search.effort import affords_cuts
from pyomo_qcr._search.study import Round, Study

_TIGHT, _FAIR = 0.05, 0.3
_MOSTLY_CLOSED = 0.25
_SMALL = 16
_MCCORMICK_ROUNDS = 10
_FEW_BITS = 75
_LP_ALLOWANCE = {"gurobi": 650, "scip": 250}
"""Divided by the order: how many times Shor's gap an LP may have, and still branch faster."""


def automatic_plan(study: Study) -> Plan:
    part, target, cost = study.part, study.context.settings.target, study.incumbent.cost
    tight = cost - _TIGHT * abs(cost) if cost < np.inf else np.inf
    if study.context.against_cuts:
        return _plan_without_cuts(study, study.context.against_cuts)
    if has_few_products(part, target):
        return _linear_plan(study, study.shor.bound, "The model is sparse")
    goal = tight
    if cost < np.inf and has_weighted_rows(part.problem):
        goal = min(tight, max(cost - _FAIR * abs(cost), study.shor.bound))
    if plan := _lp_plan(study, study.shor.bound, goal, "The model's LP relaxation is strong"):
        return plan
    if target == "gurobi" and study.shor.bound >= tight and is_nearly_convex(part):
        return _plan_without_cuts(study, "The model is convex, and its relaxation is tight")
    if study.shor.certificate is None or not affords_cuts(part):
        return lagrangian_plan(study, study.shor)
    return _dense_plan(study)


def _dense_plan(study: Study) -> Plan:
    first = study.first_round()
    latest = cut_rounds(study, first)
    if not is_closed(study, latest.bound) and _solver_branches_better(study):
        reason = "Cuts left a gap that the solver closes faster, so it is left to itself."
        return _plan_with_bound(study, latest.bound, reason)
    bound, cost = bound_after_branching(study, latest), study.incumbent.cost
    if is_closed(study, bound):
        plan, outcome = lagrangian_plan(study, study.shor), "the bound closed the gap"
    elif linear := _lp_plan(study, bound, 2 * bound - cost, "Cuts did little better than the LP"):
        return linear
    else:
        plan, outcome = _mccormick_plan(study, first), "the bound closed most of the gap"
        if not cost - bound <= _MOSTLY_CLOSED * (cost - plan.bound) < np.inf:
            return replace(plan, reason=f"The model is dense, and cuts left a gap. {plan.reason}")
    floor = max(rounded_up(bound, objective_step(study.part.problem)), plan.bound)
    landing = landing_at_incumbent(study) if study.part.order > _SMALL else None
    reason = f"The model is dense, and {outcome}: it is a floor. {plan.reason}"
    return replace(plan, bound=floor, floor=floor, landing=landing, reason=reason)


def _solver_branches_better(study: Study) -> bool:
    """Our forms have slow nodes where they hold bits, or the slacks of quadratic rows."""
    part, target, cost = study.part, study.context.settings.target, study.incumbent.cost
    if 2 * study.context.bits > part.order:
        return target == "gurobi" and part.order <= _FEW_BITS
    if target == "any" or cost == np.inf or not part.problem.rows.is_quadratic.any():
        return False
    goal = cost - _LP_ALLOWANCE[target] / part.order * (cost - study.shor.bound)
    return study.lp_bound(goal) is not None


def linear_plan(plan: Plan, part: Part, cause: str, target: str, closed: bool = False) -> Plan:
    """Gurobi's own linearisation beats ours. So does SCIP's, on mixed models."""
    is_binary = part.problem.is_binary[1:].all() and plan.objective.is_quadratic[0]
    if target == "any" or (target == "scip" and is_binary):
        reason = f"{cause}, so its products are linearised, with the bound as a floor."
        return replace(plan, form=Form.LINEARISED, floor=plan.bound, reason=reason)
    reason = f"{cause}, so the solver is left to linearise its products."
    floor = plan.bound if closed else -np.inf
    return replace(plan, form=Form.UNCHANGED, floor=floor, reason=reason)


def _plan_with_bound(study: Study, bound: float, reason: str = "") -> Plan:
    rounded = rounded_up(bound, objective_step(study.part.problem))
    return replace(study.unchanged_plan(reason), bound=rounded)


def _linear_plan(study: Study, bound: float, cause: str) -> Plan:
    plan, target = _plan_with_bound(study, bound), study.context.settings.target
    return linear_plan(plan, study.part, cause, target, is_closed(study, bound))


def _lp_plan(study: Study, bound: float, goal: float, cause: str) -> Plan | None:
    """A compact linear form, if the LP relaxation reaches the goal."""
    part, context = study.part, study.context
    if (own := study.lp_bound(goal)) is None:
        return None
    if context.settings.target == "gurobi":
        # It linearises a dense model only if it is told to. Its compact way, 2, is then best.
        options = {"PreQLinearize": 2 if part.multiplies_most_pairs else 1}
        return replace(_linear_plan(study, bound, cause), options=options)
    # The LP's bound is far above the compact form's, so as a floor it must close the gap.
    plan = _linear_plan(study, max(bound, own) if is_closed(study, own) else bound, cause)
    is_compact = plan.form is Form.LINEARISED and has_small_big_m(part, study.incumbent.cost)
    return replace(plan, form=Form.COMPACT) if is_compact else plan


def _plan_without_cuts(study: Study, cause: str) -> Plan:
    problem, reason = study.part.problem, f"{cause}, so the solver is left to itself."
    plan = study.unchanged_plan(reason)
    if study.context.settings.target != "any":
        return plan
    if not problem.is_binary[problem.objective.products.support].any():
        reason = f"{cause}, so the objective only gets the bound as a floor."
        return replace(plan, floor=plan.bound, reason=reason)
    plan = lagrangian_plan(study, study.shor)
    return replace(plan, reason=f"{cause}, so it gets no cuts. {plan.reason}")


def _mccormick_plan(study: Study, latest: Round) -> Plan:
    for _ in range(_MCCORMICK_ROUNDS):
        if (following := study.next_round(latest, ["mccormick"], TOLERANCE)) is None:
            break
        latest = following
    return lagrangian_plan(study, latest)
