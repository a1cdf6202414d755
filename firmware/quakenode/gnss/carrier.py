"""Follows one signal's carrier phase from epoch to epoch, and knows when not to trust it."""

from quakenode.ubx.rawx import FRACTION_BITS, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.ubx.rawx import Signal

GLONASS = 6
LIGHT_M_S = 299_792_458

_L1, _B1I = 1_575_420, 1_561_098
_L2, _L5, _E5B, _B3I = 1_227_600, 1_176_450, 1_207_140, 1_268_520
# gnssId << 8 | sigId -> carrier in kHz; for GLONASS, that of channel 0
FIRST_BAND_KHZ = {
    0x000: _L1,
    0x200: _L1, 0x201: _L1,
    0x300: _B1I, 0x301: _B1I, 0x305: _L1, 0x306: _L1,
    0x500: _L1, 0x50C: _L1,
    0x600: 1_602_000,
}  # fmt: skip
SECOND_BAND_KHZ = {
    0x003: _L2, 0x004: _L2, 0x006: _L5, 0x007: _L5,
    0x203: _L5, 0x204: _L5, 0x205: _E5B, 0x206: _E5B,
    0x302: _E5B, 0x303: _E5B, 0x304: _B3I, 0x307: _L5, 0x308: _L5, 0x30A: _B3I,
    0x504: _L2, 0x505: _L2, 0x508: _L5, 0x509: _L5,
    0x602: 1_246_000,
}  # fmt: skip

_HALF_CYCLE_FLAGS = HALF_CYCLE_RESOLVED | HALF_CYCLE_SUBTRACTED
_LOCK_SLACK_MS = 50
_WAVELENGTH_BITS = 14  # of a µm: the 300 km of a clock reset then err by 0.1 mm


class Carrier:
    def __init__(self) -> None:
        self.ionosphere_ratio = 1.0  # this carrier's ionospheric delay over that of L1
        self._wavelength = self._tuning = self._lock_ms = 0
        self._phase: int | None = None

    def step_um(self, signal: "Signal", band_khz: int, elapsed_ms: int) -> "int | None":
        """The growth of the phase since the last epoch. None where it may have slipped."""
        before, self._phase = self._phase, signal.phase
        lock_before_ms, self._lock_ms = self._lock_ms, signal.lock_ms
        # A change in the half-cycle flags can step the phase by 95 mm with the lock unbroken.
        tuning = (signal.id << 8 | signal.channel + 7) << 8 | signal.status & _HALF_CYCLE_FLAGS | 1
        if tuning != self._tuning:
            self._tuning, hertz = tuning, 1000 * band_khz
            if signal.satellite >> 8 == GLONASS:
                hertz += hertz // 2848 * signal.channel  # on both bands, channels are 1/2848 apart
            self._wavelength = (LIGHT_M_S * 1_000_000 << _WAVELENGTH_BITS - 2) // (hertz >> 2)
            self.ionosphere_ratio = (_L1 / (hertz // 1000)) ** 2
            return None
        least_lock_ms = max(lock_before_ms, elapsed_ms - _LOCK_SLACK_MS, 1)
        if before is None or signal.phase is None or signal.lock_ms < least_lock_ms:
            return None
        return (signal.phase - before) * self._wavelength >> FRACTION_BITS + _WAVELENGTH_BITS
