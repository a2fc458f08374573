"""Shortening each entity's record to what a window needs. No period in the window changes.

A record is cut only at a positive value, and never after a turn: a sale, a wind-up or another event whose
effect lasts. So a record that starts at the cut is in the same state as the whole one.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    MONTHS_IN,
    Bools,
    Ints,
    day_of,
    month_end,
    month_of,
    month_start,
    numbers_of,
)
from propledger.core.engine import TODAY, Engine
from propledger.core.event_types import HOLDINGS
from propledger.core.thresholds import PAYMENT_DAYS
from propledger.extension.reach import Reach
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.facts.sieve import Sieve
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule
from propledger.returns.reporting import INCOME_TYPES, INCOMES_SEEN, INTERVALS_SEEN, VALUE_TYPES

_TURNS = ("sale", "unit_split", *HOLDINGS)
# The first interval after a cut lacks the flows of its opening day, so coverage must not need it.
_INTERVALS = INTERVALS_SEEN + 1
_NEAR_DAYS = 730  # enough for those intervals in a quarterly record


@dataclass(frozen=True)
class Stretches:
    """For each entity, the days of the values at which its record is cut."""

    since: Ints
    until: Ints

    def whole_for(self, entities: Bools) -> "Stretches":
        return Stretches(np.where(entities, FAR_PAST, self.since), np.where(entities, FAR_FUTURE, self.until))


def _reach(rule: BoundRule, engine: Engine) -> Reach | None:
    """It is declared for today's arithmetic."""
    return rule.method.reach if engine == TODAY else None


def is_short(rule: BoundRule, snapshot: Snapshot, first: date | None, last: date | None) -> bool:
    """Whether this window is likely to need only a small part of each record."""
    days = ((last or snapshot.cut.as_of.date()) - (first or date.min)).days
    return bool(_reach(rule, snapshot.engine)) and days <= _NEAR_DAYS


def periods_near(
    rule: BoundRule, facts: Facts, first: date | None, last: date | None
) -> tuple[Facts, pl.DataFrame]:
    """At least the periods that touch these days, and the facts that gave them.

    Most records need only their nearby events. Those that prove to need more are tried again with more.
    """
    if not (reach := _reach(rule, facts.engine)) or not (first or last):
        return facts, rule.periods(facts)
    nearby, uncut = _Nearby(facts, rule, reach, first, last), np.zeros(len(facts.names), bool)
    while True:
        record = _Record(nearby.facts(), rule, reach)
        stretches = record.stretches(first, last).whole_for(uncut)
        if nearby.widen(record, stretches):
            continue
        periods = rule.periods(near := _shortened(record.facts, rule, reach, stretches))
        if not (too_short := _too_short(periods, stretches, first)).any():
            return near, periods
        uncut |= too_short
        nearby.whole |= too_short


