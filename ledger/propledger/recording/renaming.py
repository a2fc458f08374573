"""Renaming an entity, or merging it into another: its facts are retracted, and recorded anew."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from propledger.core import clock
from propledger.core.errors import MAX_LISTED, Faults, LedgerError, counted, listed
from propledger.core.event_types import ATTRIBUTE, FX_RATE, EventType
from propledger.core.events import FIRST_DAY, IDENTITY, TIME, canonical_json, describe, detail, latest
from propledger.core.notices import notice
from propledger.core.text import clean_name
from propledger.facts.amendments import Amendments, Rename
from propledger.facts.snapshot import Snapshot
from propledger.intake.details import checked_name
from propledger.recording.undoing import of_facts, restated_now
from propledger.recording.versions import held_versions, in_words
from propledger.store.writer import STORAGE_ORDER, Draft

Types = Mapping[str, EventType]


@dataclass(frozen=True)
class Renamed:
    """`facts` have moved to the new name, and `references` in other entities' facts now point to it."""

    commit: int
    old: str
    new: str
    merged: bool
    facts: int
    references: int

    def __str__(self) -> str:
        return (
            f"Commit {self.commit}: {self.old} is {'merged into' if self.merged else 'renamed'} {self.new}, "
            f"with {counted(self.facts, 'fact')} and {counted(self.references, 'reference')}."
        )


def planned(today: Snapshot, old: str, new: str, naming: Collection[str]) -> Rename:
    """`naming` are the attributes that are known to name entities."""
    today.numbers([old])
    try:
        old, new = clean_name(old), checked_name(new)
    except ValueError as error:
        raise LedgerError(f"the new name {error}. Choose another.") from None
    if old == new:
        raise LedgerError(f"the old and the new name are both '{old}'. Give the right spelling second.")
    amendments = Amendments(today.documents("amendment"))
    for name in (old, new):
        if (now := amendments.today(name)) not in (name, old):
            raise LedgerError(f"'{name}' has been renamed '{now}'. Use that name.")
    attributes, entities = today.attributes, set(today.names)
    having = [name for name in attributes.names if old in attributes.values(name)]
    references = [name for name in having if name in naming or set(attributes.values(name)) <= entities]
    if others := [name for name in having if name not in references]:
        notice(
            f"'{old}' is not renamed where it is a value of {listed(others)}, because the other values "
            "there are not entities, so it may mean something else. To change it there too, import the "
            "new value with --entities --restate --reason TEXT."
        )
    return Rename(old, new, sorted({*references, *naming}), today.cut.commit + 1, today.cut.as_of)


def rename(
    draft: Draft, today: Snapshot, change: Rename, types: Types, reason: str, author: str | None
) -> Renamed:
    own = today.versions(None, [change.old, change.new])
    referring = today.versions([ATTRIBUTE, *_keys(types)]).join(own, IDENTITY, "anti", nulls_equal=True)
    held = pl.concat([own, referring]).filter(latest())
    moves = _names(change.old, change, types)
    leaving, staying = held.filter(moves), held.filter(~moves).drop_nulls("amount")
    moved = _under_new_name(leaving, change, types)
    live, others = moved.drop_nulls("amount"), staying.filter(entity=change.new)
    facts = leaving.filter(entity=change.old).drop_nulls("amount")
    if not facts.height:
        raise LedgerError(
            f"'{change.old}' has no event or attribute in force (any that it had were retracted), so there "
            "is nothing to rename. Check the name with `propledger entities`."
        )
    if FX_RATE in facts["type"] and not re.fullmatch("[A-Z]{3}/[A-Z]{3}", change.new):
        raise LedgerError(f"'{change.old}' holds exchange rates. Name it as a pair, such as EUR/USD.")
    if FX_RATE in facts["type"] and change.new.split("/") == change.old.split("/")[::-1]:
        raise LedgerError(
            f"that would turn every rate upside down, in later files that say {change.old} too. If the pair "
            "was the wrong way round, undo its import and import it under the right name."
        )
    _refuse_clashes(live, staying, change, types)
    if shared := of_facts(live, staying).n_unique(IDENTITY):
        notice(
            f"both names had {counted(shared, 'fact')} alike, with the same type, date and amount. "
            "Each now counts once."
        )
    # Retractions move too, so that a resent file cannot bring those facts back unnoticed.
    arriving = moved.join(staying, IDENTITY, "anti", nulls_equal=True)
    gone = leaving.select(IDENTITY).unique().join(moved, IDENTITY, "anti", nulls_equal=True)
    draft.add_events(restated_now(draft.time, arriving, gone).sort(STORAGE_ORDER))
    draft.add_entities(draft.history.unknown([change.new]))
    body = {"old": change.old, "new": change.new, "attributes": change.attributes}
    draft.add_document("amendment", "rename", draft.time, body)
    commit = draft.seal("rename", author, reason)
    return Renamed(
        commit, change.old, change.new, bool(others.height), facts.height, live.height - facts.height
    )


