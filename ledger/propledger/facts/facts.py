"""What a methodology or a check is given."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property, partial

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, dates_of, days_of, numbers_of
from propledger.core.engine import Engine, correctable
from propledger.core.errors import LedgerError
from propledger.facts.amounts import Amounts
from propledger.facts.coded import NO_START, Columns, rows_in_force
from propledger.facts.currencies import Redenominations, currency_table, redenominations
from propledger.facts.rates import MAX_AGE_DAYS, Rates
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
    _in_force: Callable[[], Ints]  # finds their rows among the versions, once they are needed
    fx_max_age: int = MAX_AGE_DAYS
    shares_arrays: bool = False  # quicker, but only for code that never changes an array in place
    _whole: "Facts | None" = None  # where these are only part of the entities' records

    @property
    def engine(self) -> Engine:
        """The version of our arithmetic that this calculation runs under."""
        return self._snapshot.engine

    @property
    def _rows(self) -> Ints:
        return self._in_force()

    def of_versions(self, versions: Columns) -> "Facts":
        return replace(self, _versions=versions, _in_force=cache(partial(rows_in_force, versions)))

    @cached_property
    def _bounds(self) -> list[int]:
        types = self._versions["type"]
        return [bisect_left(self._rows, code, key=types.item) for code in range(len(self.types) + 1)]

    @property
    def numbers_in_force(self) -> Ints:
        """The `numbers` of the entities that have any fact left."""
        has_fact = np.zeros(len(self.numbers), bool)
        for type in self.types:
            has_fact[self.amounts(type).firsts().entity] = True
        return self.numbers[has_fact]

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
        made = self._by_types if self.shares_arrays else {}
        if types not in made:
            made[types] = (
                self._amounts(*types) if len(types) == 1 else Amounts.merged(*map(self.amounts, types))
            )
        return made[types]

    @cached_property
    def _by_types(self) -> dict[tuple[str, ...], Amounts]:
        return {}

    def _amounts(self, type: str) -> Amounts:
        rows = self._rows_of(type)
        entity, day, start, amount = (
            self._versions[name].take(rows) for name in ("entity", "date", "period_start", "amount")
        )
        day = day.astype(np.int64)
        amounts = Amounts(entity, day, np.where(start == NO_START, day, start), amount)
        return sold_at_once(self, amounts) if type == "sale" else amounts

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
        self._snapshot.references.add((entity, type))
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
        """A row per entity: its latest `currency`, and a `conflict` message if its amounts say otherwise."""
        return self._whole.currencies if self._whole else currency_table(self)

    @cached_property
    def redenominations(self) -> Redenominations | None:
        """None unless some entity's currency changes."""
        return self._whole.redenominations if self._whole else redenominations(self)

    def stated_currencies(self, types: Sequence[str]) -> pl.DataFrame:
        """`entity`, `day` and `currency`, in order of day, for the first and the last event of each run of
        one stated currency."""
        rows = np.concatenate([self._rows[:0], *(self._ends_of_currency_runs(type) for type in types)])
        rows = rows[np.argsort(self._versions["date"][rows], kind="stable")]
        entity, day, code = (self._versions[name][rows] for name in ("entity", "date", "currency"))
        return pl.DataFrame(
            {"entity": entity, "day": day.astype(np.int64), "currency": self._texts["currency"][code]}
        )

    def _ends_of_currency_runs(self, type: str) -> Ints:
        rows = self._rows_of(type)
        code = self._versions["currency"].take(rows)
        if not code.any():
            return rows[:0]
        entity = self.amounts(type).entity
        if not code.all():
            rows, entity, code = rows[code != 0], entity[code != 0], code[code != 0]
        differs = (entity[1:] != entity[:-1]) | (code[1:] != code[:-1])
        return np.compress(np.append(True, differs) | np.append(differs, True), rows)

    def attribute_history(self, name: str) -> pl.DataFrame:
        """`entity`, the `day` from which each `value` of an attribute applies, and that value."""
        if name not in self.attribute_names:
            return pl.DataFrame(schema={"entity": pl.Int64, "day": pl.Int64, "value": pl.String})
        history = self._snapshot.attributes.history(name)
        number = numbers_of(history["entity"])
        position = np.searchsorted(self.numbers, number)
        rows = pl.DataFrame({"entity": position, "day": days_of(history["date"]), "value": history["value"]})
        return rows.filter(np.append(self.numbers, -1)[position] == number)

    def longest_cover(self) -> Ints:
        """For each entity, the most days by which an amount's period starts before its date."""
        entity, day, start = (self._versions[name] for name in ("entity", "date", "period_start"))
        longest = np.zeros(len(self.names), day.dtype)
        np.maximum.at(longest, entity, (day - start) * (start != NO_START))
        return longest.astype(np.int64)

    def between(self, days: Mapping[str, tuple[Ints, Ints]]) -> "Facts":
        """Of these types, only the events that touch the days from each entity's first to its last."""
        kept = []
        for type in self.types:
            rows = self._rows_of(type)
            if type in days:
                amounts, (first, last) = self.amounts(type), days[type]
                rows = rows[
                    (amounts.day >= first[amounts.entity]) & (amounts.first_day <= last[amounts.entity])
                ]
            kept.append(rows)
        rows = np.concatenate(kept)
        return replace(self, _in_force=lambda: rows, _whole=self)

    def in_latest_currency(self, money: Collection[str]) -> "Facts":
        """With the amounts of these types restated, where an entity's currency has changed since."""
        if not (changes := self.redenominations):
            return self
        versions = self._versions
        is_money = np.array([type in money for type in self.types])[versions["type"]]
        factor = np.where(is_money, changes.factor(versions["entity"], versions["date"].astype(np.int64)), 1)
        return replace(self, _versions=versions | {"amount": versions["amount"] * factor})


@correctable
def sold_at_once(facts: Facts, sales: Amounts) -> Amounts:
    """The price of a whole asset is never spread. One that is given for a period falls on its last day."""
    return replace(sales, first_day=sales.day)
