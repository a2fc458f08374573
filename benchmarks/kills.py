"""Kill writers at seeded random moments, check what each leaves, and print a Markdown table.

Usage: python benchmarks/kills.py [--kills N] [--seed N] [--postgres URL]

URL is a superuser's, on a server that nobody else is writing to. Without it, only SQLite is tried.
"""

import argparse
import gc
import importlib
import logging
import multiprocessing
import random
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any
from unittest.mock import patch

import polars as pl
import sqlalchemy
from universe import universe

from propledger import Ledger, LedgerError
from propledger.core import clock
from propledger.recording import spool
from propledger.store import formats, sqlite_file, tables, writer

FORMAT_1 = Path(__file__).parent.parent / "tests/fixtures/format_1.db"
OPERATIONS = ("import", "publish", "undo", "migration")
COLUMNS = ["entity", "date", "type", "amount", "currency", "period_start", "known_at"]
TABLES = [*tables.Row.metadata.tables, formats.FORMAT_TABLE]
# With the clock stopped, an operation stores the same rows and hashes each time.
NOW = datetime(2040, 1, 1, tzinfo=UTC)
# Kills follow these stages in turn. Writing is a small part of an operation, and committing a smaller one.
AIMS = ("start", "write", "start", "write", "commit")
PATIENCE = 120  # seconds
HEADINGS = ("Kills", "Left as before", "Of those, in mid-write", "Left as after", "Faults")
# A fork is quick, but polars' threads do not survive one. So the fork server only imports modules, and
# leaves our later layers to the child, because importing them starts those threads.
FORKS = multiprocessing.get_context("forkserver")
EARLY_LAYERS = [
    "core",
    "store",
    "facts",
    "kernels",
    "record",
    "timelines",
    "steps",
    "extension",
    "intake",
    "recording",
]

State = list[list[str]]


class File:
    """A SQLite ledger that can be put back as it was."""

    name = "SQLite"

    def __init__(self, original: Path, folder: Path) -> None:
        self._original, self._folder = original, folder
        self.location = str(folder / "ledger.db")

    def reset(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        shutil.copyfile(self._original, self.location)

    def was_cut_short(self) -> bool:
        """The journal is made for the first write, and to delete it is to commit."""
        found = Path(f"{self.location}-journal").exists()
        Ledger(self.location).log()  # so that propledger, and not this script, is the first to meet it
        return found

    def state(self) -> State:
        with closing(sqlite3.connect(self.location)) as connection:
            queries = [f"SELECT * FROM {table}" for table in TABLES]
            return rows_of(connection, *queries, "SELECT sql FROM sqlite_master", "PRAGMA integrity_check")


class Server:
    """A PostgreSQL ledger that can be put back as it was."""

    name = "PostgreSQL"

    def __init__(self, original: Path, url: str, cleanup: ExitStack) -> None:
        import psycopg

        self._connect = psycopg.connect
        self._admin = cleanup.enter_context(psycopg.connect(url, autocommit=True))
        self._database = f"kills_{uuid.uuid4().hex}"
        self._template = f"{self._database}_before"
        template, self.location = (
            sqlalchemy.make_url(url).set(database=name).render_as_string(hide_password=False)
            for name in (self._template, self._database)
        )
        for name in (self._template, self._database):
            cleanup.callback(self._drop, name)
        self._admin.execute(f"CREATE DATABASE {self._template}")
        with patch.object(formats, "FORMAT", "1" if original == FORMAT_1 else formats.FORMAT):
            Ledger(original).copy(template)
        self._admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [self._template]
        )

    def _value(self, query: str) -> Any:
        return self._admin.execute(query).fetchall()[0][0]

    def _drop(self, name: str) -> None:
        self._admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def reset(self) -> None:
        self._drop(self._database)
        self._admin.execute(f"CREATE DATABASE {self._database} TEMPLATE {self._template}")
        self._since = self._value("SELECT txid_current()")

    def was_cut_short(self) -> bool:
        """The server gives a transaction its number at the first write, and records if it was aborted."""
        while self._value(f"SELECT count(*) FROM pg_stat_activity WHERE datname = '{self._database}'"):
            time.sleep(0.005)  # a COMMIT that was sent may still be under way
        numbers = f"generate_series({self._since}, txid_current()) AS number"
        return bool(self._value(f"SELECT bool_or(txid_status(number) = 'aborted') FROM {numbers}"))

    def state(self) -> State:
        guards = (
            "SELECT pg_get_triggerdef(oid), tgenabled, pg_get_functiondef(tgfoid) "
            "FROM pg_trigger WHERE NOT tgisinternal"
        )
        with self._connect(self.location) as connection:
            return rows_of(connection, *(f"SELECT * FROM {table}" for table in TABLES), guards)


