"""`python -m tools.mip_package` rewrites package.json, in which mip needs every file named."""

import json
from pathlib import Path

from quakenode import __version__
from quakenode_host.flash.image import firmware_files

PATH = Path(__file__).parents[1] / "package.json"
_DRIVERS = ("lora-sync", "lora-sx126x", "lora-sx127x")


def text() -> str:
    urls = ",\n".join(
        f"    {json.dumps([name, f'firmware/{name}'])}" for name in firmware_files("micropython")
    )
    deps = json.dumps([[name, "latest"] for name in _DRIVERS])
    return f'{{\n  "version": "{__version__}",\n  "deps": {deps},\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    PATH.write_text(text())
