"""Writes the corpus. Only the release may run this: see README.md."""

import json
import logging
import lzma
import sys
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from propledger import Ledger
from released import histories, outputs, plan, stored, surface


def load(ledger, book):
    ledger.import_files(book.attribute_table(), entities=True, known_at=histories.LOADED)
    ledger.import_files(book.event_table(), signs="as-given", decimal=".")


def correct(ledger, book, before, known_at):
    """Restate some values and retract some income, with effect from `known_at`."""
    old = book.event_table().filter(pl.col("known_at") < before)
    values = old.filter(pl.col("type").is_in(["valuation", "nav", "unit_nav"]))
    values = values[book.chance.sample(range(values.height), 12)].with_columns(
        amount=(pl.col("amount").cast(pl.Float64) * book.chance.uniform(1.01, 1.03)).round(4),
        known_at=pl.lit(known_at),
    )
    ledger.import_files(values, restate=True, reason="revalued")
    income = old.filter(pl.col("type") == "net_income", pl.col("date").str.starts_with(before[:4]))
    for row in book.chance.sample(income.rows(named=True), 2):
        which = {name: row[name] for name in ("entity", "type", "date", "period_start", "ref")}
        ledger.retract(**which, reason="sent in error", known_at=known_at)


def publish(ledger, definitions, through):
    as_of = date.fromisoformat(through) + timedelta(20)
    for definition in definitions:
        ledger.publish(definition["name"], through, as_of=as_of, allow_missing=True)


def live_through(ledger, book, definitions):
    """Two years of publications, with late data, corrections and restatements between them."""
    load(ledger, book)
    for definition in definitions:
        ledger.define(definition, known_at=histories.LOADED)
    publish(ledger, definitions, "2020-06-30")
    correct(ledger, book, "2020-07-01", "2020-09-01")
    excluded = book.attribute_table()["entity"][0]
    ledger.exclude(excluded, "2020-08", "2020-10", reason="under review", known_at="2020-11-05")
    ledger.record(excluded, "audit", "2020-06-30", 1, known_at="2020-11-05")
    publish(ledger, definitions, "2021-03-31")
    # Back-dated to before a publication that was made without it.
    correct(ledger, book, "2021-03-01", "2021-04-10")
    for name in plan.RESTATED.keys() & {each["name"] for each in definitions}:
        options = {"restate": True, "reason": "revalued", "start": plan.RESTATED[name], "allow_missing": True}
        ledger.publish(name, "2021-03-31", as_of="2021-05-01", **options)
    publish(ledger, [each for each in definitions if each.get("late_data")], "2021-06-30")


def record_of(ledger, definitions):
    """What the ledger held when it was stored."""
    whole, names = ledger.verify(), [each["name"] for each in definitions]
    return {
        "head": whole.head,
        "export": stored.plain(ledger.export()),
        "series": {name: stored.plain(ledger.series(name)) for name in names},
        "publications": {name: ledger.publications(name).height for name in names},
    }


def write_ledgers(folder):
    for name, book in {
        "assets": histories.assets(),
        "funds": histories.funds(),
    }.items():
        path = folder / f"{name}.db"
        ledger = Ledger(path, stored.PLUGINS, author="corpus")
        live_through(ledger, book, plan.SERIES[name])
        for series in {each["name"] for each in plan.SERIES[name]} & {*plan.EVIDENCE}:
            ledger.export_evidence(series, stored.evidence(series))
        stored.write(name, record_of(ledger, plan.SERIES[name]))
        assert not Path(f"{path}-wal").exists(), "the ledger is not all in its file"
        (stored.CORPUS / f"{name}.db.xz").write_bytes(lzma.compress(path.read_bytes()))


def write_figures(ledgers):
    for method, name in plan.LEDGERS.items():
        tables = []
        for call, options in plan.queries(method):
            table = stored.ask(ledgers[name], call, method, **options)
            assert table.height, (call, method, options)
            tables.append({"ledger": name, "call": call, "options": options, "table": stored.plain(table)})
        stored.write(f"figures.{method}", tables)


def write_surface(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in sorted(entries.items()))
    (stored.CORPUS / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def main():
    if version("propledger") != "0.1.0" or any(stored.CORPUS.iterdir()):
        sys.exit("The corpus is written once, by release 0.1.0, into an empty folder.")
    logging.disable()
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        write_ledgers(Path(first))
        write_figures(stored.open_copies(Path(second)))
        write_surface("outputs", outputs.observed(Path(second)))
    write_surface("surface", surface.declared())
    sums = "".join(f"{digest}  {name}\n" for name, digest in stored.checksums().items())
    (stored.HERE / "SHA256SUMS").write_text(sums)


if __name__ == "__main__":
    main()