def rows_of(connection: Any, *queries: str) -> State:
    return [sorted(map(repr, connection.execute(query).fetchall())) for query in queries]


def build(folder: Path) -> Path:
    """A ledger of two imports and a series, and the file of a third import."""
    events = universe(20, 12)
    part = (pl.col("quarter") - 1).clip(0) // 4
    first, second, third = (events.filter(part == number).select(COLUMNS) for number in range(3))
    ledger = Ledger(folder / "before.db")
    for each in (first, second):
        ledger.import_files(each, restate=True, reason="a year's file")
    ledger.define({"name": "all", "history": "frozen", "segment": [{"method": "inrev"}]})
    newcomers = events.select(COLUMNS).with_columns(pl.col("entity") + "-new")
    pl.concat([third, newcomers]).write_csv(folder / "next.csv")
    return folder / "before.db"


def operate(operation: str, location: str, folder: Path) -> None:
    ledger = Ledger(location)
    if operation == "import":
        ledger.import_files(folder / "next.csv", restate=True, reason="a year's file")
    elif operation == "publish":
        ledger.publish("all", "2006-Q4")
    elif operation == "undo":
        ledger.undo(2, reason="the wrong file")
    elif "://" in location:  # a server is upgraded when its owner opens it, and a file by its next commit
        ledger.log()
    else:
        ledger.record("F", "nav", "2021-04-30", 130)


def is_late(module: str) -> bool:
    package, layer, *_ = [*module.split("."), ""]
    return package.startswith("propledger") and layer not in EARLY_LAYERS


def settle() -> None:
    """Stop the clock, and make a small commit go as a large one does: in batches, and to the file early."""
    connect = sqlite_file.connect

    def with_a_small_cache(*given: Any, **named: Any) -> sqlite3.Connection:
        connection = connect(*given, **named)
        connection.executescript("PRAGMA cache_size = 2; PRAGMA cache_spill = 2")
        return connection

    sqlite_file.connect, spool.BATCH_EVENTS, clock.now = with_a_small_cache, 400, lambda: NOW
    logging.getLogger("propledger").setLevel(logging.CRITICAL)


def write(operation: str, location: str, folder: Path, modules: list[str], pipe: Pipe) -> None:
    """The child. It tells its parent when it starts, first writes, asks to commit and ends."""
    gc.disable()  # a collection would copy every page that it shares with the fork server
    for name in modules:
        importlib.import_module(name)
    settle()
    tempfile.tempdir = str(folder)  # a killed import cannot remove its temporary files
    insert, commit = writer.insert_events, sqlalchemy.Connection.commit

    @cache
    def tell(stage: str) -> None:
        pipe.send((stage, time.monotonic()))

    @sqlalchemy.event.listens_for(sqlalchemy.Engine, "before_cursor_execute")
    def executing(_connection: Any, _cursor: Any, statement: str, *_: Any) -> None:
        if statement.split()[0] in ("INSERT", "UPDATE", "CREATE"):
            tell("write")

    writer.insert_events = lambda *given: (tell("write"), insert(*given))[1]
    sqlalchemy.Connection.commit = lambda self: (tell("commit"), commit(self))[1]
    tell("start")
    operate(operation, location, folder)
    tell("end")


def stages(pipe: Pipe) -> Iterator[tuple[str, float]]:
    with suppress(EOFError):
        while pipe.poll(PATIENCE):
            yield pipe.recv()
        sys.exit("a writer hangs")


