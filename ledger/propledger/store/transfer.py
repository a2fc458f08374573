"""Copying a ledger, hashes and all, to another file or server."""

from propledger.core.errors import LedgerError
from propledger.store.database import Database
from propledger.store.queries import Queries
from propledger.store.reader import all_parts, commit_rows
from propledger.store.tables import COMMITS, COPIES, DOCUMENTS, ENTITIES
from propledger.store.writer import insert_events


def copy_ledger(source: Database, target: Database) -> int:
    """Append the commits that `target` lacks, and return how many. The source may be in use."""
    with source.reading() as reading, target.writing() as writing:
        in_order = COMMITS.select().order_by(COMMITS.c.number)
        commits = reading.execute(in_order).mappings().all()
        held = [commit.hash for commit in writing.execute(in_order)]
        if held != [commit["hash"] for commit in commits[: len(held)]]:
            raise LedgerError(
                f"{target.name} holds commits that {source.name} does not. Copy to a new ledger."
            )
        queries = Queries(reading)
        parts = all_parts(queries)
        for commit in commits[len(held) :]:
            number, position = commit["number"], 0
            for rows in commit_rows(queries, number):
                insert_events(writing, rows, number, position)
                position += rows.height
            wanted = [(table, table.c.commit_number == number) for table in (ENTITIES, DOCUMENTS)]
            wanted += [
                (COPIES, (COPIES.c.commit_number == number) & (COPIES.c.part == part.part))
                for part in parts
                if part.commit_number == number
            ]
            for table, chosen in wanted:
                if found := reading.execute(table.select().where(chosen)).mappings().all():
                    writing.execute(table.insert(), [dict(row) for row in found])
            writing.execute(COMMITS.insert(), dict(commit))
        return len(commits) - len(held)
