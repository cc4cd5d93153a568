"""Switch off the shortcuts that would end a small model early, and see what a model reaches.

This is the only file of the fuzzer that knows private names of pyomo_qcr.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any
from unittest.mock import patch

from pyomo_qcr._core.compiled import Kernel
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines import job as jobs
from pyomo_qcr._engines.convex_nodes import parameters as convex_nodes
from pyomo_qcr._engines.elimination.engine import ELIMINATION
from pyomo_qcr._engines.local_search.engine import LOCAL_SEARCH
from pyomo_qcr._engines.low_rank.engine import LOW_RANK
from pyomo_qcr._engines.rlt import parameters as rlt
from pyomo_qcr._engines.rounding.engine import ROUNDING
from pyomo_qcr._engines.sdp_nodes import parameters
from pyomo_qcr._engines.sdp_nodes.engine import SDP_TREE
from pyomo_qcr._engines.shor.engine import ROOT_CUTS, SHOR
from pyomo_qcr._race import parameters as race
from pyomo_qcr._solve import routing, scheduler

ENGINES = list(
    dict.fromkeys(
        route.engine.name
        for route in (*routing.ROOT, *routing.START, *routing.SEARCH, *routing.FORM)
    )
)
SDP_NODES = "SDP tree, below its root"
"""That tree ends most small models at its root, often by enumeration."""
_TAKE_MOST_MODELS = (SDP_TREE, ROOT_CUTS, LOCAL_SEARCH)


@contextmanager
def recording() -> Iterator[set[str]]:
    """The engines that take a step, or bound a node if they are trees, and the kernels' modules."""
    reached: set[str] = set()
    steps_of, call = scheduler.steps_of, Kernel.__call__

    def recorded_steps(route: routing.Route, job: jobs.Job) -> Iterator[Step]:
        log, engine = job.context.log, route.engine
        is_tree, nodes = engine.phase == "tree" and engine is not ELIMINATION, log.nodes
        for step in steps_of(route, job):
            if log.nodes > nodes or not is_tree:
                reached.add(engine.name)
            if log.has_sdp_nodes:
                reached.add(SDP_NODES)
            yield step
            nodes = log.nodes

    def recorded_call(kernel: Kernel[..., Any], *arguments: Any, **keywords: Any) -> Any:
        reached.add(kernel.function.__module__)
        return call(kernel, *arguments, **keywords)

    with (
        patch.object(scheduler, "steps_of", recorded_steps),
        patch.object(Kernel, "__call__", recorded_call),
    ):
        yield reached


@contextmanager
def with_kernels() -> Iterator[None]:
    """No search is too short to load the compiled code for."""
    with (
        patch.dict(vars(parameters.PARAMETERS), compiling_work=0.0),
        patch.dict(vars(convex_nodes.PARAMETERS), largest_in_python=0, loading=0.0),
        patch.dict(vars(scheduler.PARAMETERS), head_start=0.0),
        patch.object(jobs, "_LONG_SEARCH", 0.0),
    ):
        yield


def without_root(rng: random.Random) -> AbstractContextManager[Any]:
    """Mostly no SDP and no point: a tree that starts with the optimum could prune it unseen."""
    routes = [route for route in routing.ROOT if route.engine not in (SHOR, ROUNDING)]
    if rng.random() < 0.15:
        routes.append(routing.Route(LOW_RANK, "the fuzzer has drawn it"))
    return patch.object(routing, "ROOT", routes)


@contextmanager
def without_enumeration() -> Iterator[None]:
    weak = patch.dict(vars(parameters.PARAMETERS), root_entries=0, leaf_entries=2)
    with weak, patch.dict(vars(rlt.PARAMETERS), leaf=1):
        yield


def with_engines_shuffled(rng: random.Random) -> AbstractContextManager[Any]:
    """Each engine that accepts a model searches it. Mostly the first does so alone until it ends.

    Those that take few models tend to come first.
    """
    engines = [route.engine for route in routing.SEARCH]
    engines.sort(key=lambda engine: rng.random() + 0.6 * (engine in _TAKE_MOST_MODELS))
    is_alone = rng.random() < 0.7

    def route(place: int) -> routing.Route:
        @cache
        def waits(job: jobs.Job) -> bool:
            return is_alone and any(engine.accepts(job) for engine in engines[:place])

        return routing.Route(engines[place], "the fuzzer has drawn it", waits_while=waits)

    return patch.object(routing, "SEARCH", [route(place) for place in range(len(engines))])


def without_first_attempt() -> AbstractContextManager[Any]:
    return patch.dict(vars(race.PARAMETERS), first_attempt=0.0)


@contextmanager
def without_mip_solvers() -> Iterator[None]:
    """As if neither were installed. ``patch.dict`` would also forget what is imported meanwhile."""
    hidden = {name: sys.modules.get(name) for name in ("gurobipy", "pyscipopt")}
    modules: dict[str, Any] = sys.modules
    modules.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        for name, module in hidden.items():
            if module is None:
                del modules[name]
            else:
                modules[name] = module
