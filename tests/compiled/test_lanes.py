import math

import numba
import numpy as np
import pytest

from stream_od.compiled.interpolation import cubic, cubic_slope
from stream_od.compiled.kernels import FAST_MATH
from stream_od.compiled.lanes import WIDTH, broadcast, first, largest, load, store, total


@numba.njit(fastmath=set(FAST_MATH))
def every_operation(rows):
    a, b, out = load(rows, 0), load(rows, 1), np.empty((12, WIDTH))
    for row, value in enumerate((a + b, a - 2, 3.5 * a, 1 / b, a / b, -a, math.sqrt(b), 0.0 * a, broadcast(7))):
        store(out, row, value)
    store(out, 9, first(a))
    store(out, 10, total(b))
    store(out, 11, largest(a))
    return out


def twin(a, b):
    rows = a + b, a - 2, 3.5 * a, 1 / b, a / b, -a, np.sqrt(b), 0.0 * a, 7, a[0], b.sum(), np.nanmax(a)
    return np.array(np.broadcast_arrays(*rows))


def test_lanes_agree_with_numpy_even_in_unaligned_memory():
    rows = np.random.default_rng(0).uniform(1, 2, 2 * WIDTH + 1)[1:].reshape(2, WIDTH)
    np.testing.assert_allclose(every_operation(rows), twin(*rows), rtol=1e-15)


def test_nan_and_infinity_keep_their_meaning_and_their_lane():
    rows = np.tile([[1, np.nan, -np.inf, 4], [1, 2, -3, np.inf]], WIDTH // 4)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(every_operation(rows), twin(*rows), rtol=1e-15)


@pytest.mark.parametrize("place", [-0.5, 0.0, 1.0, 3.7, 8.2, 9.0, 9.5])
def test_cubic_interpolation_is_exact_for_a_cubic(place):
    curve, (start, weights) = np.polynomial.Polynomial([1, -2, 0.5, 0.3]), cubic(place, 10)
    values = curve(np.arange(10))[start : start + 4]
    assert (values @ weights, values @ cubic_slope(place - start)) == pytest.approx(
        (curve(place), curve.deriv()(place))
    )


@pytest.mark.parametrize("place", [math.nan, math.inf, -math.inf, 1e300])
def test_cubic_interpolation_stays_in_the_grid(place):
    assert 0 <= compiled_start(place) <= 6


@numba.njit
def compiled_start(place):
    return cubic(place, 10)[0]
