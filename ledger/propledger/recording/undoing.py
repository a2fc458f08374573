"""Undoing a commit: from now on, the facts in force are those that the ledger would hold without it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from propledger.core.errors import MAX_LISTED, Faults, LedgerError, counted
from propledger.core.events import EVENT, IDENTITY, TIME, describe, in_force
from propledger.core.notices import notice
from propledger.facts.amendments import Amendments
from propledger.recording.versions import RETRACTED, held_versions, in_words
from propledger.store.history import History, Scan, read
from propledger.store.writer import STORAGE_ORDER, Draft

_ENTITIES_AT_ONCE = 2_000
_INSTEAD = {
    "define": "Define the series again.",
    "publish": "To replace its figures, use `publish --restate`.",
}


@dataclass(frozen=True)
class Undone:
    """The new `commit`, and how many facts it has `retracted` and `reinstated`."""

    commit: int
    undoes: int
    retracted: int
    reinstated: int

    def __str__(self) -> str:
        return (
            f"Commit {self.commit} undoes commit {self.undoes}: "
            f"{counted(self.retracted, 'fact')} retracted, {self.reinstated:,} reinstated."
        )


def undo(draft: Draft, commit: int, reason: str, author: str | None) -> Undone:
    history = draft.history
    _refuse_other_commits(history, commit)
    draft.add_document("amendment", "undo", draft.time, {"undoes": commit})
    amendments = Amendments(history.documents("amendment"))
    origin, faults = amendments.origin(commit), Faults()
    names, retracted, reinstated, repeated = _entities_of(history, origin), 0, 0, 0
    for first in range(0, len(names), _ENTITIES_AT_ONCE):
        versions = read(history, Scan(draft.number - 1, entities=names[first : first + _ENTITIES_AT_ONCE]))
        versions = of_facts(versions, versions.filter(commit=origin))
        repeated += _object_to_changes(versions, origin, amendments.void, faults)
        events = restoring(versions, amendments.void, draft.time)
        draft.add_events(events.sort(STORAGE_ORDER))
        retracted += events["amount"].null_count()
        reinstated += events.drop_nulls("amount").n_unique(IDENTITY)
    faults.refuse_if_any()
    if repeated and origin in amendments.undone_by:
        notice(
            f"a later commit repeats {counted(repeated, 'fact')} of commit {origin}. "
            "What was repeated stays in force."
        )
    if any(each.commit > origin for each in history.documents("publication")):
        notice(
            "later publications stand, with the figures that they had. To take the undone data out of "
            "a published figure, use `publish --restate`."
        )
    return Undone(draft.seal("undo", author, reason), commit, retracted, reinstated)


def _refuse_other_commits(history: History, commit: int) -> None:
    log = history.log().filter(commit=commit)
    if not log.height:
        raise LedgerError(f"there is no commit {commit}: the last is {history.head()}. See `propledger log`.")
    action, documents = log["action"][0], history.documents("amendment")
    if not log["events"][0] and commit not in {each.commit for each in documents}:
        instead = _INSTEAD.get(action, "A new proposal replaces the one before.")
        raise LedgerError(
            f"commit {commit} ({action}) recorded no facts, such as values or payments, so it cannot "
            f"be undone. {instead}"
        )
    if by := Amendments(documents).undone_by.get(commit):
        raise LedgerError(f"commit {commit} is already undone, by commit {by}. To bring it back, undo {by}.")


def _entities_of(history: History, commit: int) -> list[str]:
    runs = history.scan(Scan(commit))
    pieces = (run.versions.filter(commit=commit).select("entity").unique() for run in runs)
    return sorted({name for piece in pieces for name in piece.collect()["entity"]})


def of_facts(versions: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
    return versions.join(facts, IDENTITY, "semi", nulls_equal=True)


def _winners(versions: pl.DataFrame) -> pl.DataFrame:
    return held_versions(versions).unique(IDENTITY, keep="last").select(*IDENTITY, "content", "commit")


def _object_to_changes(versions: pl.DataFrame, commit: int, void: Collection[int], faults: Faults) -> int:
    """Notes the commit's facts that a later one has changed, and counts those that it has only repeated."""
    later = versions.filter(pl.col("commit") > commit, ~pl.col("commit").is_in(void))
    own = _winners(of_facts(versions.filter(commit=commit), later))
    both = own.join(_winners(later), IDENTITY, nulls_equal=True, suffix="_later").sort(IDENTITY)
    changed = both.filter(pl.col("content") != pl.col("content_later"))
    lines = [
        f"{describe(row)} was {in_words(row['content'])}, and became {in_words(row['content_later'])} "
        f"in commit {row['commit_later']}"
        for row in changed.head(MAX_LISTED).iter_rows(named=True)
    ]
    faults.add(lines, changed.height, "Undo the later commit first, or correct these facts one by one.")
    return both.height - changed.height


def restoring(versions: pl.DataFrame, void: Collection[int], now: datetime) -> pl.DataFrame:
    """The events that put each of these facts where it would be without the `void` commits."""
    standing = versions.filter(~pl.col("commit").is_in(void))
    both = _winners(versions).join(_winners(standing), IDENTITY, "left", nulls_equal=True, suffix="_wanted")
    wanted = pl.col("content_wanted").fill_null(RETRACTED)
    astray = both.filter(pl.col("content") != wanted)
    reinstated = in_force(of_facts(standing, astray))
    return restated_now(now, reinstated, astray.filter(wanted == RETRACTED).select(IDENTITY))


def restated_now(now: datetime, *versions: pl.DataFrame) -> pl.DataFrame:
    """As events known from `now`, that no file brought. One with only an identity is a retraction."""
    events = pl.concat([EVENT.to_frame(), *versions], how="diagonal").select(EVENT.names())
    unplaced = pl.lit(None, pl.Int32)
    return events.with_columns(known_at=pl.lit(now, TIME), source=unplaced, line=unplaced)
