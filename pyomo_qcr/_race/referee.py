"""What of a MIP solver's news reaches the state: checked points, and bounds that we believe."""

from __future__ import annotations

import math

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.tolerances import FEASIBILITY
from pyomo_qcr._race.checking import Checker
from pyomo_qcr._race.unbounded import multiplies_unbounded_integers
from pyomo_qcr._state.state import SolveState

_FINEST_GAP = 10 * FEASIBILITY
"""Relative, and at least absolute. A smaller gap asks a solver for its best, and is no reason to
disbelieve it."""
_ROUNDING_MARGIN = 0.05
"""A claim must pass a value of the objective by this share of the granularity to reach the next."""


class Referee:
    def __init__(self, state: SolveState, checker: Checker, unit: float, as_read: Problem) -> None:
        """``unit`` is the cost that a solver sees as 1. ``as_read`` has the model's products."""
        self.state, self._checker, self._unit, self._as_read = state, checker, unit, as_read
        self._is_unbounded, self._unbounded_at = True, math.nan
        self._claims: dict[str, tuple[float, float]] = {}
        """Each source's bound, and its solver's resolution."""
        self._believed: dict[str, float] = {}
        self._noise: dict[float, float] = {}
        self._noise_at = math.nan

    @property
    def needs_a_second_opinion(self) -> bool:
        """Whether a solver's tolerance on one product is worth a whole step of the cost.

        SCIP has then called a point optimal that pays a penalty of 1e9, although one pays none.
        """
        step = min(1.0, self.state.resolution.granularity or 1.0)
        return bool(FEASIBILITY * self.state.problem.objective.products.magnitude[0] > step)

    def has_unbounded_integers(self, cutoff: float) -> bool:
        """Among the points that beat the incumbent and the cutoff."""
        cost = min(self.state.cost, cutoff)
        if self._is_unbounded and cost != self._unbounded_at:
            self._is_unbounded = multiplies_unbounded_integers(self._as_read, cost)
            self._unbounded_at = cost
        return self._is_unbounded

    def take_point(self, point: Floats, source: str, deadline: Deadline, is_final: bool) -> float:
        """Return its cost, which is infinite unless it passes the check."""
        if (checked := self._checker.check(point, deadline, is_final)) is None:
            return math.inf
        self.state.accept(checked.point, source, checked.cost)
        return checked.cost

    def take_bound(self, bound: float, source: str, resolution: float) -> None:
        steps = self.state.resolution
        if math.isfinite(bound) and steps.granularity:
            bound = max(bound, steps.rounded(bound - _ROUNDING_MARGIN * steps.granularity))
        if bound > self._claims.get(source, (-math.inf,))[0]:
            self._claims[source] = bound, resolution

    def review(self) -> list[str]:
        """Test every claim against the best point. Return the sources that it proves wrong."""
        cost = self.state.cost
        refuted = [
            source
            for source, (bound, _) in self._claims.items()
            if cost < math.inf and bound > cost + self._slack(cost)
        ]
        for source in refuted:
            del self._claims[source]
        believed = {
            source: bound
            for source, (bound, resolution) in self._claims.items()
            if self.resolves_gap(resolution)
        }
        for source in self._believed.keys() - believed.keys():
            self.state.retract(source)
        for source, bound in believed.items():
            if bound > self._believed.get(source, -math.inf):
                self.state.claim(bound, source)
        self._believed = believed
        return refuted

    @property
    def prover(self) -> str | None:
        """The source whose bound closes the gap, as of the last review."""
        meeting = [source for source, bound in self._believed.items() if self.state.meets(bound)]
        cost = self.state.cost  # the search may have lowered it just now
        return next((s for s in meeting if self._believed[s] <= cost + self._slack(cost)), None)

    def resolves_gap(self, resolution: float) -> bool:
        """Whether a solver can tell costs apart as finely as the gap asks, at this scale."""
        cost = self.state.cost
        if cost != self._noise_at:
            self._noise, self._noise_at = {}, cost
        if resolution not in self._noise:
            self._noise[resolution] = self._checker.noise(self.state.point, resolution)
        if cost == math.inf:
            size = max((abs(bound) for bound, _ in self._claims.values()), default=0.0)
            return self._noise[resolution] <= _FINEST_GAP * max(self._unit, size)
        return self._noise[resolution] <= self._slack(cost)

    def _slack(self, cost: float) -> float:
        return max(self.state.tolerance, _FINEST_GAP * max(self._unit, abs(cost)))
