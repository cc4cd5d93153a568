"""Triangle inequalities, and their extensions to five and seven variables.

An odd number k of signs cannot add up to 0, so their pairwise products add up to at least
``(1 - k) / 2``. That is linear in each sign, so it holds for any values from -1 to 1. The constant
1 counts as a sign, which makes McCormick's inequalities triangles too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask, sums
from pyomo_qcr._core.quadratics import Quadratics

TRIANGLE, PENTAGON, HEPTAGON = 3, 5, 7


@dataclass(frozen=True, eq=False)
class Hypermetric:
    """A row for each inequality, with its variables and their signs. Signs of 0 pad its end."""

    members: Ints
    signs: Ints

    @classmethod
    def of(cls, members: Sequence[Ints], signs: Sequence[Ints | Floats | int]) -> Hypermetric:
        """From columns."""
        shape = len(members[0]), max(len(members), PENTAGON)
        cuts = cls(np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=np.int8))
        for place, (member, sign) in enumerate(zip(members, signs, strict=True)):
            cuts.members[:, place], cuts.signs[:, place] = member, sign
        return cuts

    @classmethod
    def none(cls, count: int = 0) -> Hypermetric:
        return cls.of([np.zeros(count, dtype=int)], [0])

    @classmethod
    def stack(cls, parts: Sequence[Hypermetric]) -> Hypermetric:
        width = max(part.width for part in parts)
        parts = [part if part.width == width else part.with_width(width) for part in parts]
        return cls(np.vstack([p.members for p in parts]), np.vstack([p.signs for p in parts]))

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, chosen: Mask | Ints) -> Hypermetric:
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Hypermetric(self.members.take(rows, axis=0), self.signs.take(rows, axis=0))

    @property
    def width(self) -> int:
        return int(self.members.shape[1])

    def with_width(self, width: int) -> Hypermetric:
        """A copy that is padded, or that loses the members past this many."""
        shape, kept = (len(self), width), min(width, self.width)
        cuts = Hypermetric(np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=np.int8))
        cuts.members[:, :kept], cuts.signs[:, :kept] = self.members[:, :kept], self.signs[:, :kept]
        return cuts

    @cached_property
    def sizes(self) -> Ints:
        return np.asarray(np.abs(self.signs) @ np.ones(self.width, dtype=np.int8), dtype=int)

    @cached_property
    def lengths(self) -> Ints:
        """How many terms each has."""
        return self.sizes * (self.sizes - 1) // 2

    @cached_property
    def constants(self) -> Floats:
        return np.asarray((1 - self.sizes) / 2)

    def functions(self) -> Quadratics:
        """With the constants, these are at most 0. Their terms are not merged."""
        low, high, weights = self.terms
        row = np.repeat(np.arange(len(self)), self.lengths)
        return Quadratics(len(self), row, low, high, weights.astype(float))

    @cached_property
    def terms(self) -> tuple[Ints, Ints, Ints]:
        """Each term's lower and higher variable, and its coefficient, from cut to cut."""
        starts = np.cumsum(self.lengths) - self.lengths
        total = int(self.lengths.sum())
        low, high = np.empty(total, dtype=np.int32), np.empty(total, dtype=np.int32)
        weights = np.empty(total, dtype=np.int8)
        for size in np.flatnonzero(np.bincount(self.sizes)).tolist():
            rows = np.flatnonzero(self.sizes == size)
            left, right, products = self[rows]._products(size)
            first = starts[rows[0]]
            places: slice | Ints = slice(first, first + left.size)
            if rows[-1] - rows[0] >= len(rows):  # other sizes lie between
                places = (starts[rows, None] + np.arange(len(left))).ravel()
            low[places] = np.minimum(left, right).T.ravel()
            high[places] = np.maximum(left, right).T.ravel()
            weights[places] = -products.T.ravel()
        return low, high, weights

    def upper_triangle(self, order: int, weights: Floats) -> Floats:
        """The coefficients of their weighted sum."""
        low, high, signs = self.terms
        values = np.repeat(weights, self.lengths)
        values *= signs
        return sums(low * order + high, values, order**2).reshape(order, order)

    def violations(self, moments: Floats) -> Floats:
        left, right, products = self._products(self.width)
        total = (moments.take(left * len(moments) + right) * products).sum(axis=0)
        return np.asarray(self.constants - total)

    def renamed(self, place: Ints, sign: Floats) -> Hypermetric:
        """With ``sign[k]`` times variable ``place[k]`` for each variable k."""
        signs = self.signs * sign.astype(np.int8)[self.members]
        return Hypermetric(place.astype(np.int32)[self.members], signs)

    def distinct(self, codes: Ints) -> Ints:
        """The first of each set of equal cuts, given a large random code for each variable."""
        keys = np.abs(np.einsum("ij,ij->i", codes.take(self.members), self.signs))
        return np.unique(keys, return_index=True)[1]

    @property
    def repeats_a_member(self) -> Mask:
        left, right, products = self._products(self.width)
        return np.asarray(((left == right) & (products != 0)).any(axis=0))

    def _products(self, size: int) -> tuple[Ints, Ints, Ints]:
        """A row for each pair of the first places: its two members, and their signs' product."""
        members, signs = np.ascontiguousarray(self.members.T), np.ascontiguousarray(self.signs.T)
        first, second = _pairs(size)
        return members[first], members[second], signs[first] * signs[second]


@cache
def _pairs(size: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(size, 1)
    return first, second
