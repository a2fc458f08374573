"""SQLAlchemy's engines, for writing to a file and for any use of a server."""

from collections.abc import Callable
from sqlite3 import Connection

from sqlalchemy import URL, Engine, NullPool, StaticPool, create_engine, exc, make_url

from propledger.core.errors import LedgerError


def on_sqlite(connect: Callable[[], Connection], *, in_memory: bool) -> Engine:
    return create_engine("sqlite://", creator=connect, poolclass=StaticPool if in_memory else NullPool)


def on_server(url: URL) -> Engine:
    try:
        # At a stricter level, a writer that had waited would not see the commit that it waited for.
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            isolation_level="READ COMMITTED",
            client_encoding="utf8",
            pool_size=1,
            max_overflow=-1,
            pool_pre_ping=True,
        )
    except ImportError:
        raise LedgerError("PostgreSQL needs a driver. Install the 'postgres' extra of propledger.") from None


def errors_of(engine: Engine) -> tuple[type[Exception], ...]:
    """What the database raises, through SQLAlchemy or straight from the driver."""
    return exc.DBAPIError, engine.dialect.loaded_dbapi.Error


def server_url(location: str) -> URL:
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


def without_password(url: URL) -> str:
    return url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)
