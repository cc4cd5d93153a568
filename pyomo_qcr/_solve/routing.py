"""Which engines run. An engine runs if its condition holds and it accepts the job."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pyomo_qcr._engines.convex_nodes.engine import (
    CONVEX_TREE,
    CONVEX_TRIAL,
    PLAIN_CONVEX_TREE,
    QCR_TREE,
    is_worth_a_trial,
)
from pyomo_qcr._engines.cycles.engine import CYCLE_LP, suits_cycles
from pyomo_qcr._engines.difficulty import (
    affords_cuts,
    is_hard_if_nonconvex,
    is_left_to_the_solver,
    is_sparse,
    why_easy,
)
from pyomo_qcr._engines.doubly_nonnegative.engine import DOUBLY_NONNEGATIVE_TREE
from pyomo_qcr._engines.dual_ascent.engine import DUAL_ASCENT_TREE, DUAL_ASCENT_TRIAL, has_long_rows
from pyomo_qcr._engines.elimination.engine import ELIMINATION
from pyomo_qcr._engines.engine import Engine
from pyomo_qcr._engines.job import Job
from pyomo_qcr._engines.kind import Kind, kind_of
from pyomo_qcr._engines.linear.engine import (
    FEASIBILITY_LP,
    LINEAR_PROGRAM,
    LINEARISATION,
    LINEARISATION_AGAIN,
)
from pyomo_qcr._engines.local_search.engine import (
    FIRST_LOCAL_SEARCH,
    LOCAL_SEARCH,
    needs_an_early_point,
)
from pyomo_qcr._engines.low_rank.engine import LOW_RANK
from pyomo_qcr._engines.rlt.engine import RLT_TREE, has_knapsack_rows
from pyomo_qcr._engines.rounding.engine import ROUNDING
from pyomo_qcr._engines.sdp_nodes.engine import SDP_TREE
from pyomo_qcr._engines.semicontinuous.engine import PERSPECTIVE, PERSPECTIVE_TREE
from pyomo_qcr._engines.shor.engine import MCCORMICK_CUTS, REQUESTED_CUTS, ROOT_CUTS, SHOR
from pyomo_qcr._engines.stable_set.engine import STABLE_SET, is_worth_compiling


@dataclass(frozen=True)
class Route:
    engine: Engine
    why: str
    """For the log."""
    when: Callable[[Job], bool] = lambda _: True
    waits_while: Callable[[Job], bool] = lambda _: False
    """Side by side with others, it gets no work as long as this holds."""

    def applies_to(self, job: Job) -> bool:
        return self.when(job) and self.engine.accepts(job)


def _is(*kinds: Kind) -> Callable[[Job], bool]:
    return lambda job: kind_of(job) in kinds


def _chooses_a_binary_form(job: Job) -> bool:
    return kind_of(job) is Kind.BINARY and job.options.automatic


def _may_use_the_perspective(job: Job) -> bool:
    is_free_to = job.options.automatic and not job.keeps_objective
    return is_free_to and kind_of(job) not in (Kind.NONCONVEX, Kind.POLYNOMIAL)


def _needs_shor(job: Job) -> bool:
    if kind_of(job) is Kind.NONCONVEX:
        is_small = job.component.order <= job.options.capabilities.largest_for_a_bound
        return is_small and affords_cuts(job)
    return kind_of(job) in (Kind.CONVEX, Kind.BOUND_ONLY, Kind.BINARY)


def _needs_low_rank(job: Job) -> bool:
    """With few products a variable, the cycle LP that follows in a solve is the stronger bound."""
    return kind_of(job) is Kind.LARGE and not (job.context.is_raced and is_sparse(job))


def _has_no_relaxed_point(job: Job) -> bool:
    if kind_of(job) is Kind.LARGE:
        return not (_needs_low_rank(job) and LOW_RANK.accepts(job))
    has_root = job.evidence.shor or job.evidence.perspective or kind_of(job) is Kind.LINEAR
    return not (has_root or job.state.is_closed)


def _may_be_infeasible(job: Job) -> bool:
    return job.context.is_raced and job.state.point is None and kind_of(job) is Kind.LARGE


def _has_requested_cuts(job: Job) -> bool:
    return kind_of(job) is Kind.BINARY and job.options.cuts not in ("auto", ())


def _has_only_cuts(job: Job) -> bool:
    root = job.evidence.shor
    if root is None or root.shor.certificate is None or not _chooses_a_binary_form(job):
        return False
    return affords_cuts(job) and why_easy(job) is None and not SDP_TREE.accepts(job)


def _may_end_by_dual_ascent(job: Job) -> bool:
    return is_worth_a_trial(job) and has_long_rows(job)


def _needs_convex_nodes(job: Job) -> bool:
    return job.is_worth_compiling_for and not PERSPECTIVE_TREE.accepts(job)


def _has_two_forms(job: Job) -> bool:
    has_quadratic_rows = bool(job.problem.rows.is_quadratic.any())
    return has_quadratic_rows and job.evidence.perspective is not None and _needs_convex_nodes(job)


def _is_a_nonconvex_knapsack(job: Job) -> bool:
    return has_knapsack_rows(job) and RLT_TREE.accepts(job) and not CONVEX_TREE.accepts(job)


def _may_gain_from_qcr_nodes(job: Job) -> bool:
    """Knapsack rows slow the SDP nodes, and cost a QP node little."""
    return job.context.is_raced and _is_a_nonconvex_knapsack(job)


def _is_outdone(job: Job) -> bool:
    evidence = job.evidence
    has_cheaper_nodes = evidence.is_led_by_convex_nodes or evidence.is_led_by_rlt_nodes
    return has_cheaper_nodes or evidence.favours_doubly_nonnegative


def _needs_a_binary_form(job: Job) -> bool:
    return _chooses_a_binary_form(job) and why_easy(job) is None and not is_left_to_the_solver(job)


def _needs_mccormick_multipliers(job: Job) -> bool:
    if not affords_cuts(job) or job.context.deadline.passed:
        return False
    if kind_of(job) is Kind.NONCONVEX:
        has_bound = job.state.bound > -float("inf")
        return has_bound and is_hard_if_nonconvex(job) and job.problem.objective.is_quadratic[0]
    root, linearisation = job.evidence.shor, job.evidence.linearisation
    if root is None or root.shor.certificate is None or not _needs_a_binary_form(job):
        return False
    return linearisation is None or not linearisation.rivals_the_search


ROOT: list[Route] = [
    Route(LINEAR_PROGRAM, "the component is linear", _is(Kind.LINEAR)),
    Route(ELIMINATION, "a polynomial's terms may form a narrow band", _is(Kind.POLYNOMIAL)),
    Route(PERSPECTIVE, "squared variables are semicontinuous", _may_use_the_perspective),
    Route(FIRST_LOCAL_SEARCH, "a bound will take a while", needs_an_early_point),
    Route(CONVEX_TRIAL, "it may end before the SDP would", is_worth_a_trial),
    Route(DUAL_ASCENT_TRIAL, "it may end before the SDP would", _may_end_by_dual_ascent),
    Route(LOW_RANK, "a dense SDP would take too long", _needs_low_rank),
    Route(SHOR, "it gives a bound and a convex form", _needs_shor),
    Route(ROUNDING, "no relaxation gives a point to round", _has_no_relaxed_point),
    Route(FEASIBILITY_LP, "no SDP has tested the rows, and no point is known", _may_be_infeasible),
    Route(REQUESTED_CUTS, "the option cuts names them", _has_requested_cuts),
    Route(
        LINEARISATION,
        "a MIP solver is quick if its LP is strong",
        lambda job: _chooses_a_binary_form(job) and not is_sparse(job),
    ),
]
"""One after the other, on each component as the rewritten model will have it."""

START: list[Route] = [
    Route(
        ROUNDING,
        "the integers are back from their bits",
        lambda job: job.state.point is None or not job.structure.is_binary,
    ),
]
"""One after the other, on each component that presolve has changed."""

NO_ROOT: list[Route] = [Route(ROUNDING, "presolve has left too little for a root of its own")]
"""The same where presolve came before any root, so that no good point is known yet."""

SEARCH: list[Route] = [
    Route(PERSPECTIVE_TREE, "a gap is left"),
    Route(PLAIN_CONVEX_TREE, "its nodes are cheaper without the perspective", _has_two_forms),
    Route(CONVEX_TREE, "the component is convex", _needs_convex_nodes),
    Route(RLT_TREE, "the rows are a few knapsacks", _is_a_nonconvex_knapsack),
    Route(
        QCR_TREE,
        "the root's convex form may be nearly tight",
        _may_gain_from_qcr_nodes,
        _is_outdone,
    ),
    Route(CYCLE_LP, "the products form a sparse graph", suits_cycles),
    Route(DUAL_ASCENT_TREE, "the rows are few, long and one-hot", has_long_rows),
    Route(DOUBLY_NONNEGATIVE_TREE, "the binaries have equations"),
    Route(SDP_TREE, "a gap is left", lambda job: not PERSPECTIVE_TREE.accepts(job), _is_outdone),
    Route(STABLE_SET, "every product is a conflict", is_worth_compiling),
    Route(ROOT_CUTS, "no tree takes the component", _has_only_cuts, _is_outdone),
    Route(LOCAL_SEARCH, "a better point may exist", lambda job: job.is_worth_compiling_for),
]
"""Side by side, on each presolved component. The scheduler favours the best forecast."""

FORM: list[Route] = [
    Route(LINEARISATION_AGAIN, "a MIP solver is quick if its LP is strong", _needs_a_binary_form),
    Route(MCCORMICK_CUTS, "their multipliers strengthen the form", _needs_mccormick_multipliers),
]
"""One after the other, if a form is to be written and the component still has a gap."""
