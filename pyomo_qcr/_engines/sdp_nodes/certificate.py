"""The bound that any multipliers prove for a node's SDP."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.dense import cholesky, lowest_eigenpairs
from pyomo_qcr._core.proof import proved_bound, rounding
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._cuts.hypermetric import HEPTAGON, Hypermetric
from pyomo_qcr._engines.sdp_nodes.local import LocalRelaxation, WeightedCuts

_TIGHT = 1e-9
"""A row with less slack binds. This only chooses multipliers, and any give a valid bound."""
_DIRECTIONS, _DIRECTIONS_SHARE = 6, 0.07
"""The most eigenvectors that a certificate hands back to the factor, or this share of them all."""
_CUT_SIZE = HEPTAGON * (HEPTAGON - 1) // 2 + (HEPTAGON - 1) // 2
"""The sizes of a cut's coefficients and constant add up to at most this. So do those of a secant,
which reach 4, and of ``s**2 - 1``."""


class Certificate:
    """The Lagrangian is ``s'Ms + constant``. With the least eigenvalue e of M on the face, that is
    ``|F.T @ s|**2 + e |s|**2 + constant``, plus multiples of the equations and a remainder.
    """

    def __init__(
        self, local: LocalRelaxation, multipliers: Floats, groups: Sequence[WeightedCuts]
    ) -> None:
        self._local, order = local, local.order
        self._multipliers = np.where(local.is_equation, multipliers, np.maximum(multipliers, 0.0))
        groups = [(cuts, np.maximum(weights, 0.0)) for cuts, weights in groups]
        self._matrix = local.lagrangian(self._multipliers, groups)
        self._weights = np.concatenate([weights for _, weights in groups])
        of_cuts = np.concatenate([cuts.constants for cuts, _ in groups])
        self._constant = float(self._multipliers @ local.constants + self._weights @ of_cuts)
        self.estimate = -np.inf
        """What the proof will give, but for its margins. It proves nothing."""
        self.missing: Floats = np.zeros((order, 0))
        """The directions that cost it most."""
        if np.isfinite(self._matrix).all():
            count = max(_DIRECTIONS, int(_DIRECTIONS_SHARE * order))
            values, vectors = lowest_eigenpairs(local.projected(self._matrix), count)
            self._least = min(float(values[0]), 0.0)
            self.estimate = local.offset + self._constant + self._least * order
            self.missing = vectors[:, values < self._least / 5]

    @cached_property
    def bound(self) -> float:
        """Proved."""
        if not np.isfinite(self.estimate):
            return -np.inf
        local, matrix, order = self._local, self._matrix, self._local.order
        size = float(np.abs(matrix).sum(axis=1).max())
        # The margin only lets the factorisation succeed. The proof measures what it leaves.
        shift = self._least - float(rounding(8 * order)) * size - 1e-300
        if (factor := cholesky(local.projected(matrix) - shift * np.eye(order))) is None:
            return -np.inf
        remainder = matrix - shift * np.eye(order) - factor @ factor.T
        across = local.inverse.T @ remainder
        duals = across - (across @ local.inverse) @ local.equations / 2
        if len(duals):
            zero = local.equations.T @ duals
            remainder -= zero + zero.T
        leftover = float(np.abs(remainder).sum())
        own = float((np.abs(factor).sum(axis=0) ** 2).sum()) + order * (size + abs(shift))
        error = leftover + self._data_error(duals, own)
        terms = [local.offset, self._constant, shift * order]
        return proved_bound(terms, [error, 0.0, 0.0], 1.0, 1.0)

    def _data_error(self, duals: Floats, own: float) -> float:
        """What rounding and the rows' allowances can take, where no ``|s|`` passes 1."""
        multipliers, weights = self._multipliers, self._weights
        bounded, domain, order = self._local.bounded, self._local.domain, self._local.order
        magnitudes = np.maximum(np.abs(domain.lower), np.abs(domain.upper))
        of_rows, of_equations = np.abs(multipliers[order:]), 2 * np.abs(duals).sum(axis=1)
        of_rows, of_secants = np.split(of_rows, [bounded.rows.count])
        sizes = (
            own
            + magnitudes @ np.abs(bounded.cost) @ magnitudes
            + of_rows @ abs(bounded.rows)(magnitudes)
        )
        sizes += of_equations @ np.abs(bounded.equations) @ magnitudes
        sizes += _CUT_SIZE * (np.abs(multipliers[:order]).sum() + of_secants.sum() + weights.sum())
        longest = np.diff(bounded.rows.starts).max(initial=0)
        # A term becomes at most four in s, and an entry then adds one term for each multiplier.
        operations = 4 * (longest + len(magnitudes)) + len(multipliers) + len(weights) + len(duals)
        # A rounded centre leaves |s| up to 1 + epsilon. A product and the constant that
        # goes with it then move by less than 3 epsilon (1 + epsilon) of their size.
        is_free = ~bounded.problem.is_integer & (domain.representative != ONE)
        epsilon = rounding(2) * (magnitudes[is_free] / domain.half[is_free]).max(initial=0.0)
        allowed = of_rows @ bounded.row_allowance + of_equations @ bounded.equation_allowance
        outside = own + _CUT_SIZE * (np.abs(multipliers[:order]).sum() + weights.sum())
        return float(rounding(operations) * sizes + allowed + 3 * epsilon * (1 + epsilon) * outside)


def certificate_at(
    local: LocalRelaxation, point: Floats, multipliers: Floats, cuts: Hypermetric, weights: Floats
) -> Certificate:
    """Adjust the multipliers so that the Lagrangian is stationary at this point."""
    representatives = local.domain.representatives[1:]
    s = np.append(
        1.0, (point - local.domain.centre)[representatives] / local.domain.half[representatives]
    )
    binds = local.is_equation | (local.rows(s) + local.constants > -_TIGHT)
    multipliers = np.where(binds, multipliers, 0.0)
    weights = np.where(cuts.functions()(s) + cuts.constants > -_TIGHT, weights, 0.0)
    slope = local.lagrangian(multipliers, [(cuts, weights)]) @ s
    is_at_end = np.abs(s) > 1 - _TIGHT
    if local.normals.size:  # the equations must take what the ends cannot
        slope -= local.normals @ (local.normals.T @ slope)
        slope -= local.normals @ linalg.pinv(local.normals[~is_at_end]) @ slope[~is_at_end]
    multipliers[: local.order] -= np.where(is_at_end, slope * s, 0.0)
    return Certificate(local, multipliers, [(cuts, weights)])
