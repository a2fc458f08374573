"""Run by alembic for each upgrade."""

from alembic import context

from propledger.store.formats import FORMAT_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=FORMAT_TABLE)
context.run_migrations()
