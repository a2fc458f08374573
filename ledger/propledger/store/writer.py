"""Appending one commit."""

import getpass
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from datetime import datetime, timedelta
from typing import Any

import polars as pl
from sqlalchemy import Connection

from propledger.core import clock
from propledger.core.events import canonical_json
from propledger.core.text import decoded
from propledger.store import chain, columnar
from propledger.store.database import Database
from propledger.store.history import DocumentKind
from propledger.store.queries import Queries
from propledger.store.reader import DatabaseHistory
from propledger.store.tables import COMMITS, COPIES, DOCUMENTS, ENTITIES, EVENTS

STORAGE_ORDER = ("entity", "type", "date", "period_start", "ref", "known_at", "source", "line")
_ROWS_PER_STATEMENT = 75  # older SQLite builds bind at most 999 values


class Draft:
    """A commit being written. It holds the writer lock, so what `history` shows cannot change under it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.history = DatabaseHistory(lambda: nullcontext(Queries(connection)))
        last = connection.execute(COMMITS.select().order_by(COMMITS.c.number.desc()).limit(1)).first()
        self.number: int = last.number + 1 if last else 1
        self._previous: str = last.hash if last else chain.GENESIS
        self.time = clock.now()
        if last:  # a clock that runs behind must not let a correction lose to what it corrects
            self.time = max(self.time, datetime.fromisoformat(last.committed_at) + timedelta(microseconds=1))
        self._digest = chain.EventDigest()
        self._uncopied: list[pl.DataFrame] = []
        self._parts = 0
        self._entities: list[str] = []
        self._document: dict[str, Any] | None = None
        self.hash: str | None = None  # once it is sealed

    def following(self) -> "Draft":
        """Once this one is sealed: the next commit, which is stored with it or not at all."""
        return Draft(self._connection)

    def discard(self) -> None:
        """Store nothing after all, although `history` shows the sealed commit until the draft ends."""
        self.hash = None

    def role(self) -> str | None:
        """The role that logged in to the server. A file has no such thing."""
        if self._connection.dialect.name != "postgresql":
            return None
        return str(self._connection.exec_driver_sql("SELECT session_user").scalar())

    @property
    def cut(self) -> clock.Cut:
        """All that came before this commit."""
        return clock.Cut(self.time, self.number - 1)

    def add_events(self, events: pl.DataFrame) -> None:
        """Events must be in STORAGE_ORDER, across calls too."""
        if not events.height:
            return
        stored = chain.to_stored(events)
        self._uncopied.append(events)
        position = self._digest.count
        with ThreadPoolExecutor(1) as beside:  # hashing and encoding use the core that inserting leaves idle
            hashed = beside.submit(self._digest.add, stored)
            part = beside.submit(self._next_part, columnar.MIN_EVENTS)
            insert_events(self._connection, stored, self.number, position)
        hashed.result()
        if copy := part.result():
            self._connection.execute(COPIES.insert(), copy)

    def _next_part(self, at_least: int) -> dict[str, Any] | None:
        if sum(frame.height for frame in self._uncopied) < at_least:
            return None
        part = columnar.encode(pl.concat(self._uncopied), self.number, self._parts)
        self._uncopied, self._parts = [], self._parts + 1
        return part

    def add_entities(self, names: Sequence[str]) -> None:
        if names:
            rows = [{"name": name, "commit_number": self.number} for name in names]
            self._connection.execute(ENTITIES.insert(), rows)
            self._entities += names

    def add_document(
        self, kind: DocumentKind, name: str, known_at: datetime, body: Mapping[str, Any]
    ) -> None:
        self._document = {
            "kind": kind,
            "name": name,
            "known_at": clock.stored(known_at),
            "body": canonical_json(body),
        }
        self._connection.execute(DOCUMENTS.insert(), {"commit_number": self.number, **self._document})

    def seal(
        self, action: str, author: str | None, reason: str | None, sources: Sequence[Mapping[str, str]] = ()
    ) -> int:
        if self._parts and (rest := self._next_part(1)):
            self._connection.execute(COPIES.insert(), rest)
        commit = {
            "number": self.number,
            "committed_at": clock.stored(self.time),
            "author": _storable(author or default_author()),
            "action": action,
            "reason": reason and _storable(reason),
            "sources": json.dumps(list(sources), sort_keys=True),
            "events": self._digest.count,
        }
        self.hash = chain.commit_hash(self._previous, commit, self._digest, self._entities, self._document)
        self._connection.execute(COMMITS.insert(), {**commit, "hash": self.hash})
        return self.number


@contextmanager
def drafting(database: Database) -> Iterator[Draft]:
    """All of the draft is stored if it was sealed, and none of it otherwise."""
    with database.writing() as connection:
        draft = Draft(connection)
        yield draft
        if not draft.hash:
            connection.rollback()


def insert_events(connection: Connection, stored: pl.DataFrame, commit: int, position: int) -> None:
    """Straight through the driver: ORM objects are about 25 times slower."""
    rows = stored.select(*chain.STORED, commit_number=commit, position=pl.int_range(pl.len()) + position)
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "postgresql":
        with cursor.copy(f"COPY {EVENTS.name} ({', '.join(rows.columns)}) FROM STDIN (FORMAT csv)") as copy:
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))
        return
    # Binding is most of the cost, and None costs most of all. No stored text is empty, so '' can stand in.
    marks, bound = {"commit_number": str(int(commit))}, []
    for column in rows.drop("commit_number"):
        if column.null_count() < rows.height:
            stands_in = column.null_count() and column.dtype == pl.String
            marks[column.name] = "NULLIF(?, '')" if stands_in else "?"
            bound.append(column.fill_null("") if stands_in else column)
    into, row = f"INSERT INTO {EVENTS.name} ({', '.join(marks)}) VALUES ", f"({', '.join(marks.values())})"
    width = len(bound)
    for some in pl.DataFrame(bound).iter_slices(_ROWS_PER_STATEMENT * 100):
        values: list[object] = [None] * (some.height * width)
        for offset, column in enumerate(some):
            values[offset::width] = column.to_list()
        for first in range(0, len(values), _ROWS_PER_STATEMENT * width):
            statement = values[first : first + _ROWS_PER_STATEMENT * width]
            cursor.execute(into + ", ".join([row] * (len(statement) // width)), statement)


def default_author() -> str:
    try:
        return os.environ.get("PROPLEDGER_AUTHOR") or getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _storable(text: str) -> str:
    return decoded(text).replace("\x00", "")
