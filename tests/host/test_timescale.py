from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtklib5 import Arr1Ddouble, epoch2time, timediff, utc2gpst

from quakenode_host import timescale


@pytest.mark.parametrize("year", range(1980, 2027))
def test_leap_seconds_are_rtklibs(year):
    for month in (2, 8):
        fields = Arr1Ddouble(6)
        for index, value in enumerate((year, month, 1, 0, 0, 0)):
            fields[index] = value
        utc = epoch2time(fields)
        gps_us = timescale.from_utc(datetime(year, month, 1))
        assert timescale.leap_seconds(gps_us) == timediff(utc2gpst(utc), utc)


@given(st.sampled_from([(2012, 7), (2015, 7), (2017, 1)]), st.integers(-30_000_000, 30_000_000))
def test_utc_survives_the_round_trip_around_a_leap_second(month, offset_us):
    moment = datetime(*month, 1, tzinfo=UTC) + timedelta(microseconds=offset_us)
    assert timescale.to_utc(timescale.from_utc(moment)) == moment


def test_the_minute_of_a_leap_second_lasts_61_seconds():
    before, after = datetime(2016, 12, 31, 23, 59), datetime(2017, 1, 1)
    assert timescale.from_utc(after) - timescale.from_utc(before) == 61_000_000


def test_a_week_starts_18_seconds_before_midnight():
    assert timescale.iso(2414 * timescale.WEEK_US - 400) == "2026-04-11T23:59:42.000Z"
    assert timescale.iso(2414 * timescale.WEEK_US - 400, 6) == "2026-04-11T23:59:41.999600Z"
