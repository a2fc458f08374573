"""What methodologies, index rules and measures share: a name, a version and a source to cite."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from propledger.core.errors import LedgerError


@dataclass(frozen=True, kw_only=True)
class Versioned:
    """A released version never changes its figures. `examples` is a file for `propledger plugin test`."""

    NOUN: ClassVar[str]
    PREFIX: ClassVar[str]

    name: str
    version: int
    title: str
    source: str
    examples: Path | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name):
            raise ValueError(f"the name {self.name!r} must be lower-case letters, digits, _ and -")
        if not isinstance(self.version, int) or self.version < 1:
            raise ValueError(f"the version of {self.name} must be a whole number from 1")
        try:
            self._complete()
        except LedgerError as error:
            raise LedgerError(f"in {self.label}, {error}") from None

    def _complete(self) -> None:
        """Works out the fields that follow from the others, and refuses those that do not fit."""

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    @property
    def key(self) -> str:
        """Its label in a publication, where a method, a rule and a measure may share a name."""
        return self.PREFIX + self.label


def bare(label: str) -> str:
    """`cap`, from `cap@1` or `rule:cap@1`."""
    return label.rpartition(":")[2].partition("@")[0]
