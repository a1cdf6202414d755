"""The satellite systems as people know them."""

# UBX gnssId -> name and RINEX letter
SYSTEMS = {
    0: ("GPS", "G"),
    2: ("Galileo", "E"),
    3: ("BeiDou", "C"),
    6: ("GLONASS", "R"),
    5: ("QZSS", "J"),
    1: ("SBAS", "S"),
    7: ("NavIC", "I"),
}
