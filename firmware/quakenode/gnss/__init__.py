"""From raw measurements and broadcast orbits to the velocity of the antenna."""

SYSTEM_IDS = {"gps": 0, "galileo": 2, "beidou": 3, "qzss": 5, "glonass": 6}  # UBX gnssId
