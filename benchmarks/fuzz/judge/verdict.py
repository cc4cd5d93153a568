"""What is wrong with an answer, if anything is."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from benchmarks.fuzz.judge.enumeration import best_points
from benchmarks.fuzz.judge.polynomials import Point, magnitude
from benchmarks.fuzz.judge.program import ROUNDING, Program

_FEASIBILITY = 1e-5
"""How far a point may be from a domain or a row: the widest of the MIP solvers' tolerances."""
_REFERENCE_FEASIBILITY = 1e-9
"""The same for another solver's point that is to stand for the optimum."""
_REFERENCE_ERROR = 1e-7
"""What such a point may gain by that, as a share of the cost's terms."""


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.detail}"


@dataclass(frozen=True)
class Answer:
    """What was claimed, in the model's own sense."""

    values: Sequence[float | None] | None
    objective: float | None
    bound: float | None
    is_optimal: bool
    relative_gap: float
    absolute_gap: float = 0.0


class Judge:
    """It holds the best point that it can find, and each test is against that point.

    So a reference that is not optimal can hide a fault, and cannot invent one.
    """

    def __init__(self, model: Any, second_opinions: Iterable[list[float]] = ()) -> None:
        """Other solvers' points are looked at only where enumeration cannot settle the optimum."""
        self._program = program = Program(model)
        start = program.snapped([variable.value for variable in model.x.values()])
        points, self.is_settled = best_points(program, start)
        references = [(program.cost(point), 0.0) for point in points]
        for point in [] if self.is_settled else [start, *map(program.snapped, second_opinions)]:
            if completed := self._completed(point):
                references.append((program.cost(completed), 0.0))
            elif program.violation(point) <= _REFERENCE_FEASIBILITY:
                error = _REFERENCE_ERROR * magnitude(program.function, point, least=1.0)
                references.append((program.cost(point), error))
        self.best = float(min((cost + error for cost, error in references), default=math.inf))
        optimal = min(points, key=program.cost, default=start)
        self._rounding = ROUNDING * magnitude(program.function, optimal, least=1.0)
        # Continuous variables are only ever near their values. What that may cost is measured by
        # the smallest coefficient, which no penalty raises.
        unit = min((abs(float(c)) for f, c in program.function.items() if f), default=1.0)
        self._noise = _FEASIBILITY * max(unit, 1) if program.continuous else 1e-6 * min(unit, 1)

    def fault(self, answer: Answer) -> Fault | None:
        sign = self._program.sign
        if answer.bound is not None:
            noise = self._noise + self._rounding + self._relative_noise
            if sign * answer.bound > self.best + noise:
                return Fault("bound", f"{answer.bound!r} passes {sign * self.best!r}")
        if answer.values is None:
            return Fault("point", "optimal, but there is none") if answer.is_optimal else None
        values = []
        for k, value in enumerate(answer.values):
            # A variable that nothing holds may be left without a value.
            if value is None and self._is_used(k):
                return Fault("point", f"x[{k + 1}] has no value")
            values.append(self._program.domains[k].nearest(0) if value is None else value)
        return self._point_fault(values) or self._cost_fault(self._program.snapped(values), answer)

    @property
    def _relative_noise(self) -> float:
        return _FEASIBILITY / 10 * abs(self.best) if self._program.continuous else 0.0

    def _is_used(self, k: int) -> bool:
        polynomials = [self._program.objective, *self._program.rows]
        return any(k in factors for polynomial in polynomials for factors in polynomial)

    def _point_fault(self, values: list[float]) -> Fault | None:
        point = self._program.snapped(values)
        for k, value in enumerate(values):
            if abs(value - point[k]) > _FEASIBILITY * max(1.0, abs(value)):
                return Fault("point", f"x[{k + 1}] = {value!r} is outside its domain")
        if (violation := self._program.violation(point, least_size=1.0)) > _FEASIBILITY:
            return Fault("point", f"it breaks a row by {violation:.3g}")
        return None

    def _cost_fault(self, point: Point, answer: Answer) -> Fault | None:
        program, sign = self._program, self._program.sign
        cost = float(program.cost(point))
        # A point must not look better than it is by breaking a penalised row within tolerance.
        if program.violation(point) <= _FEASIBILITY and (completed := self._completed(point)):
            cost = max(cost, float(program.cost(completed)))
        gap = max(answer.relative_gap * max(abs(cost), abs(self.best)), answer.absolute_gap)
        allowance = 1.001 * gap + self._noise + self._relative_noise + 2 * math.ulp(cost)
        if answer.is_optimal and cost > self.best + allowance:
            detail = f"{sign * cost!r} is called optimal, and {sign * self.best!r} is feasible"
            return Fault("optimum", detail)
        allowance += ROUNDING * magnitude(program.function, point)
        if answer.objective is not None and abs(sign * answer.objective - cost) > allowance:
            return Fault("value", f"{answer.objective!r} is given for a point of {sign * cost!r}")
        return None

    def _completed(self, point: Point) -> Point | None:
        return self._program.completed(point) if self._program.can_complete else None
