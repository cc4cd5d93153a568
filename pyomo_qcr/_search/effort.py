"""Which work is in proportion to a part's size."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_qcr._core.limits import is_large_and_sparse
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._settings import Settings

_LARGEST_FOR_A_BOUND_ALONE = {"any": 200, "gurobi": 100, "scip": 100}
_LARGEST_IF_SPARSE = 1500
_LARGEST_WITH_CUTS = 500
_TERMS_PER_ENTRY = 20
_SECONDS_PER_ENTRY, _SECONDS_PER_CUBE = 1.5e-6, 5e-10
_TOLERATED_SECONDS = 0.5


def skips_dense_sdp(part: Part, settings: Settings) -> bool:
    """A sparse part of middling size still gets one where the user chose the cuts."""
    if settings.automatic and not part.has_binary_products:
        return part.order > _LARGEST_FOR_A_BOUND_ALONE[settings.target]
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
