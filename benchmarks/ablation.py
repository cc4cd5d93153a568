"""What is lost when one engine, cut family or reduction is turned off.

Each is tried on a model of the kind that it is for, so a row shows its best side and no average.
"""

from __future__ import annotations

import argparse
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyomo.environ as pyo

from benchmarks import generators, mixed_generators, models, penalties
from benchmarks.catalogue import select
from benchmarks.isolation import Worker, on_workers
from benchmarks.solving import solve_transformed
from benchmarks.table import Table
from pyomo_qcr._engines.sdp_nodes.parameters import PARAMETERS as SDP_NODES
from pyomo_qcr._presolve import chain
from pyomo_qcr._pyomo.solver import penalties as for_the_solver
from pyomo_qcr._solve import routing, search

_RECOVERY = "penalty recovery"
_OF_SDP_NODES = ("triangles", "pentagons", "heptagons")
_GRACE_SECONDS = 120.0


def _crowded_knapsacks() -> pyo.ConcreteModel:
    """Each item earns a profit, and each pair of items costs a little."""
    rng, size = random.Random(0), 60
    pairs = [(i, j, rng.randint(0, 50)) for i in range(size) for j in range(i + 1, size)]
    model = models.qubo(size, pairs + [(i, i, -rng.randint(1700, 1800)) for i in range(size)])
    model.room = pyo.ConstraintList()
    for _ in range(5):
        weights = [rng.randint(1, 50) for _ in range(size)]
        load = sum(weight * model.x[i] for i, weight in enumerate(weights))
        model.room.add(load <= int(0.3 * sum(weights)))
    return model


def _assignment_as_a_qubo() -> pyo.ConcreteModel:
    instance = penalties.assignment(10, seed=0)
    return instance.as_qubo(10 * instance.sufficient)


