"""Format 1: the tables and their append-only guards."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

# Byte order on both databases, since the hash goes through events in key order.
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
REFUSAL = "the ledger is append-only"


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _columns(names: str, kind: Any = sa.Text, *, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names.split()]


def upgrade() -> None:
    op.create_table(
        "commits",
        _key("number"),
        *_columns("committed_at author action"),
        *_columns("reason", nullable=True),
        *_columns("sources"),
        *_columns("events", sa.Integer),
        *_columns("hash"),
    )
    op.create_table(
        "events",
        _key("commit_number"),
        _key("entity", NAME),
        _key("position"),
        *_columns("type date"),
        *_columns("period_start ref", nullable=True),
        *_columns("known_at"),
        *_columns("amount currency details", nullable=True),
        *_columns("source line", sa.Integer, nullable=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "entities", _key("name", NAME), *_columns("commit_number", sa.Integer), sqlite_with_rowid=False
    )
    op.create_table("documents", _key("commit_number"), *_columns("kind name known_at body"))
    op.create_table(
        "columnar_copies",
        _key("commit_number"),
        _key("part"),
        *_columns("events", sa.Integer),
        *_columns("first_entity last_entity first_date last_date types checksum"),
        *_columns("data", sa.LargeBinary),
    )
    guards = _postgresql_guards() if op.get_bind().dialect.name == "postgresql" else _sqlite_guards()
    for statement in guards:
        op.execute(statement)


# A commit's own row is written last and seals it: after that, nothing can be added under its number.
_GUARDED = {
    "commits": "number",
    "events": "commit_number",
    "entities": "commit_number",
    "documents": "commit_number",
    "columnar_copies": "commit_number",
}


def _sqlite_guards() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
    statements = []
    for table, number in _GUARDED.items():
        # INSERT OR REPLACE fires no delete trigger, but it can only hit a sealed commit or a taken name.
        sealed = f"NEW.{number} <= (SELECT max(number) FROM commits)"
        if table == "entities":
            sealed += " OR EXISTS (SELECT 1 FROM entities WHERE name = NEW.name)"
        statements += [
            f"CREATE TRIGGER {table}_no_update BEFORE UPDATE ON {table} {refuse}",
            f"CREATE TRIGGER {table}_no_delete BEFORE DELETE ON {table} {refuse}",
            f"CREATE TRIGGER {table}_sealed BEFORE INSERT ON {table} WHEN {sealed} {refuse}",
        ]
    return statements


def _postgresql_guards() -> list[str]:
    function = "RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {} END $$"
    refuse = f"RAISE EXCEPTION '{REFUSAL}';"
    sealed = "(SELECT min(commit_number) FROM added) <= (SELECT max(number) FROM commits)"
    statements = [
        "CREATE FUNCTION ledger_refuse() " + function.format(refuse),
        "CREATE FUNCTION ledger_sealed() "
        + function.format(f"IF {sealed} THEN {refuse} END IF; RETURN NULL;"),
    ]
    for table in _GUARDED:
        statements.append(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse()"
        )
        if table != "commits":
            statements.append(
                f"CREATE TRIGGER {table}_sealed AFTER INSERT ON {table} REFERENCING NEW TABLE AS added "
                "FOR EACH STATEMENT EXECUTE FUNCTION ledger_sealed()"
            )
    return statements
