"""Rounds of cuts, and a few branchings, for as long as they look likely to close the gap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.plan import Landing
from pyomo_qcr._core.steps import objective_step
from pyomo_qcr._relaxation.branching import branches
from pyomo_qcr._search.study import Round, Study

TOLERANCE = 1e-2
_CLOSED = 5e-5
"""Half the relative gap at which Gurobi stops by default."""
_FINEST_STEP = 5e-6
_DIP = 2e-5
_FIRST_ROUND = {"mccormick": 0, "triangle": 0, "rlt": 0, "pentagon": 4, "heptagon": 8}
_SEARCHES = (3, 7, 12, 20, 30, 45)
_ROOT_ROUNDS = 60
_NEARLY_CLOSED = 0.15
"""Branch only if the cuts have left at most this share of Shor's gap."""
_BRANCHING_WORK = 2e6
_LEAST_ORDER_TO_BRANCH = 30


def cut_rounds(study: Study, latest: Round) -> Round:
    bounds = [latest.bound]
    for number in range(min(_ROOT_ROUNDS, study.part.order)):
        if is_closed(study, latest.bound):
            break
        horizon = 40 if number < 13 else 8 if _is_nearly_closed(study, latest) else 25
        if number > 5 and _is_too_slow(study, bounds, window=4, horizon=horizon):
            break
        families = [name for name, first in _FIRST_ROUND.items() if number >= first]
        if (following := study.next_round(latest, families, TOLERANCE)) is None:
            break
        latest = following
        bounds.append(latest.bound)
        if number in _SEARCHES and not is_closed(study, latest.bound):
            study.search(latest)
    return latest


def bound_after_branching(study: Study, latest: Round) -> float:
    is_large = study.part.order >= _LEAST_ORDER_TO_BRANCH
    if is_large and study.part.problem.is_binary[1:].all() and _is_nearly_closed(study, latest):
        return _branch(study, latest)
    return latest.bound


def is_closed(study: Study, bound: float) -> bool:
    return _distance(study, bound) <= 0


def landing_at_incumbent(study: Study) -> Landing | None:
    point, problem = study.incumbent.point, study.part.problem
    if point is None:
        return None
    own = np.flatnonzero(problem.is_binary)
    depth = _DIP * (_size(study) + min(float(problem.objective.magnitude[0]), 5.0))
    bounds = problem.lower[own], problem.upper[own]
    return Landing(study.part.variables[own], point[own], *bounds, True, depth)


def _branch(study: Study, root: Round) -> float:
    """Always work on the weakest leaf, so that stopping at any time leaves the best bound."""
    leaves, order = [root], study.part.order
    budget = int(min(2 * order, _BRANCHING_WORK / order**2))
    last_round = study.rounds + budget
    for _ in range(budget):
        leaves.sort(key=lambda leaf: leaf.bound)
        if (
            is_closed(study, leaves[0].bound)
            or study.rounds >= last_round
            or study.is_out_of_time()
        ):
            break
        parent = leaves.pop(0)
        study.shown_ceiling = parent.bound
        for relaxation in branches(parent.relaxation, parent.solution.factor):
            leaves.append(_improved(study, replace(parent, relaxation=relaxation)))
        if not leaves:  # only rounding can rule out the incumbent's branch
            return parent.bound
    return min(leaf.bound for leaf in leaves)


def _improved(study: Study, leaf: Round) -> Round:
    bounds, leaf = [leaf.bound], replace(leaf, solution=leaf.solution.restarted())
    while not is_closed(study, leaf.bound) and len(bounds) <= _ROOT_ROUNDS:
        if len(bounds) > 4 and _is_too_slow(study, bounds, window=2, horizon=5):
            study.search(leaf)
            break
        if (following := study.next_round(leaf, list(_FIRST_ROUND), TOLERANCE)) is None:
            break
        leaf = following
        bounds.append(leaf.bound)
    return leaf


def _distance(study: Study, bound: float) -> float:
    """How much the bound must still rise for a solver to stop at the incumbent."""
    cost, step = study.incumbent.cost, objective_step(study.part.problem)
    if cost == np.inf:
        return np.inf
    # SCIP allows no relative gap by default, so close the last step too if it is within reach.
    is_exact = study.context.settings.target != "gurobi" and step > _FINEST_STEP * _size(study)
    return cost - max(0.0 if is_exact else _CLOSED * _size(study), step * (1 - 1e-4)) - bound


def _size(study: Study) -> float:
    """What a relative gap is relative to."""
    cost, whole = study.incumbent.cost, study.incumbent.cost + study.context.other_costs
    return min(abs(cost), abs(whole)) + 1e-6 * float(study.part.problem.objective.magnitude[0])


def _is_nearly_closed(study: Study, latest: Round) -> bool:
    left = _distance(study, latest.bound)
    return left <= _NEARLY_CLOSED * _distance(study, study.shor.bound) < np.inf


def _is_too_slow(study: Study, bounds: list[float], window: int, horizon: int) -> bool:
    """Whether the last rounds' pace, which only slows, would not close the gap in time."""
    return _distance(study, bounds[-1]) > horizon * (bounds[-1] - bounds[-1 - window]) / window
