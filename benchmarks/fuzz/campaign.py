"""Run many cases, each where its crash or hang does no harm, and print the faults."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress

from benchmarks.fuzz import internals, trial
from benchmarks.fuzz.cases import TRANSFORMATION, Case
from benchmarks.fuzz.judge.verdict import Fault, Judge
from benchmarks.fuzz.stalls import stalling
from benchmarks.isolation import LostError, Worker, on_workers

_HANG_SECONDS = 90.0
"""Far more than all the time limits of a case, with its stalls, imports and compilation."""
_OPINION_SECONDS = 5.0
"""A MIP solver can hang far past its own time limit."""
_CASES_BETWEEN_TOTALS = 500
_NO_JUDGE = "not judged"


def run(cases: Sequence[Case], jobs: int) -> bool:
    """Return whether no answer was wrong."""
    started, counts, written_form = time.perf_counter(), Counter[str](), []
    reach = Counter(dict.fromkeys([*internals.ENGINES, internals.SDP_NODES], 0))
    for done, (case, fault, reached) in enumerate(on_workers(_examine, cases, jobs), 1):
        reach.update(reached)
        counts[fault.kind if fault else "right"] += 1
        if fault and fault.kind not in (trial.ALSO_ALONE, trial.REFUSED):
            print(f"{case}: {fault} {_settings(case)}", flush=True)
        if fault and fault.kind == trial.WRITTEN_FORM:
            written_form.append(case)
        if done % _CASES_BETWEEN_TOTALS == 0 or done == len(cases):
            totals = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
            print(f"After {time.perf_counter() - started:.0f} s: {totals}.", flush=True)
    _print_reach(reach)
    if written_form:
        names = ", ".join(f"{case.family} {case.seed}" for case in written_form)
        print(f"A MIP solver fails on our written form, and not on the original: {names}.")
    return set(counts) <= {"right", _NO_JUDGE, *trial.HARMLESS}


def _print_reach(reach: Counter[str]) -> None:
    print("\nModels on which each engine ran. A tree counts if it bounded a node.")
    kernels = sorted(name for name in reach if name.startswith("pyomo_qcr."))
    for name in reach:
        if name not in kernels:
            print(f"{reach[name]:7} {name}")
    print("\nModels on which each module's compiled kernels ran.")
    for name in kernels:
        print(f"{reach[name]:7} {name}")


def _examine(worker: Worker, case: Case) -> tuple[Case, Fault | None, set[str]]:
    try:
        judge = _judge(worker, case)
    except LostError as error:
        return case, Fault(_NO_JUDGE, str(error)), set()
    try:
        with stalling(worker, str(case)) if case.is_stalled else nullcontext():
            return case, *worker.call(_HANG_SECONDS, trial.examined, case, judge)
    except LostError as error:
        if case.way != TRANSFORMATION or error.kind == "error":
            return case, Fault(error.kind, error.detail), set()
        return case, _blame(worker, case, judge, error), set()


def _judge(worker: Worker, case: Case) -> Judge:
    """It is made in calls of its own, so that what goes wrong there is never put down to us."""
    if (judge := worker.call(_HANG_SECONDS, trial.judge_of, case)).is_settled:
        return judge
    opinions = []
    for solver in trial.JUDGES:
        with suppress(LostError):  # a reference that is missing cannot invent a fault
            opinions.append(worker.call(_OPINION_SECONDS, trial.second_opinion, case, solver))
    return worker.call(_HANG_SECONDS, trial.judge_of, case, list(filter(None, opinions)))


def _blame(worker: Worker, case: Case, judge: Judge, lost: LostError) -> Fault:
    """Find whether the process was lost in the transformation, or in the MIP solver after it."""
    try:
        worker.call(_HANG_SECONDS, trial.fault_of, case, judge, False)
    except LostError:
        return Fault(lost.kind, lost.detail)
    try:
        fails_alone = worker.call(_HANG_SECONDS, trial.fails_alone, case, case.mip_solver, judge)
    except LostError:
        fails_alone = True
    kind = trial.ALSO_ALONE if fails_alone else trial.WRITTEN_FORM
    return Fault(kind, f"{case.mip_solver}, {lost}")


def _settings(case: Case) -> str:
    switches = {
        "no first attempt": case.skips_first_attempt,
        "no enumeration": case.skips_enumeration,
        "engines shuffled": case.shuffles_engines,
        "no root": case.skips_root,
        "kernels": case.compiles_at_once,
        "stalled": case.is_stalled,
    }
    options = [f"{name}={value!r}" for name, value in case.options().items()]
    return f"({', '.join(options + [name for name, is_on in switches.items() if is_on])})"
