"""The MIP solvers that we call through their own interfaces."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo_qcr._backends.mip import gurobi, highs, scip
from pyomo_qcr._backends.mip.session import Link, Request


def _takes_anything(instance: Any) -> None:
    """The solver itself will say if it cannot."""


@dataclass(frozen=True, eq=False)
class MipSolver:
    name: str
    solve: Callable[[Any, Request, Link], None]
    """Given an instance, this is a ``Session``."""
    knows: Callable[[str], bool]
    """Whether it has an option of this name."""
    require_usable: Callable[[Any, Mapping[str, Any]], None]
    """A quick test of its installation, its licence for an instance, and its options."""
    has_callbacks: bool = False
    """Whether it trades points and bounds as it runs. Otherwise it answers once, at its end."""
    is_parallel: bool = True
    resolution: float = 1e-9
    """It can miss a difference in cost of this share of a term in integers. SCIP's is its
    ``numerics/epsilon``, and it does lose the optimum of a penalty QUBO from there on."""
    needs_bounded_integers: bool = False
    """Whether its proofs can be wrong where multiplied integers are unbounded."""
    require_supported: Callable[[Any], None] = _takes_anything
    """Refuses a kind of instance that it cannot take, though it may take the rewritten one."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The user's."""


OWN_INTERFACES = {
    "gurobi": MipSolver(
        "gurobi", gurobi.solve, gurobi.knows, gurobi.require_usable, True, resolution=1e-12
    ),
    "scip": MipSolver(
        "scip",
        scip.solve,
        scip.knows,
        scip.require_usable,
        True,
        is_parallel=False,
        needs_bounded_integers=True,
    ),
}
"""The best first."""
HIGHS = MipSolver("highs", highs.solve, lambda _: False, lambda *_: None, is_parallel=False)
"""It comes with SciPy, and takes only the model as it is, if that is linear or nearly so."""
