"""``core.qcr_convexify``: its registration, and its steps in order."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pyomo.common.config import document_kwargs_from_configdict
from pyomo.core import Transformation, TransformationFactory

from pyomo_qcr._core.clock import Deadline, Stopwatch
from pyomo_qcr._core.limits import TooLargeError
from pyomo_qcr._modeling.checks import require_concrete_block
from pyomo_qcr._modeling.read import read
from pyomo_qcr._modeling.reverse import reverse
from pyomo_qcr._modeling.start import values_of_orphans
from pyomo_qcr._modeling.suffixes import dropped_suffix_values
from pyomo_qcr._modeling.write import written
from pyomo_qcr._prepare.bounds import RefutedError
from pyomo_qcr._sdp import choose_solver
from pyomo_qcr._search.context import Context
from pyomo_qcr._search.goal import Gap
from pyomo_qcr._search.progress import Progress
from pyomo_qcr._settings import Settings, declare_options, parse_options
from pyomo_qcr._steps import work_out
from pyomo_qcr._summary import summarise
from pyomo_qcr.errors import QCRError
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
        try:
            return _convexify(model, settings)
        except (RefutedError, TooLargeError) as error:  # callers know one class
            raise QCRError(str(error)) from None
        except MemoryError:
            raise QCRError(
                f"Memory ran out while model '{model.name}' was transformed, and it is as it was. "
                "Allow this process more memory, or make the model smaller."
            ) from None


def _convexify(model: Any, settings: Settings) -> Report:
    watch, deadline = Stopwatch(), Deadline.after(settings.time_limit)
    solver = choose_solver(settings.sdp_solver if settings.method == "sdp" else "builtin")
    with watch.step("read"):
        source = read(model, settings)
    gap = Gap(aims_at_none=settings.effort == "exhaustive" or not settings.habits.allows_a_gap)
    progress = Progress(watch, source.sign, settings.tee)
    context = Context(settings, solver, deadline, watch, progress, gap)
    work = work_out(source, source.values(), context)
    prepared, rewrite = work.prepared, work.result.rewrite
    start = work.start if settings.warm_start and source.owns_variables else None
    values = values_of_orphans(source, rewrite, prepared.resting_point) if start is None else start
    with written(model, source, prepared, rewrite, values, watch) as record:
        report = summarise(
            source, replace(work, start=start), record["original_objective"], context
        )
        with_bits = [source.variables[k] for k in prepared.expansion.integers if rewrite.variables]
        dropped = dropped_suffix_values(model, record["deactivated"], with_bits)
        record["report"] = report = replace(report, notes=(*report.notes, *dropped))
    return report
