"""Reads what `quakenode replay` wrote, as an outside program would."""

import csv
import json

import numpy as np


def columns(path, names):
    with path.open(newline="") as file:
        return np.array([[row[name] for name in names] for row in csv.DictReader(file)], float)


def velocities_mm_s(out):
    return 1000 * columns(out / "velocity.csv", ["ve", "vn", "vu"])


def alerts(out):
    return [json.loads(line) for line in (out / "alerts.jsonl").read_text().splitlines()]
