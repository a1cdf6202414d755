"""Follows one signal's carrier phase from epoch to epoch, and knows when not to trust it."""

from quakenode.ubx.rawx import FRACTION_BITS, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.ubx.rawx import Signal

GLONASS = 6
LIGHT_M_S = 299_792_458
L1_KHZ = 1_575_420

_L2, _L5, _E5B, _B1I, _B3I = 1_227_600, 1_176_450, 1_207_140, 1_561_098, 1_268_520
# gnssId << 8 | sigId -> carrier in kHz; for GLONASS, that of channel 0
FIRST_BAND_KHZ = {
    0x000: L1_KHZ,
    0x200: L1_KHZ, 0x201: L1_KHZ,
    0x300: _B1I, 0x301: _B1I, 0x305: L1_KHZ, 0x306: L1_KHZ,
    0x500: L1_KHZ, 0x50C: L1_KHZ,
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


class Carrier:
    def __init__(self, signal: "Signal", band_khz: int) -> None:
        self.id, self.channel = signal.id, signal.channel
        hertz = 1000 * band_khz
        if signal.satellite >> 8 == GLONASS:
            hertz += hertz // 2848 * signal.channel  # both bands' channels are 1/2848 apart
        self.ionosphere_ratio = (L1_KHZ / (hertz // 1000)) ** 2
        self._um_per_count_q32 = (LIGHT_M_S * 1_000_000 << 32 - FRACTION_BITS) // hertz
        self._phase: int | None = None
        self._lock_ms = self._flags = 0

    def step_um(self, signal: "Signal", elapsed_ms: int) -> "int | None":
        """The growth of the phase since the last epoch. None where it may have slipped."""
        before, self._phase = self._phase, signal.phase
        least_lock_ms = max(self._lock_ms, elapsed_ms - _LOCK_SLACK_MS, 1)
        flags_before, self._flags = self._flags, signal.status & _HALF_CYCLE_FLAGS
        self._lock_ms = signal.lock_ms
        if before is None or signal.phase is None or signal.lock_ms < least_lock_ms:
            return None
        if self._flags != flags_before:  # the phase may have stepped by half a cycle
            return None
        return (signal.phase - before) * self._um_per_count_q32 >> 32
