"""What `undo` and `rename` leave in the ledger beside their events. No replay reads these."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from propledger.store.history import StoredDocument


@dataclass(frozen=True)
class Rename:
    """`attributes` are those whose values name the entity."""

    old: str
    new: str
    attributes: Sequence[str]
    commit: int
    time: datetime


class Amendments:
    """From the documents of the kind "amendment", in order."""

    def __init__(self, documents: Sequence[StoredDocument]) -> None:
        self._undoes: dict[int, int] = {
            each.commit: each.body["undoes"] for each in documents if "undoes" in each.body
        }
        self.undone_by = self._undone(self._undoes)
        self.renames = [
            Rename(**each.body, commit=each.commit, time=each.known_at)
            for each in documents
            if "old" in each.body and each.commit not in self.undone_by
        ]

    @staticmethod
    def _undone(undoes: dict[int, int]) -> dict[int, int]:
        undone: dict[int, int] = {}
        for commit, target in reversed(undoes.items()):
            if commit not in undone:
                undone.setdefault(target, commit)
        return undone

    @property
    def void(self) -> list[int]:
        """The undone commits and the undos. What is in force is the same without them."""
        return [*self.undone_by, *self._undoes]

    def origin(self, commit: int) -> int:
        """The commit that an undo, or an undo of that, is about. Any other is its own."""
        return self.origin(self._undoes[commit]) if commit in self._undoes else commit

    def today(self, name: str, attribute: str | None = None) -> str:
        """What an entity is now called: in general, or in the values of one attribute."""
        for rename in self.renames:
            if name == rename.old and attribute in (None, *rename.attributes):
                name = rename.new
        return name
