"""Opening a ledger on SQLite or PostgreSQL: transactions, the format check, and clear errors."""

import os
import re
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.store import formats, sqlite_file
from propledger.store.queries import Queries

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

MEMORY = ":memory:"
_WRITER_LOCK = 0x70726F706C6564  # "propled"
_IS_OWNER = (
    "SELECT pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'CREATE') "
    "FROM pg_class WHERE oid = 'commits'::regclass"
)

_ADVICE = {
    "not a database": "It is not a propledger ledger. Check the path.",
    "disk is full|no space left|disk i/o error|file too large": (
        "The disk is full or failing. Nothing was stored; free some space and run the command again."
    ),
    "invalid connection option|invalid .* value": "Correct that option in the ledger's URL.",
    "readonly|read-only|permission denied|must be owner": (
        "It is read-only for you. Nothing was stored; use a file or role that may be written."
    ),
    "unable to open": "Check that its folder exists and that you may use it.",
    "malformed": "The file is damaged. Restore it from a backup, and run `propledger verify`.",
    "connection failed|could not connect|timeout expired|resolve host": (
        "Check the address, the credentials and that the server is running."
    ),
    "connection|terminating": (
        "The connection was lost. A commit is whole or absent: "
        "check `propledger log`, then run the command again."
    ),
}

_WHEN_READING = {
    "permission denied": "Your role may not read it. Ask its owner for the SELECT grants in the manual.",
    "readonly": "A writer was cut short. Ask someone who may write to it to run `propledger log` first.",
}


