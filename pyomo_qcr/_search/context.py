"""What the work on one part needs to know of the whole."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._sdp import Solver
from pyomo_qcr._settings import Settings


@dataclass(frozen=True)
class Context:
    settings: Settings
    solver: Solver
    deadline: Deadline
    watch: Stopwatch
    sign: float
    """-1 if the model maximises."""
    against_cuts: str | None = None
    """A reason, from the whole model, for ``cuts='auto'`` to choose none."""
    part_number: int = 0
    bits: int = 0
    """How many of this part's variables are the bits of integers."""
    other_bounds: float = 0.0
    """The objective's constant, plus the bounds of the other parts."""
    other_costs: float = 0.0
    """The same for their incumbents. It is infinite until each has one."""

    def show_header(self) -> None:
        self._print("part", "round", "cuts", "bound", "incumbent", "time")

    def show(self, round_number: int, cuts: int, bound: float, cost: float) -> None:
        """Print this part's progress as that of the whole model, in the model's own sense."""
        values = (bound + self.other_bounds, cost + self.other_costs)
        cells = [f"{self.sign * value:.8g}" if math.isfinite(value) else "-" for value in values]
        self._print(self.part_number, round_number, cuts, *cells, f"{self.watch.elapsed:.2f} s")

    def _print(self, *cells: object) -> None:
        if self.settings.tee:
            print("{:>6} {:>6} {:>6} {:>16} {:>16} {:>10}".format(*cells), flush=True)
