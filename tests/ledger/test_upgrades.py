"""Ledgers in each format open, for every kind of user. Never write the fixtures again."""

import shutil
import uuid
from pathlib import Path

import pytest
from sqlalchemy import make_url

from helpers import REGISTRY, ROOT, near, sql, totals
from propledger import Ledger
from propledger.store import formats, tables

FIXTURES = ROOT / "tests/fixtures"
INTO_SEALED = (
    "CREATE TEMPORARY TABLE commits (number integer)",
    "INSERT INTO events (commit_number, entity, position, type, date, known_at) "
    "VALUES (1, 'F', 999, 'fee', '2021-01-31', '')",
)


def format_of(location):
    return sql(location, "SELECT version_num FROM ledger_format")[0][0]


def reproduces(location):
    return [each.identical for each in Ledger(location, REGISTRY).reproduce(all=True)] == [True] * 5


@pytest.mark.parametrize("mode", [0o644, 0o444])
def test_reading_a_file_in_format_1_leaves_it_as_it_is(mode):
    path = Path(shutil.copy(FIXTURES / "format_1.db", "."))
    path.chmod(mode)
    ledger = Ledger(path, REGISTRY)
    assert ledger.verify(expected_hash=(FIXTURES / "format_1.hash").read_text()).ok
    assert reproduces(path)
    assert totals(ledger.series("funds"))[:2] == near([0.1, 0.1])
    assert path.read_bytes() == (FIXTURES / "format_1.db").read_bytes()


def test_writing_to_a_file_in_format_1_upgrades_it():
    path = shutil.copy(FIXTURES / "format_1.db", ".")
    assert Ledger(path, REGISTRY).record("F", "nav", "2021-04-30", 130).commit
    assert format_of(path) == "2"
    assert Ledger(path, REGISTRY).verify().ok
    assert reproduces(path)


def test_a_publication_in_format_2_still_gives_evidence_that_its_hash_proves():
    ledger = Ledger(shutil.copy(FIXTURES / "format_2.db", "."), REGISTRY)
    assert ledger.verify(expected_hash=(FIXTURES / "format_2.hash").read_text()).ok
    published = ledger.publications().select("series", "publication", "hash").rows()
    assert len(published) == 4
    for name, number, hash in published:
        ledger.export_evidence(name, "evidence.gz", publication=number)
        assert ledger.reproduce(evidence_file="evidence.gz", expected_hash=hash)[0].identical


@pytest.fixture
def roles(postgres, monkeypatch):
    """The URLs of the documented reader and writer, for a server's ledger in format 1."""
    with monkeypatch.context() as released:
        released.setattr(formats, "FORMAT", "1")
        Ledger(shutil.copy(FIXTURES / "format_1.db", "."), REGISTRY).copy(postgres)
    reader, writer = (f"{role}_{uuid.uuid4().hex}" for role in ("reader", "writer"))
    sql(
        postgres,
        *(f"CREATE ROLE {role} LOGIN PASSWORD 'test'" for role in (reader, writer)),
        f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {reader}, {writer}",
        f"GRANT INSERT ON {', '.join(tables.Row.metadata.tables)} TO {writer}",
    )
    yield [
        make_url(postgres).set(username=role, password="test").render_as_string(hide_password=False)
        for role in (reader, writer)
    ]
    sql(postgres, f"DROP OWNED BY {reader}, {writer}", f"DROP ROLE {reader}, {writer}")


def test_roles_that_cannot_upgrade_a_server_still_use_it(postgres, roles, notices):
    reader, writer = roles
    assert reproduces(reader)
    assert Ledger(writer, REGISTRY).record("F", "nav", "2021-04-30", 130).commit
    assert "owns its tables" in notices.text
    assert format_of(postgres) == "1"


def test_the_upgrade_stops_a_temporary_table_from_opening_a_sealed_commit(postgres, roles):
    _, writer = roles
    sql(writer, "BEGIN", *INTO_SEALED, "ROLLBACK")  # format 1 lets it in
    assert Ledger(postgres, REGISTRY).verify().ok
    assert format_of(postgres) == "2"
    with pytest.raises(Exception, match="append-only"):
        sql(writer, *INTO_SEALED)
    assert Ledger(writer, REGISTRY).record("F", "nav", "2021-04-30", 130).commit
    assert reproduces(writer)
