"""For a rule that steps cannot express: a plain function over one entity's dated events."""

import datetime
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import day_of
from propledger.core.errors import LedgerError
from propledger.facts.facts import Facts

_AMOUNTS = ("opening_value", "closing_value", "capital_employed", "gain", "income")


@dataclass(frozen=True)
class Event:
    """`period_start` is None unless the amount covers the period from then to `date`."""

    type: str
    date: datetime.date
    period_start: datetime.date | None
    amount: float
    ref: str | None
    currency: str | None
    details: Mapping[str, Any]


@dataclass(frozen=True)
class Entity:
    """One asset or fund. `events` are those in force of the types that the rule reads, in date order."""

    name: str
    events: Sequence[Event]
    _facts: Facts
    _number: int

    def of(self, *types: str) -> list[Event]:
        """The events of these types, in date order."""
        for type in set(types) - set(self._facts.types):
            raise LedgerError(f"the event type '{type}' is used but not declared. Add it to `reads`.")
        return [event for event in self.events if event.type in types]

    def attribute(self, name: str, day: datetime.date) -> str | None:
        """The entity's attribute on that day, or None if it has none."""
        value: str | None = self._facts.attribute(name, np.array([self._number]), np.array([day_of(day)]))[0]
        return value


def per_entity(
    function: Callable[[Entity, Any], Iterable[Mapping[str, Any]]],
) -> Callable[[Facts, Any], pl.DataFrame]:
    """Makes a rule's `compute` from a function of one `Entity` and the parameters, which gives a dict for
    each period."""

    @wraps(function)
    def compute(facts: Facts, parameters: Any) -> pl.DataFrame:
        rows = [
            {**period, "entity": entity.name}
            for entity in _entities(facts)
            for period in function(entity, parameters) or ()
        ]
        periods = pl.DataFrame(rows, infer_schema_length=None) if rows else pl.DataFrame(schema=_NO_PERIODS)
        return periods.cast({name: pl.Float64 for name in _AMOUNTS if name in periods.columns})

    return compute


_NO_PERIODS: Any = {"entity": pl.String, "period_start": pl.Date, "period_end": pl.Date} | dict.fromkeys(
    _AMOUNTS, pl.Float64
)


def _entities(facts: Facts) -> Iterable[Entity]:
    columns = ("type", "date", "period_start", "amount", "ref", "currency", "details")
    rows = facts.of(*facts.types).select(pl.col("entity").to_physical(), *columns).iter_rows()
    for number, own in groupby(rows, itemgetter(0)):
        events = [Event(*row[1:7], json.loads(row[7]) if row[7] else {}) for row in own]  # type: ignore[call-arg]
        yield Entity(facts.names[number], events, facts, number)
