import gzip
import re

import hatanaka
import numpy as np
import pyrtklib5 as rtk
import pytest

from quakenode.settings import Settings
from quakenode.ubx.rawx import FRACTION_BITS
from quakenode_host.inputs.logs import read_log
from quakenode_host.inputs.rinex.navigation import NavigationFile
from quakenode_host.inputs.rinex.receiver import RinexFiles
from quakenode_host.inputs.sources import open_source
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import play
from quakenode_host.ubx import firmware_ephemeris
from tests.host.inputs.rinex.writing import epochs_of
from tools import rtklib
from tools.bench import rinex

GPS_EPOCH_UNIX_S = 315_964_800
SYSTEMS = {rtk.SYS_GPS: 0, rtk.SYS_GAL: 2, rtk.SYS_CMP: 3, rtk.SYS_QZS: 5, rtk.SYS_GLO: 6}


def rtklib_reads(path):
    observations, navigation = rtk.obs_t(), rtk.nav_t()
    assert rtk.readrnx(str(path), 1, "", observations, navigation, rtk.sta_t()) == 1
    return observations, navigation


def satellite_of(number):
    prn = rtk.Arr1Dint(1)
    system = SYSTEMS.get(rtk.satsys(number, prn))
    return None if system is None else system << 8 | prn[0] - (192 if system == 5 else 0)


def first_epochs(path, count):
    return "".join(re.split(r"(?m)^(?=>)", hatanaka.decompress(path).decode())[: count + 1])


@pytest.mark.parametrize("name", ["pair-base.obs.gz", "GRAS00FRA_R_20223151700_15M_01S_MO.crx.gz"])
def test_tags_ranges_and_phases_equal_those_that_rtklib_reads(data, saved, name):
    observations, _ = rtklib_reads(saved(first_epochs(data / "rinex" / name, 40)))
    theirs = {}
    for one in (observations.data[index] for index in range(observations.n)):
        if (satellite := satellite_of(one.sat)) and one.L[0]:
            time_ns = (one.time.time - GPS_EPOCH_UNIX_S) * 10**9 + round(one.time.sec * 1e9)
            theirs[time_ns, satellite] = one.P[0], one.L[0]
    chunks = RinexFiles([open_source(data / "rinex" / name)], {}).chunks()
    ours = {
        (epoch.time_ns, one.satellite): (one.code / 2**FRACTION_BITS, one.phase / 2**FRACTION_BITS)
        for epoch in epochs_of(next(chunks) for _ in range(40))
        for one in epoch.signals()
        if one.id == 0 and one.phase and one.satellite & 0xFF < 59  # RTKLIB knows none higher
    }
    assert len(ours) > 1000
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose(
        [ours[key] for key in theirs], list(theirs.values()), rtol=0, atol=2e-5
    )


@pytest.mark.parametrize("name", ["pair-base.nav.gz", "SEPT078M.21P.gz"])
def test_orbits_are_within_a_centimetre_of_those_that_rtklib_reads(data, saved, name):
    _, navigation = rtklib_reads(saved(gzip.decompress((data / "rinex" / name).read_bytes())))
    records = [navigation.eph[index] for index in range(navigation.n)]
    records = [one for one in records if not (satellite_of(one.sat) >> 8 == 2 and one.code & 2)]
    records += [navigation.geph[index] for index in range(navigation.ng)]
    file = NavigationFile(open_source(data / "rinex" / name))
    ours = {(elements.satellite, elements.toe_s): elements for elements in file.ephemerides}
    theirs = [rtklib.Orbit(satellite_of(one.sat), one) for one in records]
    theirs = {(orbit.satellite, orbit.toe_s): orbit for orbit in theirs if orbit.healthy}
    assert len(theirs) > 50
    for key, orbit in theirs.items():
        time_ns = (orbit.toe_s + 600) * 10**9
        state_m = np.array(firmware_ephemeris(ours[key]).state(time_ns)) / 1e6
        np.testing.assert_allclose(state_m, orbit.state(time_ns), rtol=0, atol=0.01)


@pytest.mark.parametrize("station", ["SEPT078M", "pair-rover"])
def test_a_still_geodetic_receiver_is_quiet(data, station):
    run = rinex.replay(station)
    assert len(run.velocities) >= 295
    assert (rinex.rms_mm_s(run) < [0.8, 0.8, 1.8]).all()
    assert not run.of_kind("confirmed")


def with_clock_jump(text, jumping):
    """From the 30th epoch on, the receiver's clock is 1 ms ahead, as shown in what is `jumping`."""
    parts = re.split(r"(?m)^(?=>)", text)
    for at in range(30, len(parts)):
        first, *lines = parts[at].splitlines()
        if "tag" in jumping:
            first = f"{first[:18]}{float(first[18:29]) + 0.001:11.7f}{first[29:]}"
        parts[at] = first + "\n"
        for line in lines:
            if line[0] in "GE":
                code, phase, doppler = (float(line[i : i + 14].strip() or 0) for i in (19, 35, 51))
                cycles = 0 if "tag" in jumping else doppler * 0.001  # measured 1 ms earlier
                code += 299_792.458 + cycles * 0.1903
                phase += cycles + (1_575_420 if "phase" in jumping else 0)
                line = f"{line[:19]}{code:14.3f}{line[33:35]}{phase:14.3f}{line[49:]}"
            parts[at] += line + "\n"
    return "".join(parts)


@pytest.mark.parametrize("jumping", ["code", "code phase", "tag code", "tag code phase"])
def test_a_jump_of_the_receiver_clock_is_no_velocity(data, saved, jumping):
    text = first_epochs(data / "rinex/pair-base.obs.gz", 40)
    runs = Collector(), Collector()
    for run, content in zip(runs, (text, with_clock_jump(text, jumping)), strict=True):
        log = read_log(saved(content), data / "rinex/pair-base.nav.gz")
        play(log, Settings({"gnss": {"systems": ["gps", "galileo"]}}), run)
    steady, jumped = ([one.mm_s for one in run.velocities] for run in runs)
    assert len(steady) == 39
    np.testing.assert_allclose(jumped, steady, atol=1)
