"""On a dense binary model our search goes before the MIP solver, but not for long."""

import math

import pyomo.environ as pyo
import pytest

from benchmarks import generators
from pyomo_qcr._core.capabilities import GUROBI, SCIP
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.options import Options
from pyomo_qcr._pyomo.read import read
from pyomo_qcr._pyomo.solver.own_search import OwnSearch
from pyomo_qcr._race.entrant import Entrant
from pyomo_qcr._race.head_start import favours_our_search
from pyomo_qcr._race.parameters import PARAMETERS
from tests.solving.calls import condition, qcr
from tests.support.oracle import optimum_by_enumeration


def cut(size, density=0.5, row=None):
    model = generators.max_cut(size, density, seed=0)
    if row is not None:
        model.row = pyo.Constraint(expr=row(sum(model.x.values()), model.x))
    return model


@pytest.mark.parametrize(
    ("model", "solver", "is_favoured"),
    [
        (lambda: cut(80), GUROBI, True),
        (lambda: cut(80, row=lambda total, x: total == 30), GUROBI, True),
        (lambda: cut(80, row=lambda total, x: total <= 30), GUROBI, False),
        (lambda: cut(80, row=lambda total, x: total + 2 * x[0] == 30), GUROBI, False),
        (lambda: cut(80, 0.05), SCIP, False),
        (lambda: cut(60), SCIP, True),
        (lambda: cut(60), GUROBI, False),
        (lambda: cut(310, 0.1), SCIP, False),
    ],
)
def test_which_models_get_it(model, solver, is_favoured):
    assert favours_our_search(read(model(), Options()).problem, solver) == is_favoured


def test_a_search_that_ends_within_it_never_starts_the_solver(tune, monkeypatch):
    tune(PARAMETERS, head_start=600.0)
    started = []
    monkeypatch.setattr(Entrant, "resume", started.append)
    results = qcr(cut(60), mip_solver="scip", threads=1)
    assert (condition(results), started) == ("optimal", [])


@pytest.mark.parametrize(
    ("seconds", "gives_up", "options"),
    [(0.2, False, {}), (math.inf, True, {}), (math.inf, False, {"limits/nodes": 10**6})],
    ids=["it runs out", "the forecast is poor", "the solver has options"],
)
def test_the_solver_gets_its_turn(seconds, gives_up, options, tune, monkeypatch):
    def idle(_search, deadline, *_):
        if gives_up:
            yield None
        patience = Deadline.after(30)
        while not (deadline.passed or patience.passed):
            pass
        has_waited_in_vain.append(patience.passed)

    has_waited_in_vain = []
    tune(PARAMETERS, head_start=seconds, hopeless_seconds=0.0)
    monkeypatch.setattr(OwnSearch, "__call__", idle)
    results = qcr(model := cut(10, 0.9), mip_solver="scip", threads=1, solver_options=options)
    assert "scip ended the solve" in results.report.notes[0]
    assert not any(has_waited_in_vain)
    assert pyo.value(model.objective) == optimum_by_enumeration(cut(10, 0.9))
