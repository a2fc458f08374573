"""What a methodology or a check is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, Ints, dates_of, numbers_of
from propledger.core.engine import Engine
from propledger.core.errors import LedgerError
from propledger.facts.amounts import Amounts
from propledger.facts.coded import NO_START, Columns
from propledger.facts.rates import Rates
from propledger.facts.snapshot import Snapshot


@dataclass(frozen=True)
class Facts:
    """The facts in force at a cut, for a batch of entities.

    They are in one order however the data arrived. Arrays number each entity by its position in
    `names`; `numbers` gives its position among all the ledger's entities.
    """

    names: pl.Series
    types: Sequence[str]
    to: date | None
    numbers: Ints
    _snapshot: Snapshot
    _versions: Columns
    _texts: Mapping[str, pl.Series]
    _rows: Ints  # those of the versions that are in force

    @property
    def engine(self) -> Engine:
        """The version of our arithmetic that this calculation runs under."""
        return self._snapshot.engine

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self._versions["type"][self._rows], np.arange(len(self.types) + 1))

    def _rows_of(self, type: str) -> Ints:
        if type not in self.types:
            raise LedgerError(f"the event type '{type}' is used but not declared. Add it to `reads`.")
        return self._rows[slice(*self._bounds[self.types.index(type) :][:2])]

    def _frame(self, rows: Ints) -> pl.DataFrame:
        chosen = {name: column[rows] for name, column in self._versions.items()}
        events = pl.DataFrame(
            {
                "entity": self.named(chosen["entity"]),
                "type": pl.Series(self.types, dtype=pl.Enum(self.types))[chosen["type"]],
                "date": dates_of(chosen["date"]),
                "period_start": pl.Series(chosen["period_start"]).replace(NO_START, None).cast(pl.Date),
                "amount": chosen["amount"],
            }
        )
        return events.hstack([texts[chosen[name]] for name, texts in self._texts.items()])

    @cached_property
    def events(self) -> pl.DataFrame:
        """`entity, type, date, period_start, amount, ref, currency, details`, by type, entity and date."""
        return self._frame(self._rows)

    def of(self, *types: str) -> pl.DataFrame:
        """The events of these types, by entity and date."""
        events = self._frame(np.concatenate([self._rows_of(type) for type in types]))
        return events if len(types) == 1 else events.sort("entity", "date", maintain_order=True)

    def amounts(self, *types: str) -> Amounts:
        """The events of these types, as arrays."""
        first, *others = (self._amounts(self._rows_of(type)) for type in types)
        return first.merged(*others)

    def _amounts(self, rows: Ints) -> Amounts:
        entity, day, start, amount = (
            self._versions[name][rows] for name in ("entity", "date", "period_start", "amount")
        )
        day = day.astype(np.int64)
        return Amounts(entity, day, np.where(start == NO_START, day, start), amount)

    def named(self, entity: Ints) -> pl.Series:
        """An `entity` column from entity numbers."""
        return self.names[np.asarray(entity)].alias("entity")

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
        currencies = self._texts["currency"]
        used = np.zeros((len(self.names), len(currencies)), bool)
        used.ravel()[
            (self._versions["entity"] * len(currencies) + self._versions["currency"])[self._rows]
        ] = True
        used[:, 0] = False  # none stated
        currency = currencies[used.argmax(axis=1)]
        conflict = currencies[np.zeros(len(self.names), np.uint32)]
        if (mixed := used.sum(axis=1) > 1).any():
            stated = self._frame(self._rows[mixed[self._versions["entity"][self._rows]]])
            firsts = stated.drop_nulls("currency").group_by("entity", "currency").agg(pl.col("date").min())
            pairs = (
                firsts.sort("date", "currency")
                .group_by("entity")
                .agg(pl.col("currency").first(), other=pl.col("currency").get(1), day=pl.col("date").get(1))
                .sort("entity")
            )
            message = pl.format(
                "in two currencies: {}, and {} on {}; correct one of them", "currency", "other", "day"
            )
            currency.scatter(numbers_of(pairs["entity"]), pairs["currency"])
            conflict.scatter(numbers_of(pairs["entity"]), pairs.select(message).to_series())
        if currency.null_count() and "currency" in self.attribute_names:
            everyone = np.arange(len(self.names))
            currency = currency.fill_null(
                self.attribute("currency", everyone, np.full(len(everyone), FAR_FUTURE)).str.to_uppercase()
            )
        return pl.DataFrame({"currency": currency, "conflict": conflict})
