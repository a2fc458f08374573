"""Starting a new methodology, index rule or measure as a small working package."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

from propledger.core.errors import LedgerError, unknown
from propledger.core.notices import muted
from propledger.extension.registry import Registry

KINDS = ("method", "eligibility", "weights", "series", "measure")
_FILES = {
    "{}.txt": "propledger_${name}/__init__.py",
    "{}_examples.txt": "propledger_${name}/examples.toml",
    "pyproject.txt": "pyproject.toml",
}


def new_plugin(name: str, parent: str | Path = ".", kind: str = "method") -> list[Path]:
    """Write the package into the folder `parent/name`. The rule's module comes first in the result."""
    if kind not in KINDS:
        raise LedgerError(unknown("kind", kind, KINDS))
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise LedgerError(
            f"'{name}' cannot name a rule. Use lower-case letters, digits and _, such as mid_month."
        )
    with muted():
        for each in (each for each in Registry().versioned.values() if each.name == name):
            article = "an" if each.NOUN[0] in "aeiou" else "a"
            raise LedgerError(f"there is already {article} {each.NOUN} '{name}'. Choose another name.")
    folder = Path(parent, name)
    if folder.exists():
        raise LedgerError(f"{folder} already exists. Choose another name, or move it away.")
    written = [folder / Template(target).substitute(name=name) for target in _FILES.values()]
    try:
        written[0].parent.mkdir(parents=True)
        for template, path in zip(_FILES, written, strict=True):
            text = (files(__package__) / "templates" / template.format(kind)).read_text("utf-8")
            path.write_text(Template(text).substitute(name=name), encoding="utf-8")
    except OSError as error:
        raise LedgerError(
            f"cannot write {folder}: {error.strerror}. Run this in a folder that you may write to."
        ) from None
    return written
