"""Putting a wrong import or a mistyped name right, by appending."""

from propledger.api.base import Session
from propledger.core.errors import LedgerError
from propledger.facts.snapshot import Snapshot
from propledger.recording import renaming, undoing
from propledger.recording.renaming import Renamed
from propledger.recording.undoing import Undone
from propledger.series import naming
from propledger.store.writer import drafting


class MendingMethods(Session):
    def undo(self, commit: int, *, reason: str) -> Undone:
        """Retract what a commit added and reinstate what it replaced. Earlier cuts keep it."""
        self._before_mending(reason)
        with drafting(self._database) as draft:
            renaming.report_left_behind(Snapshot(draft.history, draft.cut), commit, self.registry.types)
            return undoing.undo(draft, commit, reason, self.author)

    def rename(self, old: str, new: str, *, reason: str) -> Renamed:
        """Rename an entity, or merge it into another. Earlier cuts keep the old name."""
        self._before_mending(reason)
        with drafting(self._database) as draft:
            today = Snapshot(draft.history, draft.cut)
            change = renaming.planned(today, old, new, naming.attributes_that_name_entities(today))
            naming.check_published_series(today, change)
            return renaming.rename(draft, today, change, self.registry.types, reason, self.author)

    def _before_mending(self, reason: str) -> None:
        if not (reason or "").strip():
            raise LedgerError("changing what the ledger holds needs a reason. Add --reason TEXT.")
        self._history.head()  # mending never creates a ledger
