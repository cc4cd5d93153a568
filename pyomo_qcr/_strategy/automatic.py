"""``cuts='auto'``: spend effort only where it shortens the whole solve.

A solver that holds a feasible point, and a bound on the objective that meets it, stops at once. So
on a dense model the rounds of cuts aim to close the gap, and the bound goes in as a floor. Where
they fall short, a floor would only hide the solver's progress from its branching rule.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._strategy.closing import TOLERANCE, close_gap, is_closed
from pyomo_qcr._strategy.plan import Form, Plan
from pyomo_qcr._strategy.requested import lagrangian_plan
from pyomo_qcr._strategy.structure import (
    has_few_products,
    is_nearly_convex,
    linearisation_reaches,
    objective_step,
    rounded_up,
)
from pyomo_qcr._strategy.study import Round, Study

_TIGHT = 0.05
_SMALL = 30
_LARGEST_ORDER = 500
_TERMS_PER_ENTRY = 20
_MCCORMICK_ROUNDS = 10
_MCCORMICK_ROUNDS_IF_CLOSED = 2


def automatic_plan(study: Study) -> Plan:
    part, target, cost = study.part, study.context.settings.target, study.incumbent.cost
    tight = cost - _TIGHT * abs(cost) if cost < np.inf else np.inf
    if study.context.against_cuts:
        return _plan_without_cuts(study, study.context.against_cuts)
    if has_few_products(part, target):
        return _linear_plan(study, study.shor, "The model is sparse")
    if _linearisation_reaches(study, tight):
        return _linear_plan(study, study.shor, "The model's LP relaxation is tight")
    if target == "gurobi" and study.shor.bound >= tight and is_nearly_convex(part):
        return _plan_without_cuts(study, "The model is convex, and its relaxation is tight")
    is_mostly_linear = len(part.problem.rows.row) > _TERMS_PER_ENTRY * part.order**2 + 1000
    if study.shor.certificate is None or part.order > _LARGEST_ORDER or is_mostly_linear:
        return lagrangian_plan(study, study.shor)

    first = study.first_round()
    strongest = close_gap(study, first)
    if is_closed(study, strongest):
        # The form now matters only to a solver that is not given the start.
        plan = _mccormick_plan(study, first, _MCCORMICK_ROUNDS_IF_CLOSED * (part.order > _SMALL))
        floor = max(rounded_up(strongest.bound, objective_step(part.problem)), plan.bound)
        reason = f"The model is dense, and the bound closed the gap: it is a floor. {plan.reason}"
        return replace(plan, bound=floor, floor=floor, reason=reason)
    if _linearisation_reaches(study, 2 * strongest.bound - study.incumbent.cost):
        return _linear_plan(study, strongest, "Cuts did little better than the LP relaxation")
    plan = _mccormick_plan(study, first, _MCCORMICK_ROUNDS)
    return replace(plan, reason=f"The model is dense, and cuts left a gap. {plan.reason}")


def linear_plan(plan: Plan, cause: str, target: str, meets_incumbent: bool = False) -> Plan:
    """Where linearisation does well, leave it to a solver that is known to do it."""
    if target == "any":
        reason = f"{cause}, so its products are linearised, with the bound as a floor."
        return replace(plan, form=Form.LINEARISED, floor=plan.bound, reason=reason)
    reason = f"{cause}, so the solver is left to linearise its products."
    floor = plan.bound if meets_incumbent else -np.inf
    return replace(plan, form=Form.UNCHANGED, floor=floor, reason=reason)


def _linear_plan(study: Study, latest: Round, cause: str) -> Plan:
    bound = rounded_up(latest.bound, objective_step(study.part.problem))
    plan = Plan(study.part.objective, Form.UNCHANGED, "", bound, status=study.status)
    return linear_plan(plan, cause, study.context.settings.target, is_closed(study, latest))


def _plan_without_cuts(study: Study, cause: str) -> Plan:
    if study.context.settings.target == "any":
        plan = lagrangian_plan(study, study.shor)
        return replace(plan, reason=f"{cause}, so it gets no cuts. {plan.reason}")
    reason = f"{cause}, so the solver is left to itself."
    return Plan(study.part.objective, Form.UNCHANGED, reason, study.shor.bound, status=study.status)


def _mccormick_plan(study: Study, latest: Round, rounds: int) -> Plan:
    for _ in range(rounds):
        if (following := study.next_round(latest, ["mccormick"], TOLERANCE)) is None:
            break
        latest = following
    return lagrangian_plan(study, latest)


def _linearisation_reaches(study: Study, goal: float) -> bool:
    with study.context.watch.step("cuts"):
        return linearisation_reaches(
            study.part, goal, study.mean(study.shor), study.context.deadline
        )
