"""Solve one case, and judge the answer."""

from __future__ import annotations

import logging
import math
import random
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo

from benchmarks.fuzz import internals
from benchmarks.fuzz.cases import AMPLE_SECONDS, NO_MIP_SOLVER, TRANSFORMATION, Case
from benchmarks.fuzz.judge.convexity import is_convex
from benchmarks.fuzz.judge.verdict import Answer, Fault, Judge
from benchmarks.fuzz.originals import active_rows, is_beyond, readable_by
from benchmarks.solving import GAP, solve_alone
from pyomo_qcr import QCRError

WRITTEN_FORM = "written form"
"""The kind of fault where a MIP solver fails on the transformed model, and not on the original."""
ALSO_ALONE, UNPROVED, REFUSED = "also without us", "unproved", "needs a MIP solver"
HARMLESS = (ALSO_ALONE, UNPROVED, REFUSED)
"""The kinds in which no answer of ours is wrong."""
JUDGES = ("gurobi", "scip")
"""They give second opinions."""

_MIP_SECONDS, _SECOND_OPINION_SECONDS = 10.0, 0.5
_NO_OPTIMUM = ("infeasible", "unbounded", "infeasibleOrUnbounded")


def examined(case: Case, judge: Judge) -> tuple[Fault | None, set[str]]:
    """The fault, and the engines and kernels that the case reached."""
    with internals.recording() as reached:
        return fault_of(case, judge), reached


def fault_of(
    case: Case, judge: Judge | None = None, solves_written_form: bool = True
) -> Fault | None:
    opinions = (second_opinion(case, solver) for solver in JUDGES)
    judge, model = judge or judge_of(case, filter(None, opinions)), case.model()
    model.x.set_values(dict.fromkeys(model.x))
    if case.way != TRANSFORMATION:
        return _solver_fault(case, model, judge)
    with _set_up(case):
        transformation = pyo.TransformationFactory("core.qcr_convexify")
        report = transformation.apply_to(model, sdp_solver="builtin", **case.options())
    fault = _report_fault(report, model, judge)
    if fault or not solves_written_form:
        return fault
    solver = case.mip_solver
    if report.kept and any(is_beyond(solver, c) for c in (model.objective, *active_rows(model))):
        solver = "scip"
    options = report.solver_options if solver == case.options()["target"] else {}
    if fault := _mip_fault(model, solver, options, judge):
        kind = ALSO_ALONE if fails_alone(case, solver, judge) else WRITTEN_FORM
        return Fault(kind, f"{solver}, {fault}")
    return None


def fails_alone(case: Case, solver: str, judge: Judge) -> bool:
    """Whether the MIP solver fails on the original. That it cannot read it is no excuse."""
    model = case.model()
    model.x.set_values(dict.fromkeys(model.x))
    return readable_by(solver, model) and _mip_fault(model, solver, {}, judge) is not None


def judge_of(case: Case, second_opinions: Iterable[list[float]] = ()) -> Judge:
    return Judge(case.model(), second_opinions)


def second_opinion(case: Case, solver: str) -> list[float] | None:
    """The solver's point of the original, if it has one."""
    if not readable_by(solver, model := case.model()):
        return None
    try:
        solve_alone(model, solver, _SECOND_OPINION_SECONDS)
    except Exception:  # the other solver may still succeed
        return None
    return _values(model)


@contextmanager
def _set_up(case: Case) -> Iterator[None]:
    with ExitStack() as stack:
        logger = logging.getLogger("pyomo_qcr")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        if case.skips_enumeration:
            stack.enter_context(internals.without_enumeration())
        if case.shuffles_engines:
            stack.enter_context(internals.with_engines_shuffled(random.Random(str(case))))
        if case.skips_root:
            stack.enter_context(internals.without_root(random.Random(f"root {case}")))
        if case.compiles_at_once:
            stack.enter_context(internals.with_kernels())
        if case.skips_first_attempt:
            stack.enter_context(internals.without_first_attempt())
        if case.way == NO_MIP_SOLVER:
            stack.enter_context(internals.without_mip_solvers())
        yield


def _solver_fault(case: Case, model: Any, judge: Judge) -> Fault | None:
    options, mip_solver = case.options(), "auto" if case.way == NO_MIP_SOLVER else case.way
    try:
        with _set_up(case):
            results = pyo.SolverFactory("qcr").solve(model, mip_solver=mip_solver, **options)
    except QCRError as error:
        is_unreadable = case.way == NO_MIP_SOLVER or not readable_by(case.way, case.model())
        return Fault(
            REFUSED if is_unreadable and "pip install" in str(error) else "error", str(error)
        )
    condition, problem = str(results.solver.termination_condition), results.problem
    if condition in _NO_OPTIMUM:
        return Fault("status", f"{condition}, though the model has an optimum")
    bound, objective = problem.lower_bound, problem.upper_bound
    if not model.objective.is_minimizing():
        bound, objective = objective, bound
    has_point = results.report.incumbent is not None
    answer = Answer(
        _values(model) if has_point else None,
        objective if has_point else None,
        bound,
        condition == "optimal",
        options.get("rel_gap", GAP),
        options.get("abs_gap", 0.0),
    )
    fault = judge.fault(answer) or _report_fault(results.report, None, judge)
    if not fault and not answer.is_optimal and options["time_limit"] == AMPLE_SECONDS:
        return Fault(UNPROVED, f"{condition}, with {objective} and the bound {bound}")
    return fault


def _report_fault(report: Any, transformed: Any, judge: Judge) -> Fault | None:
    if transformed is None:
        return judge.fault(Answer(None, None, report.bound, False, GAP))
    values = None if report.incumbent is None else _values(transformed)
    is_optimal = report.proven and values is not None
    if fault := judge.fault(Answer(values, report.incumbent, report.bound, is_optimal, GAP)):
        return fault
    if report.convex and not is_convex(transformed):
        return Fault("convex", "the written model is not")
    return None


def _mip_fault(model: Any, solver: str, options: dict[str, Any], judge: Judge) -> Fault | None:
    try:
        outcome = solve_alone(model, solver, _MIP_SECONDS, **options)
    except Exception as error:
        return Fault("error", repr(error))
    if not outcome.solved or outcome.value is None or math.isnan(outcome.value):
        return Fault("status", "it found no optimum")
    # The solver measures its gap from a value that its tolerances have already lowered.
    return judge.fault(Answer(_values(model), outcome.value, None, True, 2 * GAP))


def _values(model: Any) -> list[Any]:
    return [variable.value for variable in model.x.values()]
