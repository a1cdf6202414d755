"""The satellites in view, and which of them are worth a model."""

import math

from quakenode.gnss.arc import Arc
from quakenode.gnss.atmosphere import zenith_troposphere_m
from quakenode.gnss.carrier import FIRST_BAND_KHZ, GLONASS, SECOND_BAND_KHZ
from quakenode.gnss.track import Track
from quakenode.settings.gnss import SYSTEM_IDS
from quakenode.ubx.rawx import FRACTION_BITS, Signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.gnss.arc import View
    from quakenode.gnss.navigation import Navigation
    from quakenode.gnss.site import Site
    from quakenode.settings.gnss import GnssSettings
    from quakenode.ubx.rawx import Epoch

    Modelled = list[tuple[Track, Arc, tuple[float, float, float]]]  # with the sight line

# A pseudorange holds the receiver's clock error, which can reach tens of ms.
_SHORTEST_CODE, _LONGEST_CODE = 1_000_000 << FRACTION_BITS, 70_000_000 << FRACTION_BITS
_FORGET_US = 31_000_000
_IDLE_US = 60_000_000
_NEW_ARCS_PER_S = 5  # bounds the work of any one epoch
_MOST_TRACKS = 72


class Sky:
    def __init__(self, settings: "GnssSettings", navigation: "Navigation") -> None:
        self.tracks: dict[int, Track] = {}
        self._settings = settings
        self._navigation = navigation
        systems = [SYSTEM_IDS[name] for name in settings.systems]
        self._first_band = {key for key in FIRST_BAND_KHZ if key >> 8 in systems}
        self._arcs_allowed = 0.0
        self._review_us = 0

    def measure(self, epoch: "Epoch", previous_us: int) -> "list[Track]":
        """The tracks that this epoch measures. Only those also in the previous one have a step."""
        now_us, bands = epoch.time_us, self._settings.bands
        elapsed_ms = (now_us - previous_us) // 1000
        seconds = epoch.find(SECOND_BAND_KHZ) if bands != "l1" else {}
        measured, signal = [], Signal()
        for satellite, index in sorted(epoch.find(self._first_band).items()):
            signal.read(epoch.payload, index)
            track = self.tracks.get(satellite)
            if signal.code is None or not _SHORTEST_CODE < signal.code < _LONGEST_CODE:
                continue
            if satellite & 0xFF > 63 or (satellite >> 8 == GLONASS and signal.channel > 6):
                continue
            if track is None:
                if len(self.tracks) >= _MOST_TRACKS:
                    continue
                track = self.tracks[satellite] = Track(satellite)
            track.measure(signal, signal.code, epoch.time_ns, elapsed_ms)
            if bands != "l1":
                second = (
                    signal.read(epoch.payload, seconds[satellite]) if satellite in seconds else None
                )
                track.combine(second, elapsed_ms, bands == "ionosphere-free")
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
    ) -> "Modelled":
        """Reduce the measured tracks that have an arc or can be given one; and return those."""
        settings = self._settings
        zenith_m = zenith_troposphere_m(site.geodetic[2] / 1000) if settings.troposphere else 0
        view = (site, zenith_m * 1e6, self._navigation.klobuchar)
        self._arcs_allowed = min(self._arcs_allowed + elapsed_s * _NEW_ARCS_PER_S, _NEW_ARCS_PER_S)
        if abs(now_us - self._review_us) >= 900_000:
            self._review(measured, view, now_us)
        mask = math.sin(math.radians(settings.elevation_mask_deg))
        modelled = []
        for track in measured:
            arc = track.arc
            if arc and arc.reach(view, track.sent_ns):
                sight = arc.sight(track.sent_ns)
                if sight[2] >= mask:
                    track.reduce(arc)
                    modelled.append((track, arc, sight))
                    continue
                track.idle_until_us = now_us + _IDLE_US
            track.follow(None)
        return modelled

    def drop_arcs(self) -> None:
        for track in self.tracks.values():
            track.follow(None)
            track.idle_until_us = 0
        self._arcs_allowed, self._review_us = _NEW_ARCS_PER_S, 0

    def _review(self, measured: "list[Track]", view: "View", now_us: int) -> None:
        """Give arcs to the best satellites that lack one, then to those with a newer ephemeris."""
        self._review_us, now_s = now_us, now_us // 1_000_000
        wanting = []
        for track in measured:
            # An ephemeris lasts for hours: those in use take turns to be looked up.
            resting = (now_s + track.satellite) % 7 if track.arc else 0
            if not (resting or 0 < track.idle_until_us - now_us <= _IDLE_US):
                ephemeris = self._navigation.ephemeris(track.satellite, now_s)
                if ephemeris is None:
                    track.follow(None)
                elif track.arc is None or track.arc.ephemeris is not ephemeris:
                    wanting.append(
                        (track.arc is not None, _cost(track), track.satellite, ephemeris)
                    )
        for renewal, _, satellite, ephemeris in sorted(wanting):
            track = self.tracks[satellite]
            if self._arcs_allowed < 1:
                self._review_us = 0  # go on in the next epoch
                break
            if renewal or self._make_room(track, now_us):
                self._arcs_allowed -= 1
                # Arcs start at different points of their first interval, so they advance in turn.
                track.follow(Arc(ephemeris, view, track.sent_ns - (satellite * 13 % 31 + 1 << 30)))

    def _make_room(self, newcomer: Track, now_us: int) -> bool:
        """With every place taken, a newcomer must be twice as good as the worst to replace it."""
        holders = [track for track in self.tracks.values() if track.arc]
        if len(holders) < self._settings.max_satellites:
            return True
        worst = max(holders, key=lambda track: (now_us - track.seen_us, _cost(track)))
        replace = worst.seen_us != now_us or _cost(worst) > 2 * _cost(newcomer)
        loser = worst if replace else newcomer
        loser.follow(None)
        loser.idle_until_us = now_us + _IDLE_US // 4
        return replace


def _cost(track: Track) -> float:
    variance = track.noise.variance(track.cno, track.phase_sigma, 1.0)
    return variance * 10 if track.step_um is None else variance
