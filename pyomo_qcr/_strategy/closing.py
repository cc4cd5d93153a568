"""Rounds of cuts that go on for as long as they look likely to close the gap."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._strategy.structure import objective_step
from pyomo_qcr._strategy.study import Round, Study

TOLERANCE = 1e-2
_CLOSED = 5e-5
"""Half the relative gap at which Gurobi stops by default."""
_ROUNDS = 60
_FIRST_ROUND = {"mccormick": 0, "triangle": 0, "rlt": 0, "pentagon": 4, "heptagon": 8}
_SEARCHES = (3, 7, 12, 20, 30, 45)
_WINDOW = 4


def close_gap(study: Study, latest: Round) -> Round:
    bounds = [latest.bound]
    for number in range(_ROUNDS):
        distance = _distance(study, latest)
        if distance <= 0 or _is_hopeless(bounds, distance):
            break
        families = [name for name, first in _FIRST_ROUND.items() if number >= first]
        if (following := study.next_round(latest, families, TOLERANCE)) is None:
            break
        latest = following
        bounds.append(latest.bound)
        if number in _SEARCHES and not is_closed(study, latest):
            study.search(latest)
    return latest


def is_closed(study: Study, latest: Round) -> bool:
    return _distance(study, latest) <= 0


def _distance(study: Study, latest: Round) -> float:
    """How much the bound must still rise for a solver to stop at the incumbent."""
    problem, cost = study.part.problem, study.incumbent.cost
    if cost == np.inf:
        return np.inf
    whole = cost + study.context.progress.other_costs
    scale = min(abs(cost), abs(whole)) + 1e-6 * float(problem.objective.magnitude[0])
    return cost - max(_CLOSED * scale, objective_step(problem) * (1 - 1e-4)) - latest.bound


def _is_hopeless(bounds: list[float], distance: float) -> bool:
    """Whether the last rounds' pace, which only slows, would take too long to close the gap."""
    if len(bounds) <= _WINDOW + 2:
        return False
    pace = (bounds[-1] - bounds[-1 - _WINDOW]) / _WINDOW
    return distance > pace * (40 if len(bounds) < 14 else 25)
