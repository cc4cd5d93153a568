"""The state of one node's SDP, from round to round, and what its children inherit of it."""

from __future__ import annotations

from collections import deque
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_qcr._backends.sdp.builtin.augmented import AugmentedLagrangian, Rows
from pyomo_qcr._core.arrays import Floats, Ints, Mask, sums
from pyomo_qcr._core.dense import eigenpairs
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._cuts.hypermetric import HEPTAGON, PENTAGON, Hypermetric
from pyomo_qcr._cuts.separation import violated_near, violated_triangles
from pyomo_qcr._engines.sdp_nodes.certificate import Certificate, certificate_at
from pyomo_qcr._engines.sdp_nodes.diagonal import best_diagonal
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain
from pyomo_qcr._engines.sdp_nodes.local import LocalRelaxation, WeightedCuts
from pyomo_qcr._engines.sdp_nodes.parameters import NodeParameters

_SINGLE_PRECISION = 2e-5
"""The finest accuracy, relative to the cost's size, that 32 bits reach."""
_THIN, _SPARE_COLUMNS = 5e-5, 8
"""A column of the factor with a smaller mean square is idle, and this many idle ones are kept."""
_VECTOR_LANES = 16
_DECAY = 0.6
"""In a certificate, the share of a round's multipliers over that of the next round's."""
_NOISE = 0.02
"""Added to a parent's vectors, so that a child does not start on a saddle point."""
_ESCAPE = 0.3
"""The length of a new column along a direction that the multipliers show to be missing."""
_RANK_ONE = 0.7
"""Once the signs' means have a mean square of this, the SDP may have shrunk to a point."""
_WORK_PER_STEP, _WORK_PER_PRODUCT, _WORK_PER_TERM = 4e-5, 1e-10, 3.5e-9
_STEPS_PER_ROUND = 14
"""What separating and setting up cost, in steps."""


def certificate_work(order: int) -> float:
    """An eigenvalue, a factor, and some passes over the matrix."""
    return 3e-4 + 7e-8 * order**2 + 1.5e-10 * order**3


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A solution in one domain, indexed by that domain's representatives."""

    domain: NodeDomain
    vectors: Floats
    multipliers: Floats
    secant_keys: Ints
    cuts: Hypermetric
    weights: Floats
    penalty_factor: float

    @property
    def bytes(self) -> int:
        arrays = self.vectors, self.multipliers, self.cuts.members, self.cuts.signs
        return sum(each.nbytes for each in (*arrays, self.weights)) + 100 * len(self.domain.lower)

    def in_variables(self) -> Floats:
        """A Gram factor of the moments of the problem's own variables."""
        return np.asarray(self.domain.values.jacobian(len(self.vectors)) @ self.vectors)


