"""Each operation on ``Quadratics`` agrees with the same operation on their values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_qcr._core.quadratics import ONE, Quadratics

SIZE = 5


def functions(rng, count=3, affine=False):
    rows, (i, j) = rng.integers(count, size=12), rng.integers(SIZE, size=(2, 12))
    return Quadratics.from_terms(count, rows, ONE if affine else i, j, rng.integers(-3, 4, 12))


@given(st.integers(0, 10_000))
def test_the_algebra(seed):
    rng = np.random.default_rng(seed)
    f, g, x = functions(rng), functions(rng), np.concatenate([[1], rng.normal(size=SIZE - 1)])
    a, b = functions(rng, affine=True), functions(rng, affine=True)
    values = Quadratics.stack([Quadratics.constants([1.0]), functions(rng, SIZE - 1, affine=True)])
    assert (f - g * 2.0 + 1.0)(x) == pytest.approx(f(x) - 2 * g(x) + 1)
    assert a.times(b)(x) == pytest.approx(a(x) * b(x))
    assert f.substituted(values)(x) == pytest.approx(f(values(x)))
    assert f.with_values(np.arange(SIZE) > 2, x)(x * (np.arange(SIZE) <= 2)) == pytest.approx(f(x))
    assert f[np.array([2, 0])](x) == pytest.approx(f(x)[[2, 0]])
    assert x @ f.matrix(SIZE) @ x == pytest.approx(f(x).sum())
    assert f.gradients(x) @ x == pytest.approx(2 * f(x))
    least, most = f.extremes(np.minimum(x, 0), np.maximum(x, 0))
    assert np.all((least - 1e-9 <= f(x)) & (f(x) <= most + 1e-9))


def test_terms_that_cancel_up_to_rounding_are_dropped():
    assert len(Quadratics.from_terms(1, 0, [1, 2, 1], [2, 1, 2], [0.1, 0.2, -0.3]).row) == 0
