"""Writes small RINEX files, and reads back the UBX that they become."""

from dataclasses import replace
from datetime import datetime, timedelta

from quakenode.faults import Faults
from quakenode.ubx.framing import RXM_RAWX, Framer
from quakenode.ubx.rawx import Epoch
from quakenode_host.ubx import GlonassElements, KeplerElements

START = datetime(2024, 6, 24, 8)  # GPS time
START_S = (START - datetime(1980, 1, 6)) // timedelta(seconds=1)
SYSTEMS = {"G": 0, "E": 2, "C": 3, "J": 5, "R": 6}
TYPES = ("C1C", "L1C", "D1C", "S1C", "C2W", "L2W")
TYPES_2 = ("C1", "L1", "D1", "S1", "P2", "L2")

GPS = KeplerElements(
    satellite=1, toe_s=START_S, toc_s=START_S, sqrt_a=5153.6, e=0.01, i0=0.96, omega0=-2.5,
    omega=0.7, m0=1.7, delta_n=4e-9, omega_dot=-8e-9, idot=2e-10, cuc=-5e-6, cus=2e-6, cic=3e-8,
    cis=-6e-8, crc=300.0, crs=-98.0, af0=-1.7e-4, af1=-1.3e-12, af2=1e-19, tgd=-1e-8,
)  # fmt: skip
GALILEO = replace(GPS, satellite=0x205, sqrt_a=5440.6)
BEIDOU = replace(GPS, satellite=0x314, sqrt_a=5282.6, toe_s=START_S + 14, toc_s=START_S + 14)
GLONASS = GlonassElements(
    satellite=0x603, channel=-4, toe_s=START_S + 918, position_m=(15e6, -8e6, 19e6),
    velocity_m_s=(-2170.0, 1630.0, 2400.0), acceleration_m_s2=(1000 * 1e-9, 1000 * 2e-9, 0.0),
    tau=1e-4, gamma=2e-12,
)  # fmt: skip


def labelled(content, label):
    return f"{content:<60}{label}\n"


def header(version, kind, *lines):
    first = labelled(f"{version:9.2f}{'':11}{kind:<20}M", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


def types_lines(version, types, systems="G"):
    if version < 3:
        return labelled(
            f"{len(types):6}" + "".join(f"{t:>6}" for t in types), "# / TYPES OF OBSERV"
        )
    return "".join(
        labelled(f"{letter}{len(types):5} {' '.join(types)}", "SYS / # / OBS TYPES")
        for letter in systems
    )


def observation_header(version=3.04, *lines):
    return header(
        version, "O", types_lines(version, TYPES_2 if version < 3 else TYPES, "GR"), *lines
    )


def epoch(seconds, satellites, version=3.04, flag=0):
    """`satellites` maps names to values; a value may be None, or a pair with its two digits."""
    minutes, second = divmod(seconds, 60)
    time = START + timedelta(minutes=minutes)
    rest = f"{time:%m %d %H %M}{second:11.7f}  {flag}{len(satellites):3}"
    fields = {name: [_field(value) for value in values] for name, values in satellites.items()}
    if version >= 3:
        lines = [f"> {time:%Y} {rest}", *(name + "".join(row) for name, row in fields.items())]
    else:
        names = "".join(satellites)
        lines = [f" {time:%y} {rest}{names[:36]}"]
        lines += [" " * 32 + names[at : at + 36] for at in range(36, len(names), 36)]
        lines += [
            "".join(row[at : at + 5]) for row in fields.values() for at in range(0, len(row), 5)
        ]
    return "".join(line.rstrip() + "\n" for line in lines)


def _field(value):
    value, digits = value if isinstance(value, tuple) else (value, "")
    return " " * 16 if value is None else f"{value:14.3f}{digits:2}"


def record(elements, version=3.04, sources=517, health=0):
    letter = {system: letter for letter, system in SYSTEMS.items()}[elements.satellite >> 8]
    e = elements
    if letter == "R":
        own_s = e.toe_s - 18
        state = zip(e.position_m, e.velocity_m_s, e.acceleration_m_s2, strict=True)
        values = [-e.tau, e.gamma, 0]
        for axis, last in zip(state, (health, e.channel, 0), strict=True):
            values += [*(value / 1000 for value in axis), last]
    else:
        own_s = e.toe_s - (14 if letter == "C" else 0)
        values = [
            e.af0, e.af1, e.af2, 7, e.crs, e.delta_n, e.m0, e.cuc, e.e, e.cus, e.sqrt_a,
            own_s % 604_800, e.cic, e.omega0, e.cis, e.i0, e.crc, e.omega, e.omega_dot,
            e.idot, sources, 0, 0, 2, health, *([9e-9, e.tgd] if letter == "E" else [e.tgd, 7]), 0,
        ]  # fmt: skip
    time, number = START + timedelta(seconds=own_s - START_S), e.satellite & 0xFF
    start = f"{letter}{number:02} {time:%Y %m %d %H %M %S}"
    if version < 3:
        start = f"{number:2} {time:%y %m %d %H %M}{time.second:5.1f}"
    fields = [start, *(f"{value:19.12E}".replace("E", "D") for value in values)]
    rows = ["".join(fields[at : at + 4]) for at in range(0, len(fields), 4)]
    return ("\n" + " " * (len(start) - 19)).join(rows) + "\n"


def navigation(*ephemerides):
    return header(3.04, "N") + "".join(map(record, ephemerides))


def frames_of(chunks):
    return list(Framer(Faults()).feed(b"".join(chunks)))


def epochs_of(chunks):
    return [Epoch(payload) for kind, payload in frames_of(chunks) if kind == RXM_RAWX]
