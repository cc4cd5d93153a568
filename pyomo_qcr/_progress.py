"""The live table of ``tee=True``."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from pyomo_qcr._clock import Stopwatch


@dataclass(frozen=True)
class Progress:
    """Prints one part's bound and incumbent as those of the whole model, in its own sense."""

    enabled: bool
    watch: Stopwatch
    sign: float
    part: int = 0
    other_bounds: float = 0.0
    other_costs: float = 0.0

    def header(self) -> None:
        self._print("part", "round", "cuts", "bound", "incumbent", "time")

    def of_part(self, part: int, other_bounds: float, other_costs: float) -> Progress:
        return replace(self, part=part, other_bounds=other_bounds, other_costs=other_costs)

    def show(self, round_number: int, cuts: int, bound: float, cost: float) -> None:
        values = (bound + self.other_bounds, cost + self.other_costs)
        cells = [f"{self.sign * value:.8g}" if math.isfinite(value) else "-" for value in values]
        self._print(self.part, round_number, cuts, *cells, f"{self.watch.elapsed:.2f} s")

    def _print(self, *cells: object) -> None:
        if self.enabled:
            print("{:>6} {:>6} {:>6} {:>16} {:>16} {:>10}".format(*cells), flush=True)
