"""Raise a part's bound towards its incumbent: by the tree, or where that cannot go, by cuts."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyomo_qcr._core.linear_program import InfeasibleError
from pyomo_qcr._core.proof import proved_sum
from pyomo_qcr._incumbent import Incumbent
from pyomo_qcr._relaxation.bounded import Bounded
from pyomo_qcr._relaxation.twin import Twin
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.goal import Goal
from pyomo_qcr._search.study import Round, Study
from pyomo_qcr._search.tree import Budget, Tree

logger = logging.getLogger("pyomo_qcr")

TOLERANCE = 1e-2
_FIRST_ROUND = {"mccormick": 0, "triangle": 0, "rlt": 0, "pentagon": 4}
_SEARCHES = (3, 7, 12, 20, 30, 45)
_ROUNDS, _HORIZON, _WINDOW = 60, 25, 4


def tree_bound(
    twin: Twin, incumbent: Incumbent, bound: float, budget: Budget, context: Context
) -> float | None:
    """Improve on the bound and the incumbent. ``None`` if the tree does not apply."""
    native = Incumbent(twin.problem)
    if incumbent.point is not None:
        native.offer(twin.from_part(incumbent.point))
    if (bounded := Bounded.of(twin.problem, native.cost)) is None:
        return None
    context = replace(
        context,
        other_bounds=context.other_bounds - twin.offset,
        other_costs=context.other_costs - twin.offset,
    )
    goal = Goal.of(twin.problem, context.gap, context.other_costs)
    known = proved_sum([bound, twin.offset, -twin.error]) if twin.error else bound
    with context.watch.step("tree"):
        if twin.error:  # a search in the bits is a poor one
            native.search_near(
                bounded.root.centre[: twin.problem.size], twin.problem.size, context.deadline
            )
        tree = Tree(bounded, native, goal, context, known)
        tree.grow(budget)
    if tree.is_infeasible:
        if context.is_raced:
            raise InfeasibleError(np.zeros(0))
        logger.warning("A complete search found no feasible point. Check the model's constraints.")
        return bound
    if native.point is not None:
        incumbent.offer(twin.to_part(native.point))
    return max(
        bound, proved_sum([tree.bound, -twin.offset, -twin.error]) if twin.error else tree.bound
    )


def cut_rounds(study: Study, latest: Round) -> Round:
    """Add cuts at the root while their pace, which only slows, could close the gap."""
    bounds = [latest.bound]
    for number in range(min(_ROUNDS, study.part.order)):
        distance = study.goal.distance(latest.bound, study.incumbent.cost)
        if distance <= 0:
            break
        if number > _WINDOW and distance > _HORIZON * (bounds[-1] - bounds[-1 - _WINDOW]) / _WINDOW:
            break
        families = [name for name, first in _FIRST_ROUND.items() if number >= first]
        if (following := study.next_round(latest, families, TOLERANCE)) is None:
            break
        latest = following
        bounds.append(latest.bound)
        if number in _SEARCHES and not study.is_closed(latest.bound):
            study.search(latest)
    return latest
