"""A MIP solver's limits, options and habits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._targets.session import Request, Session

Options = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Target:
    open: Callable[[Problem, Request, Floats | None], Session] | None = None
    """Start a session, perhaps from a feasible point."""
    interfaces: tuple[str, ...] = ()
    """Its names in ``pyomo.contrib.solver``, for a model that we cannot read."""
    through_pyomo: Options = field(default_factory=dict)
    needs_convexity: bool = False
    most_variables: float = float("inf")
    """In a quadratic model, under the licence that many users have."""
    allows_a_gap: bool = False
    """Whether it stops at a small relative gap by default."""
    drops_ranged_products: bool = False
    """Whether its Pyomo interfaces refuse a ranged quadratic row, or drop its products unasked."""
    linearises_well: bool = False
    """Whether its own linearisation of binary products beats ours."""
    keeps_expanded_squares: bool = False
    """Whether it can be told not to turn the square of a binary back into the binary."""
    prefers_cones: bool = False
    """Whether it is faster with a perspective as rotated cones than as a quadratic."""
    is_slow_on_dense_squares: bool = False
    """Whether its nodes only approximate a convex objective, where others solve a QP."""
    sparse_products: float = 3.5
    """With up to this many products a variable, its LP relaxation tends to do."""
    slowness: float = 1.0
    """Its time on a dense model, where Gurobi's is 1."""
    largest_for_a_bound: int = 100
    """The largest SDP that is worth solving if it changes nothing in the model."""
    absolute_gap: str | None = None
    """The name of that option."""
    objective_scale: str | None = None
    """The name of the option by which it divides the objective."""
    for_new_variables: Options = field(default_factory=dict)
    for_expanded_squares: Options = field(default_factory=dict)
    to_linearise_sparse: Options = field(default_factory=dict)
    to_linearise_dense: Options = field(default_factory=dict)
