"""The tree on more than one core."""

import os
import platform
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import loky
import psutil
import pyomo.environ as pyo
import pytest

from benchmarks import generators
from pyomo_qcr._solve import scheduler
from pyomo_qcr._tree.parameters import PARAMETERS as TREE
from pyomo_qcr._tree.tree import Tree
from pyomo_qcr._tree.workers import Workers
from tests.support import convexify
from tests.support.snapshot import snapshot
from tests.support.solvers import solve


def model():
    return generators.max_cut(20, 0.6, seed=4)


def prove(m=None, **options):
    return convexify(m or model(), effort="exhaustive", target="scip", **options)


@pytest.fixture(scope="module")
def optimum():
    return pytest.approx(solve(model()))


def test_any_executor_gives_the_same_search_each_time(weak_root, optimum):
    with ThreadPoolExecutor(2) as executor:
        first, second = prove(executor=executor), prove(executor=executor)
    assert first.bound == optimum
    assert first.nodes == second.nodes > 3


def test_a_solve_keeps_all_the_workers_of_an_executor(monkeypatch):
    counts, begin = [], Workers.__init__

    def record(workers, *arguments):
        begin(workers, *arguments)
        counts.append(workers.count)

    monkeypatch.setattr(Workers, "__init__", record)
    with ThreadPoolExecutor(2) as executor:
        hard, solver = generators.max_cut(60, 0.5, seed=0), pyo.SolverFactory("qcr")
        solver.solve(hard, mip_solver="scip", executor=executor, threads=2, time_limit=2)
    assert counts == [2]


def test_a_local_dask_cluster(weak_root, optimum, caplog):
    from dask.distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert prove(executor=client.get_executor()).bound == optimum
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert "A worker" not in caplog.text


def test_an_executor_sees_only_bytes(weak_root, optimum):
    """Dask would walk through any other object, and hash and send each of its arrays."""
    seen = set()

    class Spy(Executor):
        def submit(self, function, *arguments):
            (future := Future()).set_result(function(*arguments))
            seen.update(map(type, (*arguments, future.result())))
            return future

    assert prove(executor=Spy()).bound == optimum
    assert seen == {bytes, float}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_task_uses_its_memory_again_under_dasks_setting_and_then_restores_it():
    script = (
        "import resource, numpy as np\n"
        "from pyomo_qcr._tree.allocator import reusing_memory\n"
        "def faults(size):\n"
        "    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt\n"
        "    for _ in range(100):\n"
        "        np.ones(size)\n"
        "    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before\n"
        "with reusing_memory():\n"
        "    print(faults(10**5))\n"
        "print(faults(2 * 10**5))\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "MALLOC_TRIM_THRESHOLD_": "65536"},
        capture_output=True,
    )
    within, after = map(int, done.stdout.split())
    assert 20 * within < after


class Flaky(Executor):
    calls = 0

    def submit(self, function, *arguments):
        self.calls, future = self.calls + 1, Future()
        if self.calls % 2:
            future.set_exception(OSError("lost"))
        else:
            future.set_result(function(*arguments))
        return future


def test_a_failed_task_loses_no_node(weak_root, optimum, caplog):
    assert prove(executor=Flaky()).bound == optimum
    assert caplog.text.count("worker failed") == 1


def test_an_executor_that_never_answers_loses_no_node(weak_root, optimum, caplog, monkeypatch):
    """So it is with a cluster whose last worker has gone."""

    class Silent(Executor):
        def submit(self, *_):
            return Future()

    monkeypatch.setattr("pyomo_qcr._tree.workers._LONGEST_WAIT", 0.1)
    assert prove(executor=Silent()).bound == optimum
    assert caplog.text.count("does not answer") == 1


def test_a_worker_that_dies_loses_no_node(weak_root, optimum, caplog):
    class Dying(loky.ProcessPoolExecutor):
        def submit(self, *_):
            return super().submit(os._exit, 1)

    with Dying(1) as executor:
        assert prove(executor=executor).bound == optimum
    assert "worker failed" in caplog.text


def test_ctrl_c_stops_the_workers_and_leaves_the_model(weak_root, tune, monkeypatch):
    def interrupt(tree, outcome, absorb=Tree._absorb):
        workers.extend(getattr(tree._workers._own_pool, "_processes", ()))
        if workers:
            raise KeyboardInterrupt
        absorb(tree, outcome)

    tune(TREE, work_before_workers=0)
    monkeypatch.setattr(Tree, "_absorb", interrupt)
    workers, before = [], snapshot(m := model())
    with pytest.raises(KeyboardInterrupt):
        prove(m, threads=2)
    assert snapshot(m) == before
    assert not any(map(psutil.pid_exists, workers))


def test_our_own_workers_give_the_same_search_each_time(weak_root, tune, optimum):
    tune(TREE, work_before_workers=0, task_work=0.02)
    first, second = prove(threads=2), prove(threads=2)
    assert first.bound == optimum
    assert first.nodes == second.nodes > 3


def test_a_script_needs_no_main_guard(optimum, tmp_path):
    (tmp_path / "script.py").write_text(
        "from pyomo_qcr._engines.sdp_nodes.parameters import PARAMETERS as NODES\n"
        "from tests.search.test_workers import TREE, prove\n"
        "vars(NODES).update(root_entries=0, triangles=0)\n"
        "vars(TREE).update(work_before_workers=0)\n"
        "print(prove(threads=2).bound)\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (float(done.stdout), done.stderr) == (optimum, b"")


def test_no_worker_outlives_a_script_that_is_terminated():
    script = (
        "from tests.search.test_workers import TREE, generators, prove\n"
        "vars(TREE).update(work_before_workers=0)\n"
        "prove(generators.max_cut(110, 0.5, seed=0), threads=3)\n"
    )
    parent = psutil.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2])
    try:
        while sum(child.num_threads() > 1 for child in parent.children()) < 2:
            assert parent.poll() is None
            time.sleep(0.2)
        children = parent.children()
    finally:
        parent.terminate()
        parent.wait()
    for _ in range(300):
        left = [c for c in children if c.is_running() and c.status() != psutil.STATUS_ZOMBIE]
        if not left:
            break
        time.sleep(0.1)
    for child in left:
        child.kill()
    assert not left


def test_beside_our_own_workers_this_process_takes_one_core(weak_root, tune, monkeypatch):
    tune(TREE, work_before_workers=0.0)
    limits = []
    monkeypatch.setattr(scheduler, "blas_threads", lambda most, _: nullcontext(limits.append(most)))
    prove(threads=2)
    assert (limits[0], min(limits)) == (2, 1)
