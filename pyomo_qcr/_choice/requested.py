"""The paper's method, with the cuts that the user asked for."""

from __future__ import annotations

from dataclasses import replace

from pyomo_qcr._choice.plan import Form, Plan
from pyomo_qcr._relaxation.lagrangian import Lagrangian, lagrangian_of
from pyomo_qcr._search.closing import TOLERANCE
from pyomo_qcr._search.study import Round, Study

_ROUNDS = 60
_TOLERANCE = 1e-3
_EXACT_ROWS = 400
_MCCORMICK_ROUNDS = 10
_PATIENCE = 4
_PROGRESS = 1e-5


def requested_plan(study: Study, families: tuple[str, ...]) -> Plan:
    if not families:
        return lagrangian_plan(study, study.shor)
    latest, bounds = study.first_round(), [study.shor.bound]
    while len(bounds) <= _ROUNDS and not _has_stalled(bounds):
        following = study.next_round(latest, families, _TOLERANCE, _EXACT_ROWS)
        if following is None:
            break
        latest = following
        bounds.append(latest.bound)
    study.search(latest)
    return lagrangian_plan(study, latest)


def mccormick_round(study: Study) -> Round:
    """The few cuts whose multipliers a small exact form can carry."""
    latest = study.first_round()
    for _ in range(_MCCORMICK_ROUNDS):
        if (following := study.next_round(latest, ["mccormick"], TOLERANCE)) is None:
            break
        latest = following
    return latest


def unchanged_plan(study: Study, reason: str) -> Plan:
    """The objective as it is, with Shor's bound."""
    return Plan(study.part.objective, Form.UNCHANGED, reason, study.shor.bound, status=study.status)


def lagrangian_plan(study: Study, latest: Round) -> Plan:
    """A plan whose continuous relaxation reaches this round's bound."""
    part, bound = study.part, latest.bound
    lagrangian = _lagrangian(study, latest)
    plan = Plan(part.objective, Form.SHIFTED, "", bound, floor=bound, status=study.status)
    if lagrangian is None:
        reason = "The SDP gave no usable multipliers, so the objective is shifted by eigenvalue."
        return replace(plan, reason=reason)
    if lagrangian.is_exact:
        reason = "The objective is a sum of squares, from the multipliers of the SDP."
        return replace(plan, form=lagrangian, floor=-float("inf"), reason=reason)
    plain = _lagrangian(study, study.shor)
    return replace(
        plan,
        form=plain if plain is not None and plain.is_exact else Form.SHIFTED,
        cut=lagrangian,
        reason="The Lagrangian is not exact by itself, so it bounds the objective as a convex cut.",
    )


def _lagrangian(study: Study, latest: Round) -> Lagrangian | None:
    return None if latest.certificate is None else lagrangian_of(latest.certificate, study.part)


def _has_stalled(bounds: list[float]) -> bool:
    gain = bounds[-1] - bounds[-1 - _PATIENCE] if len(bounds) > 2 * _PATIENCE else float("inf")
    return gain <= _PROGRESS * abs(bounds[-1])
