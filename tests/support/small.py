"""Small models that many tests start from."""

import itertools

import numpy as np
import pyomo.environ as pyo


def binaries(size, seed=0, scale=1):
    """A model with no objective yet, and a dense function of its binaries."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), domain=pyo.Binary)
    return m, dense_function(list(m.x.values()), seed, scale)


def dense_function(variables, seed, scale=1):
    weights = np.random.default_rng(seed).integers(-9, 10, (len(variables),) * 2).tolist()
    return sum(
        scale * weights[i][j] * a * b
        for i, a in enumerate(variables)
        for j, b in enumerate(variables)
        if i <= j
    )


def by_trying_all(model, domains):
    """The best cost over these values of these variables, by Pyomo's own evaluation."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    rows, costs = list(model.component_data_objects(pyo.Constraint, active=True)), []
    for values in itertools.product(*(values for _, values in domains)):
        for (variable, _), value in zip(domains, values, strict=True):
            variable.set_value(value)
        if all(row.lslack() > -1e-9 and row.uslack() > -1e-9 for row in rows):
            costs.append(pyo.value(objective))
    for variable, _ in domains:
        variable.set_value(None)
    return min(costs, key=lambda cost: objective.sense * cost)
