"""Variables that an equation ``w = x * y`` defines, and so the monomial that each stands for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_qcr._core.arrays import Ints, Mask
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE, Quadratics


@dataclass(frozen=True, eq=False)
class Monomials:
    """Only products of binaries count. Each is a set, held as the bits of an ``int``."""

    is_defined: Mask
    rows: Ints
    """The equations that define them."""
    definitions: list[tuple[int, int, int]]
    """Each (w, x, y), after those of its factors."""

    @classmethod
    def of(cls, problem: Problem) -> Monomials:
        is_defined, is_used = np.zeros((2, problem.size), dtype=bool)
        rows, terms, found, definitions = problem.rows, np.diff(problem.rows.starts), [], []
        is_candidate = problem.is_equation & (problem.row_upper == 0) & (terms == 2)
        for row in np.flatnonzero(is_candidate & rows.is_quadratic):
            span = slice(*rows.starts[row : row + 2])
            order = np.argsort(rows.i[span])
            (one, x), (w, y) = rows.i[span][order].tolist(), rows.j[span][order].tolist()
            is_product = one == ONE and rows.coefficient[span].sum() == 0 and w not in (x, y)
            if is_product and problem.is_binary[[w, x, y]].all() and not is_used[w]:
                is_defined[w] = is_used[[w, x, y]] = True
                found.append(row)
                definitions.append((w, x, y))
        return cls(is_defined, np.array(found, dtype=int), definitions)

    @cached_property
    def factors(self) -> list[int]:
        """For each variable. Bit k stands for variable k, and ``ONE`` is the empty set."""
        factors = [0] + [1 << k for k in range(1, len(self.is_defined))]
        for w, x, y in self.definitions:
            factors[w] = factors[x] | factors[y]
        return factors

    def ties(self) -> Quadratics:
        """``a * b - c * d`` for the products that are the same monomial. Each is 0 when feasible.

        They are the strength of Elloumi, Lambert and Lazare's relaxation of a polynomial.
        """
        first: dict[int, tuple[int, int]] = {}
        pairs = []
        for a, left in enumerate(self.factors if self.is_defined.any() else []):
            for b in range(a + 1, len(self.factors)):
                if (known := first.setdefault(left | self.factors[b], (a, b))) != (a, b):
                    pairs.append((*known, a, b))
        ends = np.array(pairs, dtype=int).reshape(-1, 4)
        row = np.arange(len(ends))[:, None]
        return Quadratics.from_terms(len(ends), row, ends[:, ::2], ends[:, 1::2], [1.0, -1.0])
