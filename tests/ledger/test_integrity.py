"""The guards in the database, and what `verify` catches once they are taken down."""

import io
import zlib

import polars as pl
import pytest
from sqlalchemy import inspect

from helpers import REGISTRY, events, many_funds, sql, tamper
from propledger import Ledger, LedgerError
from propledger.store import tables

SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "dietz"}]}


@pytest.fixture
def full(stored):
    """A large commit, a small one, a definition and a publication."""
    stored.import_files(many_funds(50, 4))
    stored.import_files(events("G 2020-03-31 nav 100; G 2020-04-30 nav 101"))
    stored.define(SERIES)
    stored.publish("s", "2020-04-30")
    return stored


def test_the_database_refuses_every_change(full, location):
    statements = [
        f"{verb} {table}{rest}"
        for table in ("events", "entities", "documents", "columnar_copies")
        for verb, rest in (("DELETE FROM", ""), ("UPDATE", " SET commit_number = 9"))
    ]
    statements += ["UPDATE commits SET author = 'x'", "DELETE FROM commits"]
    statements += [
        "INSERT INTO events (commit_number, entity, position, type, date, known_at) VALUES (2, 'G', 9, "
        "'fee', '2020-04-30', '')"
    ]
    for table in tables.Row.metadata.tables:
        statements += [
            f"TRUNCATE {table}"
            if "://" in location
            else f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}"
        ]
    for statement in statements:
        with pytest.raises(Exception, match="append-only"):
            sql(location, statement)
    assert full.verify().ok


@pytest.mark.parametrize(
    ("commit", "statement"),
    [
        (1, "UPDATE events SET amount = '1' WHERE commit_number = 1 AND position = 7"),
        (2, "UPDATE events SET known_at = '2020-01-01T00:00:00.000000Z' WHERE commit_number = 2"),
        (2, "UPDATE events SET details = '{}' WHERE commit_number = 2"),
        (2, "DELETE FROM events WHERE commit_number = 2 AND position = 0"),
        (
            2,
            "INSERT INTO events (commit_number, entity, position, type, date, known_at) VALUES (2, "
            "'G', 9, 'fee', '', '')",
        ),
        (
            5,
            "INSERT INTO events (commit_number, entity, position, type, date, known_at) VALUES (5, "
            "'G', 9, 'fee', '', '')",
        ),
        (2, "UPDATE entities SET name = 'H' WHERE name = 'G'"),
        (2, "UPDATE commits SET author = 'someone else' WHERE number >= 2"),
        (3, "DELETE FROM commits WHERE number = 3"),
        (
            4,
            "UPDATE documents SET body = replace(body, '\"coverage\":1.0', '\"coverage\":0.5') WHERE "
            "kind = 'publication'",
        ),
    ],
)
def test_verify_names_the_first_commit_tampered_with(full, location, commit, statement):
    tamper(location, statement)
    result = full.verify()
    assert result.fault.startswith(f"commit {commit} ")
    assert result.commits == commit - 1


def test_a_hash_kept_elsewhere_shows_a_ledger_cut_short(full, location):
    head = full.verify().head
    full.record("G", "nav", "2020-05-31", 102)
    assert full.verify(expected_hash=head).ok
    tamper(
        location,
        *(f"DELETE FROM {table} WHERE commit_number >= 4" for table in ("events", "documents")),
        "DELETE FROM commits WHERE number >= 4",
    )
    assert full.verify().ok
    assert "cut short" in full.verify(expected_hash=head).fault