def _weighted_max_cut() -> pyo.ConcreteModel:
    rng, size = random.Random(0), 5000
    pairs = {tuple(sorted(rng.sample(range(size), 2))) for _ in range(4 * size // 5)}
    return models.max_cut(size, [(i, j, rng.randint(-100, 100)) for i, j in sorted(pairs)])


def _segmentation() -> pyo.ConcreteModel:
    """Most products reward agreement, as in the labelling of an image."""
    rng, size = random.Random(0), 3000
    pairs = {tuple(sorted(rng.sample(range(size), 2))) for _ in range(5 * size)}
    products = [(i, j, rng.randint(-20, 1)) for i, j in sorted(pairs)]
    return models.qubo(size, products + [(i, i, rng.randint(0, 200)) for i in range(size)])


def _cut_with_two_labels() -> pyo.ConcreteModel:
    """Each node has a binary for each side, as in a partition into any number of parts."""
    rng, size = random.Random(0), 80
    edges = [pair for pair in combinations(range(size), 2) if rng.random() < 0.5]
    model = models.qubo(2 * size, [(2 * i + k, 2 * j + k, 1) for i, j in edges for k in (0, 1)])
    model.side = pyo.Constraint(range(size), rule=lambda m, i: m.x[2 * i] + m.x[2 * i + 1] == 1)
    return model


def _cut_with_placed_nodes() -> pyo.ConcreteModel:
    """Rows put a few nodes on one side, and the rest is a QUBO."""
    model = _weighted_max_cut()
    model.placed = pyo.Constraint(range(0, len(model.x), 50), rule=lambda m, i: m.x[i] == 1)
    return model


def _cut_beside_an_lp() -> pyo.ConcreteModel:
    """A covering LP that shares no variable with the cut."""
    rng, model, goods = random.Random(0), generators.max_cut(80, 0.5, seed=0), range(50)
    model.bought, model.demand = pyo.Var(goods, bounds=(0, None)), pyo.ConstraintList()
    for _ in goods:
        supply = sum(rng.randint(1, 9) * model.bought[k] for k in rng.sample(goods, 5))
        model.demand.add(supply >= 20)
    _objective(model).expr -= sum(rng.randint(1, 9) * model.bought[k] for k in goods)
    return model


def _cut_with_free_variables() -> pyo.ConcreteModel:
    """Only the difference of two variables counts, so no box holds them."""
    model = generators.max_cut(60, 0.5, seed=0)
    model.level = level = pyo.Var(range(2))
    model.excess = pyo.Constraint(expr=level[0] - level[1] >= sum(model.x[i] for i in range(10)))
    _objective(model).expr -= level[0] - level[1]
    return model


def _objective(model: pyo.ConcreteModel) -> Any:
    return next(model.component_data_objects(pyo.Objective))


_GENERATED: dict[str, Callable[[], pyo.ConcreteModel]] = {
    "five knapsacks": _crowded_knapsacks,
    "assignment as a QUBO": _assignment_as_a_qubo,
    "sparse max-cut": partial(generators.max_cut, 600, 0.004, seed=0),
    "weighted max-cut": _weighted_max_cut,
    "segmentation": _segmentation,
    "cut with two labels": _cut_with_two_labels,
    "cut with placed nodes": _cut_with_placed_nodes,
    "cut beside an LP": _cut_beside_an_lp,
    "cut with free variables": _cut_with_free_variables,
    "rows of mixed signs": partial(mixed_generators.knapsack_rows, 60, -20, seed=1),
}
PARTS = {
    "Shor SDP": "five knapsacks",
    "LP": "cut beside an LP",
    "low-rank SDP": "G32",
    "perspective": "port4_k10",
    "rounding": "crudeoil_lee1_05",
    "linearisation": "QPLIB_0067",
    "McCormick cuts": "rows of mixed signs",
    "requested cuts": "g05_60.0",
    "root cuts": "cut with free variables",
    "SDP tree": "g05_100.2",
    "triangles": "g05_100.2",
    "pentagons": "w09_100.2",
    "heptagons": "QPLIB_3822",
    "cycle LP": "G32",
    "DNN tree": "nug16b",
    "dual ascent tree": "QPLIB_6324",
    "RLT tree": "jeu_200_25_1",
    "QCR tree": "five knapsacks",
    "clique cover": "brock200-1",
    "convex tree": "smallinvSNPr3b050-055",
    "perspective tree": "port4_k10",
    "elimination": "autocorr_bern40-05",
    "local search": "kra30b",
    _RECOVERY: "assignment as a QUBO",
    "dominance": "weighted max-cut",
    "low degree": "sparse max-cut",
    "roof duality": "segmentation",
    "aggregation": "cut with two labels",
    "fixed variables": "cut with placed nodes",
}
_FOR_THE_FORM: dict[str, dict[str, Any]] = {
    "linearisation": {"target": "gurobi", "effort": "quick"},
    "McCormick cuts": {"target": "gurobi", "effort": "quick"},
}
"""These shape the form where a gap is left. The transformation and then the target are timed."""
_FOR_THE_REPORT: dict[str, dict[str, Any]] = {
    "LP": {"target": "scip"},
    "low-rank SDP": {"target": "scip", "effort": "quick"},
    "rounding": {"target": "scip", "effort": "quick", "on_nonconvex": "tighten"},
    "requested cuts": {"cuts": ("triangle",), "effort": "quick"},
    "root cuts": {"target": "scip"},
}
"""These give the transformation its bound or its start. All others are tried in a solve."""
_LONGER = {"heptagons": 16}
"""These models get so many times the limit, since the part is for models that take minutes."""


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, help="searched for each values.csv below it")
    command.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    command.add_argument("--limit", type=float, default=20.0, help="seconds for each solve")
    command.add_argument("--jobs", type=int, default=1, help="how many solves at once")


def compare(folder: Path, parts: Sequence[str], limit: float, jobs: int) -> None:
    def run(worker: Worker, part: str) -> list[str]:
        seconds = limit * _LONGER.get(part, 1)
        measure = partial(worker.call, seconds + _GRACE_SECONDS, _measure, folder, part, seconds)
        return [part, PARTS[part], measure(True), measure(False)]

    table = Table("Turned off", *(title.rjust(28) for title in ("model", "with it", "without")))
    for row in on_workers(run, parts, jobs):
        table.row(*row)


@contextmanager
def turned_off(part: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        for name in ("ROOT", "START", "NO_ROOT", "SEARCH", "FORM"):
            routes = [route for route in getattr(routing, name) if route.engine.name != part]
            stack.enter_context(patch.object(routing, name, routes))
        reductions = [each for each in chain.REDUCTIONS if each.name != part]
        stack.enter_context(patch.object(chain, "REDUCTIONS", reductions))
        if part in _OF_SDP_NODES:
            stack.enter_context(patch.dict(vars(SDP_NODES), {part: 0}))
        if part == _RECOVERY:
            for module in (search, for_the_solver):
                stack.enter_context(patch.object(module, "recover", return_value=None))
        yield


def _model(folder: Path, name: str) -> Any:
    if name in _GENERATED:
        return _GENERATED[name]()
    listing = (path for path in sorted(folder.rglob("values.csv")) if name in path.read_text())
    return select(next(listing, folder / "values.csv").parent, name)[0].model()


def _measure(folder: Path, part: str, limit: float, is_on: bool) -> str:
    model = _model(folder, PARTS[part])
    with turned_off(None if is_on else part):
        if options := _FOR_THE_FORM.get(part):
            outcome = solve_transformed(model, options["target"], limit, threads=1, **options)
            return _result(outcome.solved, outcome.seconds, outcome.value, outcome.bound)
        if options := _FOR_THE_REPORT.get(part):
            return _bound_and_start(model, options)
        solver, started = pyo.SolverFactory("qcr"), time.perf_counter()
        results = solver.solve(model, mip_solver="scip", threads=1, time_limit=limit)
        seconds, report = time.perf_counter() - started, results.report
        return _result(
            pyo.check_optimal_termination(results), seconds, report.incumbent, report.bound
        )


def _bound_and_start(model: Any, options: dict[str, Any]) -> str:
    report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, threads=1, **options)
    values = {"bound": report.bound, "start": report.incumbent}
    return ", ".join(f"no {name}" if v is None else f"{name} {v:.5g}" for name, v in values.items())


def _result(is_solved: bool, seconds: float, value: float | None, bound: float | None) -> str:
    if is_solved:
        return f"{seconds:.1f} s"
    if value is None or bound is None:
        return "no point or no bound"
    return f"gap {abs(value - bound) / max(abs(value), 1e-9):.1%} at {value:.6g}"
