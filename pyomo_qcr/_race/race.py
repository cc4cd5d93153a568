"""The calling thread's job: give out the turns, hold the limits, and see when the solve is over."""

from __future__ import annotations

import math
import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from pyomo_qcr._backends.mip.options import Limits
from pyomo_qcr._backends.mip.session import Termination
from pyomo_qcr._backends.mip.solvers import MipSolver
from pyomo_qcr._core.capabilities import ANY, TARGETS
from pyomo_qcr._core.clock import Deadline, Gate, Stopwatch
from pyomo_qcr._prepare.bounds import RefutedError
from pyomo_qcr._race import parameters
from pyomo_qcr._race.entrant import Entrant, Field
from pyomo_qcr._race.formulation import Formulation
from pyomo_qcr._race.head_start import favours_our_search
from pyomo_qcr._race.referee import Referee
from pyomo_qcr._race.searcher import Searcher, Work
from pyomo_qcr._race.shares import Account, Cores, weigh

_TICK, _HANDOVER = 0.02, 0.002
"""Seconds between our looks at the contestants, and the same while a core waits to change hands."""
_LONGEST_TICK = 0.5
"""After a longer one the whole machine stood still, which is nobody's silence."""
_GRACE, _GRACE_SHARE = 0.25, 0.02
"""Seconds, plus a share of the time so far, for each of the three waits at the end."""


