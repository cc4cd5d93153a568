"""The plan for a part in which binaries stand for products of others.

Shor's SDP alone is weak there. The tree ties its entries together, so we go to it at once.
"""

from __future__ import annotations

from dataclasses import replace

from pyomo_qcr._choice.automatic import linear_plan
from pyomo_qcr._choice.effort import seconds_for_a_dense_model, tree_budget
from pyomo_qcr._choice.floor import with_floor
from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.without_sdp import search_near_the_centre
from pyomo_qcr._core.monomials import Monomials
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._sdp.program import Status
from pyomo_qcr._search import tuning
from pyomo_qcr._search.closing import tree_bound
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.elimination import eliminate
from pyomo_qcr._search.goal import Goal


def polynomial_plan(part: Part, twin: Twin, incumbent: Incumbent, context: Context) -> Plan | None:
    problem, settings = part.problem, context.settings
    if not (monomials := Monomials.of(problem)).is_defined.any():
        return None
    plan = Plan(part.objective, Form.UNCHANGED, "", part.termwise_bound)
    with context.watch.step("tree"):
        exact = eliminate(problem, monomials, tuning.TUNING.root_entries)
    if exact is not None and incumbent.offer(exact.point):
        bound = exact.bound
    else:
        search_near_the_centre(part, incumbent, context)
        budget = tree_budget(context, seconds_for_a_dense_model(twin, settings))
        if (found := tree_bound(twin, incumbent, plan.bound, budget, context)) is not None:
            plan = replace(plan, status=Status.INACCURATE, is_low_rank=True)
        bound = plan.bound if found is None else found
    plan = linear_plan(plan, part, "The model is a polynomial", settings.habits)
    goal = Goal.of(problem, context.gap, context.other_costs)
    return with_floor(plan, bound, part, incumbent.point, goal)
