"""Between Pyomo expressions and ``Quadratics``."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    identify_mutable_parameters,
    identify_variables,
)
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import InvalidNumber

from pyomo_qcr._core.limits import too_large
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr.errors import QCRError

_NUMBERS = (int, float, np.float64, np.int64)


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Expression trees have no cycles, and scanning them as they grow takes most of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Recorder:
    """Numbers variables as they are met. Pyomo's own also adds their unused siblings."""

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}
        self.var_order: dict[int, int] = {}

    def add(self, variable: Any) -> None:
        self.var_map.setdefault(id(variable), variable)
        self.var_order.setdefault(id(variable), len(self.var_order) + 1)


class _TooManyProductsError(Exception):
    pass


class _Visitor(QuadraticRepnVisitor):
    """Stops before it multiplies out two sums that are past the size limit."""

    max_size: int

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        if isinstance(node, (ProductExpression, PowExpression)):
            left, right = (len(getattr(operand, "linear", ())) for _, operand in data)
            if isinstance(node, PowExpression) and not right and data[1][1] == 2:
                right = left
            if left * right > self.max_size**2:
                raise _TooManyProductsError(max(left, right))
        return super().exitNode(node, data)


class ExpressionReader:
    """Collects expressions as the rows of one ``Quadratics``."""

    def __init__(self, max_size: int) -> None:
        self._recorder = _Recorder()
        self._named: dict[int, Any] = {}
        self._visitor = _Visitor(self._named, var_recorder=self._recorder)
        self._visitor.max_size = max_size
        self._lengths: list[int] = []
        self._left: list[int] = []
        self._right: list[int] = []
        self._coefficients: list[float] = []

    @property
    def variables(self) -> list[Any]:
        """The variables met so far, by index. ``ONE`` has none."""
        return [None, *self._recorder.var_map.values()]

    def record(self, variable: Any) -> int:
        if id(variable) not in self._recorder.var_order:
            self._recorder.add(variable)
        return self._recorder.var_order[id(variable)]

    def index(self, variable: Any) -> int | None:
        return self._recorder.var_order.get(id(variable))

    def read(self, expression: Any, owner: Any) -> bool:
        """Append the expression as a row, unless it is not quadratic."""
        try:
            plain, rest = _split_off_plain_products(expression)
            left = [self.record(variable) for _, variable, _ in plain]
            right = [self.record(variable) for _, _, variable in plain]
            repn = self._visitor.walk_expression(rest)
            quadratic = repn.quadratic or {}
            coefficients = [repn.constant, *repn.linear.values(), *quadratic.values()]
            coefficients += [coefficient for coefficient, _, _ in plain]
            if not all(map(_is_finite, coefficients)):
                raise ValueError("a coefficient is NaN, infinite or undefined")
        except _TooManyProductsError as error:
            raise too_large(describe(owner), error.args[0], self._visitor.max_size) from None
        except (ValueError, TypeError, ArithmeticError) as error:
            raise unreadable(owner, expression, error) from error
        if repn.nonlinear is not None:
            require_values(owner, expression)
            return False
        index = self._recorder.var_order
        self._lengths.append(len(coefficients))
        self._left += [ONE] * (1 + len(repn.linear)) + [index[i] for i, _ in quadratic]
        self._right += [ONE, *(index[j] for j in repn.linear), *(index[j] for _, j in quadratic)]
        self._left += left
        self._right += right
        self._coefficients += coefficients
        return True

    def has_just_met(self, named: Any) -> bool:
        """Whether this named expression was read since the last time that was so."""
        if is_met := id(named) in self._named:
            self._named.clear()  # or a second use, inside another named one, would go unseen
        return is_met

    def functions(self) -> Quadratics:
        count = len(self._lengths)
        row = np.repeat(np.arange(count), self._lengths)
        values = np.array(self._coefficients, dtype=float)
        return Quadratics.from_terms(count, row, self._left, self._right, values)


def _split_off_plain_products(expression: Any) -> tuple[list[tuple[float, Any, Any]], Any]:
    """Take the terms ``c * x * y`` out of a sum. They need none of the visitor's costly care."""
    if expression.__class__ is not SumExpression:
        return [], expression
    plain, rest = [], []
    for term in expression.args:
        if term.__class__ is ProductExpression:
            first, y = term.args
            c, x = first.args if first.__class__ is MonomialTermExpression else (1.0, first)
            is_plain = c.__class__ in _NUMBERS and x.__class__ is y.__class__ is VarData
            if is_plain and not (x.fixed or y.fixed):
                plain.append((c, x, y))
                continue
        rest.append(term)
    return plain, SumExpression(rest) if rest else 0


def _is_finite(number: Any) -> bool:
    return number.__class__ is not InvalidNumber and bool(-np.inf < number < np.inf)


def describe(component: Any) -> str:
    return f"{component.ctype.__name__} '{component.name}'"


def require_values(owner: Any, expression: Any) -> None:
    """Refuse a Param or a fixed Var that has no value."""
    fixed = (variable for variable in identify_variables(expression) if variable.fixed)
    for leaf in (*fixed, *identify_mutable_parameters(expression)):
        if leaf(exception=False) is None:
            remedy = "fix it at a value, or unfix it" if leaf.is_variable_type() else "give it one"
            raise QCRError(
                f"{describe(owner)} uses {describe(leaf)}, which has no value: {remedy}."
            )


def unreadable(owner: Any, expression: Any, error: Exception) -> QCRError:
    require_values(owner, expression)
    return QCRError(
        f"{describe(owner)} cannot be read: {error}. Check the data that it is built from, and "
        "give every coefficient and bound a finite value."
    )


def build_expressions(functions: Quadratics, variables: Sequence[Any]) -> Iterator[Any]:
    """One expression for each function, built in bulk and with Python floats."""
    affine, products = functions.affine_part, functions.products
    monomials = [
        MonomialTermExpression((coefficient, variables[j])) if j != ONE else coefficient
        for coefficient, j in zip(affine.coefficient.tolist(), affine.j.tolist(), strict=True)
    ]
    terms = zip(
        products.coefficient.tolist(), products.i.tolist(), products.j.tolist(), strict=True
    )
    quadratic = [
        ProductExpression((MonomialTermExpression((coefficient, variables[i])), variables[j]))
        for coefficient, i, j in terms
    ]
    spans = zip(pairwise(affine.starts.tolist()), pairwise(products.starts.tolist()), strict=True)
    for (start, end), (first, last) in spans:
        linear = LinearExpression(monomials[start:end] or [0.0])
        yield SumExpression([*quadratic[first:last], linear]) if last > first else linear
