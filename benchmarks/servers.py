"""The same import and index on PostgreSQL and on SQLite."""

import sys
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from timing import Timing, in_turns, product, ratio, typical


@contextmanager
def new_database(server: str) -> Iterator[str]:
    import psycopg

    name = f"benchmark_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{server.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def on_postgresql(server: str, folder: Path, repeat: int) -> dict[str, str]:
    commands = {
        "import": ["import", folder / "assets.csv"],
        "index": ["index", "--method", "inrev", "--format", "csv"],
    }
    runs: dict[str, list[Timing]] = defaultdict(list)
    for number in range(repeat):
        with new_database(server) as url:
            ledgers = {"PostgreSQL": url, "SQLite": folder / f"beside-{number}.db"}
            for command, arguments in commands.items():
                both = {f"{command} {name}": product(ledger, *arguments) for name, ledger in ledgers.items()}
                # An index takes a second, so one run of it is mostly noise.
                for name, timings in in_turns(both, repeat if command == "index" else 1).items():
                    runs[name] += timings
    if runs["index PostgreSQL"][0].output != runs["index SQLite"][0].output:
        sys.exit("the two databases gave different indexes")
    results = {}
    for command in commands:
        ours, sqlite = runs[f"{command} PostgreSQL"], runs[f"{command} SQLite"]
        results[f"`{command}` on PostgreSQL"] = typical(ours)
        results[f"`{command}` on PostgreSQL, over SQLite"] = ratio(ours, sqlite)
    return results
