"""The columns and attributes that each call and command gives, on a small ledger."""

import csv
import dataclasses
import shlex
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import polars as pl

from propledger import Ledger
from propledger_cli.main import run
from released import histories

# The keywords that most methods took as `**options`. No signature shows them, so the calls pass them all.
CUT = dict.fromkeys(["as_of", "commit"])
ANY = CUT | dict.fromkeys(["params", "entity", "where", "by", "start", "to", "frequency", "year_end"])
ANY |= dict.fromkeys(["weighting", "currency", "fx", "fx_max_age", "method_by", "members", "market_size"])
CONVERTED = ANY | {"currency": "EUR", "fx": "variable"}
SERIES = {"name": "s", "history": "frozen", "currency": "EUR", "segment": [{"method": "ipd"}]}
READING = ["sheet", "encoding", "delimiter", "decimal", "date_order", "date_format", "dates", "scale"]
READING += ["signs", "negate", "columns", "other_columns", "types", "constants"]

COMMANDS = [
    "events",
    "entities",
    "log",
    "export",
    "methods",
    "returns --method dietz",
    "index --method ipd --currency EUR --by zone",
    "activity --method ipd --currency EUR",
    "trailing s",
    "irr",
    "vintages --method dietz --as-of 2021-06-30",
    "series",
    "series s",
    "publications",
    "reproduce s",
    "revisions s",
    "explain s --period 2020-03",
    "diff s --unfrozen",
    "compare --method dietz --against gips",
    "check --method dietz",
    "attribution --method ipd --currency EUR --portfolio zone=EUR --by sector",
    "bridge fund",
    "values --method ipd --currency EUR",
]


def small_ledger(path):
    """A fund with two assets, and a series with a correction since it was published."""
    book = histories.Book(3)
    histories.add_markets(book)
    histories.add_balance_sheet(book, "fund", "EUR")
    for currency in ("EUR", "GBP"):
        histories.add_asset(book, f"{currency} asset", currency, tidy=True, fund="fund")
    ledger = Ledger(path, author="corpus")
    ledger.import_files(book.attribute_table(), entities=True, known_at=histories.LOADED)
    given = {"import_files": ledger.import_files(book.event_table(), **dict.fromkeys(READING))}
    ledger.define(SERIES)
    given["publish"] = ledger.publish("s", "2020-12", allow_missing=True)
    given["publish figures"] = given["publish"].figures
    given["record"] = ledger.record("EUR asset", "valuation", "2020-03-31", 700, restate=True, reason="typo")
    return ledger, given


def ledger_calls(ledger):
    yield "events", ledger.events(**ANY)
    yield "events history", ledger.events(history=True)
    yield "export", ledger.export(**ANY)
    yield "entities", ledger.entities(**ANY)
    yield "entities history", ledger.entities(history=True)
    yield "log", ledger.log(**CUT)
    yield "methods", ledger.methods()
    yield "verify", ledger.verify()


def return_calls(ledger):
    yield "returns", ledger.returns("ipd", **CONVERTED)
    yield "index", ledger.index("ipd", **CONVERTED)
    yield "activity", ledger.activity("ipd", **CONVERTED)
    yield "trailing", ledger.trailing("ipd", benchmark="s", **CONVERTED)
    yield "trailing entities", ledger.trailing("dietz", entities=True)
    yield "irr", ledger.irr(**ANY)
    yield "irr pooled", ledger.irr("dietz", pooled=True, entity="fund")
    yield "vintages", ledger.vintages("dietz", ["2021-06-30"], **ANY)


def series_calls(ledger):
    yield "definition", ledger.definition("s", **CUT)
    yield "definitions", ledger.definitions(**CUT)
    yield "series", ledger.series("s", **CUT)
    yield "series constituents", ledger.series("s", constituents=True)
    yield "publications", ledger.publications(**CUT)
    yield "revisions", ledger.revisions("s", **CUT)
    yield "revisions drift", ledger.revisions("s", drift=True)
    (reproduction,) = ledger.reproduce("s", **CUT)
    yield "reproduce", reproduction
    yield "reproduce figures", reproduction.figures


def analysis_calls(ledger):
    explanation, findings = ledger.explain("2020-03", series="s", **ANY), ledger.check("s", **ANY)
    yield "explain", explanation
    yield "explain as_dict", explanation.as_dict()
    yield "explain as_frame", explanation.as_frame()
    yield "check", findings
    yield "exclusions", ledger.exclusions(findings)
    yield "diff", ledger.diff("s", unfrozen=True, **ANY)
    yield "compare", ledger.compare("dietz", "gips", **ANY)
    yield "compare entities", ledger.compare("dietz", "gips", entities=True)
    yield "attribution", ledger.attribution("ipd", portfolio={"zone": "EUR"}, **CONVERTED | {"by": "sector"})
    yield "bridge", ledger.bridge("fund", benchmark={}, **ANY)
    yield "value_changes", ledger.value_changes("ipd", **CONVERTED)


def names_in(result):
    if isinstance(result, pl.DataFrame):
        return result.columns
    if dataclasses.is_dataclass(result):
        return [name for name in dir(result) if not name.startswith("_")]
    return list(dict(result))


def header(ledger, command):
    output, said = Path(ledger).with_name("output.csv"), StringIO()
    output.unlink(missing_ok=True)
    try:
        with redirect_stderr(said):
            run(["--ledger", str(ledger), *shlex.split(command), "--output", str(output)])
    except SystemExit:  # `check` exits 1 on a finding, so the file is the test of success
        assert output.exists(), f"{command}: {said.getvalue()}"
    return next(csv.reader(output.read_text("utf-8-sig").splitlines()))


def observed(folder):
    """Entries for `surface.breaks`."""
    ledger, given = small_ledger(folder / "small.db")
    for calls in (ledger_calls, return_calls, series_calls, analysis_calls):
        given |= calls(ledger)
    names = {f"output of {call}": names_in(result) for call, result in given.items()}
    names |= {f"output of propledger {each}": header(folder / "small.db", each) for each in COMMANDS}
    return {name: {"names": each} for name, each in names.items()}