class Database:
    """A ledger's database. Nothing is opened or created until it is used."""

    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        self._checked = False
        self._url = _engines().server_url(self.location) if _is_url(self.location) else None
        self.path = None if self._url or self.location == MEMORY else _file(self.location)
        self.name: str = _engines().without_password(self._url) if self._url else self.location
        self._made: dict[bool, Engine] = {}
        if not self.path:  # made at once, so that all threads share it
            self._engine()

    def _engine(self, *, at_rest: bool = False) -> "Engine":
        if at_rest not in self._made:
            if self._url:
                self._made[at_rest] = engine = _engines().on_server(self._url)
                weakref.finalize(self, engine.dispose)
            else:
                connect = partial(sqlite_file.connect, self.path, at_rest=at_rest)
                self._made[at_rest] = _engines().on_sqlite(connect, in_memory=not self.path)
        return self._made[at_rest]

    def exists(self) -> bool:
        """Whether a ledger has been created here."""
        return self._found_format() is not None

    def _found_format(self) -> str | None:
        if self.path and not self.path.exists():
            return None
        with self._queries() as queries:
            return self._format(queries)

    @contextmanager
    def querying(self) -> Iterator[Queries]:
        """Readers name the commits that they want, and commits never change, so they need no lock."""
        self._check()
        with self._queries() as queries:
            yield queries

    @contextmanager
    def reading(self) -> Iterator["Connection"]:
        """The same, for a reader of whole tables."""
        self._check()
        with self._connected() as connection:
            yield connection

    def _check(self) -> None:
        if self._checked:
            return
        if (found := self._found_format()) is None:
            raise LedgerError(
                f"there is no ledger at {self.name}. "
                "Check --ledger, or create one with `propledger import FILE`."
            )
        if found not in formats.USABLE_FORMATS:
            with self.writing():
                pass
        elif found != formats.FORMAT and self._url and self._is_owner():
            # A server's guards are mended at the first chance. Reading a file never changes it.
            with suppress(LedgerError), self.writing():
                pass
        self._checked = True

    def _is_owner(self) -> bool:
        with self._connected() as connection:
            return bool(connection.exec_driver_sql(_IS_OWNER).scalar())

    @contextmanager
    def writing(self) -> Iterator["Connection"]:
        """One transaction under the ledger's writer lock. Creates or upgrades the ledger if need be."""
        if self.path and sqlite_file.is_read_only(self.path):
            raise LedgerError(
                f"{self.name} is read-only. Nothing was stored; make it writable or use a copy."
            )
        with self._connected(to_write=True) as connection:
            if self._url:
                _take_server_lock(connection)
            else:
                self._format(Queries(connection))  # before anything touches somebody else's database
                connection.exec_driver_sql("PRAGMA page_size = 16384")  # takes effect on a new file only
                sqlite_file.leave_wal(connection.connection.driver_connection)
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            if (found := self._format(Queries(connection))) != formats.FORMAT:
                self._upgrade(connection, found)
            yield connection
            connection.commit()

    def _upgrade(self, connection: "Connection", found: str | None) -> None:
        from propledger.store import migrations

        if found is None and self._url:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
            if encoding != "UTF8":
                raise LedgerError(
                    f"{self.name} is not a UTF-8 database, so it could not hold every name. "
                    "Create one with ENCODING 'UTF8'."
                )
        if found in formats.USABLE_FORMATS and self._url and not self._is_owner():
            notice(
                f"{self.name} is still in format {found}, whose guards are weaker. To upgrade it, have the "
                "role that owns its tables, and may create in their schema, run `propledger verify`."
            )
        else:
            migrations.upgrade(connection, formats.FORMAT)

    def _format(self, queries: Queries) -> str | None:
        names = queries.tables()
        if formats.FORMAT_TABLE not in names:
            from propledger.store.tables import Row

            # A server database may be shared with other tables; a file may not.
            if names & set(Row.metadata.tables) or (names and not self._url):
                raise LedgerError(f"{self.name} is not a propledger ledger. Check --ledger.")
            return None
        found = str(queries.value(f"SELECT version_num FROM {formats.FORMAT_TABLE}"))
        if not found.isdigit() or int(found) > int(formats.FORMAT):
            raise LedgerError(
                f"{self.name} is in format {found}, which is newer than this release reads "
                f"({formats.FORMAT}). "
                "Upgrade propledger."
            )
        return found

    @contextmanager
    def _queries(self) -> Iterator[Queries]:
        if not self.path:
            with self._connected() as connection:
                yield Queries(connection)
            return
        with (
            self._explaining((sqlite3.Error,)),
            sqlite_file.watching(self.path) as at_rest,
            closing(sqlite_file.connect(self.path, at_rest=at_rest)) as file,
        ):
            yield Queries(file)

    @contextmanager
    def _connected(self, *, to_write: bool = False) -> Iterator["Connection"]:
        with (
            self._explaining(_engines().errors_of(self._engine()), to_write=to_write),
            sqlite_file.watching(None if to_write else self.path) as at_rest,
            self._engine(at_rest=at_rest).connect() as connection,
        ):
            yield connection

    @contextmanager
    def _explaining(self, errors: tuple[type[Exception], ...], *, to_write: bool = False) -> Iterator[None]:
        try:
            yield
        except errors as error:
            if self.path and os.path.isdir(self.path):  # SQLite reports that as a failing disk
                raise LedgerError(f"{self.name} is a folder. Name the ledger's file.") from None
            cause = str(getattr(error, "orig", error)).strip().split("\n")[0]
            signs = _ADVICE if to_write else _WHEN_READING | _ADVICE
            advice = next((text for sign, text in signs.items() if re.search(sign, cause.lower())), "")
            for secret in (self._url.password, self._url.query.get("password")) if self._url else ():
                cause = cause.replace(str(secret), "***") if secret else cause
            raise LedgerError(f"cannot use {self.name}: {cause.rstrip('.')}. {advice}".strip()) from None


def _take_server_lock(connection: "Connection") -> None:
    if not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})").scalar():
        notice(sqlite_file.WAITING)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")


def _file(location: str) -> Path:
    return Path(location.removeprefix("sqlite:///")).expanduser()


def _is_url(location: str) -> bool:
    return not location.startswith("sqlite:///") and bool(re.search(r"://|^postgres\w*:|password=", location))


def _engines() -> ModuleType:
    """Loaded on first use, since querying a file needs none."""
    from propledger.store import engines

    return engines
