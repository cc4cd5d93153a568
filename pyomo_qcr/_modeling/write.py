"""Write a ``Rewrite`` into the Pyomo model: all of it, or on any failure none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Binary, Block, Constraint, Integers, Reals, Var
from pyomo.core.expr import EqualityExpression, InequalityExpression

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Stopwatch
from pyomo_qcr._core.rewrite import Rewrite
from pyomo_qcr._modeling.expressions import build_expressions, garbage_collection_paused
from pyomo_qcr._modeling.read import Source
from pyomo_qcr._modeling.record import ATTRIBUTE, Record, restore


@contextmanager
def written(
    model: Any, source: Source, rewrite: Rewrite, values: Floats, watch: Stopwatch
) -> Iterator[Record]:
    """Rewrite the model, and undo that if the body of the ``with`` fails.

    ``values`` are for the user's variables. NaN leaves one as it is.
    """
    with watch.step("write"), garbage_collection_paused():
        block, variables = _build_block(source, rewrite)
    objective = source.active_objective
    record = Record(
        report=None,
        objective=None if rewrite.objective is None else objective,
        original_objective=None if objective is None else objective.expr,
        deactivated=[source.constraints[row] for row in rewrite.replaced_rows],
    )
    setattr(block, ATTRIBUTE, record)
    loaded = [k for k in np.flatnonzero(~np.isnan(values)).tolist() if k]
    before = [(variables[k], variables[k].value, variables[k].stale) for k in loaded]
    try:
        model.add_component(unique_component_name(model, "_qcr"), block)
        if rewrite.objective is not None:
            objective.set_value(next(build_expressions(rewrite.objective * source.sign, variables)))
        for constraint in record["deactivated"]:
            constraint.deactivate()
        for k in loaded:
            _load(variables[k], float(values[k]))
        yield record
    except BaseException:
        restore(model, block, record)
        for variable, value, stale in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = stale
        raise


def _build_block(source: Source, rewrite: Rewrite) -> tuple[Any, list[Any]]:
    """Our block, not yet part of the model, and all variables by index."""
    block = Block(concrete=True)
    variables = source.variables + [None] * (rewrite.size - len(source.variables))
    for name, batches in rewrite.variables.items():
        members = [member for batch in batches for member in batch.members()]
        is_binary = all(bounds == [0, 1] for _, *bounds in members)
        domain = (Binary if is_binary else Integers) if batches[0].integer else Reals
        component = Var(range(len(members)), domain=domain)
        block.add_component(name, component)
        for variable, (index, lower, upper) in zip(component.values(), members, strict=True):
            variables[index] = variable
            variable.bounds = (_finite(lower), _finite(upper))
            if not math.isnan(value := float(rewrite.point[index])):
                _load(variable, value)
    for name in rewrite.rows:
        functions, is_equation = rewrite.stacked_rows(name)
        bodies = build_expressions(functions.where(functions.j != 0), variables)
        relations = [
            EqualityExpression((body, limit))
            if equal
            else InequalityExpression((body, limit), False)
            for body, limit, equal in zip(
                bodies, (0.0 - functions.constant).tolist(), is_equation, strict=True
            )
        ]
        constraints = Constraint(range(len(relations)))
        block.add_component(name, constraints)
        for k, relation in enumerate(relations):
            constraints[k] = relation
    return block, variables


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _load(variable: Any, value: float) -> None:
    variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
