"""Judges of a Pyomo model that share no code with the package."""

import itertools
import math

import clarabel
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse


class Matrices:
    """A small model as dense matrices over (1, x): minimise, with rows <= 0 and equations = 0."""

    def __init__(self, model):
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        every = {id(v): v for v in model.component_data_objects(pyo.Var) if not v.fixed}
        self.variables = list(every.values())
        self.place = {key: k + 1 for k, key in enumerate(every)}
        self.size = len(every) + 1
        self.sign = int(objective.sense)
        self.cost = self.sign * self._matrix(objective.expr)
        self.rows, self.equations = [], []
        for c in constraints:
            if c.equality:
                self.equations.append(self._matrix(c.body - c.ub))
                continue
            self.rows += [self._matrix(c.body - c.ub)] if c.has_ub() else []
            self.rows += [self._matrix(c.lb - c.body)] if c.has_lb() else []

    def _matrix(self, expression):
        repn, half = generate_standard_repn(expression), np.zeros((self.size, self.size))
        assert repn.nonlinear_expr is None
        half[0, 0] = repn.constant / 2
        for v, coefficient in zip(repn.linear_vars, repn.linear_coefs, strict=True):
            half[0, self.place[id(v)]] += coefficient / 2
        for (v, w), coefficient in zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True):
            half[self.place[id(v)], self.place[id(w)]] += coefficient / 2
        return half + half.T

    def bound_rows(self):
        for v in self.variables:
            yield from [self._matrix(v.lb - v)] if v.has_lb() else []
            yield from [self._matrix(v - v.ub)] if v.has_ub() else []

    def is_convex(self):
        def is_psd(matrix):
            return np.linalg.eigvalsh(matrix[1:, 1:])[0] >= -1e-10 * np.abs(matrix[1:, 1:]).max()

        curved = any(matrix[1:, 1:].any() for matrix in self.equations)
        return not curved and all(map(is_psd, [self.cost, *self.rows]))

    def evaluate(self, values, tolerance=1e-9):
        """The cost in the model's own sense, or None if the point is infeasible."""
        x = np.concatenate([[1.0], values])
        if any(x @ m @ x > tolerance for m in self.rows):
            return None
        if any(abs(x @ m @ x) > tolerance for m in self.equations):
            return None
        return self.sign * (x @ self.cost @ x)

    def grid(self):
        """Every value of the integers, and three values of each continuous variable."""
        return itertools.product(
            *(
                range(math.ceil(v.lb), math.floor(v.ub) + 1)
                if v.is_integer()
                else np.linspace(v.lb, v.ub, 3)
                for v in self.variables
            )
        )


def optimum_by_enumeration(model):
    matrices = Matrices(model)
    costs = [cost for point in matrices.grid() if (cost := matrices.evaluate(point)) is not None]
    return min(costs, key=lambda cost: matrices.sign * cost)


def _solve_conic(hessian, cost, blocks):
    """Each block is (A, b, cone), for b - Ax in the cone."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    left, right, cones = zip(*(block for block in blocks if len(block[1])), strict=True)
    matrix = sparse.csc_matrix(np.vstack(left))
    hessian = sparse.csc_matrix(np.triu(hessian))
    solver = clarabel.DefaultSolver(hessian, cost, matrix, np.hstack(right), list(cones), settings)
    return solver.solve()


def _linear_block(matrices, cone):
    rows = np.array([np.concatenate([[m[0, 0]], 2 * m[0, 1:]]) for m in matrices] or [[]])
    return rows[:, 1:], -rows[:, :1].ravel(), cone(len(matrices))


def continuous_relaxation(model):
    """The least cost of a convex model without its integrality, by Clarabel."""
    m = Matrices(model)
    assert m.is_convex()
    linear = [row for row in [*m.rows, *m.bound_rows()] if not row[1:, 1:].any()]
    blocks = [
        _linear_block(m.equations, clarabel.ZeroConeT),
        _linear_block(linear, clarabel.NonnegativeConeT),
    ]
    for row in (row for row in m.rows if row[1:, 1:].any()):
        values, vectors = np.linalg.eigh(row[1:, 1:])
        kept = values > 1e-13 * values[-1]
        root, slope = (vectors[:, kept] * np.sqrt(values[kept])).T, 2 * row[0, 1:]
        size = max(1.0, math.sqrt(np.abs(row[0]).max()))  # balances the cone's first two entries
        left = np.vstack([slope / size, slope / size, -2 * root])
        right = [size - row[0, 0] / size, -size - row[0, 0] / size, *np.zeros(len(root))]
        blocks.append((left, right, clarabel.SecondOrderConeT(len(right))))
    result = _solve_conic(2 * m.cost[1:, 1:], 2 * m.cost[0, 1:], blocks)
    if "PrimalInfeasible" in str(result.status):
        return m.sign * math.inf
    return m.sign * (result.obj_val + m.cost[0, 0])


def shor_bound(model, more_rows=()):
    """The SDP of sections 3.1 and 4.1 with the products (5), in the model's own variables."""
    m = Matrices(model)
    i, j = np.tril_indices(m.size)
    weights, unit = np.where(i == j, 1.0, math.sqrt(2)), np.eye(m.size)
    squares = [m._matrix(v * v - v) for v in m.variables if v.is_binary()]
    rows = [*m.rows, *m.bound_rows(), *map(m._matrix, more_rows)]
    equations = [*m.equations, *squares]
    for equation in (e for e in m.equations if not e[1:, 1:].any()):
        a = np.concatenate([[equation[0, 0]], 2 * equation[0, 1:]])
        equations += [np.outer(a, e) + np.outer(e, a) for e in unit]

    def packed(matrices):
        return np.reshape([matrix[i, j] * weights for matrix in matrices], (-1, len(i)))

    blocks = [
        (packed([np.outer(unit[0], unit[0])]), [1.0], clarabel.ZeroConeT(1)),
        (packed(equations), np.zeros(len(equations)), clarabel.ZeroConeT(len(equations))),
        (packed(rows), np.zeros(len(rows)), clarabel.NonnegativeConeT(len(rows))),
        (-np.eye(len(i)), np.zeros(len(i)), clarabel.PSDTriangleConeT(m.size)),
    ]
    return m.sign * _solve_conic(np.zeros((len(i), len(i))), packed([m.cost])[0], blocks).obj_val
