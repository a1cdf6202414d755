"""`python -m tools.fuzz TARGET` tries seeds for some minutes; each kind of fault is shown once."""

import argparse
import sys
import time
import traceback
from collections import Counter
from importlib import import_module
from random import Random

from tools.fuzz import TARGETS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10, help="0 runs one seed")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    arguments = parser.parse_args()
    run = import_module(f"tools.fuzz.{arguments.target}").run
    faults: Counter[tuple[type, str, int | None]] = Counter()
    seed, end_s = arguments.seed, time.monotonic() + 60 * arguments.minutes
    while seed == arguments.seed or time.monotonic() < end_s:
        try:
            run(Random(seed))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = (type(error), place.filename, place.lineno)
            if kind not in faults:
                print(f"Seed {seed}: {traceback.format_exc()}", flush=True)
            faults[kind] += 1
        seed += 1
    print(f"{seed - arguments.seed} cases, {faults.total()} faults of {len(faults)} kinds")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
