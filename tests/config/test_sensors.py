import json

import pytest

from stream_od.config import Sensor, Settings
from stream_od.messages.admission import admit
from stream_od.messages.internal import read_routed
from tests.oracles.satkit import satkit

PLACE = {"latitude_deg": 47.07, "longitude_deg": 15.49, "altitude_m": 539.0}


@pytest.mark.parametrize("position_m", [(4194426.2, 1162694.3, 4647246.8), (-2389007.8, 5043329.5, -3078523.9)])
def test_earth_fixed_coordinates_agree_with_satkit(position_m):
    sensor, place = Sensor(id="a", itrf_position_m=position_m), satkit.itrfcoord(list(position_m))
    assert (sensor.latitude_deg, sensor.longitude_deg) == pytest.approx(
        (place.latitude_deg, place.longitude_deg), abs=1e-9
    )
    assert sensor.altitude_m == pytest.approx(place.altitude, abs=1e-4)
    assert Sensor(**sensor.model_dump()).latitude_deg == sensor.latitude_deg


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"itrf_position_m": [4194.4, 1162.7, 4647.2]}, "is it in metres"),
        ({"itrf_position_m": [4194426.2, "x"]}, "three numbers"),
        ({"itrf_position_m": [4194426.2, 1162694.3, 4647246.8], **PLACE}, "not both"),
        ({}, "latitude_deg"),
    ],
)
def test_a_place_that_cannot_be_right_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Sensor(id="a", **keys)


def test_a_tracklet_under_an_alias_is_the_sensors_own():
    settings = Settings(sensors=[{"id": "graz", "aliases": [7839, "GRZL"], "sigma": {"range_m": 0.01}, **PLACE}])
    observations = [{"time": "2024-02-05T00:00:00Z", "range_m": 7e6}]
    raw = json.dumps({"type": "tracklet", "tracklet_id": "a", "sensor_id": "7839", "observations": observations})
    assert admit(raw.encode(), settings).sensor_id == "graz"
    assert read_routed(raw.replace("{", '{"object_id": 1, ', 1).encode(), settings).sensor_id == "graz"


def test_no_name_belongs_to_two_sensors():
    with pytest.raises(ValueError, match="2 sensors have the id or alias 'b'"):
        Settings(sensors=[{"id": "a", "aliases": ["b"], **PLACE}, {"id": "b", **PLACE}])
