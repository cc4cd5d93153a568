"""A part as it was before its integers got bits and its products got variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, mask_of
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.proof import rounding
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._prepare import Prepared
from pyomo_qcr._relaxation.parts import Part


@dataclass(frozen=True, eq=False)
class Twin:
    """The tree works here, where there are fewer variables."""

    problem: Problem
    offset: float
    """What a point costs here, less what it costs in the part."""
    error: float
    """How far off that may be. It is 0 only if the part is its own twin."""
    from_part: Callable[[Floats], Floats]
    to_part: Callable[[Floats], Floats]


def twin_of(part: Part, prepared: Prepared) -> Twin:
    native, size = prepared.native, prepared.original.size
    itself = Twin(part.problem, 0.0, 0.0, np.copy, np.copy)
    if part.variables.max() < size:
        return itself
    real = part.variables[part.variables < size + len(prepared.expansion.owner)]
    own = np.unique([prepared.origin(variable) for variable in real.tolist()])
    is_own, place = mask_of(own, size), np.searchsorted(own, np.arange(size))
    cost = native.objective.where(is_own[native.objective.j] & (native.objective.j != ONE))
    rows = native.with_rows(part.rows[part.rows < native.rows.count])
    if not (is_own[cost.support].all() and is_own[rows.rows.support].all()):
        return itself  # terms that cancelled in the bits tie it to another part
    problem = replace(
        rows,
        objective=cost.renumbered(place),
        rows=rows.rows.renumbered(place),
        lower=native.lower[own],
        upper=native.upper[own],
        is_integer=native.is_integer[own],
    )
    rewrite, origin = prepared.begin_rewrite(), prepared.expansion.values.constant

    def from_part(point: Floats) -> Floats:
        whole = np.zeros(prepared.problem.size)
        whole[part.variables] = point
        return prepared.expansion.values(whole)[own]

    def to_part(point: Floats) -> Floats:
        return rewrite.extended(np.where(is_own, point[place % len(own)], origin))[part.variables]

    reach = np.nan_to_num(np.abs(origin) + native.upper - native.lower, posinf=0.0)
    error = rounding(4 * len(cost.row)) * abs(cost)(reach)[0]
    return Twin(problem, float(cost(origin)[0]), float(error) + 1e-300, from_part, to_part)
