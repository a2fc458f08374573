"""Where the corpus lies, and how its files are packed."""

import hashlib
import json
import lzma
from pathlib import Path

import polars as pl

from propledger import Ledger
from propledger.extension.registry import Registry

HERE = Path(__file__).parent
CORPUS = HERE / "corpus"
PLUGINS = sorted(HERE.glob("plugins/*/__init__.py"))
LEDGERS = ["assets", "funds"]


def read(name):
    return json.loads(lzma.decompress((CORPUS / f"{name}.json.xz").read_bytes()))


def write(name, content):
    (CORPUS / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(content).encode()))


def evidence(series):
    return CORPUS / f"{series.replace(' ', '_')}.evidence"


def open_copies(folder):
    """Opening a ledger may migrate it, so nothing ever opens the stored ones."""
    registry = Registry(PLUGINS)
    for name in LEDGERS:
        (folder / f"{name}.db").write_bytes(lzma.decompress((CORPUS / f"{name}.db.xz").read_bytes()))
    return {name: Ledger(folder / f"{name}.db", registry) for name in LEDGERS}


def ask(ledger, call, method, *, inputs=None, **options):
    """The table that a call gives. For `explain`, these `inputs` of the formula, which no other table has."""
    answer = getattr(ledger, call)(method=method, **options)
    if call != "explain":
        return answer
    (period,) = (each for each in answer.children if each.kind == "period")
    return pl.DataFrame({name: [period.values["inputs"][name]] for name in inputs})


def plain(table):
    """A table as lists of JSON values, by column."""
    return json.loads(json.dumps(table.to_dict(as_series=False), default=str))


def checksums():
    files = [*CORPUS.iterdir(), *HERE.glob("plugins/*/*.*")]
    return {
        file.relative_to(HERE).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(files)
    }
