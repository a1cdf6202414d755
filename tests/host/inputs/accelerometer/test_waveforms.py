import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

from quakenode.motion import OVERRUN
from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs.accelerometer import read_accelerometer

START = obspy.UTCDateTime(2024, 6, 24, 8, 20)
GAIN = 400_000.0
TRUTH = np.random.default_rng(1).normal(0, 0.1, (3000, 3))
LEVEL = {"HNE": (90, 0), "HNN": (0, 0), "HNZ": (0, -90)}
TURNED = {"HN1": (30, 0), "HN2": (120, 0), "HNZ": (0, 90)}


def stream_of(directions):
    stream = obspy.Stream()
    for code, angles in directions.items():
        azimuth, dip = np.radians(angles)
        axis = [np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)]
        stats = {"network": "XX", "station": "ROOF", "channel": code, "starttime": START}
        counts = np.rint(TRUTH @ axis * GAIN).astype(np.int32)
        stream += obspy.Trace(counts, {**stats, "sampling_rate": 100})
    return stream


def inventory_of(directions, unit="M/S**2"):
    response = Response.from_paz([], [], GAIN, input_units=unit, output_units="COUNTS")
    channels = [
        Channel(code, "", 0, 0, 0, 0, azimuth, dip, response=response, start_date=START - 99)
        for code, (azimuth, dip) in directions.items()
    ]
    return Inventory([Network("XX", [Station("ROOF", 0, 0, 0, channels)])])


def write_apart(folder, stream, kind):
    for trace in stream:
        trace.write(str(folder / f"{trace.id}.{kind.lower()}"), kind)
    return sorted(folder.glob(f"*.{kind.lower()}"))


def assert_is_truth(recording):
    times_us, values = recording.arrays()
    start_us = timescale.from_utc(START.datetime)
    np.testing.assert_array_equal(times_us, start_us + 10_000 * np.arange(len(TRUTH)))
    np.testing.assert_allclose(values, TRUTH, atol=1e-5)


@pytest.mark.parametrize("directions", [LEVEL, TURNED], ids=["level", "turned"])
@pytest.mark.parametrize("response", ["STATIONXML", "SACPZ"])
@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_components_and_response_are_named_or_found_beside(tmp_path, kind, response, directions):
    paths = write_apart(tmp_path, stream_of(directions), kind)
    inventory_of(directions).write(str(tmp_path / "ROOF.response"), response)
    assert_is_truth(read_accelerometer([tmp_path / "ROOF.response", *paths[::-1]], 0))
    recording = read_accelerometer(paths[1], 0)
    assert_is_truth(recording)
    assert "ROOF.response" in recording.notes[0]


def test_one_file_with_a_gap_and_a_seismometer_beside_the_accelerometer(tmp_path):
    stream = stream_of({**LEVEL, "HHZ": (0, -90)})
    stream += stream.pop(1).copy().split().cutout(START + 10, START + 12)
    stream.write(str(tmp_path / "all"), "MSEED")
    recording = read_accelerometer(tmp_path / "all", 0, unit=str(GAIN))
    np.testing.assert_allclose(recording.arrays()[1], TRUTH[np.r_[:1001, 1200:3000]], atol=1e-5)
    assert [block[0] - recording.start_us for block in recording if block[3] == OVERRUN] == [12e6]


@pytest.mark.parametrize(("zeros", "works"), [(2, True), (0, True), (3, False)])
def test_a_bare_pole_zero_file_gives_the_gain(tmp_path, zeros, works):
    paths = write_apart(tmp_path, stream_of(LEVEL), "SAC")
    for code in LEVEL:
        text = f"ZEROS {zeros}\nPOLES 1\n-1000 0\nCONSTANT {1000 * GAIN:e}\n"
        (tmp_path / f"SAC_PZs_XX_ROOF_{code}").write_text(text)
    if works:
        assert_is_truth(read_accelerometer(paths, 0))
    else:
        with pytest.raises(InputError, match="not the response of an accelerometer"):
            read_accelerometer(paths, 0)


def test_what_is_missing_is_named(tmp_path):
    paths = write_apart(tmp_path, stream_of(TURNED), "MSEED")
    with pytest.raises(InputError, match=r"no response for XX.ROOF..HN1.*--accel-units"):
        read_accelerometer(paths, 0)
    with pytest.raises(InputError, match=r"directions .* not known.*--accel-axes"):
        read_accelerometer(paths, 0, unit=str(GAIN))
    with pytest.raises(InputError, match="would reach"):
        read_accelerometer(paths, 0, unit="gal", axes="x,y,z")
    with pytest.raises(InputError, match="three components"):
        read_accelerometer(paths[:2], 0)
    inventory_of(TURNED, "M/S").write(str(tmp_path / "ROOF.xml"), "STATIONXML")
    with pytest.raises(InputError, match="sensor of 'M/S', not of acceleration"):
        read_accelerometer(paths, 0)


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_a_cut_off_record_gives_what_it_holds(tmp_path, kind):
    paths = write_apart(tmp_path, stream_of(LEVEL), kind)
    paths[0].write_bytes(paths[0].read_bytes()[:5001])
    recording = read_accelerometer(paths, 0, unit=str(GAIN))
    values = recording.arrays()[1]
    assert 900 < len(values) < 2000
    np.testing.assert_allclose(values, TRUTH[: len(values)], atol=1e-5)
    assert "cut off" in recording.notes[0]


def test_real_records_equal_obspy_with_the_sensitivity_removed(data):
    folder = data / "ridgecrest"
    stream = obspy.read(folder / "CI.LRL..HN?.mseed").sort()
    stream.remove_sensitivity(obspy.read_inventory(folder / "CI.LRL.xml"))
    values = read_accelerometer(folder / "CI.LRL..HNZ.mseed", 0).arrays()[1]
    np.testing.assert_allclose(values.T, [trace.data for trace in stream], atol=1e-9)
    counts = [obspy.read(data / f"illapel/C1.CO03.HN{axis}.sac")[0].data[-31000:] for axis in "ENZ"]
    values = read_accelerometer(data / "illapel/C1.CO03.HNE.sac", 0).arrays()[1]
    np.testing.assert_allclose(values.T, np.array(counts) / 427_991, atol=1e-3)
