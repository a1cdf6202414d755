"""A place for one satellite: its measurements, reduced by its model to what the antenna did.

Tracks are made at start-up, used again and again, and keep their numbers in arrays. Objects that
are made later and live on end up scattered over a board's heap, until nothing large fits.
"""

from array import array
from struct import unpack_from

from quakenode.gnss.arc import UNIT, Arc
from quakenode.gnss.carrier import FIRST_BAND_KHZ, SECOND_BAND_KHZ, Carrier, transmission
from quakenode.gnss.noise import Noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quakenode.gnss.arc import View
    from quakenode.ubx.rawx import Signal

_SENT_NS, _MODEL_UM, _CODE_UM = 0, 1, 2


class Track:
    _second: "Carrier | None" = None  # a thirteenth attribute would cost each track 100 bytes

    def __init__(self, bands: str) -> None:
        self.satellite = 0
        self.arc = Arc()
        self.noise = Noise()
        self.sight = array("i", (0, 0, 0))  # in the arc's units
        self.step_um: int | None = None  # the phase's growth since the last epoch, less the model's
        self.ionosphere_share = 0  # how much of that of L1 is in the step; see `Carrier`
        self.seen_us = self.cno = self.phase_sigma = 0
        self.used = False
        self._first = Carrier()
        if bands != "l1":
            self._second, self._averaged = Carrier(), bands == "averaged"
        self._exact = array("q", bytes(8 * 3))

    def assign(self, satellite: int, seen_us: int) -> None:
        self.satellite, self.seen_us, self.cno = satellite, seen_us, 0  # no C/N0: not yet observed
        self.noise.restart(satellite >> 8)
        for carrier in (self._first, self._second):
            if carrier:
                carrier.forget()

    def model_by(self, ephemeris: "Any", view: "View", now_ns: int) -> int:
        """Begin a new arc, which models the next step at both ends. Returns its jump in µm."""
        # Arcs start at different points of their first interval, so they advance in turn.
        self.arc.begin(ephemeris, view, now_ns - (self.satellite * 13 % 30 + 1 << 30))
        before_um = self._exact[_MODEL_UM]
        if self.cno:
            self._exact[_MODEL_UM] = self.arc.range_um(self._exact[_SENT_NS])
        return abs(self._exact[_MODEL_UM] - before_um)

    def observe(
        self, signal: "Signal", second: "Signal | None", view: "View", tag_ns: int, elapsed_ms: int
    ) -> bool:
        """`elapsed_ms` is 0 unless the last epoch had this satellite. False where the arc ends."""
        sent_ns, code_um = transmission(signal, tag_ns)
        model_um = self.arc.look(view, sent_ns, self.sight)
        if model_um is None:
            return False
        exact, band_khz = self._exact, FIRST_BAND_KHZ[self.satellite & 0xFF00 | signal.id]
        step_um = self._first.step_um(signal, band_khz, elapsed_ms)
        self.ionosphere_share = self._first.ionosphere_share
        if self._second:
            step_um = self._combine(step_um, self._second, second, elapsed_ms)
        before_um = unpack_from("q", exact, 8 * _MODEL_UM)[0]  # quicker on a board than an index
        self.step_um = None if step_um is None else step_um - (model_um - before_um)
        exact[_SENT_NS] = sent_ns
        exact[_MODEL_UM] = model_um
        exact[_CODE_UM] = code_um - model_um
        self.cno, self.phase_sigma = signal.cno or 1, signal.phase_sigma
        return True

    def code_um(self) -> int:
        """The pseudorange less the model. It still holds the receiver's clock."""
        return self._exact[_CODE_UM]

    def direction(self) -> "tuple[float, float, float]":
        """The sight line as a unit vector."""
        return self.sight[0] * UNIT, self.sight[1] * UNIT, self.sight[2] * UNIT

    def _combine(
        self, first_um: "int | None", carrier: Carrier, signal: "Signal | None", elapsed_ms: int
    ) -> "int | None":
        """Mix in a second band. A satellite that lacks one carries on with the first alone."""
        if signal is None:
            carrier.forget()
            return first_um
        band_khz = SECOND_BAND_KHZ[self.satellite & 0xFF00 | signal.id]
        second_um = carrier.step_um(signal, band_khz, elapsed_ms)
        if first_um is None or second_um is None:
            return first_um
        spread = carrier.ionosphere_share - self.ionosphere_share
        mix = 0.5 if self._averaged else -self.ionosphere_share / spread
        self.ionosphere_share += round(mix * spread)
        return first_um + int(mix * (second_um - first_um))