class Iterate:
    def __init__(
        self, local: LocalRelaxation, parent: WarmStart | None, parameters: NodeParameters
    ) -> None:
        self.local, self._parameters, order = local, parameters, local.order
        self.is_compiled = False
        """Whether to use the kernels."""
        self._random = np.random.default_rng(0)
        self._recent: deque[tuple[Floats, Hypermetric, Floats]] = deque(maxlen=parameters.averaged)
        self._codes = self._random.integers(1, 2**59, order)
        cost = local.projected(local.cost)
        self._unit = float(np.linalg.norm(cost, axis=1).mean())
        self._unit = max(self._unit, 1e-9 * float(np.abs(local.cost).max())) or 1.0
        self._cost: Floats = cost / self._unit
        self.accuracy = 0.0
        """How finely the next rounds must resolve the cost."""
        lengths = np.sqrt(sums(local.rows.row, local.rows.coefficient**2, local.rows.count) / 3)
        self._lengths = np.maximum(lengths, np.abs(local.constants) / 3)
        self._lengths[lengths == 0] += 1.0
        self.value, self.work = -np.inf, 0.0
        self.penalty_factor = 1.0 if parent is None else max(1.0, parent.penalty_factor)
        """A factor on every penalty."""
        self.multipliers, self.cuts = np.zeros(local.rows.count), Hypermetric.none()
        self.weights: Floats = np.zeros(0)
        if parent is None:
            self.vectors = self._unit_rows(self._random.normal(size=(order, min(order, 24))))
        else:
            self._inherit(parent)

    @property
    def moments(self) -> Floats:
        vectors = self._unit_rows(self.vectors)
        return np.asarray(vectors @ vectors.T)

    def copy(self) -> Iterate:
        """Its arrays are shared, since a round replaces them and never changes one."""
        other = copy(self)
        other._recent = copy(self._recent)
        return other

    def separate(self, largest: int) -> None:
        """Drop the idle cuts, and add violated ones of up to this size."""
        parameters, order = self._parameters, self.local.order
        moments, compiled = self.moments.astype(np.float32), self.is_compiled
        active, weights = self.cuts[self.weights > 0], self.weights[self.weights > 0]
        # Violations add up over the variables, and all shrink as the moments near those of a point.
        least = parameters.violation / max(order, parameters.small_order)
        least *= min(1.0, 4 * float(1 - (moments**2).mean()) + 0.02)
        # Under a low penalty every cut is violated more, so a violation says less.
        least /= min(1.0, self.penalty_factor)
        limit = parameters.triangles * order
        found = [
            active,
            violated_triangles(moments, least, limit, self._weighted_pairs(), compiled),
        ]
        for size, count in (PENTAGON, parameters.pentagons), (HEPTAGON, parameters.heptagons):
            if count and size <= largest:
                seeds = self._random.permutation(np.flatnonzero(active.sizes >= size - 2))
                tolerance = least * np.sqrt(size / PENTAGON)
                seeded = active[seeds[: count * order]]
                found.append(violated_near(moments, seeded, size, tolerance, compiled))
        cuts = Hypermetric.stack(found)
        kept = cuts.distinct(self._codes)
        # Cuts of one size, side by side, make the loops over their terms predictable.
        kept = kept[np.argsort(cuts.sizes[kept].astype(np.int8), kind="stable")]
        self.cuts = cuts[kept]
        self.weights = np.append(weights, np.zeros(len(cuts) - len(weights)))[kept]

    def descend(self, penalty: float, updates: int, steps: int) -> None:
        local, order, kind = self.local, self.local.order, self._type
        cuts = self.cuts
        scale = np.sqrt(penalty) / np.append(self._lengths, np.sqrt(cuts.lengths / 3))
        scale[:order] = np.sqrt(self._norm_penalties())
        scale *= np.sqrt(self.penalty_factor)
        matrix = _scaled_matrix(local.rows, cuts, scale.astype(kind), order)
        rows = Rows(
            matrix,
            (np.append(local.constants, self.cuts.constants) * scale).astype(kind),
            np.append(np.where(local.is_equation, -np.inf, 0.0), np.zeros(len(cuts))).astype(kind),
        )
        start = (np.append(self.multipliers, self.weights) / (scale * self._unit)).astype(kind)
        with np.errstate(all="ignore"):
            method = AugmentedLagrangian(
                self._cost.astype(kind), rows, local.normals.astype(kind), self.is_compiled
            )
            descent = method.descend(self._principal_axes(), start, updates, steps)
        products = 2 * descent.vectors.shape[1] * (descent.entries + local.normals.size)
        step = (
            _WORK_PER_PRODUCT * products * matrix.dtype.itemsize / 4 + _WORK_PER_TERM * matrix.nnz
        )
        self.work += (descent.evaluations + _STEPS_PER_ROUND) * (_WORK_PER_STEP + step)
        if np.isfinite(descent.value):
            self.vectors, self.value = descent.vectors, descent.value * self._unit + local.offset
            found = descent.multipliers * scale * self._unit
            self.multipliers, self.weights = np.split(found, [local.rows.count])
            self._recent.append((self.multipliers, self.cuts, self.weights))

    def certificate(self) -> Certificate:
        """The factor gains the directions that it shows to be missing."""
        self.work += certificate_work(self.local.order)
        local, parameters = self.local, self._parameters
        multipliers, groups = self._averaged()
        is_plain = local.is_sign.all() and not local.normals.size
        if is_plain and local.order >= parameters.large_order:
            matrix = local.lagrangian(multipliers, groups)
            multipliers[: local.order] += best_diagonal(matrix, self.vectors)
            self.work += certificate_work(local.order)
        certificate = Certificate(local, multipliers, groups)
        self.vectors = np.hstack([self.vectors, _ESCAPE * certificate.missing])
        return certificate

    def rounded_mean(self) -> Floats:
        """A point of the problem with its slacks. It need not be feasible."""
        local, original, mean = self.local, self.local.bounded.original, self._mean
        point = (local.to_x @ np.where(local.is_sign, np.where(mean < 0, -1, 1), mean))[
            : original.size
        ]
        point = np.where(original.is_integer, point.round(), point).clip(
            original.lower, original.upper
        )
        return np.append(point, local.bounded.slacks(point))

    def bound_at_a_point(self) -> float:
        """Where the SDP has shrunk to a point, its bound can be that point's cost exactly."""
        if (self._mean[self.local.is_sign] ** 2).mean() < _RANK_ONE:
            return -np.inf
        self.work += 2 * certificate_work(self.local.order)
        duals = self.multipliers, self.cuts, self.weights
        return certificate_at(self.local, self.rounded_mean(), *duals).bound

    def warm_start(self) -> WarmStart:
        is_active = self.weights > 0
        return WarmStart(
            self.local.domain,
            self._unit_rows(self.vectors).astype(np.float32),
            self.multipliers,
            self.local.secant_keys,
            self.cuts[is_active],
            self.weights[is_active].astype(np.float32),
            self.penalty_factor,
        )

    @property
    def _type(self) -> Any:
        is_coarse = self.accuracy >= _SINGLE_PRECISION * self._unit * self.local.order
        return np.float32 if is_coarse else np.float64

    @property
    def _mean(self) -> Floats:
        vectors = self._unit_rows(self.vectors).astype(float)
        return np.asarray(vectors @ vectors[ONE])

    def _inherit(self, parent: WarmStart) -> None:
        local, old, new = self.local, parent.domain, self.local.domain
        place, sign = new.place[old.representatives], new.sign[old.representatives]
        is_free = place != ONE
        half = np.where(is_free, new.half[old.representatives], 1.0)
        stretch = np.where(is_free, old.half[old.representatives] / half, 0.0)
        stretch[ONE] = 1.0
        moved = np.where(is_free, (old.centre - new.centre)[old.representatives] / half, 0.0)
        vectors = stretch[:, None] * parent.vectors + np.outer(moved, parent.vectors[ONE])
        merged = np.zeros((local.order, vectors.shape[1]))
        np.add.at(merged, place, sign[:, None] * vectors)
        merged += _NOISE * self._random.normal(size=merged.shape) / np.sqrt(merged.shape[1])
        self.vectors = self._unit_rows(merged)

        norms, rows, secants = np.split(
            parent.multipliers, np.cumsum([len(place), local.bounded.rows.count])
        )
        norms = sums(place, norms / np.maximum(stretch, 1.0) ** 2, local.order)
        known = dict(zip(parent.secant_keys.tolist(), secants.tolist(), strict=True))
        secants = np.array([known.get(key, 0.0) for key in local.secant_keys.tolist()])
        self.multipliers = np.concatenate([norms, rows, secants / 2])
        cuts = parent.cuts.renamed(place, sign)
        is_whole = ~cuts.repeats_a_member
        self.cuts, self.weights = cuts[is_whole], parent.weights[is_whole].astype(float)

    def _averaged(self) -> tuple[Floats, list[WeightedCuts]]:
        """The multipliers swing from round to round, so their average proves more than the last."""
        recent = self._recent or [(self.multipliers, self.cuts, self.weights)]
        shares = _DECAY ** np.arange(len(recent))[::-1]
        shares /= shares.sum()
        of_cuts: dict[Hypermetric, Floats] = {}  # rounds that only settle have the same cuts
        for share, (_, cuts, weights) in zip(shares, recent, strict=True):
            of_cuts[cuts] = share * weights + of_cuts.get(cuts, 0.0)
        return shares @ np.array([each[0] for each in recent]), list(of_cuts.items())

    def _weighted_pairs(self) -> Mask:
        """The products that are in the cost, a row or a cut. Only these can move the bound."""
        is_weighted = self._cost != 0
        for i, j in (self.local.rows.i, self.local.rows.j), self.cuts.terms[:2]:
            is_weighted.put(i * self.local.order + j, True)
        return is_weighted

    def _norm_penalties(self) -> Floats:
        """Large multipliers need long strides. Equations pile all the cost on the constant's."""
        local = self.local
        penalties = np.maximum(1.0, np.abs(self.multipliers[: local.order]) / self._unit)
        if local.normals.size:
            penalties[ONE] = max(penalties[ONE], local.order / 2)
        return np.asarray(penalties)

    def _principal_axes(self) -> Floats:
        """The vectors with orthogonal columns, a few of them thin. Too low a rank stalls."""
        vectors = self.vectors.astype(self._type)
        weights, axes = eigenpairs(vectors.T @ vectors)
        order, rank = (
            self.local.order,
            int((weights > _THIN * self.local.order).sum()) + _SPARE_COLUMNS,
        )
        if order >= self._parameters.large_order:
            rank += -rank % _VECTOR_LANES
        rank = min(rank, order)
        kept = vectors @ axes[:, -rank:]
        added = 1e-3 * self._random.normal(size=(len(kept), rank - kept.shape[1]))
        return np.hstack([kept, added], dtype=self._type)

    def _unit_rows(self, vectors: Floats) -> Floats:
        """A sign has length 1, and any other s at most that."""
        lengths = np.maximum(np.linalg.norm(vectors, axis=1), np.where(self.local.is_sign, 1e-9, 1))
        return np.asarray(vectors / lengths[:, None])


def _scaled_matrix(
    rows: Quadratics, cuts: Hypermetric, scale: Floats, order: int
) -> sparse.csr_array:
    """The functions, each times its scale, as rows that multiply the flattened moments."""
    low, high, signs = cuts.terms
    lengths = np.append(np.bincount(rows.row, minlength=rows.count), cuts.lengths)
    places = np.concatenate([rows.i * order + rows.j, low * order + high], dtype=np.int32)
    data = np.concatenate([rows.coefficient, signs], dtype=scale.dtype)
    data *= np.repeat(scale, lengths)
    starts = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int32)
    return sparse.csr_array((data, places, starts), shape=(len(scale), order * order))
