"""The steps of a solve, in order."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyomo_qcr._backends.mip.options import Limits
from pyomo_qcr._backends.mip.session import Termination
from pyomo_qcr._backends.sdp.choice import choose_solver
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._core.limits import TooLargeError
from pyomo_qcr._core.options import Options
from pyomo_qcr._core.propagation import enclosing_box
from pyomo_qcr._engines.penalties.notes import note_if_too_small
from pyomo_qcr._prepare.bounds import RefutedError
from pyomo_qcr._pyomo.checks import active_objective
from pyomo_qcr._pyomo.naming import describe
from pyomo_qcr._pyomo.solver.answer import Answer
from pyomo_qcr._pyomo.solver.choosing import INSTALL, listed, usable_solvers
from pyomo_qcr._pyomo.solver.own_search import OwnSearch
from pyomo_qcr._pyomo.solver.penalties import with_recovered_rows
from pyomo_qcr._pyomo.solver.reading import Reading, read_for_race
from pyomo_qcr._pyomo.summary import bare_report, search_report
from pyomo_qcr._race.race import Race
from pyomo_qcr._race.referee import Referee
from pyomo_qcr._state.context import Context
from pyomo_qcr._state.describe import say_model, say_version
from pyomo_qcr._state.gap import GapTolerance
from pyomo_qcr._state.log import Log
from pyomo_qcr._state.state import SolveState
from pyomo_qcr.errors import QCRError

logger = logging.getLogger("pyomo_qcr")

_ENDINGS = {
    Termination.OUT_OF_TIME: "Time ran out. Raise time_limit to go on.",
    Termination.INTERRUPTED: "The solve was interrupted.",
    Termination.OBJECTIVE_LIMIT: "The incumbent or the bound reached a value in solver_options.",
    Termination.UNPROVED: "The best point is feasible, but nothing could prove it optimal.",
}
_NO_SOLUTION = (Termination.INFEASIBLE, Termination.UNBOUNDED, Termination.INFEASIBLE_OR_UNBOUNDED)


def solve(
    model: Any, options: Options, mip_solver: str, limits: Limits, write: Callable[[str], None]
) -> Answer:
    """``write`` gets each line of the log."""
    watch, deadline = Stopwatch(), Deadline.after(limits.seconds)
    log = Log(watch, 1.0, write)
    say_version(log)
    try:
        with watch.step("read"):
            reading = read_for_race(model, options)
    except RefutedError as error:
        log.say(str(error))
        log.finish("infeasible", -math.inf, math.inf)
        return Answer(
            Termination.INFEASIBLE, bare_report(active_objective(model), str(error), watch)
        )
    except TooLargeError as error:  # callers know one class
        raise QCRError(str(error)) from None
    log.sign = reading.source.sign
    say_model(log, reading.source.problem)
    sdp_solver = choose_solver(options.sdp_solver if options.method == "sdp" else "builtin")
    context = Context(options, sdp_solver, deadline, watch, log, is_raced=True)
    return _Solve(reading, limits.minimising(log.sign), context).run(mip_solver)


class _Outcome(NamedTuple):
    """For a minimisation."""

    termination: Termination
    point: Floats | None
    cost: float
    bound: float


class _Solve:
    def __init__(self, reading: Reading, limits: Limits, context: Context) -> None:
        reading, breakable = with_recovered_rows(reading, context)
        self._reading, self._limits, self._context = reading, limits, context
        gap = GapTolerance(limits.relative_gap, limits.absolute_gap or 0.0)
        self._state = SolveState(reading.problem, gap, context.log)
        if breakable is not None:
            context.log.at_finish(partial(note_if_too_small, breakable, self._state, self._state))
        unit = 1 / reading.formulation.objective_scale
        self._referee = Referee(self._state, reading.checker, unit, reading.source.problem)
        self._race = Race(self._referee, limits, context.deadline, context.watch)

    def run(self, mip_solver: str) -> Answer:
        reading, log, original = self._reading, self._context.log, self._reading.formulation
        instance = original.instance(original.objective_scale)
        solvers, unusable = usable_solvers(mip_solver, instance, log.sign, self._limits.options)
        for name, reason in unusable:
            log.say(f"{name} cannot be used: {reason}")
        log.say(f"MIP solver: {solvers[0].name if solvers else 'none'}.")
        if reading.checker.is_valid(start := reading.start()):
            self._referee.take_point(start, "start", self._context.deadline, is_final=False)
        work = None
        if reading.obstacle is None:
            work = OwnSearch(reading.source, self._state, self._context)
        elif solvers:
            log.note(f"The model went to the MIP solver as it is. {reading.obstacle}")
        try:
            termination = self._race.run(original, solvers, work)
        except KeyboardInterrupt:  # it came while the race was ending, perhaps as a second one
            termination = Termination.INTERRUPTED
        self._note_search_error()
        if termination is Termination.UNPROVED:
            self._require_an_answer(bool(solvers), unusable)
            if not solvers:
                log.note(f"{self._advice()} A MIP solver may prove it. {INSTALL}".strip())
        return self._answer(self._last_check(termination), unusable)

    def _note_search_error(self) -> None:
        error, log = self._race.search_error, self._context.log
        if isinstance(error, RefutedError) and self._state.point is None:
            log.note(str(error))
        elif isinstance(error, (QCRError, MemoryError)):
            log.note(f"Our own search stopped. {str(error) or 'Memory ran out.'}")
        elif error is not None:
            log.note(f"Our own search failed with {error!r}.")
            logger.warning("Our own search failed. Please report this.", exc_info=error)

    def _require_an_answer(self, had_solver: bool, unusable: list[tuple[str, str]]) -> None:
        """A point is an answer, unless no solver was there to bound what we cannot."""
        state, troubles = self._state, listed([*unusable, *self._race.troubles])
        if state.point is not None and (had_solver or state.bound > -math.inf):
            return
        error = self._race.search_error
        ours = self._reading.obstacle or (
            f"Our own search cannot finish this model. {error or self._advice()}"
        )
        if not had_solver:
            raise QCRError(f"{ours.strip()} It needs a MIP solver ({troubles}). {INSTALL}")
        raise QCRError(
            f"No feasible point was found ({troubles}). {ours.strip()} Try another mip_solver."
        )

    def _advice(self) -> str:
        source = self._reading.source
        problem = source.problem
        used = problem.functions.support
        is_open = np.isinf(np.subtract(*enclosing_box(problem)))[used]
        if not is_open.any():
            return ""
        name = source.variable(int(used[is_open][0]))
        return f"Finite bounds on every variable may help, starting with {name}."

    def _last_check(self, termination: Termination) -> _Outcome:
        """Multiplying out a square loses digits, so the user's expressions have the last word."""
        state, cutoff = self._state, self._limits.cutoff
        with state.lock:
            point, cost, bound, tolerance = (
                state.point,
                state.cost,
                state.best_bound,
                state.tolerance,
            )
        if termination is Termination.INFEASIBLE and point is not None:
            termination = Termination.UNPROVED  # our search found it after the solver's verdict
        if termination in _NO_SOLUTION:
            return _Outcome(termination, None, math.inf, -math.inf)
        if point is None or (cutoff is not None and cost > cutoff):
            return _Outcome(termination, None, math.inf, bound)
        if (row := self._reading.broken_row(point)) is not None:
            raise QCRError(
                f"{describe(row)} loses too many digits when it is multiplied out, so the best "
                "point breaks it. Shift its variables so that they lie nearer to 0."
            )
        exact = self._reading.exact_cost(point, cost, tolerance)
        is_lost = abs(exact - cost) > tolerance
        if termination is Termination.OPTIMAL and (is_lost or exact - bound > tolerance):
            termination = Termination.UNPROVED
            self._context.log.note(
                "The objective loses more digits than the gap allows when it is multiplied out. "
                "Use smaller penalties, or shift its variables so that they lie nearer to 0."
            )
        return _Outcome(termination, point, exact, -math.inf if is_lost else min(bound, exact))

    def _answer(self, outcome: _Outcome, unusable: list[tuple[str, str]]) -> Answer:
        (termination, point, cost, bound), reading, log = outcome, self._reading, self._context.log
        log.say(ending := self._ending(termination, point is not None))
        log.finish(termination.name.lower().replace("_", " "), bound, cost)

        def in_own_sense(number: float) -> float | None:
            is_known = reading.source.active_objective is not None and math.isfinite(number)
            return float(log.sign * number) + 0.0 if is_known else None

        proved = min(self._state.bound, bound)
        report = search_report(reading.source, proved, cost, self._context)
        notes = (
            ending,
            *(f"{name} was of no use: {reason.rstrip('.!')}." for name, reason in unusable),
            *(f"{name}: {trouble.rstrip('.!')}." for name, trouble in self._race.troubles),
            *report.notes,
        )
        report = replace(report, incumbent=in_own_sense(cost), notes=notes)
        if point is None:
            return Answer(termination, report, bound=in_own_sense(bound))
        values, duals = reading.values(point), partial(reading.duals, point)
        return Answer(termination, report, values, in_own_sense(cost), in_own_sense(bound), duals)

    def _ending(self, termination: Termination, has_point: bool) -> str:
        if termination is Termination.UNPROVED and not has_point:
            return "No point was found within the cutoff, but nothing could prove that none exists."
        if termination in _ENDINGS:
            return _ENDINGS[termination]
        if (winner := self._race.winner) is None:
            return "Our own bound ended the solve."
        form = "rewritten model" if winner.formulation.is_rewritten else "model as it is"
        return f"{winner.solver.name} ended the solve, on the {form}."
