import io

import pyomo.environ as pyo

from benchmarks import ablation, generators
from benchmarks.fuzz.internals import without_mip_solvers
from pyomo_qcr._presolve.chain import REDUCTIONS
from pyomo_qcr._solve import routing


def test_each_engine_and_reduction_has_a_row_and_each_row_turns_something_off():
    routes = (*routing.ROOT, *routing.START, *routing.NO_ROOT, *routing.SEARCH, *routing.FORM)
    known = {each.name for each in (*REDUCTIONS, *(route.engine for route in routes))}
    assert set(ablation.PARTS) == known | {
        "triangles",
        "pentagons",
        "heptagons",
        "penalty recovery",
    }


def test_a_part_of_the_transformation_is_judged_by_its_report(tmp_path):
    on, off = (ablation._measure(tmp_path, "LP", 15, is_on) for is_on in (True, False))
    assert ("start 7" in on, "no start" in off) == (True, True)


def test_an_engine_that_is_turned_off_does_not_run():
    def log_without(part):
        log = io.StringIO()
        with ablation.turned_off(part), without_mip_solvers():
            pyo.SolverFactory("qcr").solve(generators.knapsack(30, 1.0, seed=0), tee=log)
        return log.getvalue()

    assert "Engine: RLT tree" in log_without(None)
    assert "Engine: RLT tree" not in log_without("RLT tree")
