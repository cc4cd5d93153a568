"""What a heuristic is, and what it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._presolve.structure import Structure

_VOTES = 6


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    mean: Floats
    """A value for each variable, within its bounds."""
    vectors: Floats
    """A Gram factor of the first variables' moments. It may have the row of ``ONE`` alone."""
    convex: Problem | None = None
    """A convex relaxation, stronger than the problem's own, if the point is its optimum."""

    def hyperplane_samples(self, count: int, random: np.random.Generator) -> Floats:
        """Goemans and Williamson's rounding of binaries. A sample is a column."""
        vectors = self.vectors
        samples = random.random((len(self.mean), count)) < self.mean[:, None]
        sides = (2 * vectors - vectors[ONE]) @ random.normal(size=(vectors.shape[1], count)) > 0
        samples[: len(vectors)] = sides == sides[ONE]
        return samples.astype(float)

    def smoothed(self, samples: Floats) -> Floats:
        """Let each binary follow those that the relaxation ties it to, by a weighted vote.

        At a high rank a hyperplane cuts through groups that belong together. A single flip does
        not mend that on a sparse graph, where most flips change nothing.
        """
        directions = (2 * self.vectors - self.vectors[ONE]).astype(np.float32)
        correlations = directions @ directions.T
        weights = correlations * correlations * correlations  # keeps the sign, and the strong ones
        signs = (2 * samples[: len(directions)] - 1).astype(np.float32)
        for _ in range(_VOTES):
            signs = np.where(weights @ signs < 0, np.float32(-1), np.float32(1))
        return np.vstack([signs == signs[ONE], samples[len(directions) :]])

    def normal_samples(self, problem: Problem, count: int, random: np.random.Generator) -> Floats:
        """Columns from the normal distribution with these moments, put into the domains."""
        vectors = self.vectors
        spread = vectors - np.outer(self.mean[: len(vectors)], vectors[ONE])
        points = np.tile(self.mean[:, None], count)
        points[: len(vectors)] += spread @ random.normal(size=(spread.shape[1], count))
        points = np.where(problem.is_integer[:, None], points.round(), points)
        return points.clip(problem.lower[:, None], problem.upper[:, None])


class Heuristic(ABC):
    """One is made for each problem that it accepts, and it may remember its earlier calls."""

    name: ClassVar[str]
    """For the log."""
    is_local_search: ClassVar[bool] = False
    """Whether it needs no relaxed point. Such a one is called again and again, for a short step."""

    def __init__(self, structure: Structure, random: np.random.Generator) -> None:
        self.structure, self.problem, self.random = structure, structure.problem, random
        self.work = 0.0
        """Counted, over all calls."""
        self.cores = 1
        """How many it may keep busy in its next call."""

    @staticmethod
    @abstractmethod
    def accepts(structure: Structure) -> bool: ...

    def can_improve(self, relaxed: RelaxedPoint) -> bool:
        """Whether it is worth its time even if there is an incumbent."""
        return True

    @abstractmethod
    def points(self, relaxed: RelaxedPoint, deadline: Deadline) -> Iterator[Floats | None]:
        """Candidates, which the caller checks. ``None`` is an attempt that failed."""
