"""One satellite in view: its measurements, reduced by its model to what the antenna did."""

from quakenode.gnss.carrier import FIRST_BAND_KHZ, LIGHT_M_S, SECOND_BAND_KHZ, Carrier
from quakenode.gnss.noise import Noise
from quakenode.ubx.rawx import FRACTION_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.gnss.arc import Arc
    from quakenode.ubx.rawx import Signal

_CODE_PER_SECOND = LIGHT_M_S << FRACTION_BITS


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
        self.ionosphere_share = 1.0  # of the L1 ionosphere, what is left in the step
        self.sight = (0.0, 0.0, 0.0)
        self.residual_sum_mm_s, self.residual_count = 0.0, 0  # since the position last took them
        self._first: Carrier | None = None
        self._second: Carrier | None = None
        self._sent_before_ns = 0
        self._model_um: int | None = None

    def measure(self, signal: "Signal", code: int, tag_ns: int, elapsed_ms: int) -> None:
        """Take the first band's signal. `elapsed_ms` is since this satellite was last seen."""
        first = self._first = _carrier_of(signal, self._first, FIRST_BAND_KHZ)
        self.step_um = first.step_um(signal, elapsed_ms)
        self.ionosphere_share = first.ionosphere_ratio
        self.cno, self.phase_sigma = signal.cno, signal.phase_sigma
        self.code_um = code * 1_000_000 >> FRACTION_BITS
        self._sent_before_ns = self.sent_ns
        self.sent_ns = tag_ns - code * 1_000_000_000 // _CODE_PER_SECOND

    def combine(self, signal: "Signal | None", elapsed_ms: int, ionosphere_free: bool) -> None:
        """Mix in a second band. A satellite that lacks one carries on with the first alone."""
        if signal is None:
            self._second = None
            return
        second = self._second = _carrier_of(signal, self._second, SECOND_BAND_KHZ)
        step_um = second.step_um(signal, elapsed_ms)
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
                before_um = arc.range_um(self._sent_before_ns)
            self.step_um -= self._model_um - before_um
        since_s = (self.sent_ns - arc.start_ns >> 20) * 0.001048576
        (e, n, u), (rate_e, rate_n, rate_u) = arc.sight, arc.sight_rate
        self.sight = (e + rate_e * since_s, n + rate_n * since_s, u + rate_u * since_s)


def _carrier_of(signal: "Signal", carrier: "Carrier | None", bands: "dict[int, int]") -> Carrier:
    if carrier and carrier.id == signal.id and carrier.channel == signal.channel:
        return carrier
    return Carrier(signal, bands[signal.satellite & 0xFF00 | signal.id])
