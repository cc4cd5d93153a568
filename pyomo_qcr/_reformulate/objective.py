"""Write the objective, each part in the form that its plan asks for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._choice.structure import objective_step
from pyomo_qcr._core.curvature import is_convex
from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._reformulate.from_lagrangian import convex_part, slack_part
from pyomo_qcr._reformulate.units import is_huge, is_tiny, units
from pyomo_qcr._relaxation.lagrangian import Lagrangian
from pyomo_qcr._settings import Settings

_MOST_STEPS = 2e5
"""Past this many, one step is too close to a solver's rounding errors."""


def write_objective(
    prepared: Prepared, plans: Sequence[Plan], forms: Forms, settings: Settings
) -> None:
    problem, whole, rewrite = prepared.problem, prepared.problem.objective, forms.rewrite
    bound = sum(plan.bound for plan in plans)
    if bound == -np.inf:
        bound = float((whole.extremes(problem.lower, problem.upper)[0] - whole.constant)[0])
    size = abs(bound + whole.constant[0]) if np.isfinite(bound) else 0.0
    unit = float(units(whole, negligible=1e-4 * size)[0])
    if (settings.target != "any" or is_tiny(whole)) and not prepared.epigraph:
        step = objective_step(problem)
        rewrite.step = step if max(abs(bound), whole.magnitude[0]) <= _MOST_STEPS * step else 0.0

    body = Quadratics.stack([_write_part(plan, forms, unit, settings) for plan in plans]).total()
    unchanged = Quadratics.stack([plan.objective for plan in plans if plan.form is Form.UNCHANGED])
    rewrite.is_convex &= bool(is_convex(unchanged).all())
    if prepared.epigraph:
        original = (prepared.original.objective - whole.constant) * (1 / unit)
        rewrite.add_inequalities("epigraph", body - original)
        rewrite.replaced_rows.append(prepared.epigraph.row)
        return
    if (is_tiny(whole) or is_huge(whole)) and body.is_quadratic[0]:
        # A row gets our scaling. The floor keeps Gurobi from moving it back into the objective.
        body = _largest(body, bound, bound, forms, unit)
    rewrite.objective = body * unit + whole.constant


def _write_part(plan: Plan, forms: Forms, unit: float, settings: Settings) -> Quadratics:
    objective, has_slacks = plan.objective * (1 / unit), False
    cuts = [] if plan.cut is None else [convex_part(plan.cut, forms, unit, settings)]
    if isinstance(plan.form, Lagrangian):
        body = convex_part(plan.form, forms, unit, settings)
        slacks = slack_part(plan.form, forms, unit, settings)
        body, has_slacks = body + slacks, len(slacks.row) > 0
    elif plan.form is Form.UNCHANGED:
        body = objective
    else:
        if plan.form is Form.LINEARISED and len(objective.products.row) <= forms.room:
            objective = forms.linearised(objective, is_bounded_by_cost=plan.floor > -np.inf)
        elif plan.form is Form.COMPACT:
            objective, has_slacks = forms.compact(objective), True
        body = forms.convex(objective, settings.automatic, factor=plan.form is Form.SHIFTED)
    if plan.tilt is not None:
        functions = Quadratics.stack([body, *cuts, (plan.tilt + plan.floor) * (1 / unit)])
        return forms.above("cost", functions, plan.floor / unit, plan.bound / unit)
    # Under an absolute gap, a solver could stop with a slack above its least value.
    if cuts or plan.floor > -np.inf or (has_slacks and forms.rewrite.step):
        return _largest(Quadratics.stack([body, *cuts]), plan.floor, plan.bound, forms, unit)
    return body


def _largest(
    functions: Quadratics, floor: float, bound: float, forms: Forms, unit: float
) -> Quadratics:
    if step := forms.rewrite.step:
        return forms.steps_above(functions, floor / unit, bound / unit, step / unit)
    return forms.above("cost", functions, floor / unit, bound / unit)
