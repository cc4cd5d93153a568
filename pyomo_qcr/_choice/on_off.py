"""The plan for a convex part with variables that binaries switch off."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.effort import tree_budget
from pyomo_qcr._choice.floor import with_floor
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._core.arrays import Floats, Mask, mask_of
from pyomo_qcr._core.curvature import is_convex
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.proof import rounding
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._prepare.helpers import helper_values
from pyomo_qcr._prepare.on_off import Switches, find_switches
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.perspective import perspectives
from pyomo_qcr._relaxation.switched import Switched
from pyomo_qcr._relaxation.tangents import reach_of, tangent_bound
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._sdp.program import Status
from pyomo_qcr._search import tuning
from pyomo_qcr._search.closing import tree_bound
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.goal import Goal
from pyomo_qcr._search.on_off_tree import OnOffTree
from pyomo_qcr._search.tree import Budget

_MOST_ROWS = 50
_MOST_TERMS = 2e7


def on_off_plan(part: Part, twin: Twin, incumbent: Incumbent, context: Context) -> Plan | None:
    problem = part.problem
    if problem.is_binary[1 : part.order].all() or not problem.is_binary.any():
        return None
    functions, places = problem.one_sided_functions()
    switches = find_switches(problem)
    if (
        not len(switches.variables)
        or functions.count > _MOST_ROWS
        or not is_convex(functions).all()
    ):
        return None
    linear = problem.with_rows(~problem.rows.is_quadratic)
    linear = replace(linear, lower=part.enclosure[0], upper=part.enclosure[1])
    reach = np.nan_to_num(reach_of(linear), posinf=0.0)
    functions, errors = _without_helpers(problem, functions, switches, reach)
    with context.watch.step("sdp"):
        stated = replace(linear, lower=problem.lower, upper=problem.upper)
        if (
            found := perspectives(stated, functions, switches, reach_of(linear), context.deadline)
        ) is None:
            return None
        forms, point = found
        convex = Quadratics.stack([form.function() for form in forms])
        errors += rounding(8) * (abs(functions)(reach) + abs(convex)(reach))
        bound = tangent_bound(linear, convex, errors, point, context.deadline)
    with context.watch.step("start"):
        relaxation = stated.plus_rows(convex[np.arange(1, convex.count)], -np.inf, 0.0)
        incumbent.round_relaxation(
            replace(relaxation, objective=convex[0]), point, context.deadline
        )
    context.show("sdp", bound, incumbent.cost)
    objective, *rows = (form.renumbered(part.variables) for form in forms)
    plan = Plan(
        part.objective,
        objective if len(objective.d) else Form.UNCHANGED,
        "Binaries switch continuous variables off, so their squares get the perspective's bound.",
        bound,
        status=Status.INACCURATE,
        is_low_rank=True,
        rows={
            int(part.rows[place - 1]): form
            for place, form in zip(places[1:], rows, strict=True)
            if len(form.d)
        },
        options=context.settings.habits.for_expanded_squares,
    )
    is_exhaustive = context.settings.effort == "exhaustive"
    # A solver that solves QPs at its nodes does as well by itself, and a floor would slow it.
    is_dense = forms[0].rest.is_quadratic[0] and not rows
    if is_dense and (is_exhaustive or context.settings.habits.is_slow_on_dense_squares):
        is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
        is_free[problem.inequalities().support] = False
        if switched := Switched.of(linear, is_free, forms[0], switches, float(errors[0])):
            plan = _searched(plan, part, switched, point, incumbent, context)
    if is_exhaustive and plan.floor == -np.inf:
        bound = tree_bound(twin, incumbent, plan.bound, Budget(), context) or plan.bound
        plan = replace(plan, bound=bound, floor=bound)
    return plan


def _searched(
    plan: Plan,
    part: Part,
    switched: Switched,
    point: Floats,
    incumbent: Incumbent,
    context: Context,
) -> Plan:
    settings, goal = context.settings, Goal.of(part.problem, context.gap, context.other_costs)
    if settings.effort == "quick" or not 0 < goal.distance(plan.bound, incumbent.cost) < np.inf:
        return plan
    budget = tree_budget(context, tuning.TUNING.on_off_patience)
    # The root's gap is a second measure, for where the root has hardly anything on.
    worth = max(switched.worth, (incumbent.cost - plan.bound) / switched.binaries)
    with context.watch.step("tree"):
        tree = OnOffTree(replace(switched, worth=worth), incumbent, goal, context)
        plan = replace(plan, bound=tree.grow(point, plan.bound, budget.work))
    if goal.distance(plan.bound, incumbent.cost) > 0:
        return plan
    reason = f"{plan.reason} The search closed the gap, and its bound is a floor on the cost."
    return with_floor(replace(plan, reason=reason), plan.bound, part, incumbent.point, goal)


def _without_helpers(
    problem: Problem, functions: Quadratics, switches: Switches, reach: Floats
) -> tuple[Quadratics, Floats]:
    """The functions in the switched variables, and how far rounding can have moved each."""
    is_switched: Mask = mask_of(switches.variables, problem.size)
    values, products = helper_values(problem, is_switched), functions.products
    lengths, multiplied = np.diff(values.starts), products.support
    helpers = (lengths[multiplied] > 1).sum()
    # A few factors have too low a rank to add to the diagonal, and keep the model sparse.
    is_factor_model = 2 * helpers < is_switched[multiplied].sum()
    if is_factor_model or (lengths[products.i] * lengths[products.j]).sum() > _MOST_TERMS:
        return functions, np.zeros(functions.count)
    errors = rounding(4 * np.diff(functions.starts)) * abs(functions)(abs(values)(reach))
    return functions.substituted(values), errors
