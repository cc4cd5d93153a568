"""Small random models of every kind that the method covers. Each has a feasible point."""

import itertools

import numpy as np
import pyomo.environ as pyo


class _Builder:
    def __init__(self, seed, binaries):
        self.rng = np.random.default_rng(seed)
        self.model = pyo.ConcreteModel()
        self.model.rows = pyo.ConstraintList()
        self.model.x = pyo.Var(range(binaries), domain=pyo.Binary)
        self.x = list(self.model.x.values())
        for x in self.x:
            x.value = int(self.rng.integers(2))

    def number(self):
        return int(self.rng.integers(1, 10) * self.rng.choice([-1, 1]))

    def variables(self, name, bounds, domain=pyo.Reals):
        var = pyo.Var(range(len(bounds)), domain=domain, bounds=lambda _, k: bounds[k])
        self.model.add_component(name, var)
        for v in var.values():
            middle = (v.lb + v.ub) / 2
            v.value = round(middle) if v.is_integer() else middle
        return list(var.values())

    def linear(self, variables):
        return sum(self.number() * v for v in variables)

    def quadratic(self, variables, density=0.9):
        pairs = itertools.combinations_with_replacement(variables, 2)
        products = sum(self.number() * a * b for a, b in pairs if self.rng.random() < density)
        return products + self.linear(variables)

    def row(self, body, relation):
        level, slack = pyo.value(body), int(self.rng.integers(4))
        limits = {
            "<=": (None, level + slack),
            ">=": (level - slack, None),
            "range": (level - slack - 1, level + 2),
        }
        if relation == "==":
            self.model.rows.add(body == level)
        else:
            self.model.rows.add((limits[relation][0], body, limits[relation][1]))

    def finish(self, cost):
        sense = int(self.rng.choice([1, -1]))
        self.model.cost = pyo.Objective(expr=sense * (cost + self.number()), sense=sense)
        for variable in self.model.component_data_objects(pyo.Var):
            variable.value = None
        return self.model


def unconstrained(seed):
    b = _Builder(seed, 7)
    return b.finish(b.quadratic(b.x))


def sparse(seed):
    b = _Builder(seed, 7)
    b.row(b.quadratic(b.x, 0.3), "<=")
    return b.finish(b.quadratic(b.x, 0.3))


def two_components(seed):
    b = _Builder(seed, 7)
    b.row(b.linear(b.x[:3]), "<=")
    return b.finish(b.quadratic(b.x[:3]) + b.quadratic(b.x[3:6]) + b.linear(b.x[6:]))


def linear_rows(seed):
    b = _Builder(seed, 7)
    b.row(sum(b.x), "==")
    b.row(b.linear(b.x), "<=")
    b.row(b.linear(b.x[2:]), "range")
    return b.finish(b.quadratic(b.x))


def quadratic_inequalities(seed):
    b = _Builder(seed, 6)
    for relation in ("<=", ">=", "range"):
        b.row(b.quadratic(b.x[int(b.rng.integers(3)) :]), relation)
    return b.finish(b.quadratic(b.x))


def quadratic_equation(seed):
    b = _Builder(seed, 6)
    b.row(b.quadratic(b.x, 0.5), "==")
    return b.finish(b.quadratic(b.x))


def integers(seed):
    b = _Builder(seed, 2)
    n = b.variables("n", [(-2, 2), (0.5, 4.5), (-3, -1)], pyo.Integers)
    b.row(b.linear(b.x + n), "<=")
    b.row(b.quadratic(n), ">=")
    return b.finish(b.quadratic(b.x + n))


def linear_continuous(seed):
    """Proposition 8."""
    b = _Builder(seed, 5)
    y = b.variables("y", [(-2, 4), (0, 6)])
    b.row(b.quadratic(b.x) + b.linear(y), "<=")
    b.row(b.linear(b.x + y), ">=")
    return b.finish(b.quadratic(b.x) + b.linear(y))


def convex_continuous(seed):
    """Proposition 10."""
    b = _Builder(seed, 5)
    y = b.variables("y", [(-2, 4), (0, 2)])
    b.row(b.quadratic(b.x) + (y[0] - y[1] + b.x[0]) ** 2 + y[1] ** 2, "<=")
    squares = sum((2 * v + b.linear(b.x[:2])) ** 2 for v in y)
    return b.finish(b.quadratic(b.x) + squares + b.linear(y))


def mixed_products(seed):
    """A binary times a continuous variable that is not squared."""
    b = _Builder(seed, 4)
    y = b.variables("y", [(-2, 4), (1, 3)])
    b.row(b.linear(b.x[:2]) * y[1] + b.linear(b.x), "range")
    return b.finish(b.quadratic(b.x) + b.linear(b.x) * y[0] + b.linear(b.x[2:]) * y[1])


KINDS = [
    unconstrained,
    sparse,
    two_components,
    linear_rows,
    quadratic_inequalities,
    quadratic_equation,
    integers,
    linear_continuous,
    convex_continuous,
    mixed_products,
]
