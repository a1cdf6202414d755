"""`python -m tools.bench [NAME...]` runs the named benchmarks, or all of them."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from tools import recordings


def main(chosen: list[str]) -> None:
    folder = str(Path(__file__).parent)
    names = [module.name for module in pkgutil.iter_modules([folder]) if module.name[0] != "_"]
    if unknown := set(chosen) - set(names):
        sys.exit(f"no benchmark named {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    for name in chosen or names:
        module = import_module(f"tools.bench.{name}")
        print(f"\n## {name}: {(module.__doc__ or '').splitlines()[0]}\n", flush=True)
        if getattr(module, "NEEDS_RECORDINGS", False) and not recordings.DATA.is_dir():
            print(f"Skipped: {recordings.ABSENT}.")
        else:
            module.main()


if __name__ == "__main__":
    main(sys.argv[1:])
