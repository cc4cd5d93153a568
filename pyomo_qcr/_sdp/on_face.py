"""An SDP's functions in the coordinates of its face, for solvers that know no faces."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.quadratics import Quadratics
from pyomo_qcr._sdp.program import SDP


def cost_and_rows_on_face(sdp: SDP) -> Quadratics:
    """The cost, then the rows, as functions of R where ``Y = V R V'``."""
    functions = Quadratics.stack([sdp.cost, sdp.rows])
    if sdp.face is None:
        return functions
    i, j = np.triu_indices(sdp.face_order)
    twice = np.where(i == j, 0.5, 1.0)
    restricted = []
    for row in range(functions.count):
        function = functions[row]
        half = (sdp.face[function.i].T * function.coefficient) @ sdp.face[function.j]
        values = (half[i, j] + half[j, i]) * twice
        significant = np.abs(values) > 1e-14 * np.abs(function.coefficient).max(initial=0.0)
        restricted.append(Quadratics(1, np.zeros_like(i), i, j, values).where(significant))
    return Quadratics.stack(restricted)
