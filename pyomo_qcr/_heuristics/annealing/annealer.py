"""The cooling schedule. It takes its temperatures from what it sees, so no scale is assumed."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._heuristics.annealing.neighbourhood import Neighbourhood
from pyomo_qcr._heuristics.annealing.walk import new_walk, restart
from pyomo_qcr._heuristics.crossover import recombined

# The kernels count operations. These were timed: a unit of work is about a second.
_OPERATIONS_PER_UNIT = 7e8
_OPERATIONS_PER_CALL = 20_000
_OPERATIONS_PER_TERM = 50
"""What NumPy takes between two runs."""
_SLICE = 5_000_000
"""The most operations between two looks at the clock."""

_RUSH = 0.8
"""The ratio of one temperature to the last, while the walk is hot."""
_FROZEN_STAGES, _IDLE_STAGES = 3, 20
"""A run ends after so many stages in a row that are cold, or that are cool and gain nothing."""


@dataclass(frozen=True)
class Schedule:
    """Hot and cold are shares of the attempts that go uphill."""

    hot: float = 0.2
    """Above this the point is all but random, so cooling is rushed. Less risks a poor valley."""
    cold: float = 5e-4
    """Below this the point is frozen. Less spends longer on the last details."""
    cooling: float = 0.95
    """The ratio of one temperature to the last. Nearer to 1 is smoother, and takes more calls."""
    growth: float = 1.3
    """How much longer each run is than the last. More suits large problems, and less small ones."""


class Annealer:
    """Runs of growing length, so that there is a good point whenever the time ends."""

    def __init__(
        self, problem: Problem, neighbourhoods: Sequence[Neighbourhood], schedule: Schedule
    ) -> None:
        self.name = " and ".join(each.name for each in neighbourhoods)
        self.point: Floats | None = None
        """The best so far. Its rows were only summed as the walk went, so check it."""
        self.cost = np.inf
        self.runs = 0
        self._problem, self._neighbourhoods, self._schedule = problem, neighbourhoods, schedule
        self._walk = new_walk(problem.with_rows(rows_left(problem, neighbourhoods)))
        self._walk.x[:] = problem.lower
        for each in neighbourhoods:
            self._walk.x[each.variables] = each.start
        self._constant = float(problem.objective.constant[0])
        self._movable = sum(len(each.variables) for each in neighbourhoods)
        self._shortest = 5 * _OPERATIONS_PER_CALL + 100 * self._movable
        self._slices = self._runs()

    @property
    def work(self) -> float:
        return float(self._walk.status["work"]) / _OPERATIONS_PER_UNIT

    def reseed(self, seed: int) -> None:
        self._walk.status["seed"] = seed

    def is_ready(self, deadline: Deadline) -> bool:
        """Wait for the compiler, but not past the deadline."""
        walk = self._walk
        return all(each.kernel.ready(deadline, walk, each.data, 0) for each in self._neighbourhoods)

    def advance(self, work: float, deadline: Deadline) -> None:
        """Go on for about this much work."""
        until, walk = self.work + work, self._walk
        while self.work < until and not deadline.passed and self.is_ready(deadline):
            next(self._slices)
            if (cost := float(walk.status["best_cost"]) + self._constant) < self.cost:
                self.point, self.cost = walk.best.copy(), cost

    def _runs(self) -> Iterator[None]:
        walk = self._walk
        restart(walk)
        hottest = temperature = float(np.abs(walk.gradient[1:]).max() + walk.status["unit_weight"])
        length = self._shortest
        while True:
            while (yield from self._stage(temperature, self._shortest)) > self._schedule.hot:
                temperature *= _RUSH
            yield from self._cool(temperature / _RUSH, length)
            self._recombine()
            self.runs += 1
            length = int(length * self._schedule.growth)
            temperature = min(temperature / _RUSH**3, hottest)
            restart(walk)

    def _cool(self, temperature: float, length: int) -> Iterator[None]:
        status, schedule = self._walk.status, self._schedule
        status["best_cost"] = np.inf  # so far it is the last run's, where this one began
        frozen, idle, found_at, started = 0, 0, temperature, int(status["work"])
        while frozen < _FROZEN_STAGES and idle < _IDLE_STAGES and temperature > status["noise"]:
            before = status["best_cost"]
            share = yield from self._stage(temperature, length)
            frozen = frozen + 1 if share < schedule.cold and before < np.inf else 0
            idle = idle + 1 if share < schedule.hot / 2 else 0
            if status["best_cost"] < before:
                idle, found_at = 0, temperature
            temperature *= schedule.cooling
        yield from self._stage(float(status["noise"]), self._shortest)
        # A walk that froze elsewhere than at its best point gains more by roaming than by cooling.
        # Connolly's remedy is to stay at the temperature where that point was found.
        if status["cost"] > status["best_cost"] + status["noise"]:
            yield from self._stage(found_at, int(status["work"]) - started)

    def _stage(self, temperature: float, length: int) -> Generator[None, None, float]:
        """Walk at one temperature, and return the share of the attempts that went uphill."""
        walk, status = self._walk, self._walk.status
        status["temperature"], status["uphill"], status["attempts"] = temperature, 0, 0
        end = status["work"] + length
        while (left := min(end - status["work"], _SLICE)) > 0:
            for each in self._neighbourhoods:
                operations = 1 + left * len(each.variables) // self._movable
                each.kernel(walk, each.data, int(status["work"] + operations))
                status["work"] += _OPERATIONS_PER_CALL
            yield
        return float(status["uphill"] / max(1, status["attempts"]))

    def _recombine(self) -> None:
        problem, status = self._problem, self._walk.status
        status["work"] += _OPERATIONS_PER_TERM * len(problem.functions.row)
        if status["best_cost"] == np.inf:
            return
        found = self._walk.best.copy()
        point = recombined(problem, found if self.point is None else self.point, found)
        self.point, self.cost = point, problem.cost(point)


def rows_left(problem: Problem, neighbourhoods: Sequence[Neighbourhood]) -> Mask:
    """The rows that these moves may break."""
    least, most = problem.rows.extremes(problem.lower, problem.upper)
    is_left = (least < problem.row_lower) | (most > problem.row_upper)
    for each in neighbourhoods:
        is_left[each.rows] = False
    return np.asarray(is_left)