class _Nearby:
    """The events within two years or so of the window, and all those of the `whole` entities."""

    def __init__(
        self, facts: Facts, rule: BoundRule, reach: Reach, first: date | None, last: date | None
    ) -> None:
        self._sieve = sieve = Sieve(facts)
        past = sieve.before(day_of(first) - _NEAR_DAYS - reach.days if first else FAR_PAST)
        past &= sieve.of_types({*rule.flows, *reach.values} - {*reach.whole})
        future = sieve.after(day_of(last) + _NEAR_DAYS * 2 // 3 if last else FAR_FUTURE)
        future &= ~sieve.of_types(reach.whole)
        self._far, self._has_past, self._has_future = past | future, past.any(), future.any()
        self._has_income = (past & sieve.of_types(INCOME_TYPES)).any()
        turns = sieve.of_types(_TURNS) | (
            sieve.not_positive() & sieve.of_types({*VALUE_TYPES, *reach.values})
        )
        self.whole: Bools = sieve.entities_with(turns & ~future) | sieve.mixed_currencies()

    def facts(self) -> Facts:
        return self._sieve.without(self._far, unless=self.whole)

    def widen(self, record: "_Record", stretches: Stretches) -> bool:
        """Whether any more entities must be whole, because what was set aside might matter to them."""
        facts = record.facts
        more = facts.currencies["conflict"].is_not_null().to_numpy().copy()
        if facts.redenominations:
            more[facts.redenominations.stretches.entity] = True
        more |= (stretches.since == FAR_PAST) & self._has_past
        more |= (stretches.until == FAR_FUTURE) & self._has_future
        more |= ~record.had_income & self._has_income
        more &= ~self.whole
        self.whole |= more
        return bool(more.any())


def _shortened(facts: Facts, rule: BoundRule, reach: Reach, stretches: Stretches) -> Facts:
    """Other types of value keep their past, since the last one may still stand."""
    since = dict.fromkeys(rule.flows, stretches.since + 1) | dict.fromkeys(reach.values, stretches.since)
    always = np.full_like(stretches.since, FAR_PAST)
    return facts.between(
        {type: (since.get(type, always), stretches.until) for type in facts.types if type not in reach.whole}
    )


def _too_short(periods: pl.DataFrame, stretches: Stretches, first: date | None) -> Bools:
    """A rule may leave periods out, and coverage then looks further back."""
    entity, size = numbers_of(periods["entity"]), len(stretches.since)
    valued_before = (~periods["estimated"] & (periods["period_end"] < (first or date.min))).to_numpy()
    few = np.bincount(entity[valued_before], minlength=size) < _INTERVALS
    none = np.bincount(entity, minlength=size) == 0
    return np.asarray((few & (stretches.since > FAR_PAST)) | (none & (stretches.until < FAR_FUTURE)))


class _Record:
    """Each method takes and gives a day for every entity."""

    def __init__(self, facts: Facts, rule: BoundRule, reach: Reach) -> None:
        self.facts, self._reach, self._everyone = facts, reach, np.arange(len(facts.names))
        self._months = MONTHS_IN.get(getattr(rule.parameters, "period", rule.method.period), 12)
        self.had_income: Bools = np.zeros(len(facts.names), bool)  # before the window, once that is known
        self._values = _openings(facts, reach)
        self._begun = self._values.next_day(self._everyone, np.full(len(self._everyone), FAR_PAST))
        self._turn = self._first_turn()
        # An amount is shared over its whole period, and may be set against another that overlaps it.
        self._margin = 2 * facts.longest_cover() + PAYMENT_DAYS

    def stretches(self, first: date | None, last: date | None) -> Stretches:
        return Stretches(
            self._since(day_of(first)) if first else np.full(len(self._everyone), FAR_PAST),
            self._until(day_of(last)) if last else np.full(len(self._everyone), FAR_FUTURE),
        )

    def _since(self, first: int) -> Ints:
        opens = self._back(self._values, np.minimum(first, self._turn), self._reach.back)
        needed = [self._back(self._values, opens, _INTERVALS), opens - self._margin - self._reach.days]
        if types := [each for each in INCOME_TYPES if each in self.facts.types]:
            income, days = self.facts.amounts(*types), np.full_like(opens, first)
            self.had_income = self._back(income, days, 1) > FAR_PAST
            seen = self._eve_of_period(self._back(income, days, INCOMES_SEEN))
            needed.append(np.where(self.had_income, seen, FAR_FUTURE))
        if "purchase" in self.facts.types:  # a later purchase is read in the light of how the record began
            bought = self.facts.amounts("purchase").next_day(self._everyone, self._begun)
            needed.append(np.where(bought < FAR_FUTURE, FAR_PAST, FAR_FUTURE))
        return self._values.last_day(self._everyone, np.maximum(np.min(needed, axis=0), FAR_PAST))

    def _until(self, last: int) -> Ints:
        closes = np.full(len(self._everyone), last)
        for _ in range(self._reach.ahead):
            closes = self._next_value(closes)
        until = self._next_value(np.minimum(closes + self._margin, FAR_FUTURE))
        return np.where(self._turn <= self._end_of_period(until), FAR_FUTURE, until)

    def _back(self, amounts: Amounts, day: Ints, periods: int) -> Ints:
        """The last day with an amount, so many periods with one earlier. FAR_PAST if there are fewer."""
        for _ in range(periods):
            day = amounts.last_day(self._everyone, self._eve_of_period(day))
        return day

    def _next_value(self, day: Ints) -> Ints:
        return self._values.next_day(self._everyone, self._end_of_period(day))

    def _eve_of_period(self, day: Ints) -> Ints:
        return np.maximum(month_start(month_of(day) // self._months * self._months) - 1, FAR_PAST)

    def _end_of_period(self, day: Ints) -> Ints:
        last_month = (month_of(np.minimum(day, FAR_FUTURE - 1)) // self._months + 1) * self._months - 1
        return np.minimum(month_end(last_month), FAR_FUTURE)

    def _first_turn(self) -> Ints:
        """A zero before the first value only holds a place."""
        facts, turn = self.facts, np.full(len(self._everyone), FAR_FUTURE)
        turns = [facts.amounts(type) for type in _TURNS if type in facts.types]
        for type in {*VALUE_TYPES, *self._reach.values} & {*facts.types}:
            low = facts.amounts(type)[np.flatnonzero(facts.amounts(type).amount <= 0)]
            turns.append(low[(low.amount < 0) | (low.day >= self._begun[low.entity])])
        for each in turns:
            np.minimum.at(turn, each.entity, each.day)
        return turn


def _openings(facts: Facts, reach: Reach) -> Amounts:
    """The days on which a record could open."""
    values, *others = map(facts.amounts, reach.values)
    opens = values.amount > 0
    for other in others:
        opens &= other.at(values.entity, values.day, since=values.day) > 0
    return values if opens.all() else values[opens]
