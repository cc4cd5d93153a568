"""From the plans to a ``Rewrite``: the new objective, and convex forms of the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_qcr._arrays import Floats, Ints
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._reformulate.objective import write_objective
from pyomo_qcr._reformulate.units import units
from pyomo_qcr._rewrite import Rewrite
from pyomo_qcr._settings import Settings
from pyomo_qcr._strategy.plan import Plan

_PIP_GUROBI = 200
"""The most variables in a quadratic model under the licence that pip's Gurobi comes with."""
_EXPANDABLE_TAIL = 10


def reformulate(
    prepared: Prepared, plans: Sequence[Plan], start: Floats, settings: Settings
) -> Rewrite:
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
    if settings.target == "gurobi":
        _split_ranges(prepared, rewrite)
    rewrite.is_convex &= not stays_nonconvex.any()
    return rewrite


def _write_rows(prepared: Prepared, rows: Ints, forms: Forms, settings: Settings) -> None:
    """An equation or a range becomes two inequalities (Theorem 1)."""
    sides = prepared.problem.with_rows(rows).sides()[0]
    sides = sides * (1 / units(sides))
    forms.rewrite.add_inequalities("convexified", forms.convex(sides, settings.automatic))
    forms.rewrite.replaced_rows += rows.tolist()


def _split_ranges(prepared: Prepared, rewrite: Rewrite) -> None:
    """Pyomo's interfaces to Gurobi refuse a ranged quadratic row, or drop its products unasked."""
    original = prepared.original
    is_ranged = np.isfinite(original.row_upper - original.row_lower) & ~original.is_equation
    rows = np.flatnonzero(is_ranged & original.rows.is_quadratic & ~prepared.is_kept[1:])
    rewrite.add_inequalities("side", original.with_rows(rows).sides()[0])
    rewrite.replaced_rows += rows.tolist()


def _may_be_quadratic(prepared: Prepared, rewrite: Rewrite) -> bool:
    remaining = prepared.original.functions.is_quadratic
    remaining[np.array(rewrite.replaced_rows, dtype=int) + 1] = False
    remaining[0] &= rewrite.objective is None
    return bool(remaining.any()) or any(part.is_product.any() for part in rewrite.functions())
