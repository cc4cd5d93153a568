"""The tree on SDP nodes, with rounding of their relaxations for a share of the work."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_qcr._core.memory import free_memory
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines.engine import Engine
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.pace import Pace
from pyomo_qcr._engines.sdp_nodes import parameters
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded, boxed
from pyomo_qcr._engines.sdp_nodes.bounder import SDPBounder
from pyomo_qcr._engines.sdp_nodes.iterate import certificate_work

_NAME = "SDP tree"
_BYTES_PER_ENTRY = 200
"""A certificate holds about a dozen dense matrices, and the cuts take as much again."""


def _accepts(job: Job) -> bool:
    return _fits(job) and boxed(job.problem, job.state.cost_to_beat) is not None


def _fits(job: Job) -> bool:
    """Every variable is in the dense matrix, and a certificate cannot be cut short."""
    size, chosen = job.problem.size, parameters.PARAMETERS
    if size <= chosen.always_fits:
        return True
    if job.structure.is_mostly_linear or size - 1 > job.options.max_size:
        return False
    seconds = chosen.certificate_share * (job.options.time_limit or math.inf)
    entries = size * (size + int(job.problem.is_equation.sum()))
    return certificate_work(size) <= seconds and _BYTES_PER_ENTRY * entries <= free_memory()


def _run(job: Job) -> Iterator[Step]:
    if (bounded := Bounded.of(job.problem, job.state.cost_to_beat)) is None:
        return
    chosen = parameters.PARAMETERS
    if not job.is_worth_compiling_for:
        chosen = replace(chosen, compiling_work=math.inf)
    bounder, heuristics, rounding = SDPBounder(bounded, chosen), job.heuristics, 0.0
    tree, pace, rival = job.tree(_NAME, bounder), Pace(), job.state.bound
    highest, failures = -math.inf, 0
    for step in tree.steps(job.limit):
        before, children = heuristics.work, tree.latest.open
        if job.evidence.is_sdp_root_far_ahead is None:
            is_far_ahead = chosen.far_ahead * (tree.cutoff - tree.bound) < tree.cutoff - rival
            if is_far_ahead or tree.nodes:
                job.evidence.is_sdp_root_far_ahead = is_far_ahead
        if children or tree.latest.gains:
            job.context.log.has_sdp_nodes = True
        # Rounding is done here, so its share is of one worker's time.
        if children and rounding <= chosen.heuristic_share * tree.work / job.workers.count:
            vectors = children[-1].data.warm_start.in_variables()[: job.problem.size]
            cost = job.state.cost
            heuristics.search(vectors, np.zeros(0), job.context.deadline)
            failures = 0 if job.state.cost < cost else failures + 1
            rounding += (heuristics.work - before) * (1 + failures / chosen.rounding_patience)
        work_left = step.work_left
        if children and not tree.nodes:  # the root has paused
            # Its value dips while its multipliers settle, and that is no loss of pace.
            highest = max(highest, children[0].estimate)
            pace.observe(tree.work, highest)
            work_left = pace.work_left(tree.cutoff)
        yield Step(step.work + heuristics.work - before, work_left)


SDP_TREE = Engine(_NAME, _accepts, _run, "tree")
