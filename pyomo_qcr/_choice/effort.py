"""Which work is in proportion to a part's size, and to what a MIP solver would need."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_qcr._core.limits import is_large_and_sparse
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._search import tuning
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.tree import Budget
from pyomo_qcr._settings import Settings

_LARGEST_IF_SPARSE = 1500
_LARGEST_WITH_CUTS = 500
_TERMS_PER_ENTRY = 20
_SECONDS_PER_ENTRY, _SECONDS_PER_CUBE = 1.5e-6, 5e-10
_TOLERATED_SECONDS = 0.5


def tree_budget(context: Context, solver_seconds: float, is_sure: bool = False) -> Budget:
    """Spend about what the MIP solver is expected to need, so that a failure at most doubles it.

    Beside a running solver we need not guess, unless another form is sure to be quick.
    """
    settings, numbers = context.settings, tuning.TUNING
    if settings.effort == "exhaustive":
        return Budget()
    work = float(
        np.clip(solver_seconds, numbers.glance * context.share, numbers.patience * context.share)
    )
    if context.is_raced and not is_sure:
        work = max(numbers.patience, settings.time_limit or 0.0) * context.share
    return Budget(work, 1 if settings.effort == "quick" else np.inf)


def seconds_for_a_dense_model(twin: Twin, settings: Settings) -> float:
    """A rough forecast for a solver with an LP bound. A general integer counts as two binaries."""
    problem, numbers = twin.problem, tuning.TUNING
    multiplied = problem.functions.products.support
    is_general = problem.is_integer & (problem.upper - problem.lower > 1)
    size = min(len(multiplied) + is_general[multiplied].sum(), 1000)
    growth = 2.0 ** ((size - numbers.easy_size) / numbers.doubling)
    return float(numbers.glance * settings.habits.slowness * growth)


def skips_dense_sdp(part: Part, settings: Settings) -> bool:
    """A sparse part of middling size still gets one where the user chose the cuts."""
    if settings.automatic and not part.has_binary_products:
        return part.order > settings.habits.largest_for_a_bound
    if not is_large_and_sparse(part.order - 1, part.product_count):
        return False
    has_more_to_offer = part.problem.rows.count and settings.cuts != "auto"
    return part.order > _LARGEST_IF_SPARSE or not has_more_to_offer


def affords_cuts(part: Part) -> bool:
    """Not if the block is large, or if the linear rows would take most of each round."""
    is_mostly_linear = len(part.problem.rows.row) > _TERMS_PER_ENTRY * part.order**2 + 1000
    return part.order <= _LARGEST_WITH_CUTS and not is_mostly_linear


def seconds_to_finish(dense: Sequence[Part]) -> float:
    """Certifying and writing come after the deadline, so the time for them is set aside."""
    seconds = (_SECONDS_PER_ENTRY * p.order**2 + _SECONDS_PER_CUBE * p.order**3 for p in dense)
    return max(0.0, sum(seconds) - _TOLERATED_SECONDS)
