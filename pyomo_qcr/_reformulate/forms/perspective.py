"""``d * w**2``, where a binary z switches w off, in a form whose relaxation knows that.

Either ``d * ((w - a z)**2 + 2 a w - a**2 z)``, or ``d * s`` with the rotated cone ``w**2 <= s z``.
"""

from __future__ import annotations

import os

import numpy as np

from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._reformulate.forms import Workspace
from pyomo_qcr._reformulate.forms.squares import MARGIN
from pyomo_qcr._relaxation.perspective import Perspective
from pyomo_qcr._targets import Target


def perspective(space: Workspace, form: Perspective, unit: float, target: Target) -> Quadratics:
    rewrite, d, rest = space.rewrite, form.d / unit, form.rest * (1 / unit)
    mode = os.environ.get("M", "")
    if "f" in mode:
        from pyomo_qcr._core.convex_program import roots_of

        r = roots_of(rest)
        y = rewrite.add_variables("factor", r)
        rewrite.add_equations("factor_row", r - y)
        rest = rest.affine_part + y.times(y).total()
    if "c" in mode:
        squares = form.w.times(form.w) * d
        s = rewrite.add_variables("perspective", squares, 0.0)
        rewrite.add_inequalities("cone", squares - s.times(form.z))
        return rest + s.total()
    # Presolve would turn an expanded z**2 into z, unless it can be told not to.
    is_named = (
        (form.a != 0) & (not target.keeps_expanded_squares or "y" in mode) & ("e" not in mode)
    )
    is_named &= np.cumsum(is_named) <= space.room
    y = rewrite.add_variables("factor", form.roots[is_named])
    rewrite.add_equations("factor_row", form.roots[is_named] - y)
    roots, z = Quadratics.stack([y, form.roots[~is_named]]), form.z[~is_named]
    squares = roots.times(roots) * np.append(d[is_named], d[~is_named])
    margin = (z.times(z) - z) * (MARGIN * d * form.a**2)[~is_named]
    return Quadratics.stack([rest, squares, margin, form.affine * (1 / unit)]).total()
