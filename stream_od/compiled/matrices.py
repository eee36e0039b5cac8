"""Small dense matrices, for kernels. At these sizes a call to BLAS costs more than the work that it does.

Nothing here checks a shape. All but `add_product`'s left factor are contiguous.
"""

import math

import numpy as np

from stream_od.compiled.kernels import Array, allocating, part, routine


@part
def add_scaled(out: Array, row: Array, factor: float) -> None:
    """out += row · factor."""
    for column in range(len(out)):
        out[column] += row[column] * factor


@routine
def add_product(out: Array, left: Array, right: Array) -> None:
    """out += left · right, with as many rows of `right` as `left` has columns."""
    for row in range(len(left)):
        for inner in range(left.shape[1]):
            if left[row, inner]:
                add_scaled(out[row], right[inner], left[row, inner])


@routine
def add_weighted(out: Array, weights: Array, rows: Array, factor: float) -> None:
    """out += weights · rows · factor."""
    for row in range(len(rows)):
        add_scaled(out, rows[row], weights[row] * factor)


@routine
def copy_rows(out: Array, rows: Array) -> None:
    """Into the top left corner of `out`, from any layout."""
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            out[row, column] = rows[row, column]


@routine
def absorb(upper: Array, rows: Array, work: Array) -> None:
    """Change the triangle R so that RᵀR gains rowsᵀ·rows, by Householder's reflections. `rows` is used up."""
    for pivot in range(len(upper)):
        squared = 0.0
        for row in range(len(rows)):
            squared += rows[row, pivot] ** 2
        if squared:
            _reflect(upper[pivot, pivot:], rows, pivot, math.sqrt(upper[pivot, pivot] ** 2 + squared), work[pivot:])


@part
def _reflect(top: Array, rows: Array, pivot: int, length: float, work: Array) -> None:
    lead = top[0] + length  # the diagonal is never negative, so nothing cancels
    for column in range(len(top)):
        work[column] = lead * top[column]
    for row in range(len(rows)):
        add_scaled(work, rows[row, pivot:], rows[row, pivot])
    for column in range(len(top)):
        top[column] = work[column] / length - top[column]
    for row in range(len(rows)):
        add_scaled(rows[row, pivot:], work, -rows[row, pivot] / (length * lead))


@routine
def solve_forwards(lower: Array, right: Array) -> None:
    """right = lower⁻¹ · right, with as much of `lower` as `right` has rows. A zero on the diagonal gives zero."""
    for row in range(len(right)):
        for earlier in range(row):
            add_scaled(right[row], right[earlier], -lower[row, earlier])
        scale = 1 / lower[row, row] if lower[row, row] else 0.0
        for column in range(right.shape[1]):
            right[row, column] *= scale


@allocating
def column_squares(rows: Array) -> Array:
    """The sum of each column's squares."""
    out = np.zeros(rows.shape[1])
    for row in range(len(rows)):
        for column in range(len(out)):
            out[column] += rows[row, column] ** 2
    return out


@allocating
def factor_of(rows: Array) -> Array:
    """The Cholesky factor of rowsᵀ·rows. `rows` is used up."""
    size = rows.shape[1]
    upper, lower = np.zeros((size, size)), np.zeros((size, size))
    absorb(upper, rows, np.zeros(size))
    copy_rows(lower, upper.T)
    return lower


@routine
def all_finite(rows: Array) -> bool:
    total = 0.0
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            total += 0.0 * rows[row, column]
    return total == 0.0
