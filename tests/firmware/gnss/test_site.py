import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import llh2ecef

from quakenode.gnss.site import Site, site_at

places = st.tuples(
    st.integers(-890_000_000, 890_000_000),
    st.integers(-1_800_000_000, 1_800_000_000),
    st.integers(-400_000, 8_000_000),
)


@given(places)
def test_ecef_is_right_to_a_millimetre_and_comes_back(place):
    site = Site(*place)
    expected_m = llh2ecef(place[0] / 1e7, place[1] / 1e7, place[2] / 1e3)
    assert np.array(site.ecef_um) / 1e6 == pytest.approx(expected_m, abs=0.001)
    assert site_at(site.ecef_um).ecef_um == pytest.approx(site.ecef_um, abs=20_000)


@given(places, st.tuples(*[st.floats(-1500, 1500)] * 3))
def test_a_moved_site_lies_at_its_offset(place, offset_m):
    site = Site(*place)
    apart_m = (np.array(site.moved(offset_m).ecef_um) - site.ecef_um) / 1e6
    assert site.local(*apart_m) == pytest.approx(offset_m, abs=0.03)
