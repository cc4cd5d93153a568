"""The kinds of component. The kind decides which engines run at the root, and which form."""

from __future__ import annotations

from enum import Enum, auto

from pyomo_qcr._engines.difficulty import is_sparse
from pyomo_qcr._engines.job import Job

_LARGEST_IF_SPARSE = 1500
"""With an explicit ``cuts``, a sparse component with rows gets a dense SDP up to this order."""
_LARGEST_FOR_A_QUICK_ROOT = 200
"""In a solve, a binary component past this order may go to the trees with no dense SDP first."""
_FEW_ROWS, _QUICK_ROOT = 12, 1.0
"""With no more rows or work than these, the dense SDP's convex form is worth the wait."""
_WORK_PER_CUBE, _WORK_PER_ENTRY = 2.5e-8, 4e-6
"""The work of a dense SDP, as timed on assignments and on partitions."""


class Kind(Enum):
    SHIFTED = auto()
    """To be shifted by its least eigenvalue."""
    LINEAR = auto()
    """Linear."""
    NONCONVEX = auto()
    """To stay nonconvex."""
    POLYNOMIAL = auto()
    """A polynomial in binaries."""
    SEMICONTINUOUS = auto()
    """Convex, with semicontinuous variables."""
    LARGE = auto()
    """A dense SDP would take too long, for its size or for its rows."""
    CONVEX = auto()
    """Convex, and not all binary."""
    BOUND_ONLY = auto()
    """Multipliers cannot improve its objective."""
    BINARY = auto()
    """It multiplies binaries."""


def kind_of(job: Job) -> Kind:
    """The first that fits."""
    options, component = job.options, job.component
    if options.method == "eigenvalue":
        return Kind.SHIFTED
    if component.order == 1:
        return Kind.LINEAR
    if _stays_nonconvex(job):
        return Kind.NONCONVEX
    if options.automatic and not job.keeps_objective:
        if job.structure.monomials.is_defined.any():
            return Kind.POLYNOMIAL
        if job.evidence.perspective is not None:
            return Kind.SEMICONTINUOUS
    if skips_dense_sdp(job):
        return Kind.LARGE
    if job.keeps_objective or not job.structure.has_cost:
        return Kind.BOUND_ONLY
    if options.automatic and job.unexpanded_structure.is_mixed_and_convex:
        return Kind.CONVEX
    return Kind.BINARY if component.has_binary_products else Kind.BOUND_ONLY


def skips_dense_sdp(job: Job) -> bool:
    options, component, has_rows = job.options, job.component, bool(job.problem.rows.count)
    if options.automatic and component.order > options.capabilities.largest_for_a_bound:
        if not component.has_binary_products:
            return True
        # A named solver linearises a sparse model, so the SDP would give only a bound. Rows rule
        # out the low-rank method, and any other can take longer than the solver itself.
        is_named = not options.capabilities.needs_convexity and not job.context.is_raced
        if is_named and has_rows and is_sparse(job):
            return True
    if options.automatic and job.context.is_raced and _has_a_better_root_in_a_tree(job):
        return True  # a solve needs no form of it
    if not job.structure.is_large_and_sparse:
        return False
    return component.order > _LARGEST_IF_SPARSE or not has_rows or options.cuts == "auto"


def dense_root_work(job: Job) -> float:
    order = job.component.order
    return _WORK_PER_CUBE * order**3 + _WORK_PER_ENTRY * order * job.problem.rows.count


def _has_a_better_root_in_a_tree(job: Job) -> bool:
    """Sooner and stronger, for a sparse QUBO, or where many rows slow the dense SDP."""
    order, rows = job.component.order, job.problem.rows.count
    if order <= _LARGEST_FOR_A_QUICK_ROOT or not job.structure.is_binary:
        return False
    if not rows:
        return is_sparse(job)
    is_slow = rows > _FEW_ROWS and dense_root_work(job) > _QUICK_ROOT
    return is_slow and order - 1 <= job.options.max_size and not job.structure.is_mostly_linear


def _stays_nonconvex(job: Job) -> bool:
    """Whether the component gets a better form, but not a convex one."""
    options, component = job.options, job.component
    if options.on_nonconvex == "tighten" and (job.keeps_objective or job.keeps_rows):
        must_be_convex = options.capabilities.needs_convexity and component.has_binary_products
        stays = job.keeps_objective or not must_be_convex
    else:
        has_integers = options.keeps_integers and component.multiplies_general_integers
        stays = has_integers and not job.keeps_objective
    return stays and job.structure.has_cost and not job.unexpanded_structure.is_mixed_and_convex
