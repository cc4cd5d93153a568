"""A reader for QPLIB's format."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from benchmarks.tokens import Tokens

_CONTINUOUS, _INTEGER, _BINARY = range(3)


def read_qplib(path: Path) -> pyo.ConcreteModel:
    tokens = Tokens(path, comment="[#!%].*")
    model = pyo.ConcreteModel(tokens.word())
    code, sense = tokens.word().upper(), tokens.word().lower()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", code) or sense not in ("minimize", "maximize"):
        raise tokens.error(f"expected a type such as QBL and a sense, found {code} and {sense}")
    objective_code, variable_code, row_code = tuple(code)
    size = tokens.integer()
    row_count = 0 if row_code in "NB" else tokens.integer()
    model.x = x = pyo.Var(range(size))

    def product() -> Any:
        left, right = x[tokens.index(size)], x[tokens.index(size)]
        return tokens.number() / 2 * left * right

    cost = [] if objective_code == "L" else [product() for _ in range(tokens.integer())]
    cost += [c * x[i] for i, c in enumerate(_vector(tokens, size)) if c]
    model.objective = pyo.Objective(expr=sum(cost) + tokens.number(), sense=getattr(pyo, sense))

    bodies: list[list[Any]] = [[] for _ in range(row_count)]
    for _ in range(tokens.integer() if row_code in "DCQ" else 0):
        bodies[tokens.index(row_count)].append(product())
    for _ in range(tokens.integer() if row_count else 0):
        bodies[tokens.index(row_count)].append(x[tokens.index(size)] * tokens.number())

    infinity = tokens.number()

    def ranges(count: int) -> list[tuple[float | None, float | None]]:
        lower, upper = (
            [v if abs(v) < infinity else None for v in _vector(tokens, count)] for _ in range(2)
        )
        return list(zip(lower, upper, strict=True))

    model.rows = pyo.ConstraintList()
    for body, (low, high) in zip(bodies, ranges(row_count) if row_count else [], strict=True):
        if body and low is not None and low == high:
            model.rows.add(sum(body) == low)
        elif body and (low, high) != (None, None):
            model.rows.add((low, sum(body), high))

    bounds = [(0.0, 1.0)] * size if variable_code == "B" else ranges(size)
    uniform = {"C": _CONTINUOUS, "I": _INTEGER, "B": _BINARY}.get(variable_code)
    kinds = _vector(tokens, size) if uniform is None else [uniform] * size
    for variable, kind, interval in zip(x.values(), kinds, bounds, strict=True):
        variable.bounds = interval
        if kind != _CONTINUOUS:
            variable.domain = pyo.Binary if kind == _BINARY or interval == (0, 1) else pyo.Integers
    return model


def _vector(tokens: Tokens, size: int) -> list[float]:
    """Read a default value, then the entries that differ from it."""
    vector = [tokens.number()] * size
    for _ in range(tokens.integer()):
        index = tokens.index(size)
        vector[index] = tokens.number()
    return vector
