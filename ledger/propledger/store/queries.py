"""Reading in plain SQL. A query of a file then needs no SQLAlchemy, which takes longer to load than most
queries take to answer."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sqlalchemy import Connection

Row = Sequence[Any]

_TABLES_OF_FILE = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'"
_TABLES_OF_SERVER = (
    "SELECT relname FROM pg_catalog.pg_class WHERE relkind IN ('r', 'p') AND relpersistence <> 't' "
    "AND pg_catalog.pg_table_is_visible(oid)"
)


class Queries:
    """Each `?` in a statement stands for one of its `values`."""

    def __init__(self, connection: "sqlite3.Connection | Connection") -> None:
        self._connection = connection
        self._on_server = (
            not isinstance(connection, sqlite3.Connection) and connection.dialect.name != "sqlite"
        )

    def _run(self, statement: str, values: Sequence[Any], *, streamed: bool = False) -> Any:
        if isinstance(self._connection, sqlite3.Connection):
            return self._connection.cursor().execute(statement, values)
        statement = statement.replace("?", "%s") if self._on_server else statement
        return self._connection.exec_driver_sql(statement, tuple(values), {"stream_results": streamed})

    def rows(self, statement: str, *values: Any) -> list[Row]:
        with closing(self._run(statement, values)) as result:
            return list(result.fetchall())

    def large_value(self, table: str, column: str, condition: str, *values: Any) -> Any:
        """A cell of many bytes. Fetched as a row, it would hold up Python's other threads while SQLite's is
        copied, and a server would send it as hexadecimal text."""
        source = f"FROM {table} WHERE {condition}"
        if isinstance(self._connection, sqlite3.Connection):
            if (row := self.value(f"SELECT rowid {source} AND typeof({column}) = 'blob'", *values)) is None:
                return None
            with self._connection.blobopen(table, column, row, readonly=True) as blob:
                return blob.read()
        if not self._on_server:
            return self.value(f"SELECT {column} {source}", *values)
        driver: Any = self._connection.connection.driver_connection
        with driver.cursor(binary=True) as cursor:
            found = cursor.execute(f"SELECT {column} {source}".replace("?", "%s"), values).fetchone()
        return found and found[0]

    def column(self, statement: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.rows(statement, *values)]

    def value(self, statement: str, *values: Any) -> Any:
        """None if there is no row."""
        return next(iter(self.column(statement, *values)), None)

    def stream(self, statement: str, values: Sequence[Any], rows_at_once: int) -> Iterator[list[Row]]:
        with closing(self._run(statement, values, streamed=True)) as result:
            while rows := result.fetchmany(rows_at_once):
                yield rows

    def lines(self, column: str, source: str, *values: Any) -> list[str]:
        """A column of texts without line breaks. One joined text is far quicker to fetch than a row each."""
        join = "string_agg" if self._on_server else "group_concat"
        text = self.value(f"SELECT {join}({column}, '\n') FROM {source}", *values)
        return text.split("\n") if text else []

    def tables(self) -> set[str]:
        return set(self.column(_TABLES_OF_SERVER if self._on_server else _TABLES_OF_FILE))


def marks(values: Sequence[Any]) -> str:
    """The list that follows IN. No list matches nothing."""
    return f"({', '.join('?' * len(values)) or 'NULL'})"
