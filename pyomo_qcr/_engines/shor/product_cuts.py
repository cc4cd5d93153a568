"""Products of two linear inequalities: McCormick's for two bounds, and RLT for the others."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._cuts.pool import Cuts
from pyomo_qcr._cuts.separation import most_violated
from pyomo_qcr._engines.shor.coordinates import Coordinates

_MOST_ROWS = 1000


def mccormick_cuts(box: Coordinates, factor: Floats, tolerance: float, limit: int) -> Cuts:
    """For the pairs with a continuous variable. Those of two binaries are cliques."""
    if box.is_binary[1:].all():
        return Cuts.none()
    bounds, is_binary = _bound_factors(box)
    allowed = np.triu(~np.outer(is_binary, is_binary))
    return _violated_products(bounds, bounds, allowed, factor, tolerance, limit)


def rlt_cuts(
    box: Coordinates, inequalities: Quadratics, factor: Floats, tolerance: float, limit: int
) -> Cuts:
    """Multiply linear inequalities in the block's variables by the bounds and by each other."""
    rows = inequalities[~inequalities.having(inequalities.j >= box.order)]
    rows = -rows[np.diff(rows.where(rows.j != ONE).starts) > 1]
    if not rows.count:
        return Cuts.none()
    rows = rows * (2 / np.sqrt(rows.jacobian(box.order)[:, 1:].power(2).sum(axis=1)))
    tightest = np.argsort(rows(factor @ factor[ONE]), kind="stable")[:_MOST_ROWS]
    rows = rows[tightest]
    others = Quadratics.stack([rows, _bound_factors(box)[0]])
    allowed = np.triu(np.ones((rows.count, others.count), dtype=bool), 1)
    return _violated_products(rows, others, allowed, factor, tolerance, limit)


def _bound_factors(box: Coordinates) -> tuple[Quadratics, Mask]:
    """Each bound's slack, which runs from 0 to 2 over an interval, and if it is a binary's."""
    index = np.arange(1, box.order)
    z, lower, upper = Quadratics.variables(index), box.lower[index], box.upper[index]
    weight = np.where(box.is_bounded[index], 2 / (upper - lower), 1.0)
    below, above = np.isfinite(lower), np.isfinite(upper)
    slacks = [
        (z[below] - lower[below]) * weight[below],
        (z[above] - upper[above]) * -weight[above],
    ]
    return Quadratics.stack(slacks), box.is_binary[np.concatenate([index[below], index[above]])]


def _violated_products(
    left: Quadratics, right: Quadratics, allowed: Mask, factor: Floats, tolerance: float, limit: int
) -> Cuts:
    products = (left.jacobian(len(factor)) @ factor) @ (right.jacobian(len(factor)) @ factor).T
    chosen = most_violated((-products * allowed).ravel(), tolerance, limit)
    first, second = np.divmod(chosen, max(right.count, 1))
    return Cuts.of(-left[first].times(right[second]))
