"""Write one part's objective in the form that its plan asks for."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._quadratics import Quadratics
from pyomo_qcr._reformulate.forms import Forms
from pyomo_qcr._relaxation.lagrangian import Lagrangian
from pyomo_qcr._settings import Settings
from pyomo_qcr._strategy.plan import Form, Plan

_PRODUCTS_PER_VARIABLE = 4
"""SCIP ignores a start for the integers alone if over 85% of the variables are continuous."""


class ObjectiveWriter:
    """Writes objectives divided by ``unit``, a size at which solvers' tolerances make sense."""

    def __init__(self, forms: Forms, settings: Settings, unit: float) -> None:
        self._forms, self._settings, self._unit = forms, settings, unit

    def write(self, plan: Plan) -> Quadratics:
        forms, objective = self._forms, plan.objective * (1 / self._unit)
        cuts = [] if plan.cut is None else [self._convex_part(plan.cut)]
        if isinstance(plan.form, Lagrangian):
            body = self._convex_part(plan.form) + self._slacks(plan.form)
        elif plan.form is Form.UNCHANGED:
            body = objective
        else:
            if plan.form is Form.LINEARISED and len(objective.products.row) <= forms.room:
                objective = forms.linearised(objective)
            body = forms.convex(objective, self._settings.automatic, plan.form is Form.SHIFTED)
        if not cuts and plan.floor == -np.inf:
            return body
        return forms.above("cost", Quadratics.stack([body, *cuts]), plan.floor / self._unit)

    def _convex_part(self, lagrangian: Lagrangian) -> Quadratics:
        factor = lagrangian.factor / np.sqrt(self._unit)
        squares = self._forms.squares(factor[None], lagrangian.block[None])
        return squares + lagrangian.affine * (1 / self._unit) + self._pairs(lagrangian)

    def _pairs(self, lagrangian: Lagrangian) -> Quadratics:
        """The McCormick form. Where the products stay in one row, presolve linearises them."""
        forms, pairs, target = (
            self._forms,
            lagrangian.pairs * (1 / self._unit),
            self._settings.target,
        )
        count = len(pairs.products.row)
        is_small = count <= min(forms.room, _PRODUCTS_PER_VARIABLE * len(lagrangian.block))
        if not count or target == "scip" or (target == "any" and is_small):
            return forms.linearised(pairs)
        if target == "gurobi":
            forms.rewrite.is_convex = False
            return forms.above("slack", pairs, 0.0)
        return forms.above("slack", forms.convex(pairs, linearise=False, factor=False), 0.0)

    def _slacks(self, lagrangian: Lagrangian) -> Quadratics:
        """Propositions 4 and 5. The objective presses each slack down, so one side is enough."""
        slacks = lagrangian.slacks * (1 / self._unit)
        if not slacks.count:
            return slacks.total()
        if self._settings.slacks != "each":
            slacks = slacks.total()
        rewrite, bodies = self._forms.rewrite, self._forms.convex(slacks, self._settings.automatic)
        variables = rewrite.add_variables("slack", bodies(rewrite.point), 0.0)
        rewrite.add_inequalities("slack_row", bodies - variables)
        return variables.total()
