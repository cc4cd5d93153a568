import pyomo.environ as pyo
import pytest

from pyomo_qcr import QCRError
from tests.support import convexify
from tests.support.solvers import InGurobi


def concave(bounds):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=bounds)
    m.cost = pyo.Objective(expr=-(m.n**2))
    return m


@pytest.mark.parametrize(
    ("bounds", "values", "bits"),
    [
        ((0, 4), range(5), 3),
        ((0, 3), range(4), 2),
        ((-3, 2), range(-3, 3), 3),
        ((-2.5, 0.9), range(-2, 1), 2),
        ((6, 7), range(6, 8), 1),
    ],
)
def test_the_bits_reach_each_value_and_no_other(bounds, values, bits):
    m = concave(bounds)
    convexify(m, cuts=())
    assert len(m._qcr.bit) == bits
    rewritten = InGurobi(m)
    for n in range(-5, 10):
        assert rewritten.cost_at([m.n], [n]) == (
            pytest.approx(-n * n, abs=1e-4) if n in values else None
        )


@pytest.mark.parametrize("row", [lambda n: n**2 - 6 * n <= 0, lambda n: (0, 2 * n, 13)])
def test_bounds_follow_from_the_constraints(row):
    m = concave((None, None))
    m.row = pyo.Constraint(expr=row(m.n))
    assert convexify(m).incumbent == -36


@pytest.mark.parametrize("bounds", [(0, None), (0, 1e15)])
def test_a_range_too_wide_to_expand_is_refused_by_name(bounds):
    with pytest.raises(QCRError, match=r"Objective 'cost' is nonconvex in Var 'n'.*upper bound"):
        convexify(concave(bounds))
