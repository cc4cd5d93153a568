"""Our tree alone, to a proven optimum: beside the specialist solvers, or on more workers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pyomo.environ as pyo

from benchmarks import generators, specialists
from benchmarks.catalogue import Instance
from benchmarks.ledger import Ledger
from benchmarks.solving import Outcome
from benchmarks.speed import verdict
from benchmarks.table import Table

Peer = Callable[[Any, float], Outcome | None]
_ONE_CORE = {"threads": 1}
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
}
"""Dask's monitors interrupt a worker many times a second. The manual advises these settings."""


def peers_at(biqbin: Path | None, biqcrunch: Path | None) -> dict[str, Peer]:
    peers: dict[str, Peer] = {}
    if biqbin is not None:
        peers["BiqBin"] = lambda model, limit: specialists.run_biqbin(model, biqbin, limit)
    if biqcrunch is not None:
        peers["BiqCrunch"] = lambda model, limit: specialists.run_biqcrunch(model, biqcrunch, limit)
    return peers


@contextmanager
def cores(threads: int, on_dask: bool) -> Iterator[dict[str, Any]]:
    """The options that give the tree these cores."""
    if not on_dask:
        yield {"threads": threads}
        return
    import dask
    from dask.distributed import Client

    with (
        dask.config.set(_UNWATCHED),
        Client(
            n_workers=threads, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client,
    ):
        client.run(_warm_up)  # a cluster is started once, for many solves
        yield {"threads": threads, "executor": client.get_executor()}


def _warm_up() -> None:
    """A tree that is long enough to load the kernels of its nodes and of the local search."""
    prove(generators.max_cut(110, 0.5, seed=0), 5.0, _ONE_CORE)


def prove(model: Any, limit: float, options: Mapping[str, Any]) -> Outcome:
    """CPU time on one thread, and the clock's on more."""
    clock = time.process_time if options == _ONE_CORE else time.perf_counter
    started = clock()
    report = pyo.TransformationFactory("core.qcr_convexify").apply_to(
        model,
        target="scip",
        effort="exhaustive",
        on_nonconvex="tighten",
        time_limit=limit,
        **options,
    )
    return Outcome(clock() - started, report.proven, report.incumbent, report.bound, report)


def compare(
    instances: Sequence[Instance],
    peers: Mapping[str, Peer],
    limit: float,
    options: Mapping[str, Any],
    ledger: Ledger,
) -> bool:
    """A peer is stopped once it is slower than an earlier one. Return whether we were right."""
    _warm_up()
    settings = [_ONE_CORE] if options == _ONE_CORE else [_ONE_CORE, options]
    more = [f"{each['threads']} workers" for each in settings[1:]]
    table, ratios, verdicts = Table("Instance", *peers, "ours", "nodes", *more, "check"), [], []
    for instance in instances:
        fastest, cells, has_peer = limit, [], False
        for name, peer in peers.items():
            outcome = ledger.recall(
                f"{instance.name}: {name}", partial(peer, instance.model(), fastest)
            )
            cells.append("-" if outcome is None else _cell(outcome))
            if outcome is not None:
                fastest, has_peer = min(fastest, outcome.seconds), True
        runs = [prove(instance.model(), limit, each) for each in settings]
        ratios += [fastest / runs[0].seconds] * has_peer
        verdicts.append(min((verdict(instance, run) for run in runs), key="ok".__eq__))
        nodes = runs[0].report.nodes if runs[0].report else 0
        table.row(
            instance.name, *cells, _cell(runs[0]), str(nodes), *map(_cell, runs[1:]), verdicts[-1]
        )
    if ratios:
        print(
            f"\nThe faster peer's time over ours, by geometric mean: {geometric_mean(ratios):.1f}."
        )
    return all(each == "ok" for each in verdicts)


def _cell(outcome: Outcome) -> str:
    return f"{outcome.seconds:.2f}" if outcome.solved else f"over {outcome.seconds:.0f}"
