"""What a publication records about our own software."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from propledger.extension.sources import BUILT_IN

SOFTWARE = ("propledger", "python", "polars", "numpy")
_ENGINE = (
    "core",
    "facts",
    "kernels",
    "record",
    "timelines",
    "steps",
    "extension",
    "returns",
    "series",
    "superseded",
)


@cache
def engine_fingerprint() -> str:
    """Covers the library's arithmetic, and the built-in methods on which plugins build."""
    folders = [Path(__file__).parents[1] / package for package in _ENGINE]
    if built_in := find_spec(BUILT_IN):
        folders += map(Path, built_in.submodule_search_locations or ())
    files = [file for folder in folders for file in folder.rglob("*.py")]
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def software_versions() -> dict[str, str]:
    return {name: platform.python_version() if name == "python" else version(name) for name in SOFTWARE}
