"""From the plans to a ``Rewrite``: the new objective, and convex forms of the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_qcr._choice.plan import Plan
from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._core.rewrite import Rewrite
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._reformulate.objective import write_objective
from pyomo_qcr._reformulate.units import units
from pyomo_qcr._settings import Settings

_PIP_GUROBI = 200
"""The most variables in a quadratic model under the licence that pip's Gurobi comes with."""
_EXPANDABLE_TAIL = 10


def reformulate(
    prepared: Prepared,
    plans: Sequence[Plan],
    start: Floats,
    holds_objective: Mask,
    settings: Settings,
) -> Rewrite:
    rewrite = _within_licence(prepared, plans, start, settings)
    original = prepared.original
    restated = holds_objective & (rewrite.objective is not None)
    if settings.target == "gurobi":
        # Pyomo's interfaces to it refuse a ranged quadratic row, or drop its products unasked.
        is_ranged = np.isfinite(original.row_upper - original.row_lower) & ~original.is_equation
        restated |= is_ranged & original.rows.is_quadratic & ~prepared.is_kept[1:]
    restated[rewrite.replaced_rows] = False
    rewrite.add_equations("restated", original.with_rows(restated).equations())
    rewrite.add_inequalities("restated", original.with_rows(restated).inequalities())
    rewrite.replaced_rows += np.flatnonzero(restated).tolist()
    return rewrite


def _within_licence(
    prepared: Prepared, plans: Sequence[Plan], start: Floats, settings: Settings
) -> Rewrite:
    """Build again with fewer new variables, if that lets pip's Gurobi take the model."""
    rewrite = _build(prepared, plans, start, settings, np.inf)
    if rewrite.size - 1 <= _PIP_GUROBI or not _may_be_quadratic(prepared, rewrite):
        return rewrite
    changed = [plan for plan in plans if not plan.is_idle]
    factored = sum(len(plan.objective.products.support) for plan in changed)
    wanted = 0 if settings.target == "gurobi" else max(0, factored - _EXPANDABLE_TAIL)
    if settings.target == "scip" or prepared.problem.size + wanted > _PIP_GUROBI + 1:
        return rewrite
    smaller = _build(prepared, plans, start, settings, _PIP_GUROBI + 1 - 2 * len(changed))
    return smaller if smaller.size - 1 <= _PIP_GUROBI else rewrite


def _build(
    prepared: Prepared, plans: Sequence[Plan], start: Floats, settings: Settings, most: float
) -> Rewrite:
    problem, epigraph = prepared.problem, prepared.epigraph
    must_change = prepared.is_nonconvex & ~prepared.is_kept & (settings.target == "any")
    of_objective = [0, epigraph.row + 1] if epigraph else [0]
    changes_objective = must_change[of_objective].any() or not all(plan.is_idle for plan in plans)
    must_change[of_objective] = False
    stays_nonconvex = prepared.is_nonconvex & ~must_change

    is_idle = settings.target != "any" and not changes_objective
    rewrite = Rewrite(start) if is_idle else prepared.begin_rewrite(start)
    forms = Forms(rewrite, problem.is_binary, most, settings.max_size)
    if changes_objective:
        write_objective(prepared, plans, forms, settings)
        stays_nonconvex[of_objective] = False
    _write_rows(prepared, np.flatnonzero(must_change[1:]), forms, settings)
    rewrite.is_convex &= not stays_nonconvex.any()
    return rewrite


def _write_rows(prepared: Prepared, rows: Ints, forms: Forms, settings: Settings) -> None:
    """An equation or a range becomes two inequalities (Theorem 1)."""
    sides = prepared.problem.with_rows(rows).sides()[0]
    # A side with no variable left holds, or its bounds would have refuted it. SCIP refuses it.
    sides = (sides * (1 / units(sides)))[sides.having(sides.j != ONE)]
    forms.rewrite.add_inequalities("convexified", forms.convex(sides, settings.automatic))
    forms.rewrite.replaced_rows += rows.tolist()


def _may_be_quadratic(prepared: Prepared, rewrite: Rewrite) -> bool:
    remaining = prepared.original.functions.is_quadratic
    remaining[np.array(rewrite.replaced_rows, dtype=int) + 1] = False
    remaining[0] &= rewrite.objective is None
    return bool(remaining.any()) or any(part.is_product.any() for part in rewrite.functions())
