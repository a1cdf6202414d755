"""u-blox UBX: framing, raw measurements and receiver set-up."""

RATES_HZ = (1, 2, 5, 10)
ONE_BAND_SIGNALS, TWO_BAND_SIGNALS = 32, 64  # in one RAWX, under an open sky


def link_carries(baud: int, rate_hz: int, signals: int) -> bool:
    """Whether RAWX and about 700 B/s of navigation frames fill at most 80 % of the line."""
    return rate_hz * (24 + 32 * signals) + 700 <= baud * 8 // 100
