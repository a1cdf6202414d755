"""From velocities and accelerations to events: detection, fusion and summary."""

# Flags of a block of accelerometer samples
CLIPPED = 1  # a sample reached the end of the sensor's range
OVERRUN = 2  # samples were lost before this block
