"""Which MIP solvers to call."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverFactory

from pyomo_qcr._backends.mip import highs
from pyomo_qcr._backends.mip.instance import Instance
from pyomo_qcr._backends.mip.options import with_own_options
from pyomo_qcr._backends.mip.session import BadOptionError, SolverFailedError
from pyomo_qcr._backends.mip.solvers import HIGHS, OWN_INTERFACES, MipSolver
from pyomo_qcr.errors import QCRError

logger = logging.getLogger("pyomo_qcr")

_ALIASES = {
    "gurobi_direct": "gurobi",
    "gurobi_direct_v2": "gurobi",
    "gurobi_direct_minlp": "gurobi",
    "gurobi_persistent": "gurobi",
    "gurobi_persistent_v2": "gurobi",
    "appsi_gurobi": "gurobi",
    "scip_direct": "scip",
    "scip_persistent": "scip",
}
"""Pyomo's names for the solvers that we call ourselves."""
_FOR_EXPRESSIONS = {"gurobi": "gurobi_direct_minlp", "scip": "scip_direct"}
"""Pyomo's interfaces to them that take any function."""
INSTALL = "Run `pip install pyscipopt`, get a licence that holds the model, or name a mip_solver."


def usable_solvers(
    mip_solver: str, instance: Any, sign: float, options: Mapping[str, Any]
) -> tuple[list[MipSolver], list[tuple[str, str]]]:
    """The solvers to try, the best first, and why each better one cannot be used."""
    names = list(OWN_INTERFACES) if mip_solver == "auto" else [_ALIASES.get(mip_solver, mip_solver)]
    solvers = with_own_options([_solver(name, instance, sign) for name in names], options)
    troubles = []
    while solvers:
        try:
            solvers[0].require_usable(instance, solvers[0].options)
            break
        except BadOptionError as error:
            raise QCRError(f"{error}. Look up its values in the solver's manual.") from None
        except SolverFailedError as error:
            troubles.append((solvers.pop(0).name, str(error)))
    if not solvers and mip_solver == "auto" and highs.takes(instance):
        return [HIGHS], troubles
    if not solvers and mip_solver != "auto":
        message = (
            f"mip_solver={mip_solver!r} cannot be used ({listed(troubles)}). Mend that, or leave "
            "mip_solver out to use whichever solver can take the model."
        )
        if mip_solver in OWN_INTERFACES:
            raise QCRError(message)
        logger.warning("%s Our own search goes on alone.", message)
    return solvers, troubles


def listed(troubles: Sequence[tuple[str, str]]) -> str:
    return "; ".join(f"{name}: {reason.rstrip('.')}" for name, reason in troubles)


def _solver(name: str, instance: Any, sign: float) -> MipSolver:
    own = OWN_INTERFACES.get(name)
    if own is not None and isinstance(instance, Instance):
        return own
    # Importing pyomo.environ, as this does, registers the interfaces that come with Pyomo.
    from pyomo_qcr._pyomo.solver.through_pyomo import PyomoInterface

    interface = _FOR_EXPRESSIONS.get(name, name)
    solve = PyomoInterface(interface, sign, _plugin(interface)).solve
    require_usable = partial(_require_available, interface)
    if own is not None:
        return replace(own, solve=solve, require_usable=require_usable, has_callbacks=False)
    solver = MipSolver(name, solve, lambda option: "/" not in option, require_usable)
    solver = replace(solver, needs_bounded_integers="scip" in name)
    return replace(solver, require_supported=_require_no_products) if "highs" in name else solver


def _plugin(name: str) -> bytes | None:
    """A new process knows nothing of an interface that the user's own script has registered."""
    if name not in SolverFactory:
        return None
    kind = SolverFactory.get_class(name)
    modules = (each.__module__.partition(".")[0] for each in getattr(kind, "__mro__", [kind]))
    if set(modules) <= {"pyomo", "builtins", "abc"}:
        return None
    return bytes(cloudpickle.dumps(kind))


def _require_available(name: str, instance: Any, options: Mapping[str, Any]) -> None:
    if name == "qcr":
        raise SolverFailedError("that is this solver itself")
    with LoggingIntercept(module="pyomo"):  # an unknown name is logged with a traceback
        is_available = SolverFactory(name).available(exception_flag=False)
    if name not in SolverFactory and not is_available:
        raise SolverFailedError(f"Pyomo knows no solver called '{name}'")
    if not is_available:
        raise SolverFailedError("it is not installed, or has no licence")


def _require_no_products(instance: Any) -> None:
    if isinstance(instance, Instance) and instance.is_quadratic and instance.is_integer.any():
        raise SolverFailedError("HiGHS takes no quadratic model with integers")
