"""A slice of the fuzzer's cases, and that it sees a fault where there is one."""

import os
import time

import pyomo.environ as pyo
import pytest

from benchmarks.__main__ import main
from benchmarks.fuzz import campaign, internals, trial
from benchmarks.fuzz.cases import FAMILIES, NO_MIP_SOLVER, TRANSFORMATION, Case
from benchmarks.fuzz.judge.lemke import minimise
from benchmarks.fuzz.judge.verdict import Answer, Judge
from benchmarks.fuzz.models.builder import Builder
from benchmarks.fuzz.stalls import stalling
from benchmarks.isolation import LostError, Worker
from benchmarks.solving import solve_alone


@pytest.mark.parametrize("seed", range(42))
def test_a_slice_of_the_awkward_models(seed):
    assert trial.fault_of(Case("awkward", seed, TRANSFORMATION)) is None


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1630, id="a faint cost under a dual-bound constraint"),
        pytest.param(1680, id="an absolute gap beside a continuous cost"),
        pytest.param(1746, id="a huge cost beside a semicontinuous row"),
        pytest.param(3619, id="a negligible square in a tight row"),
        pytest.param(4097, id="an epigraph equation under a dual-bound constraint"),
        pytest.param(4251, id="a faint cost in a wide integer"),
        pytest.param(4439, id="clustered eigenvalues at a node"),
    ],
)
def test_awkward_models_that_are_rare(seed):
    assert trial.fault_of(Case("awkward", seed, TRANSFORMATION)) is None


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_slice_of_each_family(family, seed):
    fault = trial.fault_of(Case.drawn(family, seed))
    assert fault is None or fault.kind in trial.HARMLESS


def test_the_command_prints_its_totals(capsys):
    assert main(["fuzz", "--families", "sparse", "--ways", "none", "--count", "2"]) == 0
    assert capsys.readouterr().out.split("\n")[0].endswith("s: 2 right.")


def test_lemke_with_a_singular_matrix_and_dependent_rows():
    cost = {(0, 0): 1, (0, 1): 2, (1, 1): 1, (0,): -3}  # (x + y)**2 - 3x
    rows = [{(1,): 1, (): -1}, {(1,): 2, (): -2}, {(0,): -1, (): 5}]
    assert minimise(cost, rows, [0, 1]) == {0: 0.5, 1: 1}
    assert minimise(cost, [*rows, {(1,): -1}], [0, 1]) is None


@pytest.mark.parametrize("family", ["sparse", "convex", "structured"])
@pytest.mark.parametrize("seed", range(12))
def test_enumeration_agrees_with_gurobi(family, seed):
    model = FAMILIES[family](seed)
    best = (judge := Judge(model)).best
    found = int(model.objective.sense) * solve_alone(model, "gurobi", 20, MIPGap=0).value
    assert best >= found - 1e-4 * (1 + abs(found))
    assert not judge.is_settled or best == pytest.approx(found, rel=1e-5, abs=1e-4)


def switched_and_penalised():
    """The optimum is 1, with z = y = 1 and no shortfall."""
    builder = Builder(0)
    z, y = builder.variable(pyo.Binary, 0, 1, 0), builder.variable(pyo.Reals, 0, None, 0)
    short = builder.variable(pyo.Reals, 0, None, 1)
    builder.model.rows.add(y <= 1e7 * z)
    builder.model.rows.add(y + short >= 1)
    builder.model.function = pyo.Expression(expr=z + (y - 1) ** 2 + 1e9 * short)
    builder.model.objective = pyo.Objective(expr=builder.model.function)
    return builder.model


@pytest.mark.parametrize(
    ("values", "objective", "bound", "kind"),
    [
        ([1, 1, 0], 1, 1, None),
        ([1, 1, 0], 1, 1.001, "bound"),
        ([1, 1, 0], 0.99, 0, "value"),
        ([1, 1.1, 0], 1.01, 0, "optimum"),
        ([1e-7, 1, 0], 0, 0, "point"),
        ([0, 0.001, 0.999], None, 0, "point"),
        ([1, 1, -1e-9], 0, 0, "value"),
        ([0.5, 1, 0], 0.5, 0, "point"),
    ],
)
def test_the_judge_is_not_softened_by_large_numbers(values, objective, bound, kind):
    answer = Answer(values, objective, bound, is_optimal=True, relative_gap=1e-4)
    fault = Judge(switched_and_penalised()).fault(answer)
    assert (fault and fault.kind) == kind


def test_a_worker_outlives_a_crash_a_hang_and_stalls():
    worker = Worker()
    try:
        with pytest.raises(LostError, match="crash: the process died with the code 3"):
            worker.call(60, os._exit, 3)
        with pytest.raises(LostError, match="hang"):
            worker.call(0.1, time.sleep, 60)
        with pytest.raises(LostError, match="error: ValueError"):
            worker.call(60, int, "x")
        with stalling(worker, "seed"):
            assert worker.call(60, time.sleep, 0.3) is None
        assert worker.call(60, abs, -2) == 2
    finally:
        worker.close()
    assert worker.processes() == []


@pytest.mark.parametrize(
    ("lost_calls", "kind", "is_clean"),
    [({0, 1}, "crash", False), ({0}, "written form", False), ({0, 2}, "also without us", True)],
)
def test_a_crash_is_put_down_to_its_cause(lost_calls, kind, is_clean, monkeypatch, capsys):
    calls = iter(range(3))

    def call(_worker, _seconds, function, *arguments):
        if function is trial.judge_of:
            return function(*arguments)
        if function is not trial.second_opinion and next(calls) in lost_calls:
            raise LostError("crash", "planted")

    monkeypatch.setattr(Worker, "call", call)
    assert campaign.run([Case("awkward", 0, TRANSFORMATION)], 1) == is_clean
    assert f"s: 1 {kind}." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("lost", "kind"), [("second_opinion", "right"), ("judge_of", "not judged")]
)
def test_a_hang_of_the_judge_is_not_our_fault(lost, kind, monkeypatch, capsys):
    waits = []

    def call(_worker, seconds, function, *arguments):
        if function.__name__ == lost:
            waits.append(seconds)
            raise LostError("hang", "planted")
        return (None, set()) if function is trial.examined else function(*arguments)

    monkeypatch.setattr(Worker, "call", call)
    assert campaign.run([Case("convex", 682, "scip")], 1)
    assert f"s: 1 {kind}." in capsys.readouterr().out
    assert lost == "judge_of" or 0 < sum(waits) <= 10


def test_the_structured_models_reach_each_tree_and_its_kernels():
    trees = ("DNN", "dual ascent", "RLT", "QCR", "convex", "perspective", "SDP")
    missing = {*(f"{name} tree" for name in trees), "clique cover", "cycle LP", internals.SDP_NODES}
    missing |= {"pyomo_qcr._cuts.separation", "pyomo_qcr._engines.convex_nodes.subtree"}
    for seed in range(400):
        case = Case("structured", seed, NO_MIP_SOLVER)
        fault, reached = trial.examined(case, trial.judge_of(case))
        assert fault is None or fault.kind in trial.HARMLESS
        if not (missing := missing - reached):
            break
    assert not missing
