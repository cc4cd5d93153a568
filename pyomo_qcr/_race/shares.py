"""Who runs, and on how many cores."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyomo_qcr._core.processes import usable_cores
from pyomo_qcr._race import parameters
from pyomo_qcr._state.context import SpareCore


@dataclass(frozen=True)
class Cores:
    """``None`` leaves the number to whoever runs."""

    for_search: int | None
    for_solver: int | None
    at_once: int
    """How many of the search and the solvers run at one time."""
    search_never_waits: bool = False
    """Its worker processes would not stop when it does, so it keeps its cores."""
    spare: SpareCore | None = None
    """With only two cores, the solver's would otherwise be half of them."""

    @classmethod
    def split(cls, threads: int | None, is_solver_parallel: bool) -> Cores:
        if threads is None:
            return cls(None, None, min(2, usable_cores()))
        if threads < 2:
            return cls(1, 1, threads)
        if threads == 2:
            return cls(1, 1, threads, spare=SpareCore())
        for_solver = threads - threads // 2 if is_solver_parallel else 1
        return cls(threads - for_solver, for_solver, 2, search_never_waits=True)


@dataclass(eq=False)
class Account:
    """The time that the search or a solver has had, and the bound that it has made of it."""

    seconds: float = 0.0
    weight: float = 1.0
    charged: float = 0.0
    """Each second, divided by the weight at that time. The least charged runs next."""
    _bounds: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, -math.inf)])

    @property
    def bound(self) -> float:
        return self._bounds[-1][1]

    def charge(self, seconds: float) -> None:
        self.seconds += seconds
        self.charged += seconds / self.weight

    def record(self, bound: float) -> None:
        if bound > self.bound:
            self._bounds.append((self.seconds, bound))

    def forget_bounds(self) -> None:
        del self._bounds[1:]

    def is_far_behind(self, leading_bound: float, cost: float) -> bool:
        """Its gap is far wider than the leader's, and did not halve in its later half."""
        numbers, gap = parameters.PARAMETERS, cost - self.bound
        leading_gap = max(cost - leading_bound, 0.0)
        if math.isinf(cost - leading_bound) or gap <= numbers.far_behind * leading_gap:
            return False
        if math.isinf(gap):
            return self.seconds >= numbers.probation_without_bound
        if self.seconds < numbers.probation * max(1.0, numbers.wide_gap * abs(cost) / gap):
            return False
        halfway = bisect_right(self._bounds, (self.seconds / 2, math.inf)) - 1
        return gap >= (cost - self._bounds[max(halfway, 1)][1]) / 2


def weigh(original: Account | None, others: Sequence[Account], trailing: Sequence[Account]) -> None:
    """The original gets over half of the time unless it trails. The best bound leads the others."""
    numbers = parameters.PARAMETERS

    def promise(account: Account) -> float:
        return math.inf if account.seconds < numbers.probation_without_bound else account.bound

    for place, each in enumerate(sorted(others, key=promise, reverse=True)):
        each.weight = numbers.runner_up_weight if place else 1.0
    for each in trailing:
        each.weight = numbers.trailing_weight
    if original is not None and original not in trailing:
        is_early = original.seconds < numbers.first_attempt + numbers.probation
        weight = numbers.early_weight if is_early else numbers.original_weight
        original.weight = weight * max(1.0, sum(each.weight for each in others))
