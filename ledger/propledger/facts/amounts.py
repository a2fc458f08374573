"""Events of one type as parallel arrays, for vectorised look-ups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, days_of, month_of, numbers_of
from propledger.core.events import FIRST_DAY
from propledger.core.sums import floats, total


def entity_day(entity: Ints, day: Ints) -> Ints:
    """One integer that sorts by entity, then day."""
    key: Ints = (entity << 20) + day
    key += 1 << 18
    return key


def last_on_or_before(entities: Ints, days: Ints, entity: Ints, day: Ints) -> Ints:
    """For each (entity, day), the position of that entity's last record up to the day, or -1."""
    return _last_position(entities, entity_day(entities, days), entity, day)


def _last_position(entities: Ints, keys: Ints, entity: Ints, day: Ints) -> Ints:
    if not len(keys):
        return np.full(len(day), -1)
    found = np.searchsorted(keys, entity_day(entity, day), side="right") - 1
    return np.where(entities[found] == entity, found, -1)


@dataclass(frozen=True)
class Amounts:
    """Sorted by entity and day. `first_day` differs from `day` where an amount covers a period."""

    entity: Ints
    day: Ints
    first_day: Ints
    amount: Floats

    @classmethod
    def of(cls, events: pl.DataFrame) -> "Amounts":
        if not events.height:
            nothing = np.empty(0, np.int64)
            return cls(nothing, nothing, nothing, np.empty(0))
        day = days_of(events["date"])
        dated = events["period_start"].null_count() == events.height
        first_day = day if dated else days_of(events.select(FIRST_DAY).to_series())
        return cls(numbers_of(events["entity"]), day, first_day, floats(events["amount"]))

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, chosen: Bools | Ints) -> "Amounts":
        return Amounts(self.entity[chosen], self.day[chosen], self.first_day[chosen], self.amount[chosen])

    @cached_property
    def key(self) -> Ints:
        return entity_day(self.entity, self.day)

    @cached_property
    def by_month(self) -> "Amounts":
        """One for each month in which some amount ends, with months in place of days."""
        first, last = month_of(self.first_day), month_of(self.day)
        distinct = np.append(True, (self.entity[1:] != self.entity[:-1]) | (last[1:] != last[:-1]))
        if distinct.all():
            return Amounts(self.entity, last, first, self.amount)
        starts = np.flatnonzero(distinct)
        return Amounts(
            self.entity[starts], last[starts], np.minimum.reduceat(first, starts), self.amount[starts]
        )

    def times(self, factor: Floats | float) -> "Amounts":
        return Amounts(self.entity, self.day, self.first_day, self.amount * factor)

    def merged(self, *others: "Amounts") -> "Amounts":
        parts = [part for part in (self, *others) if len(part)] or [self]
        if len(parts) == 1:
            return parts[0]
        names = ("entity", "day", "first_day", "amount")
        joined = Amounts(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
        return joined[np.argsort(joined.key, kind="stable")]

    def position_at(self, entity: Ints, day: Ints) -> Ints:
        """Where each entity's last amount up to `day` is, or -1."""
        return _last_position(self.entity, self.key, entity, day)

    def at(self, entity: Ints, day: Ints, default: float = np.nan, since: Ints | None = None) -> Floats:
        """Each entity's last amount on or before `day`, unless it is older than `since`."""
        found = self.position_at(entity, day)
        if since is not None:
            found = np.where(np.append(self.day, FAR_PAST)[found] >= since, found, -1)
        return np.append(self.amount, default)[found]

    def last_day(self, entity: Ints, day: Ints) -> Ints:
        """The day of that amount, or FAR_PAST."""
        found = self.position_at(entity, day)
        return np.where(found >= 0, self.day[found], FAR_PAST) if len(self) else np.full(len(day), FAR_PAST)

    def next_day(self, entity: Ints, day: Ints) -> Ints:
        """The day of each entity's first amount after `day`, or FAR_FUTURE."""
        if not len(self):
            return np.full(len(day), FAR_FUTURE)
        found = np.minimum(np.searchsorted(self.key, entity_day(entity, day), side="right"), len(self) - 1)
        return np.where((self.entity[found] == entity) & (self.day[found] > day), self.day[found], FAR_FUTURE)

    def straddles(self, entity: Ints, day: Ints) -> Bools:
        """Whether each entity has an amount for a period that began by its `day`, and ends after it."""
        periods = self[self.first_day < self.day]
        begun = np.sort(entity_day(periods.entity, periods.first_day))
        wanted = entity_day(entity, day)
        return np.searchsorted(begun, wanted, "right") > np.searchsorted(periods.key, wanted, "right")

    def total_to(self, entity: Ints, day: Ints) -> Floats:
        """The sum of each entity's amounts up to its `day`. The entities are distinct."""
        limit = np.full(max(self.entity.max(initial=0), entity.max(initial=0)) + 1, FAR_PAST)
        limit[entity] = day
        earlier = self[self.day <= limit[self.entity]]
        return total(earlier.entity, earlier.amount, len(limit))[entity]

    def between(self, entity: Ints, after: Ints, to: Ints) -> Floats:
        """The sum of each entity's amounts dated after one day, up to another."""
        span, rows = self.positions_between(entity, after, to)
        return total(span, self.amount[rows], len(entity))

    def positions_between(self, entity: Ints, after: Ints, to: Ints) -> tuple[Ints, Ints]:
        """For each such amount, which of the spans it is in, and where it is."""
        first, last = (np.searchsorted(self.key, entity_day(entity, day), "right") for day in (after, to))
        counts = np.maximum(last - first, 0)
        span = np.repeat(np.arange(len(entity)), counts)
        return span, np.arange(len(span)) + (last - np.cumsum(counts))[span]

    def may_lie_in(self, spans: "Amounts") -> Bools:
        """Whether each span overlaps the days from its entity's first amount to its last. This is quick."""
        first, last = self.firsts(), self.lasts()
        begun = first.position_at(spans.entity, spans.day) >= 0
        return begun & (last.next_day(spans.entity, spans.first_day - 1) < FAR_FUTURE)

    def firsts(self) -> "Amounts":
        """Each entity's first amount."""
        return self._ends[0]

    def lasts(self) -> "Amounts":
        return self._ends[1]

    @cached_property
    def _ends(self) -> tuple["Amounts", "Amounts"]:
        edges = np.ones(len(self) + 1, bool)
        edges[1:-1] = self.entity[1:] != self.entity[:-1]
        rows = np.flatnonzero(edges)
        return self[rows[:-1]], self[rows[1:] - 1]
