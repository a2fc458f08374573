"""Opening a ledger on SQLite or PostgreSQL: transactions, the format check, and clear errors."""

import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, NullPool, StaticPool, exc, inspect, make_url
from sqlmodel import create_engine

from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.store import sqlite_file, tables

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
        self._url = _server_url(self.location)
        self.path = None if self._url or self.location == MEMORY else _file(self.location)
        self.name = _without_password(self._url) if self._url else self.location
        self._engine = self._make_engine()

    def _make_engine(self, *, at_rest: bool = False) -> Engine:
        if not self._url:
            connect = partial(sqlite_file.connect, self.path, at_rest=at_rest)
            return create_engine(
                "sqlite://", creator=connect, poolclass=NullPool if self.path else StaticPool
            )
        try:
            # At a stricter level, a writer that had waited would not see the commit that it waited for.
            engine = create_engine(
                self._url.set(drivername="postgresql+psycopg"),
                isolation_level="READ COMMITTED",
                client_encoding="utf8",
                pool_size=1,
                max_overflow=-1,
                pool_pre_ping=True,
            )
        except ImportError:
            raise LedgerError(
                "PostgreSQL needs a driver. Install the 'postgres' extra of propledger."
            ) from None
        weakref.finalize(self, engine.dispose)
        return engine

    @cached_property
    def _engine_at_rest(self) -> Engine:
        return self._make_engine(at_rest=True)

    def exists(self) -> bool:
        """Whether a ledger has been created here."""
        if self.path and not self.path.exists():
            return False
        with self._connected() as connection:
            return self._format(connection) is not None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Readers name the commits that they want, and commits never change, so they need no lock."""
        if not self._checked:
            self._check()
        with self._connected() as connection:
            yield connection

    def _check(self) -> None:
        found = None
        if not self.path or self.path.exists():
            with self._connected() as connection:
                found = self._format(connection)
        if found is None:
            raise LedgerError(
                f"there is no ledger at {self.name}. "
                "Check --ledger, or create one with `propledger import FILE`."
            )
        if found not in tables.USABLE_FORMATS:
            with self.writing():
                pass
        elif found != tables.FORMAT and self._url and self._is_owner():
            # A server's guards are mended at the first chance. Reading a file never changes it.
            with suppress(LedgerError), self.writing():
                pass
        self._checked = True

    def _is_owner(self) -> bool:
        with self._connected() as connection:
            return bool(connection.exec_driver_sql(_IS_OWNER).scalar())

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction under the ledger's writer lock. Creates or upgrades the ledger if need be."""
        if self.path and sqlite_file.is_read_only(self.path):
            raise LedgerError(
                f"{self.name} is read-only. Nothing was stored; make it writable or use a copy."
            )
        with self._connected(to_write=True) as connection:
            if self._url:
                _take_server_lock(connection)
            else:
                self._format(connection)  # before anything touches somebody else's database
                connection.exec_driver_sql("PRAGMA page_size = 16384")  # takes effect on a new file only
                sqlite_file.leave_wal(connection.connection.driver_connection)
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            if (found := self._format(connection)) != tables.FORMAT:
                self._upgrade(connection, found)
            yield connection
            connection.commit()

    def _upgrade(self, connection: Connection, found: str | None) -> None:
        from propledger.store import migrations

        if found is None and self._url:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
            if encoding != "UTF8":
                raise LedgerError(
                    f"{self.name} is not a UTF-8 database, so it could not hold every name. "
                    "Create one with ENCODING 'UTF8'."
                )
        if found in tables.USABLE_FORMATS and self._url and not self._is_owner():
            notice(
                f"{self.name} is still in format {found}, whose guards are weaker. To upgrade it, have the "
                "role that owns its tables, and may create in their schema, run `propledger verify`."
            )
        else:
            migrations.upgrade(connection, tables.FORMAT)

    def _format(self, connection: Connection) -> str | None:
        names = set(inspect(connection).get_table_names())
        if tables.FORMAT_TABLE not in names:
            # A server database may be shared with other tables; a file may not.
            if names & set(tables.Row.metadata.tables) or (names and not self._url):
                raise LedgerError(f"{self.name} is not a propledger ledger. Check --ledger.")
            return None
        found = str(connection.exec_driver_sql(f"SELECT version_num FROM {tables.FORMAT_TABLE}").scalar())
        if not found.isdigit() or int(found) > int(tables.FORMAT):
            raise LedgerError(
                f"{self.name} is in format {found}, which is newer than this release reads "
                f"({tables.FORMAT}). "
                "Upgrade propledger."
            )
        return found

    @contextmanager
    def _connected(self, *, to_write: bool = False) -> Iterator[Connection]:
        try:
            with (
                sqlite_file.watching(None if to_write else self.path) as at_rest,
                (self._engine_at_rest if at_rest else self._engine).connect() as connection,
            ):
                yield connection
        except (exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().split("\n")[0]
            signs = _ADVICE if to_write else _WHEN_READING | _ADVICE
            advice = next((text for sign, text in signs.items() if re.search(sign, cause.lower())), "")
            for secret in (self._url.password, self._url.query.get("password")) if self._url else ():
                cause = cause.replace(str(secret), "***") if secret else cause
            raise LedgerError(f"cannot use {self.name}: {cause.rstrip('.')}. {advice}".strip()) from None


def _take_server_lock(connection: Connection) -> None:
    if not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})").scalar():
        notice(sqlite_file.WAITING)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")


def _file(location: str) -> Path:
    return Path(location.removeprefix("sqlite:///")).expanduser()


def _server_url(location: str) -> URL | None:
    if location.startswith("sqlite:///") or not re.search(r"://|^postgres\w*:|password=", location):
        return None
    try:
        url = make_url(location)
        # An unescaped @ would leave part of the password in the host name, and so in messages.
        if url.get_backend_name() in ("postgresql", "postgres") and location.count("@") <= 1:
            return url
    except (exc.ArgumentError, ValueError):
        pass
    raise LedgerError(
        "the ledger's URL is not understood. Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "with any @ in the password as %40."
    )


def _without_password(url: URL) -> str:
    return url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)
