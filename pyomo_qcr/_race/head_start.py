"""The models on which our search goes before the MIP solver."""

from __future__ import annotations

from pyomo_qcr._core.capabilities import Capabilities
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._engines.difficulty import dense_seconds
from pyomo_qcr._presolve.structure import Structure
from pyomo_qcr._race import parameters


def favours_our_search(problem: Problem, solver: Capabilities) -> bool:
    """Many products of binaries weaken a solver's LP, and rows give it cuts and propagation.

    One equation that counts the variables gives it neither, and leaves us a point at once.
    """
    numbers, structure = parameters.PARAMETERS, Structure(problem)
    if problem.size > numbers.largest_for_a_head_start or not structure.is_binary:
        return False
    rows = problem.rows
    is_count = problem.is_equation.all() and not rows.is_quadratic.any()
    if rows.count > 1 or not is_count or structure.has_weighted_rows:
        return False
    if structure.is_mostly_linear or structure.has_few_products(solver.sparse_products):
        return False
    return dense_seconds(len(structure.multiplied), solver) >= numbers.hopeless_seconds
