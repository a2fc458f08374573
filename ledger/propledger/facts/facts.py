"""What a methodology or a check is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, Ints, days_of
from propledger.core.errors import LedgerError
from propledger.facts.amounts import Amounts
from propledger.facts.rates import Rates
from propledger.facts.snapshot import Snapshot


@dataclass(frozen=True)
class Facts:
    """The facts in force at a cut, for a batch of entities.

    `events` has `entity, type, date, period_start, ref, amount, currency, details`, in one order
    however the data arrived. Arrays number each entity by its position in `names`;
    `numbers` gives its position among all the ledger's entities.
    """

    events: pl.DataFrame
    names: pl.Series
    types: Sequence[str]
    to: date | None
    numbers: Ints
    _snapshot: Snapshot

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self.events["type"].to_physical().to_numpy(), np.arange(len(self.types) + 1))

    def of(self, *types: str) -> pl.DataFrame:
        """The events of these types, by entity and date."""
        for type in types:
            if type not in self.types:
                raise LedgerError(f"the event type '{type}' is used but not declared. Add it to `reads`.")
        spans = [self._bounds[self.types.index(type) :][:2] for type in types]
        parts = [self.events[int(first) : int(last)] for first, last in spans]
        return parts[0] if len(parts) == 1 else pl.concat(parts).sort("entity", "date", maintain_order=True)

    def amounts(self, *types: str) -> Amounts:
        """The events of these types, as arrays."""
        first, *others = (Amounts.of(self.of(type)) for type in types)
        return first.merged(*others)

    def named(self, entity: Ints) -> pl.Series:
        """An `entity` column from entity numbers."""
        return self.names.gather(entity).alias("entity")

    def attribute(self, name: str, entity: Ints, day: Ints) -> pl.Series:
        """An attribute of each entity on each day."""
        return self._snapshot.attributes.on(name, self.numbers[entity], day).cast(pl.String)

    @property
    def attribute_names(self) -> Sequence[str]:
        """The attributes that any entity has."""
        return self._snapshot.attributes.names

    def reference(self, entity: str, type: str) -> Amounts:
        """A series that belongs to no constituent, such as a market index. Its entity number is 0."""
        self._snapshot.numbers([entity])
        events = self._snapshot.facts([type], [entity]).sort("date", "value")
        return Amounts.of(events.with_columns(entity=0, amount="value"))

    def last_date(self, type: str) -> date | None:
        """The latest date of this type of fact in the whole ledger at the cut."""
        return self._snapshot.last_date(type)

    @property
    def rates(self) -> Rates:
        """Exchange rates at the cut."""
        return self._snapshot.rates

    @cached_property
    def currencies(self) -> pl.DataFrame:
        """A row per entity: its `currency`, and a `conflict` message if it has two."""
        stated = self.events.select("entity", "date", "currency").drop_nulls("currency")
        entity, code = (stated[name].to_physical().to_numpy() for name in ("entity", "currency"))
        stated = stated[
            np.flatnonzero(np.diff(entity, prepend=-1) | np.diff(code, prepend=-1))
        ]  # where either changes
        used = stated.group_by("entity", "currency").agg(pl.col("date").min()).cast({"currency": pl.String})
        used = used.sort("entity", "date", "currency")
        found = pl.Series([None] * len(self.names), dtype=pl.String)
        first = used.unique("entity", keep="first", maintain_order=True)
        currency = found.clone().scatter(days_of(first["entity"]), first["currency"])
        if currency.null_count() and "currency" in self.attribute_names:
            everyone = np.arange(len(self.names))
            currency = currency.fill_null(
                self.attribute("currency", everyone, np.full(len(everyone), FAR_FUTURE)).str.to_uppercase()
            )
        second = used.filter(pl.col("entity") == pl.col("entity").shift()).unique(
            "entity", keep="first", maintain_order=True
        )
        conflicts = [
            f"in two currencies: {currency[number]}, and {other} on {day}; correct one of them"
            for number, other, day in second.select(pl.col("entity").to_physical(), "currency", "date").rows()
        ]
        conflict = found.scatter(days_of(second["entity"]), pl.Series(conflicts, dtype=pl.String))
        return pl.DataFrame({"currency": currency, "conflict": conflict})
