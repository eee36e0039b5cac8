"""The gravity kernels' arithmetic against this core's measured peak."""

from collections.abc import Iterator

import numba
import numpy as np

from benchmarks.figure import Figure, least_seconds
from benchmarks.session import Session
from stream_od.compiled.kernels import FAST_MATH, Array
from stream_od.compiled.lanes import WIDTH, load, store, total
from stream_od.compiled.vectors import load_vector, plus_scaled, store_vector
from stream_od.dynamics.gravity import SCRATCH_ROWS, field_at_lanes, field_at_point, field_terms

DEGREE = 70
FLOPS_PER_TERM = 18
"""Of the recursion's inner loop: seven fused multiply-adds, two products and two sums. Nothing else is counted."""
CALLS, PEAK_ROUNDS = 2_000, 2_000_000

_compiled = numba.njit(fastmath=set(FAST_MATH), error_model="numpy")


def measure(session: Session) -> Iterator[Figure]:
    rows, terms = np.random.default_rng(0).uniform(0.1, 0.2, (13, WIDTH)), field_terms(DEGREE)
    peak = max(
        2 * chains * WIDTH * PEAK_ROUNDS / least_seconds(lambda chains=chains: _multiply_and_add(rows, chains == 12))
        for chains in (6, 12)  # enough to fill two pipelines, in registers of four or of eight lanes
    )
    flops = FLOPS_PER_TERM * (DEGREE + 1) * (DEGREE + 2) // 2 * CALLS
    for name, kernel, points in (("a point in each lane", _at_lanes, WIDTH), ("one point", _at_point, 1)):
        rate = flops * points / least_seconds(lambda kernel=kernel: kernel(terms, DEGREE, 3.9e6 + rows))
        basis = f"degree {DEGREE}: {rate / 1e9:.1f} GFLOP/s; bare fused multiply-adds reach {peak / 1e9:.1f}"
        yield Figure(f"gravity at {name}, against the peak", rate / peak, "×", basis)


@_compiled
def _multiply_and_add(rows: Array, twelve: bool) -> float:
    a, b, c, d, x = (
        load_vector(rows, 0),
        load_vector(rows, 3),
        load_vector(rows, 6),
        load_vector(rows, 9),
        load(rows, 12),
    )
    base = x, x, x
    if twelve:
        for _ in range(PEAK_ROUNDS):
            a, b = plus_scaled(base, a, x), plus_scaled(base, b, x)
            c, d = plus_scaled(base, c, x), plus_scaled(base, d, x)
    else:
        for _ in range(PEAK_ROUNDS):
            a, b = plus_scaled(base, a, x), plus_scaled(base, b, x)
    return total(a[0] + a[1] + a[2] + b[0] + b[1] + b[2] + c[0] + c[1] + c[2] + d[0] + d[1] + d[2])


@_compiled
def _at_lanes(terms: Array, degree: int, rows: Array) -> None:
    """Each result moves the next position, so that no call can be left out."""
    for _ in range(CALLS):
        position = load_vector(rows, 0)
        store_vector(rows, 0, plus_scaled(position, field_at_lanes(terms, degree, position), 1.0))


@_compiled
def _at_point(terms: Array, degree: int, rows: Array) -> None:
    position, scratch = (rows[0, 0], rows[1, 0], rows[2, 0]), np.empty((SCRATCH_ROWS, WIDTH))
    for _ in range(CALLS):
        position = plus_scaled(position, field_at_point(terms, degree, position, scratch), 1.0)
    store(rows, 0, position[0] + position[1] + position[2])
