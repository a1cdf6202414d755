"""Reads a log that gave no velocity once more, to tell why and what to change on the receiver."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from quakenode.faults import Faults
from quakenode.gnss import SYSTEM_IDS
from quakenode.gnss.carrier import FIRST_BAND_KHZ
from quakenode.gnss.engine import LONGEST_INTERVAL_US
from quakenode.gnss.navigation import Navigation
from quakenode.settings import Settings
from quakenode.ubx.framing import RXM_RAW, RXM_RAWX, RXM_SFRBX, Framer
from quakenode.ubx.rawx import HALF_CYCLE_RESOLVED, Epoch
from quakenode_host.replay.summary import counted

_NEEDED = 4  # satellites, for three velocities and the clock
_ENABLE = (
    "Enable UBX-RXM-RAWX and UBX-RXM-SFRBX on the port that you log. That takes a receiver with "
    "raw output: M8T, M8P or F9, not M8N, M9N or M10."
)
_OPEN_SKY = (
    "Check the antenna and its cable, give it an open sky, and record for 2 minutes or more."
)
_NMEA = re.compile(rb"\$G[A-Z]{4},")
_RTCM = re.compile(rb"\xd3[\x00-\x03].[\x3e-\x4c]", re.DOTALL)  # messages 1001 to 1230


class _Survey:
    """What a log holds. `most` has the largest number of satellites at one epoch, by state."""

    def __init__(self, chunks: Iterable[bytes], settings: Settings) -> None:
        self.frames: Counter[int] = Counter()
        self.faults = Faults()
        self.most: Counter[str] = Counter()
        self.dated_epochs = self.nmea_sentences = self.rtcm_frames = self.size_bytes = 0
        self.close_epochs = False  # two of them are near enough in time to be differenced
        self._systems = [SYSTEM_IDS[name] for name in settings.gnss.systems]
        self._navigation = Navigation(self._systems, Faults())
        self._last: Epoch | None = None
        framer = Framer(self.faults)
        for chunk in chain(chunks, [None]):
            for message_id, payload in framer.flush() if chunk is None else framer.feed(chunk):
                self._add_frame(message_id, payload)
            if chunk:
                self.size_bytes += len(chunk)
                self.nmea_sentences += len(_NMEA.findall(chunk))
                self.rtcm_frames += sum(_rtcm_follows(match) for match in _RTCM.finditer(chunk))

    def _add_frame(self, message_id: int, payload: bytes) -> None:
        self.frames[message_id] += 1
        last = self._last
        if message_id == RXM_SFRBX:
            now_s = last.time_us // 1_000_000 if last else None
            self._navigation.add(payload, now_s, last.leap_s if last else 18)
        elif message_id == RXM_RAWX:
            with suppress(ValueError):
                self._add_epoch(Epoch(payload))

    def _add_epoch(self, epoch: Epoch) -> None:
        signals = [s for s in epoch.signals() if s.code is not None]
        self._keep_most("tracked", {signal.satellite for signal in signals})
        if not epoch.dated:
            return
        self.dated_epochs += 1
        if self._last and 0 < epoch.time_us - self._last.time_us <= LONGEST_INTERVAL_US:
            self.close_epochs = True
        self._last = epoch
        signals = [s for s in signals if s.satellite & 0xFF00 | s.id in FIRST_BAND_KHZ]
        self._keep_most("l1", {signal.satellite for signal in signals})
        signals = [signal for signal in signals if signal.satellite >> 8 in self._systems]
        chosen = {signal.satellite for signal in signals}
        locked = {
            s.satellite for s in signals if s.phase is not None and s.status & HALF_CYCLE_RESOLVED
        }
        now_s = epoch.time_us // 1_000_000
        known = {number for number in chosen if self._navigation.ephemeris(number, now_s)}
        self._keep_most("chosen", chosen)
        self._keep_most("known", known)
        self._keep_most("usable", known & locked)

    def _keep_most(self, state: str, satellites: set[int]) -> None:
        self.most[state] = max(self.most[state], len(satellites))


def _rtcm_follows(header: re.Match[bytes]) -> bool:
    """Whether another RTCM frame starts where this one says that it ends."""
    return bool(_RTCM.match(header.string, header.start() + 6 + int.from_bytes(header[0][1:3])))


def diagnose(chunks: Iterable[bytes], settings: Settings, dropped: list[str], nav: bool) -> str:
    """Completes a sentence that starts with the log's name. `nav`: orbits came from a file."""
    survey = _Survey(chunks, settings)
    if not survey.frames:
        return _without_frames(survey)
    if not survey.frames[RXM_RAWX]:
        return _without_rawx(survey)
    return (
        _without_signals(survey)
        or _without_orbits(survey, nav)
        or f"gave no velocity, though {survey.most['usable']} satellites had an orbit and carrier "
        f"phase at once. Dropped: {'; '.join(dropped) or 'nothing'}. {_OPEN_SKY}"
    )


