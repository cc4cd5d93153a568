"""``cuts='auto'``: spend effort only where it shortens the whole solve.

A solver that holds a feasible point, and a bound on the objective that meets it, stops at once. So
on a dense model the rounds of cuts aim to close the gap, and the bound goes in as a floor. Where
they fall short, a floor would only hide the solver's progress from its branching rule.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._strategy.plan import Form, Plan
from pyomo_qcr._strategy.requested import lagrangian_plan
from pyomo_qcr._strategy.structure import (
    has_few_products,
    is_convex_and_tight,
    linearisation_is_tight,
    objective_step,
    rounded_up,
)
from pyomo_qcr._strategy.study import Round, Study

_CLOSED = 5e-5
"""Half the relative gap at which Gurobi stops by default."""
_TOLERANCE = 1e-2
_LARGEST_ORDER = 500
_ROUNDS = 60
_FIRST_ROUND = {"triangle": 0, "mccormick": 0, "rlt": 0, "pentagon": 4, "heptagon": 8}
_SEARCHES = (3, 7, 12, 20, 30, 45)
_MCCORMICK_ROUNDS = 10
_MCCORMICK_ROUNDS_IF_CLOSED = 2


def automatic_plan(study: Study) -> Plan:
    part, step = study.part, objective_step(study.part.problem)
    if has_few_products(part):
        return _linear_plan(study, step, "The model is sparse")
    guess = study.mean(study.shor)
    if linearisation_is_tight(part, guess, study.incumbent.cost, study.context.deadline):
        return _linear_plan(study, step, "The model's LP relaxation is tight")
    if study.context.settings.target == "gurobi" and is_convex_and_tight(
        part, study.shor.bound, study.incumbent.cost
    ):
        reason = "The model is convex and its relaxation is tight, so Gurobi is left to itself."
        return Plan(part.objective, Form.UNCHANGED, reason, study.shor.bound, status=study.status)
    if study.shor.certificate is None or part.order > _LARGEST_ORDER:
        return lagrangian_plan(study, study.shor)

    latest = study.first_round()
    strongest = _try_to_close(study, latest, step)
    is_closed = _distance(study, strongest, step) <= 0
    for _ in range(_MCCORMICK_ROUNDS_IF_CLOSED if is_closed else _MCCORMICK_ROUNDS):
        if (following := study.next_round(latest, ["mccormick"], _TOLERANCE)) is None:
            break
        latest = following
    plan = lagrangian_plan(study, latest)
    if not is_closed:
        return replace(plan, reason=f"The model is dense, and cuts left a gap. {plan.reason}")
    floor = max(rounded_up(strongest.bound, step), plan.bound)
    reason = f"The model is dense, and cuts closed the gap: the bound is a floor. {plan.reason}"
    return replace(plan, bound=floor, floor=floor, reason=reason)


def linear_plan(plan: Plan, cause: str, target: str, is_closed: bool = False) -> Plan:
    """Where linearisation does well, leave it to a solver that is known to do it."""
    if target == "any":
        reason = f"{cause}, so its products are linearised, with the bound as a floor."
        return replace(plan, form=Form.LINEARISED, floor=plan.bound, reason=reason)
    reason = f"{cause}, so the solver is left to linearise its products."
    floor = plan.bound if is_closed else -np.inf
    return replace(plan, form=Form.UNCHANGED, floor=floor, reason=reason)


def _linear_plan(study: Study, step: float, cause: str) -> Plan:
    bound = rounded_up(study.shor.bound, step)
    plan = Plan(study.part.objective, Form.UNCHANGED, "", bound, status=study.status)
    is_closed = _distance(study, study.shor, step) <= 0
    return linear_plan(plan, cause, study.context.settings.target, is_closed)


def _distance(study: Study, latest: Round, step: float) -> float:
    """How much the bound must still rise for a solver to stop at the incumbent."""
    cost = study.incumbent.cost
    if cost == np.inf:
        return np.inf
    whole = cost + study.context.progress.other_costs
    scale = min(abs(cost), abs(whole)) + 1e-3 * study.part.problem.objective.magnitude[0]
    return cost - max(_CLOSED * scale, step * (1 - 1e-4)) - latest.bound


def _try_to_close(study: Study, latest: Round, step: float) -> Round:
    bounds = [latest.bound]
    for number in range(_ROUNDS):
        distance = _distance(study, latest, step)
        if distance <= 0 or _is_hopeless(bounds, distance):
            break
        families = [name for name, first in _FIRST_ROUND.items() if number >= first]
        if (following := study.next_round(latest, families, _TOLERANCE)) is None:
            break
        latest = following
        bounds.append(latest.bound)
        if number in _SEARCHES and _distance(study, latest, step) > 0:
            study.search(latest)
    return latest


def _is_hopeless(bounds: list[float], distance: float) -> bool:
    """Whether the last rounds' pace, which only slows, would take too long to close the gap."""
    if len(bounds) < 7:
        return False
    pace = (bounds[-1] - bounds[-5]) / 4
    return distance > pace * (40 if len(bounds) < 14 else 25)
