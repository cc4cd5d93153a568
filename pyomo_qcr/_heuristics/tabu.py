"""Tabu search over binaries, with a penalty on violated rows. Many starts run side by side."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse

from pyomo_qcr._core.arrays import Floats, sums
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._heuristics.crossover import recombined
from pyomo_qcr._heuristics.heuristic import Heuristic, RelaxedPoint
from pyomo_qcr._presolve.structure import Structure

_WIDTH = 24
_WORK, _WORK_PER_MIXTURE = 5e6, 1e-3
_DENSE_SIZE = 2000
_FEW_PRODUCTS = 5
"""With more for each variable, single flips mend a rounded point as well as smoothing does."""
_TOLERANCE = 1e-9


class Tabu(Heuristic):
    """It is written in NumPy, so that a small model needs no compiler."""

    name = "tabu"

    @staticmethod
    def accepts(structure: Structure) -> bool:
        """A single flip always breaks the definition of a monomial."""
        rows = structure.problem.rows.count
        return structure.is_binary and len(structure.monomials.rows) < max(1, rows)

    def points(self, relaxed: RelaxedPoint, deadline: Deadline) -> Iterator[Floats | None]:
        self.work += self._search.work
        starts = relaxed.hyperplane_samples(self._search.width, self.random)
        if not self._is_sparse:
            yield self._search.improve(starts, deadline)[:, 0]
            return
        # Each search gets some regions of a sparse graph right, and a mixture keeps them all.
        found = self._search.improve(relaxed.smoothed(starts), deadline).T
        self.work += len(found) * _WORK_PER_MIXTURE
        yield reduce(partial(recombined, self.problem), found)

    @cached_property
    def _is_sparse(self) -> bool:
        """And small enough for a dense matrix of correlations."""
        problem = self.problem
        is_plain = not problem.rows.count and problem.size <= _DENSE_SIZE
        return is_plain and self.structure.has_few_products(_FEW_PRODUCTS)

    @cached_property
    def _search(self) -> TabuSearch:
        return TabuSearch(self.problem, least_width=_WIDTH if self._is_sparse else 1)


class TabuSearch:
    """An entry is a variable's place in a row. Its slope is what a flip up adds to that row."""

    def __init__(self, problem: Problem, least_width: int = 1) -> None:
        size, self._is_movable = problem.size, problem.is_binary
        cost = problem.objective.multilinear(problem.is_binary)
        matrix = 2 * cost.where(cost.j != ONE).sparse_matrix(size)
        self._hessian = matrix.toarray() if size <= _DENSE_SIZE else matrix

        rows = problem.rows.multilinear(problem.is_binary)
        terms = rows.where(rows.j != ONE)
        mean = sums(terms.row, np.abs(terms.coefficient), rows.count) / np.diff(terms.starts).clip(
            1
        )
        scale = 1 / np.where(mean > 0, mean, 1.0)
        self._lower = ((problem.row_lower - rows.constant) * scale - _TOLERANCE)[:, None]
        self._upper = ((problem.row_upper - rows.constant) * scale + _TOLERANCE)[:, None]
        self._terms = terms = terms * scale
        products = terms.products
        keys = np.concatenate([terms.row * size + terms.j, products.row * size + products.i])
        entries, entry = np.unique(keys, return_inverse=True)
        self._row, self._variable = np.divmod(entries, size)
        self._slopes = sparse.csr_array(
            (
                np.concatenate([terms.coefficient, products.coefficient]),
                (entry, np.concatenate([terms.i, products.j])),
            ),
            shape=(len(entries), size),
        )
        ones, every = np.ones(len(entries)), np.arange(len(entries))
        self._by_row = sparse.csr_array((ones, (self._row, every)), (rows.count, len(entries)))
        self._by_variable = sparse.csr_array((ones, (self._variable, every)), (size, len(entries)))

        count, step_work = int(self._is_movable.sum()), size + 2 * len(entries) + len(keys) / 4
        self.width = int(np.clip(_WORK / step_work / count, least_width, _WIDTH))
        self._steps = int(min(10 + 2 * count, 20 + _WORK / step_work / self.width))
        self.work = self._steps * (3e-5 + 4e-9 * step_work * self.width)
        self._tenures = 1 + (count // 25) + np.arange(self.width) % min(10, 1 + count // 3)

    def improve(self, starts: Floats, deadline: Deadline) -> Floats:
        """Return the best feasible point from each start, or the start, the cheapest first."""
        x, every, row = starts, np.arange(self.width), self._row
        field = np.asarray(self._hessian @ x)
        cost = (x * field).sum(axis=0) / 2
        level = np.column_stack([self._terms(point) for point in x.T])
        excess, slopes = self._excess(level), self._slopes @ x
        penalty = np.full(self.width, np.abs(field[self._is_movable]).mean() + 1e-30)
        best, least = x.copy(), np.where(excess.any(axis=0), np.inf, cost)
        free_at = np.where(self._is_movable[:, None], 0.0, np.full(x.shape, np.inf))
        for step in deadline.steps(self._steps):
            direction = 1 - 2 * x
            score = direction * field
            if len(row):
                change = direction[self._variable] * slopes
                after = level[row] + change
                worse = np.maximum(
                    np.maximum(after - self._upper[row], self._lower[row] - after), 0
                )
                score += penalty * (self._by_variable @ (worse - excess[row]))
            score[free_at > step] = np.inf
            flipped = score.argmin(axis=0)
            move = np.where(np.isfinite(score[flipped, every]), direction[flipped, every], 0.0)
            x[flipped, every] += move
            cost += move * field[flipped, every]
            columns = self._hessian[flipped]
            field += move * (columns.toarray() if sparse.issparse(columns) else columns).T
            free_at[flipped, every] = np.maximum(free_at[flipped, every], step + 1 + self._tenures)
            is_better = cost < least
            if len(row):
                level += self._by_row @ (change * (self._variable[:, None] == flipped) * abs(move))
                excess = self._excess(level)
                is_feasible = ~excess.any(axis=0)
                penalty *= np.where(is_feasible, 0.85, 1.1)
                is_better &= is_feasible
                if self._terms.is_product.any():
                    slopes = self._slopes @ x
            if is_better.any():
                best[:, is_better], least[is_better] = x[:, is_better], cost[is_better]
        return best[:, np.argsort(least, kind="stable")]

    def _excess(self, level: Floats) -> Floats:
        return np.maximum(np.maximum(level - self._upper, self._lower - level), 0.0)
