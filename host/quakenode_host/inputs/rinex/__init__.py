"""RINEX 2, 3 and 4, turned into the UBX frames that a receiver would have sent.

It is read here and not by a library: georinex misreads some time tags by a millisecond, which is
0.6 m/s of velocity, and loads a whole file at once.
"""
