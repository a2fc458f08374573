"""Reading a ledger's database."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl

from propledger.core.errors import LedgerError
from propledger.store import chain, columnar
from propledger.store.columnar import Part
from propledger.store.history import LOG, DocumentKind, Run, Scan, StoredDocument
from propledger.store.queries import Queries, Row, marks

# Up to this many entities, key look-ups in the rows beat opening the copies.
_FEW_ENTITIES = 40
_ROWS_AT_ONCE = 100_000
_VALUES_AT_ONCE = 900  # older SQLite builds bind at most 999 values
_EVENTS = f"SELECT {', '.join(chain.STORED)}, commit_number FROM events"


class DatabaseHistory:
    """`connect` opens a connection for each read, or lends a writer's own."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Queries]]) -> None:
        self._connect = connect

    def _rows(self, statement: str, *values: Any) -> list[Row]:
        with self._connect() as queries:
            return queries.rows(statement, *values)

    def head(self) -> int:
        return self._rows("SELECT max(number) FROM commits")[0][0] or 0

    def last_commit_time(self) -> datetime | None:
        last = self._rows("SELECT committed_at FROM commits ORDER BY number DESC LIMIT 1")
        return datetime.fromisoformat(last[0][0]) if last else None

    def log(self) -> pl.DataFrame:
        rows = []
        for number, time, *header, sources, hash in self._rows(
            "SELECT number, committed_at, author, action, reason, events, sources, hash "
            "FROM commits ORDER BY number"
        ):
            sources = json.loads(sources)
            files = [[source[key] for source in sources] for key in ("name", "sha256")]
            rows.append([number, datetime.fromisoformat(time), *header, *files, hash])
        return pl.DataFrame(rows, LOG, orient="row")

    def entities(self, commit: int) -> pl.Series:
        with self._connect() as queries:
            names = queries.lines("name", "entities WHERE commit_number <= ?", commit)
        return pl.Series("entity", names, pl.String).sort()

    def unknown(self, names: Sequence[str]) -> list[str]:
        """Those of the names that no entity has."""
        held: set[str] = set()
        with self._connect() as queries:
            for some in _in_lots(names):
                held.update(queries.column(f"SELECT name FROM entities WHERE name IN {marks(some)}", *some))
        return [name for name in names if name not in held]

    def documents(self, kind: DocumentKind, name: str | None = None) -> list[StoredDocument]:
        wanted = {"kind = ?": kind} | ({} if name is None else {"name = ?": name})
        rows = self._rows(
            "SELECT name, commit_number, known_at, body FROM documents "
            f"WHERE {' AND '.join(wanted)} ORDER BY commit_number",
            *wanted.values(),
        )
        return [
            StoredDocument(kind, name, commit, datetime.fromisoformat(known_at), json.loads(body))
            for name, commit, known_at, body in rows
        ]

    def scan(self, scan: Scan) -> Iterator[Run]:
        return self.scan_commits(scan, self.sizes(scan.commit))

    def sizes(self, commit: int) -> dict[int, int]:
        """How many events each commit up to this one has, if any."""
        rows = self._rows("SELECT number, events FROM commits WHERE number <= ? ORDER BY number", commit)
        return {number: events for number, events in rows if events}

    def scan_commits(self, scan: Scan, sizes: dict[int, int]) -> Iterator[Run]:
        """Only the commits that have these `sizes`."""
        if not (sizes := {commit: size for commit, size in sizes.items() if commit > scan.after_commit}):
            return
        keep, of_any_type = scan.predicate(), replace(scan, types=None).predicate()
        with self._connect() as queries:
            few = scan.entities is not None and len(scan.entities) <= _FEW_ENTITIES
            parts = [] if few else _parts(queries, sizes)
            for commits in _in_lots(sorted(sizes.keys() - {part.commit_number for part in parts})):
                names = scan.entities if few else None
                for rows in _events_among(queries, commit_number=commits, entity=names, type=scan.types):
                    yield Run(_typed(rows).lazy().filter(keep))
            for part in sorted(parts, key=lambda part: part.first_entity):
                if _may_hold(part, scan):
                    all_wanted = set(json.loads(part.types)) <= set(scan.types or ())
                    versions, _, texts = read_part(queries, part)
                    yield Run(versions.filter(of_any_type if all_wanted else keep), part.first_entity, texts)


def _in_lots(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (values[first : first + _VALUES_AT_ONCE] for first in range(0, len(values), _VALUES_AT_ONCE))


def _events_among(queries: Queries, **columns: Collection[Any] | None) -> Iterator[pl.DataFrame]:
    """The rows that have one of these values in each column. None allows any."""
    wanted = {column: list(values) for column, values in columns.items() if values is not None}
    condition = " AND ".join(f"{column} IN {marks(values)}" for column, values in wanted.items())
    return _events(queries, condition, [value for values in wanted.values() for value in values])


def commit_rows(queries: Queries, commit: int) -> Iterator[pl.DataFrame]:
    """One commit's events as stored, in the order that its hash covers them."""
    return _events(queries, "commit_number = ? ORDER BY entity, position", [commit])


def _events(queries: Queries, condition: str, values: Sequence[Any]) -> Iterator[pl.DataFrame]:
    schema = {**chain.STORED, "commit": pl.Int32()}
    for rows in queries.stream(f"{_EVENTS} WHERE {condition}", values, _ROWS_AT_ONCE):
        yield pl.DataFrame(list(zip(*rows, strict=True)), schema, orient="col", strict=False)


def read_part(queries: Queries, part: Part) -> Run:
    which, key = "commit_number = ? AND part = ?", (part.commit_number, part.part)
    checksum = queries.value(f"SELECT checksum FROM columnar_copies WHERE {which}", *key)
    data = queries.large_value("columnar_copies", "data", which, *key)
    return columnar.decode(data, checksum, part.commit_number)


def all_parts(queries: Queries) -> list[Part]:
    rows = queries.rows(f"SELECT {', '.join(Part._fields)} FROM columnar_copies ORDER BY commit_number, part")
    return [Part(*row) for row in rows]


def _parts(queries: Queries, sizes: dict[int, int]) -> list[Part]:
    parts = [part for part in all_parts(queries) if part.commit_number in sizes]
    copied: Counter[int] = Counter()
    for part in parts:
        copied[part.commit_number] += part.events
    for commit, events in copied.items():
        if events != sizes[commit]:
            raise columnar.damaged(commit)
    return parts


def _may_hold(part: Part, scan: Scan) -> bool:
    if scan.types is not None and not set(json.loads(part.types)) & set(scan.types):
        return False
    if scan.dates and (part.last_date < str(scan.dates[0]) or part.first_date > str(scan.dates[1])):
        return False
    names = scan.entities
    return not names or (part.last_entity >= min(names) and part.first_entity <= max(names))


def _typed(rows: pl.DataFrame) -> pl.DataFrame:
    try:
        return chain.from_stored(rows).with_columns(value=pl.col("amount").cast(pl.Float64))
    except pl.exceptions.PolarsError:
        raise LedgerError(
            "the ledger holds an event that propledger did not write. Run `propledger verify`."
        ) from None
