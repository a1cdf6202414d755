"""u-blox UBX: framing, raw measurements and receiver set-up."""
