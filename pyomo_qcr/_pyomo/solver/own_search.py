"""What our own search does in a race, in order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyomo_qcr._backends.mip.solvers import HIGHS, MipSolver
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.capabilities import TARGETS, Capabilities
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._pyomo.read import Source
from pyomo_qcr._pyomo.squares import visible_squares
from pyomo_qcr._race.formulation import Formulation, QuadraticFormulation
from pyomo_qcr._race.shares import Cores
from pyomo_qcr._reformulate.reformulation import Copies
from pyomo_qcr._reformulate.solver_options import solver_options
from pyomo_qcr._solve.search import Search
from pyomo_qcr._state.context import Context
from pyomo_qcr._state.state import SolveState
from pyomo_qcr.errors import QCRError


class OwnSearch:
    """The race's ``Work``. It runs in the search's thread."""

    def __init__(self, source: Source, state: SolveState, context: Context) -> None:
        self._source, self._state, self._context = source, state, context
        self._given = source.values()

    def __call__(
        self, deadline: Deadline, cores: Cores, solver: MipSolver | None
    ) -> Iterator[Formulation | None]:
        source, state = self._source, self._state
        solver = None if solver is HIGHS else solver
        # With no solver nothing is written, and SCIP's target asks for the least preparation.
        target = "scip" if solver is None else solver.name if solver.name in TARGETS else "any"
        options = replace(self._context.options, target=target)
        if options.executor is None:  # its workers are not the race's to share out
            options = replace(options, threads=cores.for_search)
        context = replace(self._context, options=options, deadline=deadline, spare_core=cores.spare)
        start = self._given if state.point is None else state.point
        squares = visible_squares(source)
        search = Search(source.problem, source, source.is_shared, state, context, start, squares)
        search.run()
        if state.is_closed or state.is_infeasible or deadline.passed:
            return
        yield None if solver is None else self._rewritten(search, options.capabilities)
        search.resume()

    def _rewritten(self, search: Search, target: Capabilities) -> Formulation | None:
        """``None`` if the solver would get just what it has."""
        source = self._source
        try:
            result = search.reformulation(Copies(source.must_restate, source.holds_objective))
        except (QCRError, MemoryError) as error:
            self._context.log.note(f"The model was not rewritten. {error}")
            return None
        options = solver_options(result, target)
        options.pop(target.objective_scale or "", None)  # every formulation is scaled anyway
        is_unchanged = all(plan.is_idle and not plan.rows for plan in result.plans)
        if is_unchanged and not options and not target.needs_convexity:
            return None
        size, epigraph = source.problem.size, search.prepared.epigraph

        def to_original(point: Floats) -> Floats:
            return epigraph.completed(point[:size]) if epigraph else point[:size]

        self._context.log.say("A gap is left, so the rewritten model joins the solve.")
        problem = result.rewrite.applied_to(source.problem)
        return QuadraticFormulation(
            problem, (), True, options, to_original, result.rewrite.extended
        )
