"""What MIP solvers let pass by default. Whatever we write must leave room for it."""

FEASIBILITY = 1e-6
"""How far a row may be off, in Gurobi and in SCIP."""

NEGLIGIBLE = FEASIBILITY / 100
"""What a sum of squares may leave out. SCIP takes a tenth of this for 0."""

INTEGRALITY = 1e-5
"""How far an integer may be from a whole number in Gurobi. SCIP allows a tenth of it."""

NARROWEST_BOX = 1e3 * FEASIBILITY
"""Presolve takes a range near its tolerance for a point, and then cuts off feasible points."""

RELATIVE_GAP = 1e-4
"""The gap at which Gurobi stops."""
