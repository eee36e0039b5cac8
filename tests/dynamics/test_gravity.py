import numba
import numpy as np
import pytest

from stream_od.compiled.lanes import WIDTH
from stream_od.compiled.vectors import load_vector, store_vector
from stream_od.determination.motion import degree_acceleration
from stream_od.dynamics.gravity import (
    LOW_DEGREE,
    SCRATCH_ROWS,
    field_at_lanes,
    field_at_point,
    field_terms,
    low_field_at_lanes,
)
from tests.dynamics import twins
from tests.physics import EPOCH, RADIUS_M, assert_below

DIRECTIONS = np.random.default_rng(0).normal(size=(8, 3))
PLACES = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1)[:, None] * np.geomspace(6.5e6, 9e6, 8)[:, None]


@numba.njit
def _both_ways(terms, degree, rows):
    by_lanes, by_point = np.empty_like(rows), np.empty_like(rows)
    store_vector(by_lanes, 0, field_at_lanes(terms, degree, load_vector(rows, 0)))
    for lane in range(WIDTH):
        place, scratch = (rows[0, lane], rows[1, lane], rows[2, lane]), np.empty((SCRATCH_ROWS, WIDTH))
        by_point[0, lane], by_point[1, lane], by_point[2, lane] = field_at_point(terms, degree, place, scratch)
    return by_lanes.T, by_point.T


def fields(degree, places=PLACES):
    """Indexed [by lanes or by point, place, axis]."""
    blocks = np.split(places, len(places) // WIDTH)
    return np.hstack([_both_ways(field_terms(degree), degree, np.ascontiguousarray(block.T)) for block in blocks])


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 8, 9, 40, 100])
def test_gravity_agrees_with_its_numpy_twin(degree):
    assert_below(1e-14, miss_mps2=fields(degree) - [twins.gravity(place, degree) for place in PLACES])


@numba.njit
def _low_field(terms, rows):
    store_vector(rows, 0, low_field_at_lanes(terms, load_vector(rows, 0)))
    return rows.T


@pytest.mark.parametrize("degree", [0, 2, LOW_DEGREE, 40])
def test_the_low_field_agrees_with_its_numpy_twin(degree):
    theirs = [twins.gravity(place, min(degree, LOW_DEGREE)) for place in PLACES[:WIDTH]]
    assert_below(1e-14, miss_mps2=_low_field(field_terms(degree), PLACES[:WIDTH].T.copy()) - theirs)


def test_gravity_agrees_with_orekit(orekit):
    theirs = [orekit.gravity(100).gradient(orekit.date(EPOCH), orekit.vector(place), orekit.MU) for place in PLACES]
    assert_below(1e-14, miss_mps2=fields(100) - np.array(theirs))


def test_gravity_and_its_coefficients_agree_with_satkit_even_over_the_poles(satkit):
    places = np.vstack([[0, 0, 6.6e6], [0, 0, -6.6e6], PLACES[2:]])
    assert_below(1e-13, miss_mps2=fields(70, places) - [satkit.gravity(place, 70) for place in places])


@pytest.mark.parametrize("degree", [10, 30, 70])
def test_kaulas_rule_agrees_with_egm2008_within_a_factor_of_two(degree):
    places = PLACES / np.linalg.norm(PLACES, axis=1)[:, None] * (RADIUS_M + 400e3)
    size = np.sqrt(3 * np.mean((fields(degree, places) - fields(degree - 1, places)) ** 2))
    assert 0.5 < degree_acceleration(degree, RADIUS_M + 400e3) / size < 2
