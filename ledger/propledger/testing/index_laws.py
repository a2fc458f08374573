"""The laws that every index rule and measure keeps, on generated markets under `ipd`."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

import polars as pl
import time_machine

from propledger.core.calendar import EARLIEST, months_span
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError
from propledger.core.event_types import ATTRIBUTE
from propledger.core.events import VERSION, canonical_json
from propledger.core.notices import muted
from propledger.extension.index_rule import IndexRule
from propledger.extension.measure import Measure
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.returns.applied import Applied
from propledger.returns.entity_periods import RETURNS
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.tables import index_table
from propledger.store.history import MemoryHistory
from propledger.testing.outcome import Outcome

_KNOWN = datetime(2023, 1, 1, tzinfo=UTC)
_QUARTERS, _HALF_WAY = 8, date(2021, 6, 30)
_ENTITIES = "ABCDEFGHIJKL"
_TRADES = ("purchase", "sale", "capital_receipt", "development", "capex")


@dataclass(frozen=True)
class _Market:
    registry: Registry
    query: Query
    events: pl.DataFrame

    def index(self) -> pl.DataFrame:
        """The figures that a rule or a measure can change."""
        snapshot = Snapshot(MemoryHistory(self.events), Cut(_KNOWN, 1))
        measures = map(bare, self.query.measures)
        return index_table(Replay(snapshot, self.registry, self.query)).select(
            "period_end", *RETURNS, *measures
        )

    def but(self, *changes: pl.Expr) -> "_Market":
        return replace(self, events=self.events.with_columns(changes))


def _generated(registry: Registry, query: Query, seed: int) -> _Market:
    """Quarterly records of every type that is read, with some left out."""
    rules, chance = [Applied.of(each, registry) for each in query.apply], random.Random(seed)
    measures = [
        *map(registry.measure, query.measures),
        *(m for each in rules for m in each.measures.values()),
    ]
    types = sorted({"valuation", *(type for each in measures for type in each.reads)} - set(_TRADES))
    rows: list[dict[str, Any]] = []
    for entity in _ENTITIES:
        size = chance.lognormvariate(7, 1)
        for name in sorted({name for each in rules for name in each.attributes.values()}):
            details = canonical_json({"value": chance.choice("PQRSTU")})
            rows.append(
                {"entity": entity, "type": ATTRIBUTE, "date": EARLIEST, "ref": name, "details": details}
            )
        for type in types:
            scale = size if type in ("valuation", "nav") else size * chance.uniform(0.01, 0.9)
            days = [months_span(2020, 1, 3 * quarter)[1] for quarter in range(_QUARTERS + 1)]
            rows += [
                {"entity": entity, "type": type, "date": day, "value": scale * chance.uniform(0.9, 1.1)}
                for day in days
                if type == "valuation" or chance.random() < 0.9
            ]
    versions = [row | {"known_at": _KNOWN, "commit": 1, "amount": str(row.get("value", 1))} for row in rows]
    return _Market(registry, query, pl.DataFrame(versions, VERSION))


def _difference(first: pl.DataFrame, second: pl.DataFrame, problem: str) -> str | None:
    if first.height != second.height:
        return f"{problem}: {first.height} periods, and {second.height}"
    for name in first.drop("period_end").columns:
        differs = ((first[name] - second[name]).abs() > 1e-9).fill_null(
            first[name].is_null() != second[name].is_null()
        )
        for row in differs.arg_true().head(1):
            end = first["period_end"][row]
            return f"{problem}: {name} to {end} is {first[name][row]}, and {second[name][row]}"
    return None


def _same_bytes(market: _Market) -> str | None:
    shuffled = replace(market, events=market.events.sample(fraction=1, shuffle=True, seed=1))
    return None if market.index().equals(shuffled.index()) else "the same events gave two results"


def _any_names(market: _Market) -> str | None:
    renamed = market.but(pl.col("entity").replace(list(_ENTITIES), list(reversed(_ENTITIES))))
    return _difference(market.index(), renamed.index(), "the index changes when the entities swap names")


def _any_scale(market: _Market) -> str | None:
    is_money = pl.col("type").is_in([name for name, each in market.registry.types.items() if each.money])
    scaled = market.but(pl.col("value") * pl.when(is_money).then(2.0**20).otherwise(1))
    return _difference(market.index(), scaled.index(), "figures change when all money is scaled alike")


def _no_hindsight(market: _Market) -> str | None:
    then = replace(market, events=market.events.filter(pl.col("date") <= _HALF_WAY))
    earlier = market.index().filter(pl.col("period_end") <= _HALF_WAY)
    return _difference(earlier, then.index(), "later events change an earlier figure")


def _any_time(market: _Market) -> str | None:
    results = []
    for today in (datetime(2020, 5, 5, tzinfo=UTC), datetime(2047, 11, 23, 17, 30, tzinfo=UTC)):
        with time_machine.travel(today):
            results.append(market.index())
    return _difference(results[0], results[1], "the result depends on today's date")


LAWS: dict[str, Callable[[_Market], str | None]] = {
    "shuffled input gives the same bytes": _same_bytes,
    "no dependence on the entities' names": _any_names,
    "no dependence on the scale of amounts": _any_scale,
    "no dependence on later periods": _no_hindsight,
    "no dependence on the clock": _any_time,
}


def run_index_laws(
    registry: Registry, plugin: IndexRule | Measure, settings: Sequence[Mapping[str, Any]], histories: int
) -> Iterator[Outcome]:
    """A rule runs with each of `settings` in turn, which are those of its worked examples."""
    options = [options_for(plugin, each) for each in settings or [{}]]
    queries = [Query.of("ipd", frequency="quarter", **each) for each in options]
    markets = [_generated(registry, queries[seed % len(queries)], seed) for seed in range(-(-histories // 8))]
    for name, law in LAWS.items():
        if law is _any_scale and getattr(plugin, "stage", None) == "eligibility":
            continue  # a least size is a fair rule
        try:
            with muted():
                failure = next(filter(None, map(law, markets)), None)
        except LedgerError as error:
            yield Outcome(f"law: {name}", str(error))
            return
        yield Outcome(f"law: {name}", failure)
    column = plugin.name if isinstance(plugin, Measure) else "total_return"
    with muted():
        exercised = any(market.index()[column].count() for market in markets)
    if not exercised:  # a rule may name attribute values that no generated entity has
        yield Outcome("law: (not checked: no generated market gave a figure, so the laws prove nothing)")


def options_for(plugin: IndexRule | Measure, settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(plugin, Measure):
        return {"measures": [plugin.label]}
    return {"apply": [{"rule": plugin.label, **settings}]}
