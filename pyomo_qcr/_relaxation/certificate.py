"""Turn any multipliers, however rough, into a valid bound.

The Lagrangian L is at most the objective at every feasible point. Adding ``shift * (x**2 - x)`` for
each binary keeps that true, and a large enough shift makes L convex on the face. Its Cholesky
factor then proves the bound: ``L = constant + |Fz|**2 + d'u``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._relaxation.scalars import least_over_scalars, repaired
from pyomo_qcr._relaxation.shor import Relaxation
from pyomo_qcr._sdp.builtin.dense import cholesky
from pyomo_qcr._sdp.program import SDP

_LEAST_SHIFT = 1e-12
_RIDGE = 1e-13
_ROUNDING = 1e-15
_NEGLIGIBLE = 1e-7
_LARGE = 500
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Certificate:
    relaxation: Relaxation
    multipliers: Floats
    bound: float
    constant: float
    factor: Floats
    """F, in the coordinates of the face."""
    has_secants: bool
    """Whether the shift took in continuous variables, whose secants are not 0 when feasible."""


def best_certificate(relaxation: Relaxation, multipliers: Floats) -> Certificate | None:
    """Prefer few multipliers, for a small model: interior-point methods leave none at 0."""
    sdp = relaxation.sdp
    sizes = np.abs(multipliers) * sdp.rows.magnitude
    is_noise = ~sdp.is_equation & (sizes < _NEGLIGIBLE * relaxation.objective.magnitude[0])
    candidates = [np.where(is_noise, 0.0, multipliers)]
    candidates += [multipliers] if multipliers[is_noise].any() else []
    return _first_of_the_best([certify(relaxation, candidate) for candidate in candidates])


def certify(relaxation: Relaxation, multipliers: Floats) -> Certificate | None:
    """``None`` if the Lagrangian is unbounded below at these multipliers."""
    sdp, box = relaxation.sdp, relaxation.coordinates
    if not np.isfinite(multipliers).all():
        return None
    multipliers = repaired(sdp, sdp.signed(multipliers))
    outside = least_over_scalars(sdp, multipliers)
    if outside == -np.inf:
        return None
    matrix = sdp.cost.matrix(sdp.order) + sdp.rows.matrix(sdp.order, multipliers)
    size = float(np.abs(matrix[1:]).max(initial=0.0)) or float(relaxation.objective.magnitude[0])
    matrix[ONE, ONE] += sdp.offset - sdp.rhs @ multipliers
    smooth = np.flatnonzero(~box.is_binary)[1:]
    matrix[smooth, smooth] += _RIDGE * (np.abs(matrix[smooth, smooth]) + 1e-3 * size)
    rounding = _ROUNDING * (sdp.order**2 * size + np.abs(sdp.rhs) @ np.abs(multipliers))
    lagrangian = _on_face(sdp, matrix)

    def shifted(chosen: Mask) -> Certificate | None:
        secants = _on_face(sdp, box.secants(chosen).matrix(sdp.order))
        shift = best_shift(
            lambda shift: _complete_squares(lagrangian + shift * secants)[0],
            _LEAST_SHIFT * size,
            1e3 * sdp.order * size,
            steps=(17 if sdp.order <= _LARGE else 12) * bool(chosen.any()),
        )
        constant, factor = _complete_squares(lagrangian + shift * secants)
        if factor is None:
            return None
        bound, has_secants = constant + outside - rounding, bool(chosen[smooth].any())
        return Certificate(relaxation, multipliers, float(bound), constant, factor, has_secants)

    choices = [box.is_binary] + [box.is_bounded] * bool(box.is_bounded[smooth].any())
    return _first_of_the_best([shifted(chosen) for chosen in choices])


def proves_infeasibility(relaxation: Relaxation, ray: Floats) -> bool:
    """Whether some combination of the rows is positive everywhere."""
    length = (np.abs(ray) * relaxation.sdp.rows.magnitude).max()
    if not 0 < length < np.inf:
        return False
    proof = certify(replace(relaxation, objective=relaxation.objective * 0.0), ray / length)
    return proof is not None and proof.bound > 1e-6 * (1 + np.abs(ray / length).max())


def best_shift(value: Callable[[float], float], least: float, most: float, steps: int) -> float:
    """Maximise a concave function that is -inf left of some point, by golden section."""
    if not steps or -np.inf < value(least) >= value(1e3 * least):
        return least
    low, high = math.log(least), math.log(most)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = value(math.exp(left)), value(math.exp(right))
    for _ in range(steps):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = value(math.exp(left))
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = value(math.exp(right))
    return math.exp(left if at_left > at_right else right if at_right > -np.inf else high)


def face_basis(sdp: SDP) -> Floats | None:
    """The face, scaled so that its first coordinate is the constant 1."""
    if sdp.face is None:
        return None
    return np.column_stack([sdp.face[:, 0] / sdp.face[ONE, 0], sdp.face[:, 1:]])


def _on_face(sdp: SDP, matrix: Floats) -> Floats:
    return replace(sdp, face=face_basis(sdp)).restrict(matrix)


def _complete_squares(matrix: Floats) -> tuple[float, Floats | None]:
    """Write ``(1, p)' M (1, p)`` as ``constant + |F (1, p)|**2``."""
    if len(matrix) == 1:
        return float(matrix[0, 0]), np.zeros((0, 1))
    lower = cholesky(matrix[1:, 1:])
    if lower is None:
        return -np.inf, None
    offsets = lapack.dtrtrs(lower, matrix[1:, 0], lower=True)[0]
    return float(matrix[0, 0] - offsets @ offsets), np.column_stack([offsets, lower.T])


def _first_of_the_best(candidates: list[Certificate | None]) -> Certificate | None:
    found = [candidate for candidate in candidates if candidate is not None]
    best = max((candidate.bound for candidate in found), default=0.0)
    return next((each for each in found if each.bound >= best - 1e-6 * abs(best)), None)
