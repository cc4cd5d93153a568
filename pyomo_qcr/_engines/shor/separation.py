"""One round of cuts: drop the idle ones, and add the most violated."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pyomo_qcr._backends.sdp.program import Solution
from pyomo_qcr._cuts.hypermetric import PENTAGON
from pyomo_qcr._cuts.pool import Cuts
from pyomo_qcr._cuts.separation import violated_near, violated_pairs, violated_triangles
from pyomo_qcr._engines.shor.product_cuts import mccormick_cuts, rlt_cuts
from pyomo_qcr._engines.shor.relaxation import Relaxation

_IDLE = 1e-7


def separate(
    relaxation: Relaxation, solution: Solution, families: Collection[str], tolerance: float
) -> tuple[Relaxation, Solution, int]:
    """Return the next relaxation, a start for it, and the number of new cuts."""
    box, factor, order = relaxation.coordinates, solution.factor, relaxation.order
    of_cuts = relaxation.split(solution.multipliers)[1]
    is_active = of_cuts > _IDLE * of_cuts.max(initial=0.0)
    found = [active := relaxation.cuts[is_active]]
    vectors = box.signs.jacobian(order) @ factor
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
    moments, hypermetric = np.asarray(vectors @ vectors.T, dtype=np.float32), []
    if "triangle" in families:
        hypermetric.append(violated_triangles(moments, tolerance, 30 * order))
    if "pentagon" in families:
        seeds = active.hypermetric[active.hypermetric.sizes == 3]
        seeds = seeds[np.arange(len(seeds)) < 5 * order]
        hypermetric.append(violated_near(moments, seeds, PENTAGON, tolerance))
    if "mccormick" in families:
        hypermetric.append(violated_pairs(moments, tolerance, 10 * order))
        found.append(mccormick_cuts(box, factor, tolerance, 5 * order))
    if "rlt" in families:
        linear = relaxation.rows[~relaxation.is_equation & ~relaxation.rows.is_quadratic]
        found.append(rlt_cuts(box, linear, factor, tolerance, 2 * order))
    found += [Cuts.of_hypermetric(each, box.signs) for each in hypermetric]
    cuts = Cuts.stack(found).distinct(order)
    added = cuts.count - active.count
    of_rows = solution.multipliers[: len(solution.multipliers) - len(of_cuts)]
    multipliers = np.concatenate([of_rows, of_cuts[is_active], np.zeros(added)])
    return relaxation.with_cuts(cuts), replace(solution, multipliers=multipliers), added
