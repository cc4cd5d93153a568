"""A problem whose variables all lie in a box, in the shape that the tree's relaxation wants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_qcr._core.arrays import Floats, Ints, Mask, mask_of
from pyomo_qcr._core.monomials import Monomials
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.proof import rounding, termwise_bound
from pyomo_qcr._core.propagation import box_up_to_cost, propagated
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._cuts.conflicts import conflicts
from pyomo_qcr._engines.sdp_nodes.domain import NodeDomain

_WIDEST = 1e9
"""Past this bound, scaling a variable to [-1, 1] would leave too few digits for its value."""
_FEW_SLACKS = 12
"""So many more variables make no step noticeably slower."""


@dataclass(frozen=True, eq=False)
class Bounded:
    original: Problem
    problem: Problem
    """The same, with a slack variable for each long inequality.

    Triangles with a slack are then the products of its row with the bounds and the other rows.
    """
    slacks: Quadratics
    cost: Floats
    equations: Floats
    """The linear equations, as a matrix."""
    equation_allowance: Floats
    rows: Quadratics
    """All else that is at most 0, or is 0."""
    is_equation: Mask
    row_allowance: Floats
    is_extreme: Mask
    """Variables in no row, along which the cost is concave. Some optimum has them at a bound."""
    monomials: Monomials

    @classmethod
    def of(cls, problem: Problem, cutoff: float) -> Bounded | None:
        """It keeps each point that costs at most ``cutoff``. ``None`` if no box holds those."""
        if (within := boxed(problem, cutoff)) is None:
            return None
        original = within.with_functions(within.functions.multilinear(within.is_binary))
        (zeros, is_said), monomials = conflicts(original), Monomials.of(original)
        chosen = _long_inequalities(original.without_rows(is_said))
        problem = _with_slacks(original, chosen)
        is_said = np.pad(is_said, (0, problem.rows.count - len(is_said)))
        is_flat = problem.is_equation & ~problem.rows.is_quadratic
        flat, others = problem.with_rows(is_flat), problem.with_rows(~is_flat & ~is_said)
        scale = 2.0 ** -np.round(np.log2(flat.rows.magnitude))
        unequal = others.with_rows(~others.is_equation)
        ties, (sides, owner) = Quadratics.stack([monomials.ties(), zeros]), unequal.sides()
        rows = Quadratics.stack([ties, others.equations(), sides])
        allowance = np.concatenate([others.allowance[others.is_equation], unequal.allowance[owner]])
        cost = problem.objective.matrix(problem.size)
        return cls(
            original,
            problem,
            original.rows[chosen],
            cost,
            (flat.equations() * scale).jacobian(problem.size).toarray(),
            flat.allowance * scale,
            rows,
            np.arange(rows.count) < rows.count - sides.count,
            np.pad(allowance, (ties.count, 0)),
            ~mask_of(problem.rows.support, problem.size) & (cost.diagonal() <= 0),
            monomials,
        )

    @property
    def ceiling(self) -> float:
        """A bound above this proves that there is no feasible point."""
        most = -termwise_bound(-self.problem.objective, self.problem.lower, self.problem.upper)
        # Any margin is valid. This one lets a relaxation that is solved roughly get past it.
        return most + 1e-6 * (abs(most) + float(self.problem.objective.magnitude[0]))

    @property
    def root(self) -> NodeDomain:
        """If the cost is even, as a cut's is, then one variable may be put on either side."""
        domain = NodeDomain.box(self.problem.lower, self.problem.upper)
        # Multiples of 2**-20 at half-integers, with sums under 2**30, fit in 53 bits.
        is_exact = self.problem.is_integer[1:].all() and not (self.cost * 2**20 % 1).any()
        sizes = np.abs(self.cost) @ np.abs(domain.centre)
        if self.problem.rows.count or not is_exact or sizes.max() > 2**30:
            return domain
        weights = np.abs(self.cost).sum(axis=1) * np.where(
            self.is_two_valued(domain), domain.half, 0
        )
        is_even = not (self.cost @ domain.centre)[1:].any()
        if is_even and weights.any():
            return domain.aggregated(ONE, int(weights.argmax()), 1.0)
        return domain

    def is_two_valued(self, domain: NodeDomain) -> Mask:
        return self.is_extreme | (self.problem.is_integer & (domain.upper - domain.lower == 1))

    def tightened(self, domain: NodeDomain) -> NodeDomain | None:
        """With the bounds that the rows imply, or ``None`` if they leave no point."""
        if not self.problem.rows.count:
            return domain
        within = replace(self.problem, lower=domain.lower, upper=domain.upper)
        if (box := propagated(within, within.allowance)) is None:
            return None
        return domain.narrowed(*box, self.is_two_valued(domain))


def boxed(problem: Problem, cutoff: float) -> Problem | None:
    """Within a box that holds each point up to this cost, unless it is too wide."""
    if np.isinf(problem.upper - problem.lower).any():
        lower, upper = box_up_to_cost(problem, cutoff)
        problem = replace(problem, lower=lower, upper=upper)
    return problem if (np.abs([problem.lower, problem.upper]) <= _WIDEST).all() else None


def _with_slacks(problem: Problem, chosen: Ints) -> Problem:
    rows, slack = problem.rows[chosen], problem.allowance[chosen]
    least, most = rows.extremes(problem.lower, problem.upper)
    magnitudes = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    slack = slack + rounding(problem.size) * abs(rows)(magnitudes)
    lower = np.maximum(least, problem.row_lower[chosen]) - slack
    upper = np.maximum(np.minimum(most, problem.row_upper[chosen]) + slack, lower)
    is_whole = problem.is_whole[chosen] & (np.ceil(lower) <= upper)
    lower, upper = np.where(is_whole, [np.ceil(lower), np.floor(upper)], [lower, upper])
    extended = problem.without_rows(mask_of(chosen, problem.rows.count))
    extended = extended.plus_variables(lower, upper, integer=False)
    extended = replace(extended, is_integer=np.concatenate([problem.is_integer, is_whole]))
    slacks = Quadratics.variables(problem.size + np.arange(len(chosen)))
    return extended.plus_rows(rows - slacks, 0.0, 0.0)


def _long_inequalities(problem: Problem) -> Ints:
    """The longest that can bind, and so few that they at most double the cost of a step."""
    rows, (least, most) = problem.rows, problem.rows.extremes(problem.lower, problem.upper)
    can_bind = (least < problem.row_lower) | (most > problem.row_upper)
    lengths = np.where(
        can_bind & ~problem.is_equation & ~rows.is_quadratic, np.diff(rows.starts), 0
    )
    longest = np.argsort(-lengths, kind="stable")[: _FEW_SLACKS + problem.size // 3]
    return longest[lengths[longest] > 1]
