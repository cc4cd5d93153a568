"""Split a domain in two, where the relaxation is least decided and it matters most."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask, mask_of
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain
from pyomo_qcr._engines.sdp_nodes.iterate import Iterate

_NARROWEST = 1e-7
"""Relative to its place, an interval this short is a point to any solver."""
_MIDDLE = 0.5
"""An interval is cut within this share of its length, so that both halves shrink."""


def branches(iterate: Iterate) -> list[NodeDomain]:
    """Every feasible point of the domain is in one of these. None if it cannot be split."""
    local, moments = iterate.local, iterate.moments.astype(float)
    bounded, domain, representatives = local.bounded, local.domain, local.domain.representatives
    original, size = bounded.original, bounded.problem.size
    is_useful = mask_of(original.functions.products.support, size) | bounded.is_extreme
    is_useful &= domain.half > _NARROWEST * (1 + np.abs(domain.centre))
    is_useful[: original.size] |= original.is_integer
    is_useful[: original.size] &= ~bounded.monomials.is_defined
    is_open = is_useful[representatives] & (representatives != ONE)
    if not is_open.any():
        return []
    if local.is_sign[is_open].all() and not bounded.monomials.is_defined.any():
        first, second = _pair(iterate, moments, is_open)
    else:
        first, second = ONE, _variable(iterate, moments, is_open)
    if local.is_sign[second]:
        return [
            domain.aggregated(int(representatives[first]), int(representatives[second]), s)
            for s in (1.0, -1.0)
        ]
    variable = int(representatives[second])
    at = domain.centre[variable] + domain.half[variable] * np.clip(
        moments[ONE, second], -_MIDDLE, _MIDDLE
    )
    ends = (np.floor(at), np.floor(at) + 1) if original.is_integer[variable] else (at, at)
    return [
        _with_end(domain, "upper", variable, ends[0]),
        _with_end(domain, "lower", variable, ends[1]),
    ]


def _pair(iterate: Iterate, moments: Floats, is_open: Mask) -> tuple[int, int]:
    """Two signs that each decide many others and carry much cost, but are open to each other."""
    norms = np.abs(iterate.multipliers[: len(moments)])
    weights = (norms + 1e-3 * norms.mean() + 1e-100) * (moments**2).sum(axis=1)
    scores = np.outer(weights, weights) * (1.001 - np.abs(moments))
    is_member = is_open | (np.arange(len(moments)) == ONE)
    allowed = np.triu(np.outer(is_member, is_member), 1)
    first, second = np.divmod(int(np.where(allowed, scores, -1.0).argmax()), len(moments))
    return int(first), int(second)


def _variable(iterate: Iterate, moments: Floats, is_open: Mask) -> int:
    """The one whose products are furthest from those of a point, weighted by what they cost."""
    local, mean = iterate.local, moments[ONE]
    of_rows = np.abs(iterate.multipliers)
    of_rows[: local.order] = 0.0  # those of the lengths
    weights = np.abs(local.cost) + abs(local.rows).matrix(local.order, of_rows)
    weights += np.eye(local.order) * (1e-3 * weights.mean() + 1e-100)
    scores = (weights * (np.abs(moments - np.outer(mean, mean)) + 1e-6)).sum(axis=1)
    return int(np.where(is_open, scores, -1.0).argmax())


def _with_end(domain: NodeDomain, side: str, variable: int, value: float) -> NodeDomain:
    is_chosen = np.arange(len(domain.lower)) == variable
    domain = replace(domain, **{side: np.where(is_chosen, value, getattr(domain, side))})
    return replace(
        domain, representative=np.where(domain.lower < domain.upper, domain.representative, ONE)
    )
