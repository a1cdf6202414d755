"""Velocity from time-differenced carrier phase, plainly, in double precision.

Nothing here shares the firmware's arithmetic: numpy reads RAWX, RTKLIB decodes and evaluates the
orbits, and every range is computed afresh at every epoch. First band only.

`velocity` is the reference that the firmware is held to; `colosimo`, the paper's simplified model.
"""
