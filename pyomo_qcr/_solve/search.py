"""The core, which both ways in call: a problem goes in, and its state fills with what is found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_qcr._backends.linear_program import InfeasibleError
from pyomo_qcr._backends.sdp.program import Status
from pyomo_qcr._core.arrays import Floats, Mask
from pyomo_qcr._core.limits import require_room
from pyomo_qcr._core.problem import Names, Problem
from pyomo_qcr._core.threads import blas_threads
from pyomo_qcr._core.visible_squares import VisibleSquares
from pyomo_qcr._core.work import Step
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.kind import skips_dense_sdp
from pyomo_qcr._engines.penalties.recovery import recover
from pyomo_qcr._prepare.prepared import Prepared, prepare
from pyomo_qcr._presolve.components import split
from pyomo_qcr._presolve.reduction import Reduced
from pyomo_qcr._presolve.unexpanded import unexpanded
from pyomo_qcr._reformulate.choice.rules import choose_plans
from pyomo_qcr._reformulate.reformulation import Copies, Reformulation, reformulate
from pyomo_qcr._solve import routing
from pyomo_qcr._solve.effort import seconds_to_finish, work_limit
from pyomo_qcr._solve.penalised import PenalisedSearch
from pyomo_qcr._solve.presolving import presolved_before_the_root, search_steps
from pyomo_qcr._solve.refutation import refutation
from pyomo_qcr._solve.scheduler import in_turn, together, within_limit
from pyomo_qcr._state.context import Context
from pyomo_qcr._state.describe import say_prepared
from pyomo_qcr._state.links import ComponentStates, reduced_state
from pyomo_qcr._state.state import SolveState
from pyomo_qcr._tree.workers import Workers

_OUR_SHARE_OF_THE_GAP = 0.5
"""A dual-bound constraint must leave the MIP solver the other half."""


class Search:
    """Each call returns by the context's deadline. A model that is refuted raises a QCRError."""

    prepared: Prepared
    """Set by ``run``."""

    def __init__(
        self,
        problem: Problem,
        names: Names,
        is_shared: Mask,
        state: SolveState,
        context: Context,
        start: Floats | None = None,
        squares: VisibleSquares | None = None,
    ) -> None:
        """``start`` need not be feasible, and may hold NaN: each component takes what it can."""
        self._problem, self._names, self._is_shared = problem, names, is_shared
        self._state, self._context, self._start = state, context, start
        self._workers = Workers(context)
        self._squares = squares
        self.jobs: list[Job] = []
        self._searches: list[Iterator[Step]] = []
        self._components: ComponentStates | None = None
        self._penalised: list[PenalisedSearch] = []
        self._own_steps: dict[Job, Iterator[Step]] = {}
        """For each job that is searched as another problem, with roots of its own."""

    def run(self) -> None:
        """Solve the roots, and search until the gap closes or ``effort`` says that it will not."""
        with blas_threads(self._context.options.threads, self._problem.size):
            self.set_up()
            self._recover_penalties()
            self._solve_roots()
            total = sum(job.component.order**3 for job in self.jobs)
            for job in self.jobs:
                limit = work_limit(job, job.component.order**3 / total)
                job.limit.work, job.limit.nodes = limit.work, limit.nodes
            self._searches = [self._own_steps.get(job) or search_steps(job) for job in self.jobs]
            pairs = zip(self._searches, self.jobs, strict=True)
            self._drive([within_limit(steps, job) for steps, job in pairs])

    def resume(self) -> None:
        """Go on with every engine that applies, to the proof or the deadline."""
        options = self._context.options
        if options.automatic and options.effort != "quick":
            for job in self.jobs:
                job.limit.work = math.inf
            self._drive(self._searches)

    def reformulation(self, copies: Copies) -> Reformulation:
        """The checked rewrite. Only a component with a gap costs more work here."""
        context, point = self._context, self._state.point
        with blas_threads(context.options.threads, self._problem.size):
            for job in self.jobs:
                if job.evidence.is_reached and not job.state.is_closed:
                    self._in_turn(routing.FORM, job)
            with context.watch.step("reformulate"):
                start = np.full(self._problem.size, np.nan) if point is None else point
                plans = choose_plans(self.jobs)
                return reformulate(self.prepared, plans, start, copies, context.options)

    @property
    def _is_decided(self) -> bool:
        """A form needs its root even once the gap is closed, but a solve then needs no form."""
        state = self._state
        return state.is_infeasible or (self._context.is_raced and state.is_closed)

    def set_up(self) -> None:
        """Prepare the problem, and make a job of each component. ``run`` begins with this."""
        context, options = self._context, self._context.options
        with context.watch.step("prepare"):
            self.prepared = prepared = prepare(self._problem, self._names, self._is_shared, options)
            problem = prepared.relaxable(keep_inequalities=options.slacks != "none")
            expansion = prepared.begin_rewrite()
            reduced = Reduced(problem, prepared.original_point, expansion.extended)
            components = split(problem)
            state = reduced_state(self._state, reduced, _OUR_SHARE_OF_THE_GAP)
            self._components = ComponentStates(state, components)
            say_prepared(context.log, self._problem, problem, len(components))
            start = None if self._start is None else expansion.extended(self._start)
            is_kept = np.pad(prepared.is_kept[1:], (0, problem.rows.count))
            for component, own in zip(components, self._components.states, strict=True):
                if start is not None:
                    own.offer(start[component.variables], "start")
                own.prove(component.termwise_bound, "bounds")
                job = Job(component, own, context, self._workers)
                job.unexpanded = unexpanded(component, prepared)
                job.keeps_objective = bool(prepared.is_kept[0])
                job.keeps_rows = bool(is_kept[component.rows].any())
                job.evidence.root_bound = component.termwise_bound
                self.jobs.append(job)
        self._make_room()

    def _make_room(self) -> None:
        """Refuse a dense block that would not fit, and set time aside for what follows the SDPs."""
        dense = [job.component for job in self.jobs if not skips_dense_sdp(job)]
        if dense and dense[-1].order > 1:
            first = self.prepared.origin(dense[-1].variables[1])
            require_room(
                lambda: f"The component around {self._names.variable(first)}",
                dense[-1].order - 1,
                self._context.options.max_size,
            )
        if not self._context.is_raced:
            seconds = seconds_to_finish([component.order for component in dense])
            self._context = replace(self._context, deadline=self._context.deadline.earlier(seconds))
            for job in self.jobs:
                job.context = self._context

    def _recover_penalties(self) -> None:
        context = self._context
        with context.watch.step("presolve"):
            for job in self.jobs if context.options.automatic else []:
                squares = self._squares and self._squares.within(job.component.variables)
                if (recovery := recover(job.problem, context.deadline, squares)) is not None:
                    self._penalised.append(PenalisedSearch(job, recovery, self._state))
                    self._own_steps[job] = self._penalised[-1].steps()

    def _solve_roots(self) -> None:
        context = self._context
        for job in self.jobs:
            if context.is_raced and (self._is_decided or context.deadline.passed):
                break
            if context.is_raced and (
                steps := self._own_steps.get(job) or presolved_before_the_root(job)
            ):
                self._own_steps[job] = steps
                continue  # only a form would have any use for this job's own root
            # A lone component gets a root at any rate, since its form is much the better for it.
            if context.deadline.passed and job.component.order > 1 and job is not self.jobs[-1]:
                context.log.root_sdps.append((Status.TIME_LIMIT, None))
                break
            job.evidence.is_reached = True
            self._in_turn(routing.ROOT, job)
        self._publish()

    def _in_turn(self, routes: Sequence[routing.Route], job: Job) -> None:
        try:
            in_turn(routes, job)
        except InfeasibleError as proof:
            raise refutation(job.component, proof, self.prepared, self._names) from None

    def _drive(self, searches: Sequence[Iterator[Step]]) -> None:
        steps = together(searches)
        with self._workers:
            while not (self._is_decided or self._context.deadline.passed):
                if next(steps, None) is None:
                    break
        self._publish()

    def _publish(self) -> None:
        if self._components is not None:
            self._components.publish("components")
        for penalised in self._penalised:
            penalised.note_a_small_penalty()
