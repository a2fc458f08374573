"""Worked examples in a TOML file, each run on a ledger of its own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from pydantic import Field

from propledger.api import Ledger
from propledger.core.errors import LedgerError, unknown
from propledger.core.models import Settings, read_toml, validated
from propledger.core.notices import muted
from propledger.extension.index_rule import IndexRule
from propledger.extension.measure import Measure
from propledger.extension.registry import Registry
from propledger.extension.versioned import Versioned
from propledger.store.database import MEMORY
from propledger.testing.index_laws import options_for
from propledger.testing.outcome import Outcome


class Example(Settings):
    """Each row of `expect` must match a row of `returns`, or for an index rule or a measure, of `index`
    under `method`. An empty string stands for an empty cell."""

    name: str
    events: str
    attributes: str | None = None
    params: dict[str, Any] = Field(default_factory=dict, alias="set")
    method: str | None = None
    frequency: str = "month"
    tolerance: float = 1e-9
    rows: int | None = None
    expect: list[dict[str, Any]] = Field(min_length=1)


class ExampleFile(Settings):
    example: list[Example] = Field(min_length=1)


def read_examples(path: Path) -> list[Example]:
    return validated(ExampleFile, read_toml(path), str(path)).example


def run_examples(registry: Registry, plugin: Versioned, examples: Sequence[Example]) -> list[Outcome]:
    outcomes = []
    for example in examples:
        try:
            with muted():
                failure = _mismatch(example, _returns(registry, plugin, example))
        except LedgerError as error:
            failure = str(error)
        outcomes.append(Outcome(f"example: {example.name}", failure))
    return outcomes


def _returns(registry: Registry, plugin: Versioned, example: Example) -> pl.DataFrame:
    ledger = Ledger(MEMORY, registry)
    with TemporaryDirectory() as folder:
        for name, text in (("events", example.events), ("attributes", example.attributes)):
            if text:
                file = Path(folder, f"{name}.csv")
                file.write_text(text, encoding="utf-8")
                ledger.import_files(file, entities=name == "attributes")
    if isinstance(plugin, IndexRule | Measure):
        if example.params and isinstance(plugin, Measure):
            raise LedgerError("a measure has no parameters. Leave out `set`.")
        options = options_for(plugin, example.params)
        return ledger.index(example.method or "ipd", frequency=example.frequency, **options)
    if example.method:
        raise LedgerError("`method` is for the examples of an index rule or a measure. Leave it out.")
    return ledger.returns(plugin.label, params=example.params, frequency=example.frequency)


def _mismatch(example: Example, returns: pl.DataFrame) -> str | None:
    def fits(wanted: object, found: object) -> bool:
        if isinstance(found, float) and isinstance(wanted, int | float):
            return abs(found - wanted) <= example.tolerance
        return str(wanted) == ("" if found is None else str(found))

    def misses(wanted: Mapping[str, Any], row: Mapping[str, Any]) -> int:
        return sum(not fits(value, row[name]) for name, value in wanted.items())

    rows = returns.to_dicts()
    for wanted in example.expect:
        for name in wanted.keys() - set(returns.columns):
            return unknown("column", name, returns.columns)
        closest = min(rows, key=lambda row: misses(wanted, row), default=None)
        if closest is None or misses(wanted, closest) or not wanted:
            expected, found = (
                ", ".join(f"{name} {row[name]}" for name in wanted) if row else "no row"
                for row in (wanted, closest)
            )
            return f"expected {expected}\n   found {found}\n(the tolerance is {example.tolerance:g})"
    return None if example.rows in (None, len(rows)) else f"expected {example.rows} rows, found {len(rows)}"