def report_left_behind(today: Snapshot, undone: int, types: Types) -> None:
    """Undoing a rename takes back what it moved, and not what has come in under the new name since."""
    amendments = Amendments(today.documents("amendment"))
    for change in amendments.renames:
        if change.commit != amendments.origin(undone):
            continue
        versions = pl.concat([today.versions(None, [change.new]), today.versions([ATTRIBUTE, *_keys(types)])])
        since = versions.filter(latest()).filter(
            _names(change.new, change, types),
            pl.col("commit") > change.commit,
            ~pl.col("commit").is_in(amendments.void),
        )
        since = since.drop_nulls("amount").unique(IDENTITY).sort("commit", *IDENTITY)
        if facts := [f"{describe(row)} (commit {row['commit']})" for row in since.iter_rows(named=True)]:
            notice(
                f"what came in after the rename stays with '{change.new}', even if its file said "
                f"'{change.old}': {listed(facts)}. To move it, undo that commit and import its file again."
            )


def _keys(types: Types) -> dict[str, str]:
    """The types whose ref is an entity, each with the detail that repeats it."""
    return {name: type.keyed_by for name, type in types.items() if type.keyed_by}


def _is_holder(name: str, types: Types) -> pl.Expr:
    return pl.col("type").is_in(list(_keys(types))) & pl.col("ref").eq_missing(name)


def _is_value(name: str, change: Rename) -> pl.Expr:
    is_reference = (pl.col("type") == ATTRIBUTE) & pl.col("ref").is_in(change.attributes)
    return (is_reference & (detail("value") == name)).fill_null(False)


def _names(name: str, change: Rename, types: Types) -> pl.Expr:
    return (pl.col("entity") == name) | _is_holder(name, types) | _is_value(name, change)


def _under_new_name(events: pl.DataFrame, change: Rename, types: Types) -> pl.DataFrame:
    holder, keys = _is_holder(change.old, types), _keys(types)
    refers = events.with_row_index().filter(holder | _is_value(change.old, change)).drop_nulls("details")
    details = [
        canonical_json(json.loads(text) | {keys.get(type, "value"): change.new})
        for type, text in refers.select("type", "details").rows()
    ]
    return events.with_columns(
        pl.col("entity").replace(change.old, change.new),
        ref=pl.when(holder).then(pl.lit(change.new)).otherwise("ref"),
        details=events["details"].clone().scatter(refers["index"], pl.Series(details, dtype=pl.String)),
    )


def _refuse_clashes(moved: pl.DataFrame, staying: pl.DataFrame, change: Rename, types: Types) -> None:
    """Two versions of one fact, amounts whose periods overlap, or two currencies."""
    staying = staying.join(moved, "entity", "semi")
    sides = [held_versions(each).with_columns(first=FIRST_DAY) for each in (moved, staying)]
    pairs = sides[0].join(sides[1], ["entity", "type", "ref"], nulls_equal=True, suffix="_new")
    same = (pl.col("date") == pl.col("date_new")) & (pl.col("first") == pl.col("first_new"))
    adds_up = pl.col("type").is_in([name for name, type in types.items() if type.kind in ("flow", "figure")])
    overlap = adds_up & (pl.col("first") <= pl.col("date_new")) & (pl.col("first_new") <= pl.col("date"))
    clashes = pairs.filter(pl.when(same).then(pl.col("content") != pl.col("content_new")).otherwise(overlap))
    lines = [
        f"{describe(row)} is {in_words(row['content'])} under '{change.old}', and "
        f"{in_words(row['content_new'])} under '{change.new}'"
        + (f" for {row['first_new']} to {row['date_new']}" if row["first"] != row["first_new"] else "")
        for row in clashes.sort("date", "type").head(MAX_LISTED).iter_rows(named=True)
    ]
    money = pl.concat([moved, staying]).filter(entity=change.new).drop_nulls("currency").sort("date")
    firsts = money.unique("currency", keep="first", maintain_order=True).select("currency", "date").rows()
    faults, advice = Faults(), "Retract or correct the wrong one, then rename again."
    faults.add(lines, clashes.height, advice)
    if len(firsts) > 1 and moved["currency"].drop_nulls().n_unique() == 1:
        faults.add(
            [f"the two are in {' and '.join(f'{code} from {day}' for code, day in firsts)}"], 1, advice
        )
    faults.refuse_if_any()


class Forwarding:
    """Sends an import's rows that use an old name to the new one."""

    def __init__(self, renames: Sequence[Rename], types: Types, known_at: datetime | None) -> None:
        self.renames, self._types, self._known_at = renames, types, known_at
        self._notes: dict[str, None] = {}

    def __call__(self, events: pl.DataFrame) -> pl.DataFrame:
        for change in self.renames:
            if events.select(_names(change.old, change, self._types).any()).item():
                self._notes[
                    f"'{change.old}' was renamed in commit {change.commit}, so its rows go to '{change.new}'."
                ] = None
                events = _under_new_name(events, change, self._types)
            events = self._not_before(change, events)
        return events

    def _not_before(self, change: Rename, events: pl.DataFrame) -> pl.DataFrame:
        """Earlier cuts have the entity under its old name, and would count it twice."""
        known = pl.col("known_at").fill_null(pl.lit(self._known_at, TIME))
        early = (_names(change.new, change, self._types) & (known < change.time)).fill_null(False)
        if not events.select(early.any()).item():
            return events
        self._notes[
            f"back-dated rows of '{change.new}' count as known from {clock.shown(change.time)}, when "
            f"'{change.old}' took that name. Queries as of an earlier time have it under its old name, and "
            "would otherwise count it twice."
        ] = None
        events = events.filter(~early | (known == known.filter(early).max().over(IDENTITY)))
        return events.with_columns(known_at=pl.when(early).then(pl.lit(change.time)).otherwise("known_at"))

    def report(self) -> None:
        for note in self._notes:
            notice(note)
