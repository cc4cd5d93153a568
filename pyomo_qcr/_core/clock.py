"""Deadlines and timings."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Deadline:
    moment: float = math.inf
    pause: Callable[[], None] | None = None
    """Called whenever the work looks at the time, so that other work can take a turn."""

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.perf_counter() + seconds)

    @property
    def remaining(self) -> float:
        if self.pause is not None:
            self.pause()
        return max(0.0, self.moment - time.perf_counter())

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float) -> Deadline:
        """An earlier deadline that leaves the rest of the time to other work."""
        return replace(self, moment=Deadline.after(self.remaining * fraction).moment)

    def earlier(self, seconds: float) -> Deadline:
        return replace(self, moment=self.moment - seconds)

    def steps(self, most: int) -> Iterator[int]:
        """Count up to ``most``, while a step as long as the last would still end in time."""
        duration = 0.0
        for step in range(most):
            if self.remaining <= duration:
                return
            started = time.perf_counter()
            yield step
            duration = time.perf_counter() - started


class Stopwatch:
    """Seconds spent in each named step."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """A step within another does not count for both."""
        before = self.elapsed - sum(list(self._seconds.values()))
        try:
            yield
        finally:
            own = self.elapsed - sum(list(self._seconds.values())) - before
            self._seconds[name] = self._seconds.get(name, 0.0) + max(own, 0.0)

    def timings(self) -> dict[str, float]:
        return {**self._seconds, "total": self.elapsed}
