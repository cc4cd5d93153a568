"""A component's root relaxation: its SDP, its rounds of cuts, and their rounding."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._backends.linear_program import InfeasibleError, refute_linear_rows
from pyomo_qcr._backends.sdp.program import Backend, Effort, Solution, Status
from pyomo_qcr._core.arrays import Floats, sums
from pyomo_qcr._core.quadratics import ONE
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.shor.certificate import (
    Certificate,
    best_certificate,
    certify,
    proves_infeasibility,
)
from pyomo_qcr._engines.shor.relaxation import NO_ROW, Relaxation, shor_relaxation
from pyomo_qcr._engines.shor.separation import separate

logger = logging.getLogger("pyomo_qcr")

_SUSPICIOUS = 1e-3
_LARGE = 300
_FEW_ONES = 0.3


@dataclass(frozen=True, eq=False)
class Round:
    relaxation: Relaxation
    solution: Solution
    certificate: Certificate | None
    """The best of this round and of those that led to it."""

    @property
    def bound(self) -> float:
        return -np.inf if self.certificate is None else self.certificate.bound


class RootRelaxation:
    def __init__(self, job: Job) -> None:
        self.component, self.context, self._job = job.component, job.context, job
        self.shor = self._solve_shor()
        self._record(self.shor.solution.status)
        job.prove_at_root(self.shor.bound, "Shor SDP")
        self.search(self.shor)

    def next_round(
        self, last: Round, families: Collection[str], tolerance: float, exact_below: int = 0
    ) -> Round | None:
        """``None`` if time is up or no cut is violated. Few cuts get a full solve, many a sweep."""
        if self._is_out_of_time():
            return None
        with self.context.watch.step("cuts"):
            relaxation, start, added = separate(last.relaxation, last.solution, families, tolerance)
            if not added and last.solution.status is Status.OPTIMAL:
                return None
            rough = relaxation.sdp.rows.count >= exact_below
            solution = self._solve(self.context.solver.solve_with_cuts, relaxation, rough, start)
            if solution.status in (Status.FAILED, Status.INFEASIBLE, Status.UNBOUNDED):
                return None
            if solution.status is Status.TIME_LIMIT:
                self._record(Status.TIME_LIMIT)
            certificate = best_certificate(relaxation, solution.multipliers)
        is_better = certificate is not None and certificate.bound > last.bound
        following = Round(relaxation, solution, certificate if is_better else last.certificate)
        self._job.state.prove(following.bound, "root cuts")
        return following

    def _is_out_of_time(self) -> bool:
        if self.context.deadline.passed:
            self._record(Status.TIME_LIMIT)
        return self.context.deadline.passed

    def first_round(self) -> Round:
        """Where few binaries are 1, the first-order method is far faster without signs."""
        is_binary, point = self.shor.relaxation.coordinates.is_binary, self._job.state.point
        values = (self.mean(self.shor) if point is None else point)[: self.component.order]
        if not is_binary.any() or values[is_binary].mean() > _FEW_ONES:
            return self.shor
        relaxation, solution = shor_relaxation(self.component, signs=False), self.shor.solution
        old, new = self.shor.relaxation.sdp, relaxation.sdp
        multipliers = solution.multipliers.copy()
        multipliers[0] += new.offset - old.offset - (new.rhs - old.rhs) @ multipliers
        factor = relaxation.coordinates.factor(self._vectors(self.shor)[0])
        start = Solution(solution.status, multipliers, factor, solution.scalars)
        return Round(relaxation, start, self.shor.certificate)

    def search(self, latest: Round) -> None:
        with self.context.watch.step("start"):
            self._job.heuristics.search(*self._vectors(latest), self.context.deadline)

    def mean(self, latest: Round) -> Floats:
        """The relaxation's value of each variable."""
        vectors, others = self._vectors(latest)
        return np.concatenate([vectors @ vectors[ONE], others])

    def _record(self, status: Status) -> None:
        self.context.log.root_sdps.append((status, self.context.solver.name))

    def _vectors(self, latest: Round) -> tuple[Floats, Floats]:
        box, solution = latest.relaxation.coordinates, latest.solution
        factor = solution.factor.clip(-1e20, 1e20)  # an unbounded SDP must not overflow
        return box.vectors(factor), solution.scalars + box.centre[box.order :]

    def _solve_shor(self) -> Round:
        with self.context.watch.step("sdp"):
            relaxation = shor_relaxation(self.component)
            if not relaxation.face.is_consistent:
                refute_linear_rows(self.component.problem, self.context.deadline)
            solution = self._solve(self.context.solver.solve, relaxation, False, None)
            certificate = best_certificate(relaxation, solution.multipliers)
            if solution.status is Status.OPTIMAL:
                # Along an open range, the least error in a slope leaves no bound. That is no fault.
                if np.isfinite(self.component.enclosure).all():
                    _warn_of_a_shortfall(relaxation, solution, certificate)
                return Round(relaxation, solution, certificate)
            is_late = solution.status is Status.TIME_LIMIT and relaxation.order > _LARGE
            if is_late and certificate is not None:
                return Round(relaxation, solution, certificate)
            if proves_infeasibility(relaxation, solution.multipliers):
                raise InfeasibleError(self._row_weights(relaxation, solution.multipliers))
            if solution.status is not Status.TIME_LIMIT:
                refute_linear_rows(self.component.problem, self.context.deadline)
            if solution.status is Status.INFEASIBLE:  # the solver's word is no proof
                solution = Solution.blank(relaxation.sdp, Status.FAILED)
            plain = certify(relaxation, np.zeros_like(solution.multipliers))
            found = [each for each in (certificate, plain) if each is not None]
            return Round(relaxation, solution, max(found, key=lambda c: c.bound, default=None))

    def _solve(
        self, backend: Backend, relaxation: Relaxation, rough: bool, start: Solution | None
    ) -> Solution:
        effort = Effort(self.context.deadline, self.context.options.threads, rough)
        try:
            solution = backend(relaxation.sdp, effort, start)
        except Exception as error:  # any multipliers give an exact model, zeros included
            logger.warning("The SDP solver failed: %s: %s", type(error).__name__, error)
            return Solution.blank(relaxation.sdp, Status.FAILED)
        numbers = solution.multipliers, solution.factor, solution.scalars
        if solution.factor.size and all(np.isfinite(each).all() for each in numbers):
            return solution
        blank = Solution.blank(relaxation.sdp, Status.FAILED)
        is_ray = solution.status is Status.INFEASIBLE and np.isfinite(numbers[0]).all()
        return replace(blank, status=solution.status, multipliers=numbers[0]) if is_ray else blank

    def _row_weights(self, relaxation: Relaxation, multipliers: Floats) -> Floats:
        weights = np.abs(relaxation.split(multipliers)[0]) * relaxation.rows.magnitude
        known = relaxation.origin != NO_ROW
        return sums(relaxation.origin[known], weights[known], self.component.problem.rows.count)


def _warn_of_a_shortfall(
    relaxation: Relaxation, solution: Solution, certificate: Certificate | None
) -> None:
    claim = solution.objective + relaxation.sdp.offset
    shortfall = claim - (-np.inf if certificate is None else certificate.bound)
    if shortfall > _SUSPICIOUS * (abs(claim) + relaxation.objective.magnitude[0]):
        logger.warning(
            "The SDP solver's multipliers prove a bound %.3g short of the value that it claims. "
            "The model is exact all the same. Another sdp_solver may give a stronger bound.",
            shortfall,
        )
