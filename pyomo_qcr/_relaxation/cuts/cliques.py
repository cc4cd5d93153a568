"""Triangle inequalities, and their extension to five and seven variables.

An odd number of signs cannot add up to 0, so the square of their sum is at least 1. The constant 1
counts as a sign, which makes McCormick's inequalities for binaries triangles too. Literal ``k`` is
sign ``k``, and literal ``k + count`` is its negation.
"""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._relaxation.coordinates import Coordinates
from pyomo_qcr._relaxation.cuts.pool import Cuts, most_violated


def pair_cuts(box: Coordinates, factor: Floats, tolerance: float, limit: int) -> Cuts:
    """McCormick's inequalities for binaries."""
    moments = _sign_moments(box, factor)
    count = len(moments)
    i, j = (index + 1 for index in np.triu_indices(count - 1, 1))
    left, right = np.array([[1], [1], [-1], [-1]]), np.array([[1], [-1], [1], [-1]])
    slack = 1 + left * moments[ONE, i] + right * moments[ONE, j] + left * right * moments[i, j]
    case, pair = np.unravel_index(most_violated(-slack.ravel(), tolerance, limit), slack.shape)
    members = [0 * pair + ONE, i[pair] + count * (case // 2), j[pair] + count * (case % 2)]
    return _clique_cuts(box, np.column_stack(members))


def triangle_cuts(box: Coordinates, factor: Floats, tolerance: float, limit: int) -> Cuts:
    """The candidates are the best third member for each pair."""
    moments = _sign_moments(box, factor)
    count = len(moments)
    third, reach = np.zeros((2, count, count), dtype=np.int64), np.zeros((2, count, count))
    signs = np.array([1, -1], dtype=np.float32)[:, None, None]
    for i in range(1, count - 2):
        pull = np.abs(moments[i, i + 1 :] + signs * moments[i + 1 :, i + 1 :])
        third[:, i, i + 1 :] = i + 1 + pull.argmax(axis=2)
        reach[:, i, i + 1 :] = pull.max(axis=2)
    chosen = most_violated(
        (reach - 1 - signs * moments).ravel() * (reach > 0).ravel(), tolerance, limit
    )
    negated, first, second = np.unravel_index(chosen, reach.shape)
    last = third[negated, first, second]
    is_aligned = moments[first, last] + (1 - 2 * negated) * moments[second, last] > 0
    literals = np.column_stack([first, second + count * negated, last + count * is_aligned])
    return _clique_cuts(box, literals[last != second])


def grown_cuts(box: Coordinates, factor: Floats, seeds: Ints, tolerance: float, limit: int) -> Cuts:
    """Add the two best literals to each seed, then give each member one chance to be replaced."""
    moments = _sign_moments(box, factor)
    count, size = len(moments), seeds.shape[1] + 2
    if count < size or not len(seeds):
        return Cuts.none()
    signed = np.vstack([moments, -moments])
    literals, every = np.pad(seeds, ((0, 0), (0, 2))), np.arange(len(seeds))
    field, is_member = signed[seeds].sum(axis=1), np.zeros((len(seeds), count), dtype=bool)
    is_member[every[:, None], seeds % count] = True
    for step, place in enumerate([size - 2, size - 1, *range(size)]):
        if step >= 2:
            field -= signed[literals[:, place]]
            is_member[every, literals[:, place] % count] = False
        best = np.where(is_member, -1, np.abs(field)).argmax(axis=1)
        literals[:, place] = best + count * (field[every, best] > 0)
        field += signed[literals[:, place]]
        is_member[every, best] = True
    squares = (field[every[:, None], literals % count] * np.where(literals < count, 1, -1)).sum(1)
    first = np.unique(np.sort(literals % count), axis=0, return_index=True)[1]
    chosen = first[most_violated((1 - squares[first]) / 2, tolerance, limit)]
    return _clique_cuts(box, literals[chosen])


def _sign_moments(box: Coordinates, factor: Floats) -> Floats:
    vectors = box.signs.jacobian(box.order) @ factor
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
    return np.asarray(vectors @ vectors.T, dtype=np.float32)


def _clique_cuts(box: Coordinates, literals: Ints) -> Cuts:
    count, size = literals.shape
    negated, member = np.divmod(literals, box.signs.count)
    a, b = np.triu_indices(size, 1)
    weights = np.where(negated[:, a] == negated[:, b], -1.0, 1.0)
    rows = np.arange(count)[:, None]
    in_signs = Quadratics.from_terms(count, rows, member[:, a], member[:, b], weights)
    return Cuts.of(in_signs.substituted(box.signs) + (1 - size) / 2, literals)
