"""The changes to make to a model, as plain data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask
from pyomo_qcr._core.quadratics import Quadratics


@dataclass(frozen=True, eq=False)
class VariableBatch:
    indices: Ints
    lower: Floats
    upper: Floats
    integer: bool

    def members(self) -> Iterator[tuple[int, float, float]]:
        return zip(self.indices.tolist(), self.lower.tolist(), self.upper.tolist(), strict=True)


class Rewrite:
    """New variables and rows, grouped by what they are for, and what they replace.

    It carries a point along. Each new variable gets its value there as it is made, so a feasible
    start of the original model becomes one of the rewritten model. NaN stands for no value.
    """

    def __init__(self, point: Floats) -> None:
        self.size = len(point)
        self.variables: dict[str, list[VariableBatch]] = defaultdict(list)
        self.rows: dict[str, list[tuple[Quadratics, bool]]] = defaultdict(list)
        self.objective: Quadratics | None = None
        self.replaced_rows: list[int] = []
        self.is_convex = True
        self.step = 0.0
        """If not 0, the new objective moves in steps of this size, whatever the new variables."""
        self._storage = point.astype(float)

    @property
    def point(self) -> Floats:
        return self._storage[: self.size]

    def add_variables(
        self,
        name: str,
        values: Floats,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        integer: bool = False,
    ) -> Quadratics:
        """Return the new variables as functions."""
        indices = self.size + np.arange(len(values))
        self.size += len(values)
        if self.size > len(self._storage):
            self._storage = np.resize(self._storage, 2 * self.size)
        self._storage[indices] = np.clip(values, lower, upper)
        if len(indices):
            bounds = (np.broadcast_to(bound, len(indices)) for bound in (lower, upper))
            self.variables[name].append(VariableBatch(indices, next(bounds), next(bounds), integer))
        return Quadratics.variables(indices)

    def add_equations(self, name: str, functions: Quadratics) -> None:
        """Require that each function is 0."""
        if functions.count:
            self.rows[name].append((functions, True))

    def add_inequalities(self, name: str, functions: Quadratics) -> None:
        """Require that each function is at most 0."""
        if functions.count:
            self.rows[name].append((functions, False))

    def stacked_rows(self, name: str) -> tuple[Quadratics, Mask]:
        """The rows of this name, and which are equations."""
        parts, is_equation = zip(*self.rows[name], strict=True)
        return Quadratics.stack(parts), np.repeat(is_equation, [part.count for part in parts])

    def functions(self) -> list[Quadratics]:
        """The new rows and the new objective."""
        parts = [part for batches in self.rows.values() for part, _ in batches]
        return parts + ([self.objective] if self.objective else [])
