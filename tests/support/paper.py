"""The paper's examples."""

from itertools import combinations

import pyomo.environ as pyo


def example_1(n, continuous=False):
    """With ``continuous``, the example after Proposition 10."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), domain=pyo.Binary)
    if continuous:
        m.y = pyo.Var(domain=pyo.NonNegativeReals)
    extra = m.y**2 if continuous else 0
    m.cost = pyo.Objective(expr=-sum(m.x.values()))
    pairs = list(combinations(range(n), 2))
    m.conflict = pyo.Constraint(pairs, rule=lambda m, i, j: m.x[i] * m.x[j] + extra <= 0)
    return m


def example_2(domain=pyo.NonNegativeIntegers):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain)
    m.cost = pyo.Objective(expr=m.x**2 - 3 * m.x)
    m.limit = pyo.Constraint(expr=m.x <= 3)
    return m


def after_corollary_1():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], domain=pyo.Binary)
    m.cost = pyo.Objective(expr=2 * m.x[1] * m.x[2] - m.x[2] ** 2 - 2 * m.x[1])
    m.square = pyo.Constraint(expr=m.x[2] ** 2 == 1)
    return m


def integer_pair():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    m.cost = pyo.Objective(expr=m.x[1] * m.x[2] - m.x[1] ** 2 - m.x[2] ** 2)
    m.total = pyo.Constraint(expr=m.x[1] + m.x[2] == 2)
    return m


def circle():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x[1] + m.x[2])
    m.circle = pyo.Constraint(expr=m.x[1] ** 2 + m.x[2] ** 2 == 1)
    return m
