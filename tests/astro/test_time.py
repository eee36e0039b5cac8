import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_od.astro.time import format_time, from_unix, parse_time, to_unix

TIMES = ["1972-01-01T00:00:00", "1999-12-31T23:59:59.25", "2016-12-31T23:59:60.5", "2024-02-29T12:34:56.789"]


@pytest.mark.parametrize("text", TIMES)
def test_utc_agrees_with_orekit(orekit, text):
    assert parse_time(text) == pytest.approx(orekit.tai_s(orekit.orekit.time.AbsoluteDate(text, orekit.UTC)), abs=2e-7)


@pytest.mark.parametrize("scale", ["TAI", "TT", "GPS"])
def test_other_scales_are_converted_and_agree_with_orekit(orekit, scale):
    time = orekit.orekit.time
    theirs = time.AbsoluteDate("2024-02-05T01:02:03", getattr(time.TimeScalesFactory, f"get{scale}")())
    assert parse_time("2024-036T01:02:03", scale) == pytest.approx(orekit.tai_s(theirs), abs=2e-7)


def test_a_gap_across_a_leap_second_counts_it():
    before, within = parse_time("2016-12-31T23:59:59Z"), parse_time("2016-12-31T23:59:60.5Z")
    assert (within - before, parse_time("2017-01-01T00:00:00Z") - before) == (1.5, 2.0)
    assert format_time(within) == "2016-12-31T23:59:60.500000Z"
    assert parse_time("2017-01-01T00:59:60.5+01:00") == within


def test_rounding_carries_into_and_out_of_a_leap_second():
    start = parse_time("2016-12-31T23:59:60Z")
    assert format_time(start - 2e-7) == "2016-12-31T23:59:60.000000Z"
    assert format_time(start + 1 - 2e-7) == "2017-01-01T00:00:00.000000Z"


@pytest.mark.parametrize(
    "text", ["2024-036T01:02:03", "2024-02-05 01:02:03", "2024-02-04T19:32:03-05:30", "2024-02-05t01:02:03,000z"]
)
def test_other_spellings_are_the_same_instant(text):
    assert parse_time(text) == parse_time("2024-02-05T01:02:03Z")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2015-12-31T23:59:60Z", "no leap second"),
        ("2023-366T00:00:00", "no day 366"),
        ("2023-02-29T00:00:00", "not a date"),
        ("2024-02-05T24:00:00", "not a time of day"),
        ("1900-01-01", "outside 1957"),
        ("yesterday", "ISO 8601"),
    ],
)
def test_an_impossible_time_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


@given(st.floats(parse_time("1957-01-01"), parse_time("2099-12-31")))
def test_formatting_and_parsing_are_inverses(tai_s):
    assert parse_time(format_time(tai_s, 9)) == pytest.approx(tai_s, abs=1e-9, rel=0)


@given(st.floats(parse_time("1957-01-01"), parse_time("2099-12-31")))
def test_the_usual_form_is_read_to_the_same_bit_as_any_other(tai_s):
    text = format_time(tai_s)
    assert parse_time(text) == parse_time(text.removesuffix("Z"))


def test_unix_time_skips_leap_seconds():
    assert from_unix(1_483_228_800.25) == parse_time("2017-01-01T00:00:00.25Z")
    assert to_unix(parse_time("2016-12-31T23:59:59Z")) == 1_483_228_799
