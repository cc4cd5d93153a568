"""Bound a node by its SDP, and prune it or branch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pyomo_qcr._backends.sdp.builtin.augmented import is_descent_ready
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.tolerances import RELATIVE_GAP
from pyomo_qcr._cuts.separation import is_separation_ready
from pyomo_qcr._engines.elimination.tables import Optimum
from pyomo_qcr._engines.sdp_nodes.bounded import Bounded
from pyomo_qcr._engines.sdp_nodes.branching import branches
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain
from pyomo_qcr._engines.sdp_nodes.iterate import Iterate, WarmStart, certificate_work
from pyomo_qcr._engines.sdp_nodes.leaves import enumerated, linear_leaf
from pyomo_qcr._engines.sdp_nodes.local import LocalRelaxation
from pyomo_qcr._engines.sdp_nodes.parameters import NodeParameters
from pyomo_qcr._engines.sdp_nodes.rounds import Rounds
from pyomo_qcr._tree.bounder import Limits, Node, Outcome

_WORK_PER_NODE, _WORK_PER_TERM = 1.5e-3, 1.5e-6


@dataclass(frozen=True, eq=False)
class SDPNode:
    domain: NodeDomain
    warm_start: WarmStart | None = None
    work_above: float = 0.0
    """The work on the levels above, if each were full and its nodes like this one's ancestors."""
    root_value: float = -math.inf
    paused: Rounds | None = None
    """Only the root pauses, and that never goes to a worker."""


@dataclass(frozen=True, eq=False)
class SDPBounder:
    bounded: Bounded
    parameters: NodeParameters
    batch_size: int = 1

    @property
    def ceiling(self) -> float:
        return self.bounded.ceiling

    @property
    def finest_gap(self) -> float:
        """Splitting an interval never quite closes a gap."""
        return 0.0 if self.bounded.original.is_integer[1:].all() else RELATIVE_GAP

    def root(self) -> Node:
        return Node(SDPNode(self.bounded.root))

    def bound(self, nodes: Sequence[Node], limits: Limits, deadline: Deadline) -> Outcome:
        outcome, bounded = Outcome(), self.bounded
        for node in nodes:
            outcome.nodes += 1
            outcome.work += _WORK_PER_NODE * (2 if bounded.problem.rows.count else 1)
            outcome.work += _WORK_PER_TERM * (len(bounded.problem.rows.row) + len(bounded.rows.row))
            if (domain := bounded.tightened(node.data.domain)) is None:
                continue
            leaf = None
            if node.data.paused is None:
                leaf = enumerated(bounded, domain, self.parameters.leaf_entries, not node.depth)
            leaf = leaf or self._relax(node, domain, limits, outcome, deadline)
            if leaf is not None:
                _settle(node, leaf, limits, outcome)
        # A worker has the time to cost its points, and the tree's own process may not.
        cost = bounded.original.cost
        outcome.points = [point for point in outcome.points if cost(point) < limits.cutoff]
        return outcome

    def _relax(
        self, node: Node, domain: NodeDomain, limits: Limits, outcome: Outcome, deadline: Deadline
    ) -> Optimum | None:
        """Return what settles the node, or ``None`` once its children are in the outcome."""
        bounded, parameters, is_root = self.bounded, self.parameters, not node.depth
        rounds = node.data.paused or self._rounds(node, domain)
        iterate, before = rounds.iterate, rounds.iterate.work
        iterate.is_compiled = self._compiles(node, iterate, deadline)
        is_done = rounds.run(limits, deadline)
        bound = max(node.bound, rounds.bound)
        estimate = max(bound, iterate.value)
        outcome.work += iterate.work - before
        outcome.points.append(iterate.rounded_mean()[: bounded.original.size])
        if not is_done:
            outcome.nodes -= 1
            outcome.open.append(
                Node(SDPNode(domain, iterate.warm_start(), paused=rounds), bound, estimate)
            )
            return None
        if not is_root:
            outcome.gains.append(iterate.value - node.estimate)
        if bound >= limits.cutoff:
            return Optimum(bound, None, 0.0)
        if is_root and (leaf := enumerated(bounded, domain, parameters.root_entries, is_root)):
            return leaf
        if not (domains := branches(iterate)):
            return linear_leaf(bounded, domain, bound)
        start = iterate.warm_start()
        # Past 2**60 nodes the figure no longer matters, and it must not overflow.
        work_above = node.data.work_above + 2.0 ** min(node.depth, 60) * iterate.work
        root_value = iterate.value if is_root else node.data.root_value
        for child in domains:
            data = SDPNode(child, start, work_above, root_value)
            outcome.open.append(Node(data, bound, estimate, node.depth + 1, start.bytes))
        return None

    def _rounds(self, node: Node, domain: NodeDomain) -> Rounds:
        local = LocalRelaxation(self.bounded, domain)
        iterate = Iterate(local, node.data.warm_start, self.parameters)
        return Rounds(iterate, node, node.data.root_value, self.parameters)

    def _compiles(self, node: Node, iterate: Iterate, deadline: Deadline) -> bool:
        """It depends on counted work alone, so a cold cache changes nothing but the wait."""
        ahead = certificate_work(iterate.local.order) * self.parameters.root_rounds
        if node.data.work_above + iterate.work + ahead < self.parameters.compiling_work:
            return False
        return is_descent_ready(deadline) and is_separation_ready(deadline)


def _settle(node: Node, leaf: Optimum, limits: Limits, outcome: Outcome) -> None:
    outcome.work += leaf.work
    outcome.settled = min(outcome.settled, bound := max(node.bound, leaf.bound))
    if leaf.point is not None:
        outcome.points.append(leaf.point)
    if bound < limits.cutoff and outcome.points:
        outcome.leaves.append(outcome.points[-1])
