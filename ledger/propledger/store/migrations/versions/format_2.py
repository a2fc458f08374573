"""Format 2: on PostgreSQL, the seal reads the ledger's own `commits`, never a temporary table."""

from alembic import op

revision = "2"
down_revision = "1"

_SEAL = """
CREATE OR REPLACE FUNCTION {schema}.ledger_sealed() RETURNS trigger LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE head integer;
BEGIN
    EXECUTE 'SELECT max(number) FROM ' || quote_ident(TG_TABLE_SCHEMA) || '.commits' INTO head;
    IF (SELECT min(commit_number) FROM added) <= head THEN
        RAISE EXCEPTION 'the ledger is append-only';
    END IF;
    RETURN NULL;
END $$
"""


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        schema = connection.exec_driver_sql(
            "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = 'commits'::regclass"
        ).scalar()
        op.execute(_SEAL.format(schema=schema))