@dataclass
class Trial:
    """One operation on one database."""

    operation: str
    store: File | Server
    folder: Path

    def __post_init__(self) -> None:
        self.store.reset()
        self.before = self.store.state()
        self._spans = [self._timed() for _ in range(3)]
        self.after = self.store.state()
        if self.after == self.before:
            sys.exit(f"{self.operation} changes nothing")

    @contextmanager
    def _writer(self) -> Iterator[tuple[Any, Iterator[tuple[str, float]]]]:
        self.store.reset()
        ours, theirs = FORKS.Pipe(duplex=False)
        modules = [name for name in sys.modules if is_late(name)]
        given = (self.operation, self.store.location, self.folder, modules, theirs)
        child = FORKS.Process(target=write, args=given)
        child.start()
        theirs.close()
        with ours, closing(child):
            try:
                yield child, stages(ours)
            except BaseException:
                child.kill()
                raise
            finally:
                child.join()
            if child.exitcode not in (0, -signal.SIGKILL):
                sys.exit(f"{self.operation} failed by itself")

    def _timed(self) -> dict[str, float]:
        """The seconds from each stage to the end."""
        with self._writer() as (_, told):
            at = dict(told)
        return {stage: at["end"] - at[stage] for stage in AIMS}

    def kill(self, stage: str, chance: random.Random) -> None:
        """At a random moment after `stage`. If the operation has ended by then, it is tried again."""
        while True:
            delay = chance.random() * chance.choice(self._spans)[stage]
            with self._writer() as (child, told):
                reached = next((at for name, at in told if name == stage), 0)
                time.sleep(max(0, reached + delay - time.monotonic()))
                child.kill()
                ended = "end" in dict(told)
            if not ended:
                return

    def outcome(self) -> list[str]:
        """The headings that the last kill counts under. A fault is raised."""
        cut_short, left = self.store.was_cut_short(), self.store.state()
        if left not in (self.before, self.after):
            raise LedgerError("the ledger is neither as it was before nor as it should be after")
        Ledger(self.store.location).verify().refuse_if_broken()
        try:
            operate(self.operation, self.store.location, self.folder)
        except LedgerError as error:
            if left == self.before or not any(f"already {x}" in str(error) for x in ("published", "undone")):
                raise
        if self.store.state() != self.after:
            raise LedgerError("running it again did not give the ledger that it should")
        if left == self.after:
            return ["Left as after"]
        return ["Left as before", "Of those, in mid-write"] if cut_short else ["Left as before"]


def tally(trial: Trial, kills: int, seed: int) -> Counter[str]:
    counts = Counter({"Kills": kills})
    for number in range(kills):
        name = f"{trial.store.name}, {trial.operation}, kill {number}"
        trial.kill(AIMS[number % len(AIMS)], random.Random(f"{seed} {name}"))
        try:
            counts.update(trial.outcome())
        except LedgerError as fault:
            counts["Faults"] += 1
            print(f"{name}: {fault}", file=sys.stderr)
    return counts


def prepare(folder: Path, postgres: str | None, cleanup: ExitStack) -> list[tuple[str, File | Server]]:
    settle()
    built = build(folder)
    stores: list[tuple[str, File | Server]] = []
    for operation in OPERATIONS:
        original = FORMAT_1 if operation == "migration" else built
        stores.append((operation, File(original, folder / "killed")))
        stores += [(operation, Server(original, postgres, cleanup))] if postgres else []
    for operation, store in stores:  # once here, to learn which modules the children will need
        store.reset()
        operate(operation, store.location, folder)
    FORKS.set_forkserver_preload([name for name in sys.modules if name[:2] != "__" and not is_late(name)])
    return stores


def show(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--postgres", metavar="URL")
    options, total = parser.parse_args(), Counter[str]()
    show("Operation", "Database", *HEADINGS)
    print("|---" * (2 + len(HEADINGS)) + "|")
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="kills-")))
        cases = prepare(folder, options.postgres, cleanup)
        for number, (operation, store) in enumerate(cases):
            share = len(range(number, options.kills, len(cases)))
            counts = tally(Trial(operation, store, folder), share, options.seed)
            show(operation, store.name, *(counts[heading] for heading in HEADINGS))
            total += counts
    show("All", "", *(f"{total[heading]:,}" for heading in HEADINGS))
    if total["Faults"]:
        sys.exit("a kill left a fault")
    if not total["Of those, in mid-write"]:
        sys.exit("no kill fell between a first write and its commit, so this shows nothing")


if __name__ == "__main__":
    main()
