"""Limits on size and rate, set above what users bring. docs/inputs.md states them."""

MB = 1 << 20

FILE_BYTES = 64_000 * MB  # unpacked
PACKING_RATIO = 200  # recordings shrink 2 to 30 times
ARCHIVE_MEMBERS = 2000
BYTES_BEFORE_FIRST_EPOCH = 256 * MB
LINE_CHARACTERS = 65_536
DOCUMENT_BYTES = 16 * MB
TITLE_LINES = 200  # above a table's header
TABLE_ROWS = 200_000  # of a table that is held in memory
NAVIGATION_LINES = 2_000_000  # a day of all systems has about 150,000
WAVEFORM_BYTES = 256 * MB
SLOWEST_SAMPLING_HZ = 10
FASTEST_SAMPLING_HZ = 2000
