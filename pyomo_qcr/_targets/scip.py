"""SCIP: its habits, and a solve through PySCIPOpt that can be resumed."""

from __future__ import annotations

from pyomo_qcr._targets.target import Target

SCIP = Target(
    prefers_cones=True,
    slowness=6.0,
    absolute_gap="limits/absgap",
    # Pyomo passes a start for the integers alone, and SCIP would drop it.
    for_new_variables={"heuristics/completesol/maxunknownrate": 1.0},
)
