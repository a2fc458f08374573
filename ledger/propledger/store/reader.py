"""Reading a ledger's database."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl
from sqlalchemy import Connection, RowMapping, Select, bindparam, func
from sqlmodel import select

from propledger.core.errors import LedgerError
from propledger.store import chain, columnar
from propledger.store.history import LOG, DocumentKind, Scan, StoredDocument
from propledger.store.tables import COMMITS, COPIES, DOCUMENTS, ENTITIES, EVENTS

# Up to this many entities, key look-ups in the rows beat opening the copies.
_FEW_ENTITIES = 40
_ROWS_AT_ONCE = 100_000
_PART = select(COPIES.c.data, COPIES.c.checksum).where(
    COPIES.c.commit_number == bindparam("commit"), COPIES.c.part == bindparam("part")
)


class DatabaseHistory:
    """`connect` opens a connection for each read, or lends a writer's own."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Connection]]) -> None:
        self._connect = connect

    def _all(self, query: Select[Any]) -> Sequence[RowMapping]:
        with self._connect() as connection:
            return connection.execute(query).mappings().all()

    def head(self) -> int:
        with self._connect() as connection:
            return connection.scalar(select(func.max(COMMITS.c.number))) or 0

    def last_commit_time(self) -> datetime | None:
        last = self._all(COMMITS.select().order_by(COMMITS.c.number.desc()).limit(1))
        return datetime.fromisoformat(last[0]["committed_at"]) if last else None

    def log(self) -> pl.DataFrame:
        rows = []
        for commit in self._all(COMMITS.select().order_by(COMMITS.c.number)):
            sources = json.loads(commit["sources"])
            files = [[source[key] for source in sources] for key in ("name", "sha256")]
            header = [commit[key] for key in ("author", "action", "reason", "events")]
            rows.append(
                [
                    commit["number"],
                    datetime.fromisoformat(commit["committed_at"]),
                    *header,
                    *files,
                    commit["hash"],
                ]
            )
        return pl.DataFrame(rows, LOG, orient="row")

    def entities(self, commit: int) -> pl.Series:
        with self._connect() as connection:
            # One string is far quicker to fetch than a row for each name, and no name has a line break.
            names = connection.scalar(
                select(func.aggregate_strings(ENTITIES.c.name, "\n")).where(
                    ENTITIES.c.commit_number <= commit
                )
            )
        return pl.Series("entity", names.split("\n") if names else [], pl.String).sort()

    def unknown(self, names: Sequence[str]) -> list[str]:
        """Those of the names that no entity has."""
        held: set[str] = set()
        with self._connect() as connection:
            for first in range(0, len(names), 900):
                held.update(
                    connection.scalars(
                        select(ENTITIES.c.name).where(ENTITIES.c.name.in_(names[first : first + 900]))
                    )
                )
        return [name for name in names if name not in held]

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        query = DOCUMENTS.select().where(DOCUMENTS.c.kind == kind).order_by(DOCUMENTS.c.commit_number)
        rows = self._all(query if name is None else query.where(DOCUMENTS.c.name == name))
        return [
            StoredDocument(
                kind,
                row["name"],
                row["commit_number"],
                datetime.fromisoformat(row["known_at"]),
                json.loads(row["body"]),
            )
            for row in rows
        ]

    def scan(self, scan: Scan) -> Iterator[pl.LazyFrame]:
        keep, of_any_type = scan.predicate(), replace(scan, types=None).predicate()
        with self._connect() as connection:
            wanted = (COMMITS.c.number <= scan.commit) & (COMMITS.c.events > 0)
            sizes = {
                row[0]: row[1]
                for row in connection.execute(select(COMMITS.c.number, COMMITS.c.events).where(wanted))
            }
            few = scan.entities is not None and len(scan.entities) <= _FEW_ENTITIES
            parts = [] if few else _parts(connection, sizes)
            for part in parts:
                if _may_hold(part, scan):
                    all_wanted = set(json.loads(part["types"])) <= set(scan.types or ())
                    events = read_part(connection, part["commit_number"], part["part"])
                    yield events.filter(of_any_type if all_wanted else keep)
            uncopied = sorted(sizes.keys() - {part["commit_number"] for part in parts})
            for first in range(0, len(uncopied), 5_000):
                query = stored_events(uncopied[first : first + 5_000])
                if few:
                    query = query.where(EVENTS.c.entity.in_(scan.entities or []))
                if scan.types is not None:
                    query = query.where(EVENTS.c.type.in_(list(scan.types)))
                for rows in stream(connection, query):
                    yield _typed(rows).lazy().filter(keep)


def stored_events(commits: Sequence[int]) -> Select[Any]:
    columns = [*(EVENTS.c[name] for name in chain.STORED), EVENTS.c.commit_number]
    return EVENTS.select().with_only_columns(*columns).where(EVENTS.c.commit_number.in_(commits))


def commit_rows(connection: Connection, commit: int) -> Iterator[pl.DataFrame]:
    """One commit's events as stored, in the order that its hash covers them."""
    return stream(connection, stored_events([commit]).order_by(EVENTS.c.entity, EVENTS.c.position))


def stream(connection: Connection, query: Select[Any]) -> Iterator[pl.DataFrame]:
    schema = {**chain.STORED, "commit": pl.Int32()}
    with connection.execute(query.execution_options(stream_results=True)) as result:
        for rows in result.partitions(_ROWS_AT_ONCE):
            yield pl.DataFrame(list(zip(*rows, strict=True)), schema, orient="col", strict=False)


def read_part(connection: Connection, commit: int, part: int) -> pl.LazyFrame:
    data, checksum = connection.execute(_PART, {"commit": commit, "part": part}).one()
    return columnar.decode(data, checksum, commit)


def part_summaries(connection: Connection) -> Sequence[RowMapping]:
    query = COPIES.select().with_only_columns(*(column for column in COPIES.c if column.name != "data"))
    return connection.execute(query.order_by(COPIES.c.commit_number, COPIES.c.part)).mappings().all()


def _parts(connection: Connection, sizes: dict[int, int]) -> list[RowMapping]:
    parts = [part for part in part_summaries(connection) if part["commit_number"] in sizes]
    copied: Counter[int] = Counter()
    for part in parts:
        copied[part["commit_number"]] += part["events"]
    for commit, events in copied.items():
        if events != sizes[commit]:
            raise columnar.damaged(commit)
    return parts


def _may_hold(part: RowMapping, scan: Scan) -> bool:
    if scan.types is not None and not set(json.loads(part["types"])) & set(scan.types):
        return False
    if scan.dates and (part["last_date"] < str(scan.dates[0]) or part["first_date"] > str(scan.dates[1])):
        return False
    names = scan.entities
    return not names or (part["last_entity"] >= min(names) and part["first_entity"] <= max(names))


def _typed(rows: pl.DataFrame) -> pl.DataFrame:
    try:
        return chain.from_stored(rows).with_columns(value=pl.col("amount").cast(pl.Float64))
    except pl.exceptions.PolarsError:
        raise LedgerError(
            "the ledger holds an event that propledger did not write. Run `propledger verify`."
        ) from None
