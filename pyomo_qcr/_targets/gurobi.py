"""Gurobi: its habits, and a solve through gurobipy that can be resumed."""

from __future__ import annotations

from pyomo_qcr._targets.target import Target

GUROBI = Target(
    most_variables=200,
    drops_ranged_products=True,
    linearises_well=True,
    keeps_expanded_squares=True,
    sparse_products=5.25,
    absolute_gap="MIPGapAbs",
    for_expanded_squares={"PreQLinearize": 0},
    # It linearises a dense model only if it is told to. Its compact way, 2, is then best.
    to_linearise_sparse={"PreQLinearize": 1},
    to_linearise_dense={"PreQLinearize": 2},
)
