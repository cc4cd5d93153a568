"""``core.qcr_convexify``: its registration, and its steps in order."""

from __future__ import annotations

from typing import Any

from pyomo.common.config import document_kwargs_from_configdict
from pyomo.core import Transformation, TransformationFactory

from pyomo_qcr._choice import plan_problem
from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._core.threads import blas_threads
from pyomo_qcr._modeling.checks import require_concrete_block
from pyomo_qcr._modeling.read import read
from pyomo_qcr._modeling.reverse import reverse
from pyomo_qcr._modeling.start import best_start, values_of_orphans
from pyomo_qcr._modeling.write import written
from pyomo_qcr._prepare import prepare
from pyomo_qcr._reformulate import reformulate
from pyomo_qcr._sdp import choose_solver
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.progress import Progress
from pyomo_qcr._settings import Settings, declare_options, parse_options
from pyomo_qcr._summary import summarise
from pyomo_qcr.report import Report


@TransformationFactory.register(
    "core.qcr_convexify", doc="Convexify a mixed-integer quadratic model, with its SDP's bound."
)
@document_kwargs_from_configdict("CONFIG")
class QCRConvexify(Transformation):
    """Quadratic Convex Reformulation, as extended by Galli and Letchford.

    The model keeps its solutions and their costs. ``apply_to`` returns a ``Report``, and raises a
    ``QCRError`` if it refuses.
    """

    CONFIG = declare_options()

    def apply_to(self, model: Any, **options: Any) -> Report | None:
        """Rewrite the model in place, or with ``reverse`` restore it."""
        require_concrete_block(model)
        return super().apply_to(model, **options)

    def create_using(self, model: Any, **options: Any) -> Any:
        """Return a rewritten copy. ``pyomo_qcr.get_report(copy)`` gives its report."""
        require_concrete_block(model)
        return super().create_using(model, **options)

    def _apply_to(self, model: Any, **options: Any) -> Report | None:
        settings = parse_options(self.CONFIG, options)
        if settings.reverse is not None:
            reverse(model, settings.reverse)
            return None
        return _convexify(model, settings)


def _convexify(model: Any, settings: Settings) -> Report:
    watch, deadline = Stopwatch(), Deadline.after(settings.time_limit)
    solver = choose_solver(settings.sdp_solver if settings.method == "sdp" else "builtin")
    with watch.step("read"):
        source = read(model, settings)
    context = Context(settings, solver, deadline, watch, Progress(watch, source.sign, settings.tee))
    with blas_threads(settings.threads, source.problem.size):
        with watch.step("prepare"):
            prepared = prepare(source.problem, source, source.is_shared, settings)
        plans, found = plan_problem(prepared, source.values(), source, context)
        best = best_start(source, found := prepared.original_point(found))
        with watch.step("reformulate"):
            probe = found if best is None else best
            result = reformulate(prepared, plans, probe, source.holds_objective, settings)
    start, rewrite = best if settings.warm_start and source.owns_variables else None, result.rewrite
    values = values_of_orphans(source, rewrite, prepared.resting_point) if start is None else start
    with written(model, source, prepared, rewrite, values, watch) as record:
        objective = record["original_objective"]
        report = summarise(source, prepared, result, start, objective, context)
        record["report"] = report
    return report
