"""The satellites in view, and which of them are worth a model."""

import math

from quakenode.gnss.arc import KNOTS, Arc
from quakenode.gnss.atmosphere import zenith_troposphere_m
from quakenode.gnss.carrier import FIRST_BAND_KHZ, GLONASS, SECOND_BAND_KHZ
from quakenode.gnss.track import Track
from quakenode.settings.gnss import SYSTEM_IDS
from quakenode.ubx.rawx import FRACTION_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from quakenode.gnss.navigation import Navigation
    from quakenode.gnss.site import Site
    from quakenode.settings.gnss import GnssSettings
    from quakenode.ubx.rawx import Epoch, Signal

# A pseudorange holds the receiver's clock error, which can reach tens of ms.
_SHORTEST_CODE, _LONGEST_CODE = 1_000_000 << FRACTION_BITS, 70_000_000 << FRACTION_BITS
_FORGET_US = 30_000_000
_IDLE_US = 60_000_000
_KNOTS_PER_S = 20  # bounds the work of any one epoch
_MOST_TRACKS = 80


class Sky:
    def __init__(self, settings: "GnssSettings", navigation: "Navigation") -> None:
        self.tracks: dict[int, Track] = {}
        self._settings = settings
        self._navigation = navigation
        systems = [SYSTEM_IDS[name] for name in settings.systems]
        self._first_band = {key for key in FIRST_BAND_KHZ if key >> 8 in systems}
        self._mask = math.sin(math.radians(settings.elevation_mask_deg))
        self._knots_allowed = 0.0
        self._review_us = 0

    def measure(self, epoch: "Epoch", previous_us: int) -> "list[Track]":
        """The tracks that this epoch measures. Only those also in the previous one have a step."""
        now_us, bands = epoch.time_us, self._settings.bands
        elapsed_ms = (now_us - previous_us) // 1000
        seconds = _best_signals(epoch, SECOND_BAND_KHZ) if bands != "l1" else {}
        measured = []
        for satellite, signal in _best_signals(epoch, self._first_band).items():
            track = self.tracks.get(satellite)
            if track is None:
                if len(self.tracks) >= _MOST_TRACKS:
                    continue
                track = self.tracks[satellite] = Track(satellite)
            track.measure(signal, signal.code or 0, epoch.time_ns, elapsed_ms)
            if bands != "l1":
                track.combine(seconds.get(satellite), elapsed_ms, bands == "ionosphere-free")
            if track.seen_us != previous_us:
                track.step_um = None
            track.seen_us, track.used = now_us, False
            measured.append(track)
        if len(measured) < len(self.tracks):
            for track in list(self.tracks.values()):
                if abs(now_us - track.seen_us) > _FORGET_US:
                    del self.tracks[track.satellite]
        return measured

    def model(
        self, measured: "list[Track]", site: "Site", now_us: int, elapsed_s: float
    ) -> "list[Track]":
        """Reduce the measured tracks that have a model or can be given one; and return those."""
        self._knots_allowed = min(self._knots_allowed + elapsed_s * _KNOTS_PER_S, _KNOTS_PER_S)
        if abs(now_us - self._review_us) >= 1_000_000 or len(measured) > self._arcs():
            self._review(measured, site, now_us)
        modelled = []
        for track in measured:
            arc = track.arc
            if arc is None:
                continue
            if arc.due(track.sent_ns):
                self._knots_allowed -= 1
                arc.advance(self._navigation.klobuchar)
            if arc.covers(track.sent_ns):
                track.reduce(arc)
                if track.sight[2] >= self._mask:
                    modelled.append(track)
                    continue
                track.idle_until_us = now_us + _IDLE_US
            track.follow(None)
        return modelled

    def drop_models(self) -> None:
        for track in self.tracks.values():
            track.follow(None)
            track.idle_until_us = 0

    def _arcs(self) -> int:
        return sum(1 for track in self.tracks.values() if track.arc)

    def _review(self, measured: "list[Track]", site: "Site", now_us: int) -> None:
        """Give arcs to the best satellites that lack one, then to those with a newer ephemeris."""
        self._review_us, now_s = now_us, now_us // 1_000_000
        wanting = []
        for track in measured:
            if track.arc or not 0 < track.idle_until_us - now_us <= _IDLE_US:
                ephemeris = self._navigation.ephemeris(track.satellite, now_s)
                if ephemeris is None:
                    track.follow(None)
                elif track.arc is None or track.arc.ephemeris is not ephemeris:
                    wanting.append(
                        (track.arc is not None, _cost(track), track.satellite, ephemeris)
                    )
        for renewal, _, satellite, ephemeris in sorted(wanting):
            track = self.tracks[satellite]
            if self._knots_allowed < KNOTS:
                break
            if renewal or self._make_room(track, now_us):
                self._knots_allowed -= KNOTS
                height_m = site.geodetic[2] / 1000
                zenith_m = zenith_troposphere_m(height_m) if self._settings.troposphere else 0
                # Arcs start at different points of their first interval, so they advance in turn.
                start_ns = track.sent_ns - (satellite * 13 % 31 + 1 << 30)
                track.follow(Arc(ephemeris, site, zenith_m, self._navigation.klobuchar, start_ns))

    def _make_room(self, newcomer: Track, now_us: int) -> bool:
        """With every place taken, a newcomer must be twice as good as the worst to replace it."""
        if self._arcs() < self._settings.max_satellites:
            return True
        holders = [track for track in self.tracks.values() if track.arc]
        worst = max(holders, key=lambda track: (now_us - track.seen_us, _cost(track)))
        replace = worst.seen_us != now_us or _cost(worst) > 2 * _cost(newcomer)
        loser = worst if replace else newcomer
        loser.follow(None)
        loser.idle_until_us = now_us + _IDLE_US
        return replace


def _cost(track: Track) -> float:
    return track.noise.variance(track.cno, track.phase_sigma, 1.0) * (
        10 if track.step_um is None else 1
    )


def _best_signals(epoch: "Epoch", wanted: "Container[int]") -> "dict[int, Signal]":
    """For each satellite, the usable signal of the lowest id."""
    best: dict[int, Signal] = {}
    for signal in epoch.signals(wanted):
        satellite = signal.satellite
        if signal.code is None or not _SHORTEST_CODE < signal.code < _LONGEST_CODE:
            continue
        if satellite & 0xFF > 63 or (satellite >> 8 == GLONASS and signal.channel > 6):
            continue
        if satellite not in best or signal.id < best[satellite].id:
            best[satellite] = signal
    return best