class Race:
    def __init__(
        self, referee: Referee, limits: Limits, deadline: Deadline, watch: Stopwatch
    ) -> None:
        """``limits`` are for a minimisation."""
        self._referee, self._state, self._limits = referee, referee.state, limits
        self._deadline, self._watch, self._woken = deadline, watch, threading.Event()
        self._field = Field(referee, limits, deadline, self._woken.set, self._note)
        self._entrants: list[Entrant] = []
        """The first has the original. A second has the rewritten model."""
        self._gate, self._cores = Gate(watch), Cores(limits.threads, limits.threads, 1)
        self._searcher: Searcher | None = None
        self._target: MipSolver | None = None
        """The solver that the rewritten model is for."""
        self._has_licence_to_itself = False
        """Whether the rewritten model last entered with no other solver running."""
        self._looked_at = time.perf_counter()
        self._patience = Deadline()
        self.troubles: list[tuple[str, str]] = []
        """A solver's label, and what went wrong."""
        self.winner: Entrant | None = None

    @property
    def search_error(self) -> Exception | None:
        return None if self._searcher is None else self._searcher.error

    def run(
        self, original: Formulation, solvers: Sequence[MipSolver], work: Work | None
    ) -> Termination:
        """``solvers`` are tried in order. Ctrl-C ends the race as a limit would."""
        is_interrupted = False
        # Our threads each silence warnings for a while, and could leave them so between them.
        with warnings.catch_warnings(), ExitStack() as cleanup:
            cleanup.callback(self._close)
            try:
                if solvers:
                    self._entrants.append(Entrant(original, solvers, self._field))
                    self._open(self._entrants[0], work)
                self._take_turns(work)
            except KeyboardInterrupt:
                is_interrupted = True
            self._wind_up(is_interrupted)
        if is_interrupted:
            return Termination.INTERRUPTED
        self._review()
        return self._termination() or Termination.UNPROVED

    def _open(self, entrant: Entrant, work: Work | None) -> None:
        """Before they take turns, whoever is likely to end the solve soon has it alone."""
        if work is not None and self._referee.needs_a_second_opinion:
            self._search_first(work)
        capabilities = TARGETS.get(entrant.solver.name, ANY)
        # Options such as a limit on its solutions may make the solver end at once.
        is_plain = not entrant.solver.options
        if work is not None and is_plain and favours_our_search(self._state.problem, capabilities):
            seconds = min(parameters.PARAMETERS.head_start, self._deadline.remaining / 2)
            self._set_up_search(work).account.charged = -seconds
        else:
            self._first_attempt(entrant)

    def _first_attempt(self, entrant: Entrant) -> None:
        numbers = parameters.PARAMETERS
        is_small = entrant.formulation.terms <= numbers.most_terms_in_process
        if not (is_small and entrant.solver.has_callbacks):
            entrant.account.charged = -numbers.first_attempt / numbers.original_weight
            return
        entrant.first_attempt = Deadline.after(numbers.first_attempt)
        while entrant.is_in_first_attempt and self._termination() is None:
            entrant.resume()
            self._tick(_TICK)
        entrant.account.charged = numbers.turn / 2  # our search is next

    def _search_first(self, work: Work) -> None:
        """So that we hold good points to test the solver's proof against, however soon it comes."""
        searcher, seconds = self._set_up_search(work), parameters.PARAMETERS.second_opinion
        searcher.resume()
        while self._termination() is None and searcher.is_running:
            self._tick(_TICK)
            if searcher.account.seconds >= seconds or searcher.has_poor_forecast:
                searcher.suspend()

    def _set_up_search(self, work: Work) -> Searcher:
        if self._searcher is not None:
            return self._searcher
        if self._entrants:
            self._target = self._entrants[0].solver
            self._cores = Cores.split(self._limits.threads, self._target.is_parallel)
        steps = work(replace(self._deadline, gate=self._gate), self._cores, self._target)
        self._searcher = Searcher(steps, self._gate, self._woken.set)
        return self._searcher

    def _take_turns(self, work: Work | None) -> None:
        if self._termination() is not None:
            return
        if work is not None:
            self._set_up_search(work)
        for entrant in self._entrants:
            entrant.threads = self._cores.for_solver
        chosen: list[Entrant | Searcher] = []
        turn = Deadline(-math.inf)
        while self._termination() is None and (live := self._live()):
            if turn.passed or any(each.is_out for each in chosen):
                chosen = self._choose(live)
                turn = Deadline.after(parameters.PARAMETERS.turn)
            self._tick(_TICK if self._hand_over(chosen, live) else _HANDOVER)
            self._enter_rewritten()

    def _live(self) -> list[Entrant | Searcher]:
        everyone: list[Entrant | Searcher | None] = [*self._entrants, self._searcher]
        live = [each for each in everyone if each is not None and not each.is_out]
        is_alone = all(each.is_out for each in self._entrants)
        if is_alone and any(each.has_finished for each in self._entrants):
            # The solver by itself would have answered by now, so we must not go on for ever.
            if self._patience.moment == math.inf:
                seconds = max(parameters.PARAMETERS.patience, self._watch.elapsed)
                self._patience = Deadline.after(seconds)
            return [] if self._patience.passed else live
        return live

    def _choose(self, live: Sequence[Entrant | Searcher]) -> list[Entrant | Searcher]:
        if (searcher := self._searcher) is not None and searcher.has_poor_forecast:
            searcher.account.charged = max(searcher.account.charged, 0.0)  # its head start is over
        accounts, first, cores = [each.account for each in live], live[0], self._cores
        is_original = isinstance(first, Entrant) and not first.formulation.is_rewritten
        trailing = [each.account for each in live if self._trails(each, accounts)]
        weigh(accounts[0] if is_original else None, accounts[is_original:], trailing)
        order = sorted(live, key=lambda each: each.account.charged)
        if cores.spare is not None:
            leaders = [each for each in live if each.account not in trailing]
            cores.spare.is_lent = cores.spare.is_wanted and leaders == [self._searcher]
            if cores.spare.is_lent:
                return order[:1]
        if cores.search_never_waits:
            order.sort(key=lambda each: each is not self._searcher)
            if order[0] is not self._searcher:
                return order[:1]
        # Time that one has had on a core that nobody else wanted is no debt to a newcomer.
        if len(live) <= cores.at_once and cores.at_once > 1:
            for account in accounts:
                account.charged = 0.0
        return order[: cores.at_once]

    def _trails(self, contestant: Entrant | Searcher, accounts: Sequence[Account]) -> bool:
        if isinstance(contestant, Searcher):
            can_be_judged = contestant.has_poor_forecast  # before that, its bound comes in leaps
        else:
            can_be_judged = contestant.solver.has_callbacks
        leading = max(account.bound for account in accounts)
        return can_be_judged and contestant.account.is_far_behind(leading, self._state.cost)

    def _hand_over(
        self, chosen: Sequence[Entrant | Searcher], live: Sequence[Entrant | Searcher]
    ) -> bool:
        """Return whether all the chosen run. They wait until the others have left their cores."""
        others = [each for each in live if each not in chosen]
        for each in others:
            each.suspend()
        if any(each.is_running for each in others):
            return False
        for each in chosen:
            each.resume()
        return True

    def _tick(self, wait: float) -> None:
        self._woken.wait(min(wait, self._deadline.remaining or wait))
        self._woken.clear()
        now = time.perf_counter()
        seconds, self._looked_at = now - self._looked_at, now
        if (searcher := self._searcher) is not None:
            searcher.account.charge(seconds if searcher.is_running else 0.0)
            searcher.account.record(self._state.bound)
        for entrant in self._entrants:
            had = seconds if entrant.is_running else 0.0
            entrant.account.charge(had)
            self._watch.add("mip", had)
            entrant.attend(min(had, _LONGEST_TICK))
        self._review()

    def _review(self) -> None:
        for source in self._referee.review():
            self._entrant_of(source).refute(source)

    def _entrant_of(self, source: str) -> Entrant:
        return self._entrants[-1 if source.endswith("+qcr") else 0]

    def _enter_rewritten(self) -> None:
        """Under a licence for one use at a time, it waits until the original is far behind."""
        if self._searcher is None or self._searcher.rewritten is None or self._target is None:
            return
        original = self._entrants[0]
        if len(self._entrants) > 1:
            if self._has_licence_to_itself or not self._entrants[1].lacks_licence:
                return
            is_behind = original.account.is_far_behind(self._state.bound, self._state.cost)
            if not (is_behind or original.is_out):
                return
            original.stop()
        self._has_licence_to_itself = original.is_out
        entrant = Entrant(self._searcher.rewritten, [self._target], self._field)
        entrant.threads = original.threads
        entrant.account.charged = min((e.account.charged for e in self._live()), default=0.0)
        self._entrants[1:] = [entrant]

    def _termination(self) -> Termination | None:
        state, limits = self._state, self._limits
        cutoff = math.inf if limits.cutoff is None else limits.cutoff
        prover = self._referee.prover
        self.winner = None if state.is_closed or prover is None else self._entrant_of(prover)
        if state.point is not None and (state.is_closed or prover is not None):
            return Termination.OPTIMAL if state.cost <= cutoff else Termination.OBJECTIVE_LIMIT
        if state.point is None and (
            state.is_infeasible or isinstance(self.search_error, RefutedError)
        ):
            return Termination.INFEASIBLE
        for entrant in self._entrants:
            if entrant.verdict is not None:
                self.winner = entrant
                return entrant.verdict
        if (
            (limits.cutoff is not None and state.bound > cutoff)
            or (limits.enough_cost is not None and state.cost <= limits.enough_cost)
            or (limits.enough_bound is not None and state.best_bound >= limits.enough_bound)
        ):
            return Termination.OBJECTIVE_LIMIT
        return Termination.OUT_OF_TIME if self._deadline.passed else None

    def _wind_up(self, is_interrupted: bool) -> None:
        """Collect what each contestant still holds."""
        is_unfinished = is_interrupted or self._termination() is Termination.OUT_OF_TIME
        grace = _GRACE + (0.0 if is_interrupted else _GRACE_SHARE * self._watch.elapsed)
        if self._searcher is not None:
            self._searcher.suspend()
        for entrant in self._entrants:
            if is_unfinished and entrant.owes_an_answer:
                entrant.interrupt()
            else:
                entrant.stop()
        answered_by = Deadline.after(1.0 if is_interrupted else 2 * grace)
        while any(each.owes_an_answer for each in self._entrants) and not answered_by.passed:
            self._tick(_TICK)
        if self._searcher is not None and is_unfinished and not is_interrupted:
            self._searcher.resume()  # it sees the deadline, and proves the bound that it has
            self._searcher.wait(grace)
        for entrant in self._entrants:
            entrant.stop()

    def _close(self) -> None:
        """A search that is inside a library's call ends when that returns."""
        self._gate.cancel()
        for entrant in self._entrants:
            entrant.close()
        if self._searcher is not None:
            self._searcher.wait(_GRACE if self._deadline.passed else 4 * _GRACE)

    def _note(self, label: str, trouble: str) -> None:
        self.troubles.append((label, trouble))
        self._state.log.say(f"{label}: {trouble}")
