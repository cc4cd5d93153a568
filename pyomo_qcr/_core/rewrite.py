"""The changes to make to a model, as plain data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask, mask_of
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import Quadratics

Rule = Callable[[Floats], Floats]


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

    Each new variable comes with a rule for its best value. So any point of the original problem
    extends to one of the rewritten problem, to start from or to check with.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.variables: dict[str, list[VariableBatch]] = defaultdict(list)
        self.rows: dict[str, list[tuple[Quadratics, bool]]] = defaultdict(list)
        self.objective: Quadratics | None = None
        self.replaced_rows: list[int] = []
        self.rests_on_all_rows = False
        """Whether a new row is right only where the other rows hold."""
        self.step = 0.0
        """If not 0, the new objective moves in steps of this size, whatever the new variables."""
        self._rules: list[tuple[VariableBatch, Rule]] = []

    def add_variables(
        self,
        name: str,
        rule: Rule,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        integer: bool = False,
    ) -> Quadratics:
        """Return the new variables as functions."""
        count = rule.count if isinstance(rule, Quadratics) else len(rule(np.ones(self.size)))
        indices = self.size + np.arange(count)
        self.size += count
        if count:
            bounds = (np.broadcast_to(bound, count) for bound in (lower, upper))
            batch = VariableBatch(indices, next(bounds), next(bounds), integer)
            self.variables[name].append(batch)
            self._rules.append((batch, rule))
        return Quadratics.variables(indices)

    def extended(self, point: Floats) -> Floats:
        """The point with the best values of the new variables. NaN stands for no value."""
        extended = np.concatenate([point, np.full(self.size - len(point), np.nan)])
        for batch, rule in self._rules:
            extended[batch.indices] = np.clip(rule(extended), batch.lower, batch.upper)
        return extended

    def applied_to(self, problem: Problem) -> Problem:
        """The rewritten problem. Replaced rows are left empty, and new ones follow them."""
        batches = [batch for batch, _ in self._rules]
        replaced = mask_of(np.array(self.replaced_rows, dtype=int), problem.rows.count)
        written = replace(
            problem.without_rows(replaced),
            objective=self.objective or problem.objective,
            lower=np.concatenate([problem.lower, *(batch.lower for batch in batches)]),
            upper=np.concatenate([problem.upper, *(batch.upper for batch in batches)]),
            is_integer=np.concatenate(
                [problem.is_integer, *(np.full(len(b.indices), b.integer) for b in batches)]
            ),
        )
        for name in self.rows:
            functions, is_equation = self.stacked_rows(name)
            written = written.plus_rows(functions, np.where(is_equation, 0.0, -np.inf), 0.0)
        return written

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
