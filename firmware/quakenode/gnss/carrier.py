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
_UM_TIMES_500_HZ = LIGHT_M_S * 2000  # every carrier is a small-integer multiple of 500 Hz


class Carrier:
    def __init__(self) -> None:
        self._half_khz = 0
        self._phase: int | None = None
        self._lock_ms = self._flags = 0

    def ionosphere_ratio(self) -> float:
        """This carrier's ionospheric delay over that of L1."""
        return (2 * _L1 / self._half_khz) ** 2

    def step_um(self, signal: "Signal", band_khz: int, elapsed_ms: int) -> "int | None":
        """The growth of the phase since the last epoch. None where it may have slipped."""
        half_khz = 2 * band_khz
        if signal.satellite >> 8 == GLONASS:
            half_khz += (
                half_khz // 2848 * signal.channel
            )  # on both bands, channels are 1/2848 apart
        # A change in the half-cycle flags can step the phase by 95 mm with the lock unbroken.
        flags = signal.id << 8 | signal.status & _HALF_CYCLE_FLAGS
        locked = signal.lock_ms >= max(self._lock_ms, elapsed_ms - _LOCK_SLACK_MS, 1)
        before = (
            self._phase if locked and (flags, half_khz) == (self._flags, self._half_khz) else None
        )
        self._phase, self._lock_ms = signal.phase, signal.lock_ms
        self._flags, self._half_khz = flags, half_khz
        if before is None or signal.phase is None:
            return None
        return (signal.phase - before) * _UM_TIMES_500_HZ // half_khz >> FRACTION_BITS
