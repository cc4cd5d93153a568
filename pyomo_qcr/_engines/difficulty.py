"""How hard a MIP solver is likely to find a component. The transformation cannot ask it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from pyomo_qcr._core.capabilities import Capabilities
from pyomo_qcr._engines.job import Job


@dataclass(frozen=True)
class SolverModel:
    """A rough model of a MIP solver with an LP bound. None of it can make a bound wrong."""

    easy_seconds: float = 0.35
    """Gurobi's time on a dense model of ``easy_size`` binaries."""
    easy_size: float = 30.0
    doubling: float = 5.0
    """Its time doubles with each this many more."""
    quick_seconds: float = 3.0
    """Where it needs less, our forms' slower nodes outweigh their bound."""
    tight_gap: float = 0.05
    """A relative gap that it closes soon."""
    knapsack_gap: float = 0.3
    """The same where its own cuts work on knapsack rows."""


SOLVER = SolverModel()
_LARGEST_WITH_CUTS = 500
_TERMS_PER_ENTRY = 20


class Easy(Enum):
    """Why a solver is likely to be quick by itself."""

    SPARSE = "The model is sparse"
    STRONG_LP = "The model's LP relaxation is strong"
    TIGHT_QP = "The model is convex, and its relaxation is tight"
    MOSTLY_LINEAR = "Most of the model is linear"


def why_easy(job: Job) -> Easy | None:
    evidence, cost = job.evidence, job.state.cost
    if is_sparse(job):
        return Easy.SPARSE
    if evidence.linearisation is not None and evidence.linearisation.is_strong:
        return Easy.STRONG_LP
    if job.options.capabilities.keeps_expanded_squares and job.state.point is not None:
        room = max(SOLVER.tight_gap * abs(cost), job.problem.objective.magnitude[0])
        if evidence.root_bound >= cost - room and job.structure.is_nearly_convex:
            return Easy.TIGHT_QP
    return Easy.MOSTLY_LINEAR if job.unexpanded_structure.is_mostly_linear else None


def is_sparse(job: Job) -> bool:
    return job.unexpanded_structure.has_few_products(job.options.capabilities.sparse_products)


def solver_seconds(job: Job) -> float:
    """If the component is dense. A general integer counts as two binaries."""
    structure = job.unexpanded_structure
    problem = structure.problem
    is_general = problem.is_integer & (problem.upper - problem.lower > 1)
    binaries = len(structure.multiplied) + int(is_general[structure.multiplied].sum())
    return dense_seconds(binaries, job.options.capabilities)


def dense_seconds(binaries: int, solver: Capabilities) -> float:
    growth = 2.0 ** ((min(binaries, 1000) - SOLVER.easy_size) / SOLVER.doubling)
    return float(SOLVER.easy_seconds * solver.slowness * growth)


def is_left_to_the_solver(job: Job) -> bool:
    """Whether a named solver closes a gap among binaries faster than on a form of ours."""
    if job.options.capabilities.needs_convexity:
        return False
    has_convex_rows = job.problem.rows.is_quadratic.any() and job.structure.is_nearly_convex
    return bool(has_convex_rows or solver_seconds(job) < SOLVER.quick_seconds)


def is_hard_if_nonconvex(job: Job) -> bool:
    """A solver that needs under a second gains nothing from a convex part that is split off."""
    is_easy = is_sparse(job) or job.unexpanded_structure.is_mostly_linear
    return not is_easy and solver_seconds(job) >= 1


def affords_cuts(job: Job) -> bool:
    """Not if the block is large, or if the linear rows would take most of each round."""
    order = job.component.order
    has_long_rows = len(job.problem.rows.row) > _TERMS_PER_ENTRY * order**2 + 1000
    return order <= _LARGEST_WITH_CUTS and not has_long_rows
