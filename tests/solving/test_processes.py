"""A MIP solver's process: its crashes and hangs, its cores, its limits and its end."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest

from benchmarks import generators
from pyomo_qcr._core.clock import Cancelled, Deadline, Gate, Stopwatch
from pyomo_qcr._engines.sdp_nodes.parameters import PARAMETERS as NODES
from pyomo_qcr._pyomo.solver.own_search import OwnSearch
from pyomo_qcr._race.entrant import Entrant
from pyomo_qcr._race.formulation import QuadraticFormulation
from pyomo_qcr._race.parameters import PARAMETERS
from pyomo_qcr._race.race import Race
from pyomo_qcr._race.shares import Account, Cores, weigh
from pyomo_qcr._tree.parameters import PARAMETERS as TREE
from pyomo_qcr._tree.workers import Workers
from tests.solving import faulty
from tests.solving.calls import SOLVERS, condition, notes, qcr
from tests.support.oracle import optimum_by_enumeration

posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")
ROOT = Path(__file__).parents[2]


def small():
    return generators.max_cut(9, 0.6, seed=0)


def hard():
    return generators.max_cut(130, 0.5, seed=0)


def wait_for(is_done, seconds=60):
    deadline = Deadline.after(seconds)
    while not (done := is_done()) and not deadline.passed:
        time.sleep(0.01)
    return done


@SOLVERS
def test_a_solver_in_its_own_process(mip_solver, no_first_attempt, no_search):
    assert condition(qcr(m := small(), mip_solver=mip_solver)) == "optimal"
    assert pyo.value(m.objective) == optimum_by_enumeration(m)


@posix
@pytest.mark.parametrize(
    ("session", "note"), [(faulty.crashes, "SIGKILL, after printing 'heap"), (faulty.hangs, "hung")]
)
def test_a_crash_or_a_hang_leaves_the_point_and_the_bound(
    session, note, as_gurobi, no_search, tune
):
    tune(PARAMETERS, first_attempt=0.0, silence=0.5)
    as_gurobi(session)
    results = qcr(m := small(), mip_solver="gurobi")
    assert (condition(results), pyo.value(m.objective)) == ("feasible", 0)
    assert results.problem.upper_bound == 1e3
    assert note in notes(results)


@posix
def test_the_next_solver_takes_over_after_a_crash(as_gurobi, no_first_attempt, no_search):
    as_gurobi(faulty.crashes)
    assert qcr(m := small()).report.notes[0].startswith("scip ended")
    assert pyo.value(m.objective) == optimum_by_enumeration(m)


def test_a_running_solver_gets_our_incumbent(as_gurobi, no_first_attempt, monkeypatch):
    def search(self, deadline, *_):
        wait_for(lambda: deadline.passed or psutil.Process().children())
        time.sleep(0.1)
        self._state.offer(self._state.problem.upper, "test")
        yield None

    monkeypatch.setattr(OwnSearch, "__call__", search)
    as_gurobi(faulty.returns_what_it_is_offered)
    assert qcr(small(), threads=2, time_limit=60).report.notes[0].startswith("gurobi ended")


def test_a_licence_that_this_process_holds(as_gurobi, no_first_attempt, no_search):
    as_gurobi(partial(faulty.is_licensed_to, os.getpid()))
    assert qcr(small()).report.notes[0].startswith("gurobi ended")


@posix
def test_a_licence_for_one_use_passes_to_the_rewritten_model(
    as_gurobi, tune, tmp_path, monkeypatch
):
    def search(self, deadline, *_):
        state = self._state
        wait_for(lambda: deadline.passed or state.best_bound > -math.inf)
        state.offer(state.problem.lower, "test")
        state.prove(-100, "test")
        yield QuadraticFormulation(state.problem, is_rewritten=True, options={"Seed": 1})

    tune(PARAMETERS, first_attempt=0.0, probation=0.0, probation_without_bound=0.0)
    monkeypatch.setattr(OwnSearch, "__call__", search)
    as_gurobi(partial(faulty.has_one_licence, str(tmp_path / "lock")))
    results = qcr(small(), mip_solver="gurobi", threads=2, time_limit=60)
    assert results.report.notes[0] == "gurobi ended the solve, on the rewritten model."
    assert "the licence is in use" in notes(results)


def test_a_program_with_no_interpreter_to_start(monkeypatch, no_first_attempt, no_search):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    assert condition(qcr(small(), mip_solver="scip")) == "optimal"


@posix
@SOLVERS
def test_one_thread_is_one_core_however_the_machine_stalls(mip_solver):
    def stall():
        while not is_over.wait(0.05):
            for child in set(psutil.Process().children()) - others:
                if child.status() == psutil.STATUS_RUNNING:
                    child.suspend()
                    time.sleep(0.05)
                    child.resume()

    def stall_until_over():
        while not is_over.is_set():
            try:
                stall()
            except psutil.Error:
                continue

    m, others, is_over = hard(), set(psutil.Process().children()), threading.Event()
    (stalls := threading.Thread(target=stall_until_over)).start()
    before = os.times()
    try:
        results = qcr(m, mip_solver=mip_solver, threads=1, time_limit=2)
    finally:
        is_over.set()
        stalls.join()
    *busy, elapsed = (after - start for after, start in zip(os.times(), before, strict=True))
    assert sum(busy) < 1.3 * elapsed
    assert condition(results) == "maxTimeLimit"
    assert pyo.value(m.objective) == results.problem.lower_bound < results.problem.upper_bound


@posix
@pytest.mark.parametrize(("mip_solver", "threads"), [("gurobi", 1), ("scip", 2)])
def test_ctrl_c_keeps_the_best_point(mip_solver, threads):
    class InterruptsAtAPoint:
        def write(self, line):
            if line.startswith("*") and not timer.ident:
                timer.start()

        def flush(self):
            pass

    timer = threading.Timer(0.7, os.kill, [os.getpid(), signal.SIGINT])
    m, handler = hard(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(sys, "stdout", InterruptsAtAPoint())
            qcr(m, mip_solver=mip_solver, threads=threads, tee=True, time_limit=60)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert pyo.value(m.objective) >= 0


@posix
def test_a_suspended_child_ends_with_its_killed_parent(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import pyomo.environ as pyo, pyomo_qcr\n"
        "from benchmarks.generators import max_cut\n"
        "pyo.SolverFactory('qcr').solve(max_cut(130, 0.5, seed=0), target='scip', threads=1)\n"
    )

    def is_gone(child):
        return not child.is_running() or child.status() == psutil.STATUS_ZOMBIE

    with subprocess.Popen([sys.executable, script]) as process:
        try:
            parent = psutil.Process(process.pid)
            assert wait_for(
                lambda: psutil.STATUS_STOPPED in [c.status() for c in parent.children()]
            )
            children = parent.children()
        finally:
            process.kill()
    assert wait_for(lambda: all(map(is_gone, children)), 20)


def test_a_solvers_process_imports_neither_pyomo_nor_scipy():
    code = (
        "import sys, types\n"
        "package = sys.modules['pyomo_qcr'] = types.ModuleType('pyomo_qcr')\n"
        f"package.__path__ = [{str(ROOT / 'pyomo_qcr')!r}]\n"
        "from pyomo_qcr._backends.mip import child, gurobi, scip\n"
        "assert not {'pyomo', 'scipy'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_limit_holds_for_a_plugin_that_ignores_it(no_search):
    class Deaf:
        def __init__(self, **_):
            pass

        def available(self, exception_flag):
            return True

        def solve(self, model, **_):
            while True:
                time.sleep(1)

    pyo.SolverFactory.register("deaf")(Deaf)
    try:
        assert condition(qcr(small(), mip_solver="deaf", time_limit=1.5)) == "maxTimeLimit"
    finally:
        pyo.SolverFactory.unregister("deaf")


def test_the_gate_holds_and_cancels_only_its_worker():
    def work():
        try:
            gate.enter()
            while not deadline.passed:
                steps.append(time.sleep(0.001))
        except Cancelled:
            steps.append(deadline.passed)

    gate, steps = Gate(Stopwatch()), []
    deadline = Deadline(gate=gate).earlier(1.0)
    (worker := threading.Thread(target=work)).start()
    assert wait_for(lambda: gate.is_holding)
    assert not steps
    assert not deadline.passed
    gate.open()
    assert wait_for(lambda: steps)
    gate.cancel()
    worker.join()
    assert steps[-1] is deadline.passed is True


@pytest.mark.parametrize("threads", range(1, 9))
@pytest.mark.parametrize("is_parallel", [True, False])
def test_the_cores_add_up(threads, is_parallel):
    cores = Cores.split(threads, is_parallel)
    solvers = cores.at_once - cores.search_never_waits
    assert cores.for_search + (cores.at_once - 1) * cores.for_solver == threads
    assert solvers * cores.for_solver <= threads


def test_time_follows_progress():
    def after(bounds):
        account = Account()
        for bound in bounds:
            account.charge(1.0)
            account.record(bound)
        return account

    stuck, closing, ours = after([50] * 6), after([0, 0, 0, 40, 60, 80]), after([99] * 6)
    assert [each.is_far_behind(99, 100) for each in (stuck, closing, ours)] == [True, False, False]
    assert not after([97] * 6).is_far_behind(99.9, 100)
    assert after([97] * 60).is_far_behind(99.9, 100)
    assert not after([100] * 6).is_far_behind(100.1, 100)  # a claim can pass the incumbent
    weigh(closing, [ours, stuck], [stuck])
    assert closing.weight > ours.weight + stuck.weight > ours.weight > stuck.weight > 0


@pytest.mark.parametrize("is_behind", [True, False])
def test_a_tree_borrows_the_second_core_only_from_a_solver_far_behind(
    is_behind, weak_root, tune, monkeypatch
):
    sent, send = [], Workers._send

    def record(workers, task):
        sent.append(task)
        return send(workers, task)

    tune(TREE, work_before_workers=0.0)
    monkeypatch.setattr(Workers, "_send", record)
    monkeypatch.setattr(
        Race, "_trails", lambda _, each, __: is_behind and isinstance(each, Entrant)
    )
    tune(NODES, compiling_work=math.inf)
    results = qcr(hard(), mip_solver="scip", threads=2, time_limit=3)
    assert results.report.nodes > 3
    assert bool(sent) == is_behind
