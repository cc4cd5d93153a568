"""What every part of one solve shares."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_qcr._backends.sdp.choice import Solver
from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._core.options import Options
from pyomo_qcr._state.log import Log


@dataclass(eq=False)
class SpareCore:
    """The MIP solver's core, which a tree may borrow while that solver is far behind."""

    is_wanted: bool = False
    is_lent: bool = False


@dataclass(frozen=True)
class Context:
    options: Options
    solver: Solver
    """The back end for SDPs at a root."""
    deadline: Deadline
    watch: Stopwatch
    log: Log
    is_raced: bool = False
    """Whether a MIP solver runs beside us. Then we need not guess how soon it would finish."""
    spare_core: SpareCore | None = None

    @property
    def aims_at_no_gap(self) -> bool:
        """SCIP allows no gap by default, so a bound that is written for it should leave none."""
        if self.is_raced:
            return False
        return self.options.effort == "exhaustive" or not self.options.capabilities.allows_a_gap
