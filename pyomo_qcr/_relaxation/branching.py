"""Split a relaxation in two: a pair of signs are equal, or they are opposite."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._relaxation.face import Face
from pyomo_qcr._relaxation.shor import Relaxation


def branches(relaxation: Relaxation, factor: Floats) -> Iterator[Relaxation]:
    """Each feasible point lies in one of these. They keep their parent's rows and cuts."""
    box = relaxation.coordinates
    vectors = box.signs.jacobian(box.order) @ factor
    moments = vectors @ vectors.T
    # The sign that decides the most others, and of the rest the costliest that it leaves open.
    anchor = int((moments**2).sum(axis=1).argmax())
    weights = np.sqrt(relaxation.sdp.cost.sparse_matrix(box.order).power(2).sum(axis=1))
    openness = (1 - np.abs(moments[anchor])) * np.append(0.0, weights[box.is_binary])
    other = int(np.where(np.arange(len(moments)) == anchor, -np.inf, openness).argmax())
    for relation in (1.0, -1.0):
        tie = box.signs[anchor] - box.signs[other] * relation
        face = Face.of(np.vstack([relaxation.face.equations, tie.jacobian(box.order).toarray()]))
        yield replace(relaxation, face=face)
