"""One satellite in view: its measurements, reduced by its model to what the antenna did."""

from quakenode.gnss.carrier import FIRST_BAND_KHZ, LIGHT_M_S, SECOND_BAND_KHZ, Carrier
from quakenode.gnss.noise import Noise
from quakenode.ubx.rawx import FRACTION_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.gnss.arc import Arc
    from quakenode.ubx.rawx import Signal


class Track:
    """After `measure` and `reduce`, for the current epoch:

    `code_um` is the pseudorange less the model, and `step_um` the same for the phase's growth
    since the last epoch, or None. Both still hold the receiver's clock.
    """

    def __init__(self, satellite: int) -> None:
        self.satellite = satellite
        self.arc: Arc | None = None
        self.noise = Noise(satellite >> 8)
        self.seen_us = 0
        self.idle_until_us = 0  # while under the mask or outranked, it gets no arc
        self.used = False
        self.cno = self.phase_sigma = 0
        self.sent_ns = self.code_um = 0
        self.step_um: int | None = None
        self.ionosphere_share = 1.0  # of the L1 ionosphere, what is in the step
        self._first = Carrier()
        self._second: Carrier | None = None
        self._sent_step_ns = 0
        self._model_um: int | None = None

    def measure(self, signal: "Signal", code: int, tag_ns: int, elapsed_ms: int) -> None:
        """Take the first band's signal."""
        band_khz = FIRST_BAND_KHZ[self.satellite & 0xFF00 | signal.id]
        self.step_um = self._first.step_um(signal, band_khz, elapsed_ms)
        self.ionosphere_share = self._first.ionosphere_ratio
        self.cno, self.phase_sigma = signal.cno, signal.phase_sigma
        self.code_um = code * 15_625 >> FRACTION_BITS - 6
        sent_ns = tag_ns - self.code_um * 1000 // LIGHT_M_S
        self.sent_ns, self._sent_step_ns = sent_ns, sent_ns - self.sent_ns

    def combine(self, signal: "Signal | None", elapsed_ms: int, ionosphere_free: bool) -> None:
        """Mix in a second band. A satellite that lacks one carries on with the first alone."""
        if signal is None:
            self._second = None
            return
        second = self._second = self._second or Carrier()
        band_khz = SECOND_BAND_KHZ[self.satellite & 0xFF00 | signal.id]
        step_um = second.step_um(signal, band_khz, elapsed_ms)
        if step_um is None or self.step_um is None:
            return
        spread = second.ionosphere_ratio - self.ionosphere_share
        share = -self.ionosphere_share / spread if ionosphere_free else 0.5
        self.step_um += int(share * (step_um - self.step_um))
        self.ionosphere_share += share * spread

    def follow(self, arc: "Arc | None") -> None:
        """Change the model. The next step is then modelled by the new one at both ends."""
        self.arc, self._model_um = arc, None

    def reduce(self, arc: "Arc") -> None:
        before_um, self._model_um = self._model_um, arc.range_um(self.sent_ns)
        self.code_um -= self._model_um
        if self.step_um is not None:
            if before_um is None:
                before_um = arc.range_um(self.sent_ns - self._sent_step_ns)
            self.step_um -= self._model_um - before_um
