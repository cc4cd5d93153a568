"""The record that a transformed model keeps in our block, and the way back from it.

The record is a dict, so that a pickled model names no class of ours but ``Report``. Pickles from
every release must open: add keys, and change none.
"""

from __future__ import annotations

from typing import Any, TypedDict

from pyomo.core import Block

from pyomo_qcr.errors import QCRError
from pyomo_qcr.report import Report

ATTRIBUTE = "_pyomo_qcr_record"


class Record(TypedDict):
    report: Report | None
    objective: Any
    """The objective if we changed it, or ``None``."""
    original_objective: Any
    deactivated: list[Any]


def find_record(model: Any) -> tuple[Any, Record] | None:
    """Our block in the model, and its record."""
    for block in model.component_objects(Block, descend_into=False):
        if record := vars(block).get(ATTRIBUTE):
            return block, record
    return None


def get_report(model: Any) -> Report:
    """Return the report of the transformation that was applied to this model or Block."""
    found = find_record(model) if hasattr(model, "component_objects") else None
    if found is None or found[1]["report"] is None:
        raise QCRError(
            f"Model '{getattr(model, 'name', model)}' is not transformed. Apply "
            "TransformationFactory('core.qcr_convexify') to it first. After create_using, ask the "
            "model that it returned."
        )
    return found[1]["report"]


def restore(model: Any, block: Any, record: Record) -> None:
    """Undo a rewrite, whole or partial. It is safe to call twice."""
    if record["objective"] is not None:
        record["objective"].set_value(record["original_objective"])
    for constraint in record["deactivated"]:
        constraint.activate()
    if block.parent_block() is not None:
        model.del_component(block)


def reverse(model: Any, report: Report) -> None:
    found = find_record(model)
    if get_report(model) != report or found is None:
        raise QCRError(
            f"That report is not the one of model '{model.name}'. Pass "
            "reverse=pyomo_qcr.get_report(model)."
        )
    try:
        restore(model, *found)
    except KeyboardInterrupt:
        restore(model, *found)  # half a model is worse than a late stop
        raise
