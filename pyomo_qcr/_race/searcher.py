"""Our own search as a contestant: it runs in a thread, and waits at a gate between its turns."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator

from pyomo_qcr._backends.mip.solvers import MipSolver
from pyomo_qcr._core.clock import Cancelled, Deadline, Gate
from pyomo_qcr._race.formulation import Formulation
from pyomo_qcr._race.shares import Account, Cores

Work = Callable[[Deadline, Cores, MipSolver | None], Iterator[Formulation | None]]
"""The search, given its deadline, its cores and the solver to write for. It yields once, when its
forecast is poor, with the rewritten model if there is one. It then goes on."""


class Searcher:
    def __init__(self, steps: Iterator[Formulation | None], gate: Gate, wake: Callable[[], None]):
        self.account = Account()
        self.has_poor_forecast = self.is_out = False
        self.rewritten: Formulation | None = None
        self.error: Exception | None = None
        self._steps, self._gate, self._wake = steps, gate, wake
        self._is_wanted = self._has_begun = False
        self._thread = threading.Thread(target=self._work, name="qcr-search")
        self._thread.start()

    @property
    def is_running(self) -> bool:
        """After ``suspend`` it runs on to the next gate."""
        is_on_its_way = self._has_begun and not self._gate.is_holding
        return not self.is_out and (self._is_wanted or is_on_its_way)

    def resume(self) -> None:
        self._is_wanted = self._has_begun = True
        self._gate.open()

    def suspend(self) -> None:
        self._is_wanted = False
        self._gate.close()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _work(self) -> None:
        try:
            self._gate.enter()
            for rewritten in self._steps:
                self.rewritten, self.has_poor_forecast = rewritten, True
                self._wake()
        except Cancelled:
            pass
        except Exception as error:
            self.error = error
        finally:
            self.is_out = True
            self._wake()
