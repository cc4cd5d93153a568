"""One interface to semidefinite programming, and the choice of a back end behind it."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec

from pyomo_qcr._sdp import mosek
from pyomo_qcr._sdp.builtin import solve_builtin
from pyomo_qcr._sdp.clarabel import solve_clarabel
from pyomo_qcr._sdp.program import Backend
from pyomo_qcr.errors import QCRError


@dataclass(frozen=True)
class Solver:
    name: str
    solve: Backend
    solve_with_cuts: Backend


def choose_solver(name: str) -> Solver:
    if name == "auto" and mosek.unavailable_because() is None:
        # Rounds of cuts gain more from a warm start than from MOSEK's accuracy.
        return Solver("mosek", mosek.solve_mosek, solve_builtin)
    if name == "mosek":
        if reason := mosek.unavailable_because():
            raise QCRError(
                f"sdp_solver='mosek' cannot be used: {reason}. Get a licence at "
                "https://www.mosek.com/ (free for academic use) and save it as ~/mosek/mosek.lic, "
                "or go without: pass sdp_solver='builtin'."
            )
        return Solver(name, mosek.solve_mosek, mosek.solve_mosek)
    if name == "clarabel":
        return Solver(name, solve_clarabel, solve_clarabel)
    return Solver("builtin", solve_builtin, solve_builtin)
