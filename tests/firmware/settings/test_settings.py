import json

import pytest

from quakenode.settings import Settings
from quakenode.settings.section import SettingsError, UnknownSettingError


def test_defaults_are_valid_and_survive_json():
    values = Settings({"gnss": {"systems": ["gps"], "elevation_mask_deg": 10}}).as_dict()
    assert Settings(json.loads(json.dumps(values))).as_dict() == values
    assert values["gnss"]["systems"] == ("gps",)
    assert Settings().gnss.elevation_mask_deg != 10


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"version": 2}, "version"),
        ({"gnss": 5}, "gnss"),
        ({"node": {"id": 1.5}}, "node.id"),
        ({"node": {"id": True}}, "node.id"),
        ({"gnss": {"elevation_mask_deg": float("nan")}}, "gnss.elevation_mask_deg"),
        ({"gnss": {"elevation_mask_deg": "7"}}, "gnss.elevation_mask_deg"),
        ({"gnss": {"ionosphere": "no"}}, "gnss.ionosphere"),
        ({"gnss": {"bands": "l9"}}, "gnss.bands"),
        ({"gnss": {"systems": "gps"}}, "gnss.systems"),
        ({"gnss": {"systems": []}}, "gnss.systems"),
        ({"gnss": {"position_e7_mm": [47.2, 6.0, 300]}}, "gnss.position_e7_mm"),
    ],
)
def test_a_bad_value_is_named(values, named):
    with pytest.raises(SettingsError, match=named):
        Settings(values)


def test_an_unknown_setting_comes_with_the_known_ones():
    with pytest.raises(UnknownSettingError, match=r"gnss\.band\b") as caught:
        Settings({"gnss": {"band": "l1"}})
    assert "gnss.bands" in caught.value.known


def test_a_bad_key_is_not_quoted():
    with pytest.raises(SettingsError, match=r"node\.key") as caught:
        Settings({"node": {"key": "0123456789abcdeX" * 2}})
    assert "0123" not in str(caught.value)
