"""Find the hypermetric inequalities that a matrix of moments violates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.compiled import in_place_kernel
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._cuts.hypermetric import Hypermetric

_UNIT, _INDEX_BITS = 2**12, 16
"""Separation rounds the moments to whole multiples of ``1 / _UNIT``. A sum of seven then shares 31
bits with an index, and one maximum finds both."""
_TAKEN = 2**20
"""Marks a member in such a sum, so that it is not chosen twice."""
_ENTRIES_AT_ONCE = 2**18
_COMPILED_PASSES = 2
_VECTOR_LANES = 32
"""A compiled loop takes this many entries at once, and any that are left over one by one."""


def most_violated(violations: Floats, tolerance: float, limit: int) -> Ints:
    violated = np.flatnonzero(violations > tolerance)
    return violated[np.argsort(-violations[violated], kind="stable")[:limit]]


def violated_pairs(moments: Floats, tolerance: float, limit: int) -> Hypermetric:
    """McCormick's inequalities: the triangles that hold the constant."""
    i, j = (index + 1 for index in np.triu_indices(len(moments) - 1, 1))
    left, right = np.array([[1], [1], [-1], [-1]]), np.array([[1], [-1], [1], [-1]])
    slack = 1 + left * moments[ONE, i] + right * moments[ONE, j] + left * right * moments[i, j]
    case, pair = np.unravel_index(most_violated(-slack.ravel(), tolerance, limit), slack.shape)
    return Hypermetric.of(
        [np.full_like(pair, ONE), i[pair], j[pair]], [1, left[case, 0], right[case, 0]]
    )


def violated_triangles(
    moments: Floats,
    tolerance: float,
    limit: int,
    among: Mask | bool = True,
    compiled: bool = False,
) -> Hypermetric:
    """A violated triangle has a product under -1/3. Each such pair gets its best third member."""
    if len(moments) < 3:
        return Hypermetric.none()
    pairs = np.flatnonzero((np.abs(moments) > (1 + tolerance) / 3) & among)
    i, j = np.divmod(pairs, len(moments))
    i, j = i[i < j], j[i < j]
    cuts = Hypermetric.of([i, j], [1, np.where(moments[i, j] > 0, -1, 1)])
    _choose_members(moments, cuts, [2], compiled)
    k = cuts.members[:, 2]
    pulls = -cuts.signs[:, 2] * (moments[i, k] + cuts.signs[:, 1] * moments[j, k])
    return cuts[most_violated(pulls + np.abs(moments[i, j]) - 1, tolerance, limit)]


def violated_near(
    moments: Floats, seeds: Hypermetric, size: int, tolerance: float, compiled: bool = False
) -> Hypermetric:
    """Cuts of this size, by a local search from seeds that are at most two members short.

    It chooses the last two members, and then gives each member in turn a chance to be replaced.
    Compiled passes cost little beside the steps that a better cut saves, so there are more of them.
    """
    if len(moments) < size:
        return Hypermetric.none()
    cuts, places = seeds.with_width(size), [size - 2, size - 1, *range(size - 2)]
    _choose_members(moments, cuts, places * (_COMPILED_PASSES if compiled else 1), compiled)
    return cuts[cuts.violations(moments) > tolerance]


def is_separation_ready(deadline: Deadline) -> bool:
    """Wait for the compiler, but not past the deadline."""
    cuts, numbers = Hypermetric.none(), np.zeros(0, dtype=np.int32)
    arrays = cuts.members, cuts.members, cuts.signs, numbers, numbers
    return _fill_places_compiled.ready(deadline, *arrays)


def _choose_members(
    moments: Floats, cuts: Hypermetric, places: Sequence[int], compiled: bool
) -> None:
    """Fill each place in turn with the variable and sign that violate the cut most."""
    whole = np.rint(np.clip(moments, -1, 1) * _UNIT).astype(np.int32)
    if compiled:
        padded = np.zeros((len(whole), len(whole) + -len(whole) % _VECTOR_LANES), dtype=np.int32)
        padded[:, : len(whole)] = whole
        order, field = np.array(places, dtype=np.int32), np.empty_like(padded[0])
        _fill_places_compiled(padded, cuts.members, cuts.signs, order, field)
        return
    signed = np.vstack([-whole, np.zeros_like(whole), whole]).astype(np.int16)
    batch = 1 + _ENTRIES_AT_ONCE // len(moments)
    for start in range(0, len(cuts), batch):
        chosen = slice(start, start + batch)
        _fill_places(signed, cuts.members[chosen], cuts.signs[chosen], places)


def _fill_places(signed: Ints, members: Ints, signs: Ints, places: Sequence[int]) -> None:
    """``signed`` has the rows of the moments times -1, then times 0, and then times 1."""
    count, every, size = signed.shape[1], np.arange(len(members)), max(places) + 1

    def row_of(place: int) -> Ints:
        return signed.take(members[:, place] + count * (signs[:, place].astype(int) + 1), axis=0)

    field = row_of(0)
    for place in range(1, size):
        field += row_of(place)
    for place in places:
        field -= row_of(place)
        signs[:, place], pull = 0, np.abs(field)
        cut, taken = np.nonzero(signs[:, :size])
        pull[cut, members[cut, taken]] = -1
        members[:, place] = best = pull.argmax(axis=1)
        signs[:, place] = np.where(field[every, best] > 0, -1, 1)
        field += row_of(place)


@in_place_kernel
def _add_row(field: Ints, moments: Ints, member: int, sign: int) -> None:
    for k in range(len(field)):
        field[k] += sign * moments[member, k]


@in_place_kernel
def _fill_places_compiled(
    moments: Ints, members: Ints, signs: Ints, places: Ints, field: Ints
) -> None:
    for cut in range(len(members)):
        for k in range(len(field)):
            field[k] = 0 if k < len(moments) else _TAKEN
        for place in range(members.shape[1]):
            if signs[cut, place]:
                _add_row(field, moments, members[cut, place], signs[cut, place])
                field[members[cut, place]] += _TAKEN
        unchanged = 0
        for place in places:
            before = members[cut, place], signs[cut, place]
            if signs[cut, place]:
                _add_row(field, moments, members[cut, place], -signs[cut, place])
                field[members[cut, place]] -= _TAKEN
            best = np.int32(0)
            for k in range(len(field)):
                pull = 1 + abs(field[k]) if field[k] < _TAKEN // 2 else 0
                best = max(best, np.int32(pull << _INDEX_BITS | k))
            member = best & (2**_INDEX_BITS - 1)
            members[cut, place], signs[cut, place] = member, -1 if field[member] > 0 else 1
            _add_row(field, moments, member, signs[cut, place])
            field[member] += _TAKEN
            unchanged = unchanged + 1 if before == (members[cut, place], signs[cut, place]) else 0
            if unchanged == members.shape[1]:
                break
