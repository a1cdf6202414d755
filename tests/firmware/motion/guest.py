"""Runs in a board's interpreter: makes the Monitor calls in calls.jsonl and prints the results."""

import json

from quakenode.faults import Faults
from quakenode.gnss.solution import Velocity
from quakenode.motion.monitor import Monitor
from quakenode.motion.samples import whole_mm_s2
from quakenode.settings.motion import MotionSettings


def alert(kind, time_us, fields):
    fields["doubts"] = sorted(fields.get("doubts", ()))
    print(json.dumps([kind, time_us, fields]))


def fused(time_us, period_us, rows):
    assert len(bytes(rows)) == 4 * len(rows)
    print(json.dumps(["row", time_us, list(rows[:9])]))


monitor = Monitor(MotionSettings(), Faults(), alert, fused)
with open("calls.jsonl") as calls:
    for line in calls:
        call = json.loads(line)
        if len(call) == 4:
            monitor.add_samples(call[0], call[1], whole_mm_s2(call[2]), *call[3:])
        else:
            monitor.add_velocity(Velocity(*call))
        monitor.advance(call[0])
monitor.finish()
