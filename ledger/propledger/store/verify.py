"""Checking the hash chain and the columnar copies against the rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import polars as pl
from sqlalchemy import Connection
from sqlmodel import select

from propledger.core.errors import LedgerError
from propledger.store import chain, columnar
from propledger.store.columnar import Part
from propledger.store.database import Database
from propledger.store.history import Texts
from propledger.store.queries import Queries
from propledger.store.reader import all_parts, commit_rows, read_part
from propledger.store.tables import COMMITS, COPIES, DOCUMENTS, ENTITIES, EVENTS


@dataclass(frozen=True)
class Verification:
    """`commits`, `events` and `head` describe the part of the chain that is intact."""

    commits: int
    events: int
    head: str
    fault: str | None = None
    bad_copies: tuple[int, ...] = ()

    @property
    def ok(self) -> bool:
        return self.fault is None and not self.bad_copies

    def refuse_if_broken(self) -> None:
        if self.fault:
            raise LedgerError(
                f"{self.fault}. The chain holds up to commit {self.commits}; "
                "restore the ledger from a backup."
            )
        if self.bad_copies:
            commits = ", ".join(map(str, self.bad_copies))
            raise LedgerError(
                f"the events are intact, but the columnar copy of commit {commits} differs from them. "
                "Run `propledger verify --rebuild`."
            )


def verify(database: Database, expected_hash: str | None = None) -> Verification:
    with database.reading() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        return _verify(connection, expected_hash)


def _verify(connection: Connection, expected_hash: str | None) -> Verification:
    queries, entities, parts = Queries(connection), defaultdict(list), defaultdict(list)
    for entity in connection.execute(ENTITIES.select()):
        entities[entity.commit_number].append(entity.name)
    for part in all_parts(queries):
        parts[part.commit_number].append(part)
    documents = {row["commit_number"]: dict(row) for row in connection.execute(DOCUMENTS.select()).mappings()}
    hashes, events, bad_copies, fault = [chain.GENESIS], 0, [], None
    for number, commit in enumerate(
        connection.execute(COMMITS.select().order_by(COMMITS.c.number)).mappings().all(), 1
    ):
        digest = chain.EventDigest()
        for rows in commit_rows(queries, number):
            digest.add(rows)
        if commit["number"] != number:
            fault = f"commit {number} has been removed"
        elif digest.count != commit["events"]:
            fault = f"commit {number} was tampered with: it has {digest.count} events, not {commit['events']}"
        elif commit["hash"] != chain.commit_hash(
            hashes[-1], dict(commit), digest, entities[number], documents.get(number)
        ):
            fault = f"commit {number} was tampered with: its content no longer matches its hash"
        if fault:
            break
        if parts[number] and not _copy_matches(queries, parts[number], digest):
            bad_copies.append(number)
        hashes.append(commit["hash"])
        events += digest.count
    fault = fault or _stray_rows(connection, len(hashes) - 1)
    if not fault and expected_hash is not None and expected_hash.strip().lower() not in hashes[1:]:
        fault = (
            f"no commit has the hash {expected_hash}: "
            "the ledger was rewritten or cut short, or is another one"
        )
    return Verification(len(hashes) - 1, events, hashes[-1], fault, tuple(bad_copies))


def _stray_rows(connection: Connection, head: int) -> str | None:
    for table in (EVENTS, ENTITIES, DOCUMENTS, COPIES):
        number = table.c.commit_number
        stray = connection.scalar(select(number).where((number > head) | (number < 1)).limit(1))
        if stray is not None:
            return f"commit {stray} is missing, or rows were added to {table.name} under its number"
    return None


def _copy_matches(queries: Queries, parts: Sequence[Part], rows: chain.EventDigest) -> bool:
    digest = chain.EventDigest()
    try:
        for part in parts:
            run = read_part(queries, part)
            events = run.versions.collect()
            same_values = events["value"].equals(events["amount"].cast(pl.Float64))
            same_values = same_values and _texts_match(events, run.texts)
            if not same_values or part != Part.of(events, part.commit_number, part.part):
                return False
            digest.add(chain.to_stored(events))
    except (LedgerError, pl.exceptions.PolarsError, IndexError, ValueError):
        return False
    return digest.hex() == rows.hex()


def _texts_match(events: pl.DataFrame, texts: Texts) -> bool:
    if texts and texts != columnar.distinct_texts(events):
        return False
    return all(events[each.name].equals(each) for each in columnar.positions(events, texts))


def rebuild_copies(database: Database, commits: Sequence[int]) -> None:
    """Make the copies of `commits` again from their rows."""
    with database.writing() as connection, _unguarded_copies(connection):
        for commit in commits:
            connection.execute(COPIES.delete().where(COPIES.c.commit_number == commit))
            for part, rows in enumerate(commit_rows(Queries(connection), commit)):
                connection.execute(COPIES.insert(), columnar.encode(chain.from_stored(rows), commit, part))


@contextmanager
def _unguarded_copies(connection: Connection) -> Iterator[None]:
    # DDL is transactional on both databases, so no other connection ever sees the guards down.
    run = connection.exec_driver_sql
    if connection.dialect.name == "postgresql":
        run(f"ALTER TABLE {COPIES.name} DISABLE TRIGGER USER")
        yield
        run(f"ALTER TABLE {COPIES.name} ENABLE TRIGGER USER")
        return
    guards = run(
        f"SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = '{COPIES.name}'"
    ).all()
    for name, _ in guards:
        run(f"DROP TRIGGER {connection.dialect.identifier_preparer.quote(name)}")
    yield
    for _, sql in guards:
        run(sql)
