"""Signs that must agree, or differ, at every point that beats the cutoff.

A certificate with the factor F shows that the cost is at least ``bound + |F.T @ s|**2``. Let
``d @ s`` be the difference of two signs that should agree, or the sum of two that should differ.
It is 2 in size where they do not. For any z, Cauchy and Schwarz then give
``|z| |F.T @ s| >= 2 - |F @ z - d|_1``, since no s passes 1. Where that lifts the cost to the
cutoff, the two are aggregated. The constant counts as a sign, so this also fixes variables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.dense import inverse, multiply
from pyomo_qcr._core.proof import rounding
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain
from pyomo_qcr._engines.sdp_nodes.local import Certificate, LocalRelaxation


@dataclass(frozen=True, eq=False)
class Aggregations:
    """Each ``second`` variable's s is ``sign`` times that of the ``first``."""

    first: Ints
    second: Ints
    sign: Floats
    bound: float
    """On the cost of every point that breaks one."""

    @classmethod
    def none(cls) -> Aggregations:
        return cls(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0), math.inf)

    def __len__(self) -> int:
        return len(self.sign)

    def applied_to(self, domain: NodeDomain) -> NodeDomain | None:
        """``None`` if they contradict the domain, or each other."""
        for first, second, sign in zip(self.first, self.second, self.sign, strict=True):
            relative = sign * domain.sign[first] * domain.sign[second]
            left, right = domain.representative[[first, second]].tolist()
            if left != right:
                domain = domain.aggregated(left, right, relative)
            elif relative < 0:
                return None
        return domain


def within_reach(certificate: Certificate, cutoff: float) -> Mask | bool:
    """A sign that turns around by itself adds about four times its diagonal entry, and no more."""
    if (factor := certificate.factor) is None:
        return False
    return np.asarray(4 * np.einsum("ij,ij->i", factor, factor) >= cutoff - certificate.bound)


def aggregations(
    local: LocalRelaxation, certificate: Certificate, is_open: Mask, cutoff: float
) -> Aggregations:
    """Try each of the open signs with the earlier one that it is most tied to."""
    factor, order, gap = certificate.factor, local.order, cutoff - certificate.bound
    second = np.flatnonzero(is_open & local.is_sign)
    if factor is None or not (len(second) and 0 < gap < math.inf):
        return Aggregations.none()
    try:
        # The shift costs about the gap, and lets d leave the range of a singular F.
        resolvent = inverse(multiply(factor, factor.T) + gap / order * np.eye(order))
    except np.linalg.LinAlgError:
        return Aggregations.none()
    first = _partners(local, resolvent, second)
    sign, columns = np.where(resolvent[first, second] < 0, -1.0, 1.0), np.arange(len(second))
    differences = np.zeros((order, len(second)))
    differences[first, columns], differences[second, columns] = -sign, 1.0
    witnesses = multiply(factor.T, resolvent[:, second] - sign * resolvent[:, first])
    gains = _least_gains(factor, witnesses, differences, local.overshoot)
    bounds = certificate.bound + gains - rounding(2) * (abs(certificate.bound) + gains)
    is_proved, variables = bounds >= cutoff, local.domain.representatives
    return Aggregations(
        variables[first[is_proved]],
        variables[second[is_proved]],
        sign[is_proved],
        float(bounds[is_proved].min(initial=math.inf)),
    )


def _partners(local: LocalRelaxation, resolvent: Floats, signs: Ints) -> Ints:
    """The gain is about one over d's length in the resolvent's norm, so take the shortest d."""
    if local.bounded.monomials.is_defined.any():  # enumeration cannot merge a monomial's factors
        return np.full_like(signs, ONE)
    others = np.append(ONE, signs)
    lengths = resolvent.diagonal()[others] - 2 * np.abs(resolvent[np.ix_(signs, others)])
    return np.asarray(others[np.where(others < signs[:, None], lengths, np.inf).argmin(axis=1)])


def _least_gains(
    factor: Floats, witnesses: Floats, differences: Floats, overshoot: float
) -> Floats:
    """For each column z and d, a proved bound on ``|F.T @ s|**2`` where ``|d @ s|`` is 2."""
    error = rounding(2 * len(factor) + 8)
    residuals = np.abs(multiply(factor, witnesses) - differences).sum(axis=0)
    residuals += error * (np.abs(factor).sum(axis=0) @ np.abs(witnesses) + 2)
    reach = np.maximum(2 * (1 - overshoot) - (1 + overshoot) * residuals - 2 * error, 0.0)
    return np.asarray((1 - error) * reach**2 / ((witnesses**2).sum(axis=0) + 1e-300))
