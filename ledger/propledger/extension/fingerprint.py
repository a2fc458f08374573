"""Fingerprints of the code behind a figure."""

import hashlib
import inspect
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from propledger.extension.contracts import Methodology

_ENGINE = ("core", "facts", "kernels", "returns", "series")
_SHARED_RULES = "propledger_methods"


def method_fingerprint(method: Methodology) -> str:
    """Covers the rule's module, and what it imports from its own package and from the built-in rules."""
    home = getattr(method.compute, "func", method.compute).__module__
    packages, found, pending = {home.partition(".")[0], _SHARED_RULES}, set(), [home]
    while pending:
        name = pending.pop()
        if name not in found and name in sys.modules and name.partition(".")[0] in packages:
            found.add(name)
            for value in vars(sys.modules[name]).values():
                pending.append(
                    value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
                )
    files = [getattr(sys.modules[name], "__file__", None) for name in found]
    return _digest(Path(file) for file in files if file and Path(file).is_file())


@cache
def engine_fingerprint() -> str:
    root = Path(__file__).parents[1]
    return _digest(file for package in _ENGINE for file in (root / package).glob("*.py"))


def _digest(files: Iterable[Path]) -> str:
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]
