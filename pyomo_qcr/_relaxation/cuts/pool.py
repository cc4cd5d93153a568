"""A set of cuts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.quadratics import Quadratics

LARGEST_CLIQUE = 7
NO_LITERAL = -1


@dataclass(frozen=True, eq=False)
class Cuts:
    functions: Quadratics
    """Functions of z that are at most 0 at feasible points."""
    literals: Ints
    """The members of each clique inequality, padded with ``NO_LITERAL``."""

    @classmethod
    def of(cls, functions: Quadratics, cliques: Ints | None = None) -> Cuts:
        literals = np.full((functions.count, LARGEST_CLIQUE), NO_LITERAL)
        if cliques is not None:
            literals[:, : cliques.shape[1]] = cliques
        return cls(functions, literals)

    @classmethod
    def none(cls) -> Cuts:
        return cls.of(Quadratics.stack([]))

    @classmethod
    def stack(cls, parts: Sequence[Cuts]) -> Cuts:
        functions = Quadratics.stack([part.functions for part in parts])
        return cls(functions, np.concatenate([part.literals for part in parts]))

    @property
    def count(self) -> int:
        return self.functions.count

    def __getitem__(self, chosen: Mask | Ints) -> Cuts:
        return Cuts(self.functions[chosen], self.literals[chosen])

    def cliques(self, size: int) -> Ints:
        return self.literals[(self.literals != NO_LITERAL).sum(axis=1) == size, :size]

    def distinct(self, order: int) -> Cuts:
        """The first of each set of equal cuts, told apart by their values at a random point."""
        values = self.functions(np.random.default_rng(0).normal(size=order))
        return self[np.sort(np.unique(values.round(11), return_index=True)[1])]


def most_violated(violations: Floats, tolerance: float, limit: int) -> Ints:
    violated = np.flatnonzero(violations > tolerance)
    return violated[np.argsort(-violations[violated], kind="stable")[:limit]]