def _without_frames(survey: _Survey) -> str:
    if survey.faults.damaged_frames > 3 + survey.size_bytes // 20_000:  # more than chance gives
        return (
            f"has {counted(survey.faults.damaged_frames, 'UBX frame')}, and every one is damaged. "
            "Save and copy the log as binary, not as text, and check the baud rate."
        )
    for count, protocol in ((survey.nmea_sentences, "NMEA"), (survey.rtcm_frames, "RTCM")):
        if count:
            return f"is not a UBX log: it holds {protocol}, and no RXM-RAWX. {_ENABLE}"
    return (
        "is not a UBX log or RINEX observations: it has not one UBX frame. Check the file and the "
        "baud rate, and record the receiver's binary output with RXM-RAWX and RXM-SFRBX enabled."
    )


def _without_rawx(survey: _Survey) -> str:
    if survey.frames[RXM_RAW]:
        return (
            "holds the legacy RXM-RAW messages of u-blox 7 and earlier, and no RXM-RAWX. Record "
            "RXM-RAWX and RXM-SFRBX with an M8T, M8P or F9 receiver, or convert this log to RINEX "
            "with RTKLIB's convbin and replay that with --nav."
        )
    if survey.frames[RXM_SFRBX]:
        found = counted(survey.frames[RXM_SFRBX], "navigation frame") + " (RXM-SFRBX)"
    else:
        found = counted(survey.frames.total(), "other UBX message")
    return f"has no raw measurements (RXM-RAWX), only {found}. {_ENABLE}"


def _without_signals(survey: _Survey) -> str | None:
    most, epochs = survey.most, counted(survey.frames[RXM_RAWX], "RXM-RAWX epoch")
    if most["tracked"] < _NEEDED or not survey.dated_epochs:
        held = (
            f"at most {counted(most['tracked'], 'satellite')}"
            if most["tracked"]
            else "no satellite"
        )
        undated = "" if survey.dated_epochs else " and no date"
        return f"shows a receiver that never had a fix: {epochs} with {held}{undated}. {_OPEN_SKY}"
    if most["l1"] < _NEEDED:
        return (
            f"has too few L1 signals: at most {most['l1']} at once. Enable the receiver's L1 band."
        )
    if most["chosen"] < _NEEDED:
        return (
            f"has at most {most['chosen']} satellites of the systems in the setting gnss.systems, "
            f"and {_NEEDED} are needed. Add systems there, or enable them on the receiver."
        )
    if not survey.close_epochs:
        return (
            f"has {epochs}, but no two within {LONGEST_INTERVAL_US // 1_000_000} s of each other. "
            "Record at 1 Hz or faster, for 2 minutes or more."
        )
    return None


def _without_orbits(survey: _Survey, nav: bool) -> str | None:
    most, frames = survey.most, survey.frames[RXM_SFRBX]
    if nav and most["known"] < _NEEDED:
        return (
            f"has valid orbits for at most {most['known']} of its satellites, and {_NEEDED} are "
            "needed. Give --nav a navigation file that covers the log's hours and systems."
        )
    if not frames:
        return (
            "has raw measurements but no orbits (RXM-SFRBX). Enable UBX-RXM-SFRBX on the "
            "receiver, or give a RINEX navigation file of that day with --nav."
        )
    if most["known"] < _NEEDED:
        return (
            f"is too short or its signals too weak: {counted(frames, 'RXM-SFRBX frame')} gave "
            f"complete orbits for {most['known']} satellites, and a fix needs {_NEEDED}. "
            f"{_OPEN_SKY} For this log, give a RINEX navigation file with --nav."
        )
    if most["usable"] < _NEEDED:
        return (
            f"has signals too weak: at most {most['usable']} satellites had an orbit and a locked "
            f"carrier phase at once, and {_NEEDED} are needed. {_OPEN_SKY}"
        )
    return None
