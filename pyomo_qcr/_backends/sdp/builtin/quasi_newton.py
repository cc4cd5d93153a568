"""The steps of L-BFGS with a diagonal scaling, in NumPy or compiled."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.compiled import approximate_kernel, long_kernel

_MEMORY = 3
_FIRST_LENGTH = 0.5
_LEAST_CURVATURE = 1e-25


class QuasiNewton:
    """``scaling`` stands for one over the Hessian's diagonal."""

    def __init__(self, scaling: Floats, compiled: bool) -> None:
        self._scaling, self._length, self._count = scaling, _FIRST_LENGTH, 0
        # Each is a ring, whose spare row takes a pair until that has shown its curvature.
        self._moves = np.empty((_MEMORY + 1, len(scaling)), dtype=scaling.dtype)
        self._changes = np.empty_like(self._moves)
        self._curvatures, self._shares = np.ones((2, _MEMORY + 1), dtype=scaling.dtype)
        self._two_loops = _two_loops if compiled else _two_loops.interpreted
        self._measure = _measure if compiled else _measure.interpreted

    def step(self, gradient: Floats) -> Floats:
        step = -gradient
        history = self._moves, self._changes, self._curvatures, self._shares
        self._two_loops(step, self._scaling, self._length, self._count, *history)
        return step

    def learn(self, step: Floats, before: Floats, after: Floats) -> None:
        """From the gradients at both ends of a step."""
        row = self._count % len(self._moves)
        self._moves[row] = step
        change = np.subtract(after, before, out=self._changes[row])
        curvature, size = self._measure(step, change, self._scaling)
        if curvature > _LEAST_CURVATURE:
            self._curvatures[row], self._length = curvature, float(curvature / (size + 1e-30))
            self._count += 1


def are_steps_ready(deadline: Deadline) -> bool:
    """Wait for the compiler, but not past the deadline. Only single precision is compiled."""
    flat, rows = np.zeros(0, dtype=np.float32), np.zeros((2, 2), dtype=np.float32)
    is_ready = _two_loops.ready(deadline, flat, flat, 1.0, 0, rows, rows, flat, flat)
    return is_ready and _measure.ready(deadline, flat, flat, flat)


@long_kernel
def _two_loops(
    step: Floats,
    scaling: Floats,
    length: float,
    count: int,
    moves: Floats,
    changes: Floats,
    curvatures: Floats,
    shares: Floats,
) -> None:
    """Multiply ``step`` by the inverse Hessian that the latest pairs imply."""
    first = max(0, count + 1 - len(moves))
    for pair in range(count - 1, first - 1, -1):
        row = pair % len(moves)
        shares[row] = _dot(moves[row], step) / curvatures[row]
        _add(step, -shares[row], changes[row])
    _scale(step, scaling, length)
    for pair in range(first, count):
        row = pair % len(moves)
        _add(step, shares[row] - _dot(changes[row], step) / curvatures[row], moves[row])


@approximate_kernel
def _measure(step: Floats, change: Floats, scaling: Floats) -> tuple[float, float]:
    curvature = size = np.float32(0)
    for k in range(len(step)):
        curvature += step[k] * change[k]
        size += change[k] * change[k] * scaling[k]
    return float(curvature), float(size)


@_measure.in_numpy
def _(step: Floats, change: Floats, scaling: Floats) -> tuple[float, float]:
    return _dot.interpreted(step, change), _dot.interpreted(change, change * scaling)


@approximate_kernel
def _dot(left: Floats, right: Floats) -> Any:
    total = np.float32(0)
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@_dot.in_numpy
def _(left: Floats, right: Floats) -> Any:
    return get_blas_funcs("dot", (left,))(left, right)


@approximate_kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@_add.in_numpy
def _(target: Floats, factor: float, source: Floats) -> None:
    get_blas_funcs("axpy", (target,))(source, target, a=factor)


@approximate_kernel
def _scale(target: Floats, scaling: Floats, length: float) -> None:
    factor = np.float32(length)
    for k in range(len(target)):
        target[k] *= factor * scaling[k]


@_scale.in_numpy
def _(target: Floats, scaling: Floats, length: float) -> None:
    target *= scaling
    target *= length
