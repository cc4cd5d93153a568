"""The part of a certificate that covers the variables outside the PSD block."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import lsqr

from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._sdp.program import SDP

_DUAL_FEASIBILITY = 1e-7
_REPAIRS = 6


def least_over_scalars(sdp: SDP, multipliers: Floats) -> float:
    """The least of d'u. As in any LP solver, a reduced cost that is rounding error counts as 0."""
    if _runs_away(sdp, multipliers).any():
        return -np.inf
    costs = sdp.reduced_costs(multipliers)
    end = np.where(costs > 0, sdp.scalars.lower, sdp.scalars.upper)
    is_open = np.isinf(end)
    return float(costs[~is_open] @ end[~is_open] - 1e2 * np.abs(costs[is_open]).sum())


def repaired(sdp: SDP, multipliers: Floats) -> Floats:
    """Move rough multipliers as little as it takes to stop every unbounded scalar."""
    held = np.zeros(sdp.scalars.count, dtype=bool)
    for _ in range(_REPAIRS):
        if not (running := _runs_away(sdp, multipliers)).any():
            break
        held |= running
        movable = sdp.is_equation | (multipliers > 0)
        columns, change = sdp.scalars.columns[movable][:, held], np.zeros_like(multipliers)
        wanted = -sdp.reduced_costs(multipliers)[held]
        change[movable] = lsqr(columns.T, wanted, atol=1e-12, btol=1e-12, iter_lim=200)[0]
        multipliers = sdp.signed(multipliers + change)
    return multipliers


def _runs_away(sdp: SDP, multipliers: Floats) -> Mask:
    """Which scalars lower the Lagrangian without limit."""
    scalars, costs = sdp.scalars, sdp.reduced_costs(multipliers)
    is_open = np.isinf(np.where(costs > 0, scalars.lower, scalars.upper))
    if not is_open.any():
        return np.asarray(is_open)
    sizes = np.abs(scalars.cost) + abs(scalars.columns).T @ np.abs(multipliers)
    scale = max(sizes.max(), np.abs(sdp.cost.coefficient).max(initial=0.0))
    return np.asarray(is_open & (np.abs(costs) > _DUAL_FEASIBILITY * (sizes + 1e-2 * scale)))
