"""A ledger in a SQLite file, which colleagues and auditors may share.

The file uses a rollback journal. A reader then creates nothing beside it, so it needs no right to write and
no free space, and locks nobody out. WAL mode, which release 0.1.0 set, needs all of those.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, Self, TypeVar
from urllib.parse import quote

from propledger.core.errors import LedgerError
from propledger.core.notices import notice

Result = TypeVar("Result")

WAITING = "waiting for another command to finish with the ledger. Press Ctrl-C to give up."
_TRY_SECONDS = 0.5  # SQLite cannot be interrupted while it waits
# Readers go on until a commit's changes outgrow this many pages of 16 KiB, and must be written early.
_PAGES_IN_MEMORY = 8192


def connect(path: Path | None, *, at_rest: bool = False) -> sqlite3.Connection:
    target = uri(path.resolve()) + "?immutable=1" * at_rest if path else ":memory:"
    # With no isolation level, sqlite3 sends no BEGIN of its own and ours cover reads and DDL too.
    connection = sqlite3.connect(
        target, _TRY_SECONDS, isolation_level=None, uri=True, check_same_thread=False, factory=_Connection
    )
    with closing(connection.cursor()) as cursor:
        cursor.execute("PRAGMA synchronous = FULL")
        cursor.execute("PRAGMA temp_store = MEMORY")  # the guards make SQLite journal every INSERT
        cursor.execute(f"PRAGMA cache_spill = {_PAGES_IN_MEMORY}")
    return connection


def uri(path: PurePath) -> str:
    """`as_uri` would make a UNC path's server the URI's host, which SQLite refuses."""
    return "file://" + quote(os.fsencode("/" * (not path.as_posix().startswith("/")) + path.as_posix()), "/:")


def leave_wal(connection: Any) -> None:
    """If another program has the file open, it stays in WAL mode until a later commit."""
    try:
        sqlite3.Cursor(connection).execute("PRAGMA journal_mode = DELETE").close()
    except sqlite3.OperationalError as error:
        if not _is_busy(error):
            raise


def is_read_only(path: Path) -> bool:
    return path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))


@contextmanager
def watching(path: Path | None) -> Iterator[bool]:
    """Whether to read the file without locks: it is in WAL mode, and nobody is using it.

    That spares the reader WAL's files. Since its owner could still start to write, the read is refused
    if the file has changed by the end.
    """
    if path is None or not (before := _state_at_rest(path.resolve())):
        yield False
        return
    try:
        yield True
    finally:
        if _state(path) != before:
            raise LedgerError(f"{path} was changed while it was being read. Run the command again.")


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size, status.st_ino


def _state_at_rest(path: Path) -> tuple[int, ...] | None:
    try:
        state = _state(path)
        beside = [Path(f"{path}{suffix}") for suffix in ("-wal", "-journal")]
        if not path.stat().st_size or any(each.exists() and each.stat().st_size for each in beside):
            return None
        return state if _is_wal(path) else None
    except OSError:
        return None


def _is_wal(path: Path) -> bool:
    # Closing a descriptor of our own would drop the locks of this process's other connections. SQLite knows
    # that, so it is asked: without locks, it refuses to open a file in WAL mode.
    with closing(sqlite3.connect(uri(path) + "?mode=ro&nolock=1", uri=True)) as connection:
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_CANTOPEN
    return False


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY


def _patiently(attempt: Callable[[], Result]) -> Result:
    tries = 0
    while True:
        try:
            return attempt()
        except sqlite3.OperationalError as error:
            if not _is_busy(error):
                raise
        if (tries := tries + 1) == 2:
            notice(WAITING)


class _Cursor(sqlite3.Cursor):
    def execute(self, sql: str, parameters: Any = (), /) -> Self:
        _patiently(lambda: sqlite3.Cursor.execute(self, sql, parameters))
        return self


class _Connection(sqlite3.Connection):
    def cursor(self, factory: Any = _Cursor) -> Any:
        return super().cursor(factory)

    def blobopen(self, *place: Any, **options: Any) -> sqlite3.Blob:
        return _patiently(lambda: sqlite3.Connection.blobopen(self, *place, **options))

    def commit(self) -> None:
        _patiently(super().commit)
