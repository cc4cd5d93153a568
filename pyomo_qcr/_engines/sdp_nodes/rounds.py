"""A node's rounds of descent and cuts, and when to stop them."""

from __future__ import annotations

import math

from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._cuts.hypermetric import HEPTAGON, PENTAGON, TRIANGLE
from pyomo_qcr._engines.sdp_nodes.certificate import Certificate
from pyomo_qcr._engines.sdp_nodes.iterate import Iterate, certificate_work
from pyomo_qcr._engines.sdp_nodes.parameters import NodeParameters
from pyomo_qcr._tree.bounder import Limits, Node

_NEAR = 10
"""Within this many times the accuracy of the cutoff, the SDP may have shrunk to a point."""
_ROOT_WINDOW = 3
"""The root takes its pace over this many rounds, and spends as many on its multipliers."""


class Rounds:
    """Add cuts while they look likely to prune the node. Then settle the multipliers."""

    def __init__(
        self, iterate: Iterate, node: Node, root_value: float, parameters: NodeParameters
    ) -> None:
        self.iterate, self._parameters = iterate, parameters
        self._depth, self._is_root = node.depth, not node.depth
        self._root_value, self._parent_value = root_value, node.estimate
        self.bound = -math.inf
        """Proved."""
        self._best: Certificate | None = None
        """By its estimate. Few are worth the time that a proof takes."""
        self._values: list[float] = []
        self._bounds: list[float] = []
        """After each round in which the SDP was past the cutoff."""
        self._is_settling = self._was_settling = False
        self._is_certified = False
        """Whether the latest round has had its certificate."""

    def run(self, limits: Limits, deadline: Deadline) -> bool:
        """Return whether the node is done with. A long root pauses, and can be run again."""
        iterate, parameters = self.iterate, self._parameters
        certificate = certificate_work(iterate.local.order)
        deadline, last = deadline.earlier(certificate), iterate.work + limits.work
        # A pause needs a certificate, so it comes early only where the round has left one.
        early = iterate.work + parameters.root_step
        late = max(early, iterate.work + certificate / parameters.certificate_share)
        for _ in deadline.steps(parameters.most_rounds - len(self._values)):
            iterate.accuracy = self._accuracy(limits)
            self._descend()
            if self._is_finished(limits) or iterate.work >= last:
                break
            if self._is_root and iterate.work >= (early if self._is_certified else late):
                if not self._is_certified:
                    self._certify(iterate)
                self._prove()
                return False
        if self.bound < limits.cutoff:
            self._finish(limits.cutoff, deadline)
        return True

    def _accuracy(self, limits: Limits) -> float:
        """Far from the cutoff, it is enough to see the slowest pace that keeps a node going."""
        value = self._values[-1] if self._values else self._parent_value
        distance = abs(limits.cutoff - value) if math.isfinite(value) else math.inf
        return max(limits.accuracy, distance / self._parameters.root_horizon)

    def _finish(self, cutoff: float, deadline: Deadline) -> None:
        """Prove what the node can, if its bound is likely to be the one that is reported."""
        if self._is_root:
            for _ in deadline.steps(_ROOT_WINDOW):
                self._settle(self.iterate)
            self._certify(self.iterate)
        elif self._heads_a_large_subtree(cutoff):
            # Branching and the children gain more from the state before it has settled.
            settled = self.iterate.copy()
            for turn in deadline.steps(2 * _ROOT_WINDOW):
                settled.penalty_factor = max(self._parameters.least_penalty_factor, 0.5**turn)
                self._settle(settled)
            self._certify(settled)
            self.iterate.work = settled.work
        elif not self._is_certified:
            self._certify(self.iterate)
        self._prove()

    def _heads_a_large_subtree(self, cutoff: float) -> bool:
        """At the pace of its ancestors. In a tree that ends, hardly any node does."""
        value, parameters = self.iterate.value, self._parameters
        gain = (value - self._root_value) / self._depth
        is_due = self._depth % parameters.reporting_interval == 0
        return is_due and parameters.reporting_levels * gain < cutoff - value < math.inf

    def _descend(self) -> None:
        iterate, parameters, number = self.iterate, self._parameters, len(self._values)
        if self._is_settling:
            self._settle(iterate)
        else:
            if number:
                iterate.separate(self._largest_cut())
            steps = parameters.root_steps if self._is_root else parameters.steps
            iterate.descend(parameters.penalty, parameters.updates, steps)
        self._values.append(iterate.value)
        self._is_certified = False
        self._was_settling, self._is_settling = self._is_settling, False

    def _largest_cut(self) -> int:
        """Larger cuts cost more in each step, so the root first takes what smaller ones give."""
        parameters, number = self._parameters, len(self._values)
        if self._is_root and number <= _ROOT_WINDOW:
            return TRIANGLE
        is_late = not self._is_root or number >= parameters.root_rounds
        is_large = self.iterate.local.order >= parameters.large_order
        return HEPTAGON if is_large and is_late else PENTAGON

    def _settle(self, iterate: Iterate) -> None:
        parameters = self._parameters
        iterate.descend(parameters.settling_penalty, 1, parameters.updates * parameters.steps)

    def _certify(self, iterate: Iterate) -> Certificate:
        latest, self._is_certified = iterate.certificate(), True
        if self._best is None or latest.estimate > self._best.estimate:
            self._best = latest
        return latest

    def _prove(self) -> None:
        if self._best is not None:
            self.bound, self._best = max(self.bound, self._best.bound), None

    def _is_finished(self, limits: Limits) -> bool:
        """Whether the node is pruned, or had better branch."""
        iterate, parameters, cutoff = self.iterate, self._parameters, limits.cutoff
        if iterate.value >= cutoff - _NEAR * limits.accuracy:
            self.bound = max(self.bound, iterate.bound_at_a_point())
        if self.bound >= cutoff:
            return True
        # Settling dents the value, and a root's swings. Then the certificate is the better judge.
        is_in_doubt = self._was_settling or (self._is_root and self._bounds)
        if iterate.value < cutoff and not is_in_doubt:
            return not self._is_on_pace(cutoff)
        certificate = self._certify(iterate)
        if (latest := certificate.estimate) >= cutoff:
            latest = certificate.bound
            self._prove()
        self._bounds.append(max([latest, *self._bounds[-1:]]))
        iterate.penalty_factor = max(parameters.least_penalty_factor, iterate.penalty_factor / 1.5)
        self._is_settling = iterate.value - cutoff >= parameters.lead * (cutoff - latest)
        return self.bound >= cutoff or not self._is_certificate_on_pace(cutoff)

    def _is_certificate_on_pace(self, cutoff: float) -> bool:
        parameters, bounds = self._parameters, self._bounds
        window = parameters.root_rounds if self._is_root else parameters.settling_window
        if len(bounds) <= window:
            return True
        pace = (bounds[-1] - bounds[-1 - window]) / window
        # The root's window is the longer, so it must show more for it.
        horizon = parameters.horizon if self._is_root else parameters.root_horizon
        return cutoff - bounds[-1] <= horizon * pace

    def _is_on_pace(self, cutoff: float) -> bool:
        parameters, values = self._parameters, self._values
        if self._is_root:
            self._raise_penalty(cutoff)
            window, horizon = _ROOT_WINDOW, parameters.root_horizon
            is_early = len(values) <= max(window, parameters.root_rounds)
        else:
            window, horizon, is_early = 1, parameters.horizon, len(values) == 1
        if is_early:
            return True
        pace = (values[-1] - values[-1 - window]) / window
        return not cutoff - values[-1] > horizon * pace

    def _raise_penalty(self, cutoff: float) -> None:
        """While the steps keep up with the multipliers, those can take longer strides."""
        iterate, values = self.iterate, self._values
        is_due = len(values) % 2 == 0 and len(values) > _ROOT_WINDOW
        if is_due and iterate.penalty_factor < self._parameters.most_penalty_factor:
            lag = iterate.value - self._certify(iterate).estimate
            gain, gap = values[-1] - values[-3], cutoff - values[-1]
            earlier = values[-3] - values[-5] if len(values) > 4 else math.inf
            # A value that rises at an even pace is held back by the stride, and not by its cuts.
            is_even = gain > self._parameters.even_pace * max(earlier, 0.0)
            if lag < gain / 2 or (is_even and lag < gap / 2 < math.inf):
                iterate.penalty_factor *= 2
