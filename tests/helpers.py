"""Ledgers from a few lines that a performance analyst can read."""

import csv
import io
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path
from textwrap import dedent

import polars as pl
import pytest

from propledger import Ledger
from propledger.extension.registry import Registry

ROOT = Path(__file__).parents[1]
REGISTRY = Registry()


def events(text):
    """A line per event: `ENTITY DATE TYPE AMOUNT [column=value ...]`."""
    rows = []
    for line in filter(None, map(str.strip, text.replace(";", "\n").splitlines())):
        entity, date, type, amount, *more = shlex.split(line)
        rows.append(
            {"entity": entity, "date": date, "type": type, "amount": amount}
            | dict(each.split("=", 1) for each in more)
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def attributes(text):
    """A line per entity: `ENTITY name=value ...`."""
    lines = [shlex.split(line) for line in text.replace(";", "\n").splitlines() if line.strip()]
    return pl.DataFrame(
        [{"entity": entity} | dict(each.split("=", 1) for each in pairs) for entity, *pairs in lines],
        infer_schema_length=None,
    )


def ledger_of(text, described=None, location=":memory:", plugins=REGISTRY):
    ledger = Ledger(location, plugins)
    ledger.import_files(events(text) if isinstance(text, str) else text, signs="as-given")
    if described:
        ledger.import_files(attributes(described), entities=True, known_at="2000-01-01")
    return ledger


def write(name, text, encoding="utf-8"):
    path = Path(name)
    path.write_bytes(dedent(text).lstrip("\n").encode(encoding))
    return path


def near(expected, tolerance=1e-9):
    return pytest.approx(expected, abs=tolerance)


def totals(frame):
    return frame["total_return"].to_list()


def spans(frame):
    return [f"{start}/{end}" for start, end in frame.select("period_start", "period_end").rows()]


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def sql(location, *statements):
    """Run statements as someone with a database client would. Returns the last one's rows."""
    if location.startswith("postgresql"):
        import psycopg

        connection = psycopg.connect(location, autocommit=True)
    else:
        connection = sqlite3.connect(location, isolation_level=None)
    with closing(connection):
        for statement in statements:
            cursor = (
                connection.execute(*statement)
                if isinstance(statement, tuple)
                else connection.execute(statement)
            )
        return cursor.fetchall() if cursor.description else None


def tamper(location, *statements):
    """The same, with the guards taken down first."""
    if location.startswith("postgresql"):
        return sql(location, "SET session_replication_role = replica", *statements)
    triggers = sql(location, "SELECT name FROM sqlite_master WHERE type = 'trigger'")
    return sql(location, *(f"DROP TRIGGER {name}" for (name,) in triggers), *statements)


def many_funds(count, months=12, seed=0):
    """Monthly NAVs and flows with untidy digits, whose sum depends on its order."""
    import random

    chance, rows = random.Random(seed), []
    for fund in range(count):
        nav = chance.lognormvariate(15, 2)
        for month in range(months):
            nav *= chance.uniform(0.97, 1.04)
            period = f"{2020 + month // 12}-{month % 12 + 1:02}"
            rows.append((f"F{fund:04}", period, "nav", f"{nav:.4f}"))
            rows += [
                (f"F{fund:04}", f"{period}-14", "contribution", f"{nav * chance.uniform(0, 0.01):.4f}")
                for _ in range(month % 3)
            ]
    return pl.DataFrame(rows, ["entity", "date", "type", "amount"], orient="row")


def read(*files, **options):
    """The events that these files give."""
    ledger = Ledger(":memory:", REGISTRY)
    ledger.import_files(*files, **options)
    return ledger.events()


def read_text(text, **options):
    Path("table.csv").write_bytes(text.encode())
    return read("table.csv", **options)


def write_rule(result="months", name="mine", version=1, file="mine.py"):
    """A loose plugin that returns an expression over the `months` of ipd."""
    source = f"""
        import polars as pl
        from propledger.plugin import EventType, Methodology, hookimpl
        from propledger_methods import assets, ipd

        def compute(facts, _):
            months = ipd.compute(facts, ipd.IpdParameters())
            return {result}

        @hookimpl
        def register_methodologies(register):
            about = dict(title="", source="", formula="total_return = gain / capital_employed")
            about |= dict(name={name!r}, version={version})
            register(Methodology(compute=compute, **about, reads=assets.READS))
    """
    return write(file, source)
