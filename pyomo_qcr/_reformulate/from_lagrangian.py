"""Write the terms of a Lagrangian, divided by the objective's unit."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._relaxation.lagrangian import Lagrangian
from pyomo_qcr._settings import Settings

_PRODUCTS_PER_VARIABLE = 4
"""SCIP ignores a start for the integers alone if over 85% of the variables are continuous."""


def convex_part(
    lagrangian: Lagrangian, forms: Forms, unit: float, settings: Settings
) -> Quadratics:
    """All but the slacks of the model's own rows. It is at most the objective."""
    squares = forms.squares(lagrangian.factor[None] / np.sqrt(unit), lagrangian.block[None])
    pairs = _mccormick_form(lagrangian.pairs * (1 / unit), len(lagrangian.block), forms, settings)
    return squares + lagrangian.affine * (1 / unit) + pairs


def slack_part(lagrangian: Lagrangian, forms: Forms, unit: float, settings: Settings) -> Quadratics:
    """Propositions 4 and 5. The objective presses each slack down, so one side is enough."""
    slacks = lagrangian.slacks * (1 / unit)
    if slacks.count and settings.slacks != "each":
        slacks = slacks.total()
    bodies = forms.convex(slacks, settings.automatic)
    variables = forms.rewrite.add_variables("slack", bodies(forms.rewrite.point), 0.0)
    forms.rewrite.add_inequalities("slack_row", bodies - variables)
    return variables.total()


def _mccormick_form(pairs: Quadratics, order: int, forms: Forms, settings: Settings) -> Quadratics:
    """Where the products stay in one row, the solver's presolve linearises them."""
    count, target, rewrite = len(pairs.products.row), settings.target, forms.rewrite
    is_small = count <= min(forms.room, _PRODUCTS_PER_VARIABLE * order)
    if not count or target == "scip" or (target == "any" and is_small):
        return forms.linearised(pairs)
    if target == "any":
        return forms.above("slack", forms.convex(pairs, linearise=False, factor=False), 0.0, 0.0)
    rewrite.is_convex = False
    slack = rewrite.add_variables("slack", pairs(rewrite.point), 0.0)
    (rewrite.add_equations if rewrite.step else rewrite.add_inequalities)(
        "slack_row", pairs - slack
    )
    return slack