@pytest.mark.parametrize("damage", ["value", "bytes", "summary"])
def test_a_bad_columnar_copy_is_caught_and_rebuilt(full, location, damage):
    before, head = full.index("dietz"), full.verify().head
    ((data,),) = sql(location, "SELECT data FROM columnar_copies")
    buffer = io.BytesIO()
    pl.read_parquet(io.BytesIO(data)).with_columns(pl.col("value") + 1).write_parquet(buffer)
    forged, mark = buffer.getvalue(), "%s" if "://" in location else "?"
    statements = {
        "value": (
            f"UPDATE columnar_copies SET data = {mark}, checksum = {mark}",
            (forged, f"{zlib.crc32(forged):08x}"),
        ),
        "bytes": (f"UPDATE columnar_copies SET data = {mark}", (data[:-9],)),
        "summary": "UPDATE columnar_copies SET types = '[]'",
    }
    tamper(location, statements[damage])
    assert (full.verify().fault, full.verify().bad_copies) == (None, (1,))
    if damage == "bytes":
        with pytest.raises(LedgerError, match="--rebuild"):
            full.index("dietz")
    assert full.verify(rebuild=True).ok
    assert full.verify().head == head
    assert full.index("dietz").equals(before)


def replace_copy(location, change, texts):
    ((data,),) = sql(location, "SELECT data FROM columnar_copies")
    buffer, mark = io.BytesIO(), "%s" if "://" in location else "?"
    listed = texts(pl.read_parquet_metadata(data)["texts"])
    change(pl.read_parquet(data)).write_parquet(buffer, metadata=listed and {"texts": listed})
    values = (buffer.getvalue(), f"{zlib.crc32(buffer.getvalue()):08x}")
    tamper(location, (f"UPDATE columnar_copies SET data = {mark}, checksum = {mark}", values))


@pytest.mark.parametrize(
    ("change", "texts"),
    [
        (lambda events: events.with_columns(pl.col("entity_position").reverse()), lambda texts: texts),
        (lambda events: events, lambda texts: texts.replace('"nav"', '"fee"')),
        (lambda events: events, lambda texts: texts[:-1]),
    ],
)
def test_a_copys_lists_of_texts_are_verified_too(full, location, change, texts):
    replace_copy(location, change, texts)
    assert full.verify().bad_copies == (1,)


def test_a_copy_with_no_lists_of_texts_gives_the_same_figures(full, location):
    before = full.returns("dietz")
    replace_copy(location, lambda events: events.drop("^.*_position$"), lambda texts: None)
    assert full.verify().ok
    assert full.returns("dietz").equals(before)


def test_rebuilding_puts_the_guards_back(full, location):
    from propledger.store.database import Database
    from propledger.store.verify import rebuild_copies

    rebuild_copies(Database(location), [1])
    with pytest.raises(Exception, match="append-only"):
        sql(location, "DELETE FROM columnar_copies")


def test_a_copy_keeps_every_hash_and_can_be_brought_up_to_date(full):
    assert full.copy("backup.db") == full.verify()
    full.record("G", "nav", "2020-05-31", 102)
    assert full.copy("backup.db") == full.verify()
    backup = Ledger("backup.db", REGISTRY)
    assert backup.series("s").write_csv() == full.series("s").write_csv()
    backup.record("G", "nav", "2020-06-30", 103)
    with pytest.raises(LedgerError, match="holds commits"):
        full.copy("backup.db")


def test_postgresql_gives_the_same_bytes_as_sqlite(postgres):
    file, server = Ledger("file.db", REGISTRY), Ledger(postgres, REGISTRY)
    file.import_files(many_funds(300))
    file.define(SERIES)
    file.publish("s", "2020-06-30")
    assert file.copy(postgres) == file.verify()
    for query in (
        Ledger.export,
        Ledger.log,
        Ledger.irr,
        lambda each: each.index("dietz"),
        lambda each: each.series("s"),
    ):
        assert query(server).write_csv() == query(file).write_csv()
    assert server.reproduce("s")[0].largest_difference == 0


def test_the_migrations_make_the_tables_that_the_models_describe(stored):
    stored.record("F", "nav", "2020-01-31", 1)
    with stored._database.reading() as connection:
        for name, table in tables.Row.metadata.tables.items():
            made = {(column["name"], column["nullable"]) for column in inspect(connection).get_columns(name)}
            assert made == {(column.name, column.nullable) for column in table.columns}
