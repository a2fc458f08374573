"""Facts that are dated in a window but in none of their entity's periods, so that a notice can name them."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Ints, dates_of, day_of, days_of
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import SPELLS
from propledger.kernels.spells import to_month_end
from propledger.record.assets import ASSET_FLOWS, VALUED_AFTER_SALE, valued_since_sale
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query, SegmentQuery
from propledger.returns.reporting import VALUE_TYPES, Record

_VALUED = f"sold before these dates, but valued in them: {{}}. The {VALUED_AFTER_SALE}."
_EARLY = (
    "amounts dated before the first period of {} are in no return. "
    "Record how it began, or all that the method needs for the earlier periods."
)
_LATE = (
    "amounts dated between or after the periods of {} are in no return. Record the reports that they await."
)
_MOVED = "amounts dated outside the life of {} count in its nearest period, not in the month of their date."
_IF_FROZEN = " If that period was frozen before they came, they are late data."
_NO_ASSETS = "the costs of {} in months without its assets' returns are not measured."
_CHANGES_HANDS = (
    "a month with a sale and a new purchase of {} all counts under the seller's attributes, although they "
    "change. Record the new purchase under another name."
)
_BEGINNINGS = ("contribution", "purchase")
# An opening value from a month's last week is rolled forward by capital flows, but not by these.
_NOT_IN_A_VALUE = {"net_income", "gross_income", "fee", "purchase_cost", "sale_cost"}

InScope = Callable[[pl.DataFrame], pl.DataFrame]


@dataclass(frozen=True)
class _Breaks:
    """The days from `first` to `last` before an entity's periods, between two, or after them all.

    `at_zero` if a sale, purchase, wind-up or launch borders them, whose period then takes in their flows.
    """

    entity: Ints
    first: Ints
    last: Ints
    at_zero: Bools

    @classmethod
    def of(cls, record: Record, facts: Facts) -> "_Breaks":
        opens = np.flatnonzero(record.after_gap)
        closes = np.append(opens[1:], len(record.entity)) - 1
        entity, start, end = record.entity[opens], record.start[opens], record.end[closes]
        from_zero, to_zero = record.opening[opens] == 0, record.closing[closes] == 0
        if "valuation" in record.reports:  # an asset that is worth nothing is still held
            from_zero &= _traded(facts, "purchase", record, opens)
            to_zero &= _traded(facts, "sale", record, closes)
        is_first = np.diff(entity, prepend=-1) != 0
        goes_on = ~np.roll(is_first, -1)
        until = np.where(goes_on, np.roll(start, -1) - 1, FAR_FUTURE).astype(np.int64)
        return cls(
            np.append(entity[is_first], entity),
            np.append(np.full(is_first.sum(), FAR_PAST), end + 1),
            np.append(start[is_first] - 1, until),
            np.append(from_zero[is_first], to_zero | goes_on & np.roll(from_zero, -1)),
        )


def _traded(facts: Facts, type: str, record: Record, rows: Ints) -> Bools:
    """Whether each of these periods has such a trade."""
    if type not in facts.types:
        return np.zeros(len(rows), bool)
    return facts.amounts(type).last_day(record.entity[rows], record.end[rows]) >= record.start[rows]


class Outside:
    """Each batch adds its entities' numbers."""

    def __init__(self, snapshot: Snapshot, query: Query, selected: Ints | None) -> None:
        self._snapshot, self._start, self._selected = snapshot, query.start, selected
        self._may_freeze = isinstance(query, SegmentQuery)
        self._first = day_of(query.start) if query.start else FAR_PAST + 1
        self._last = day_of(query.to) if query.to else FAR_FUTURE - 1
        self._found: dict[str, set[int]] = {
            words: set() for words in (_VALUED, _EARLY, _LATE, _MOVED, _NO_ASSETS, _CHANGES_HANDS)
        }

    def add(self, record: Record, facts: Facts, rule: BoundRule, in_scope: InScope) -> None:
        """The `record` includes the periods around the window."""
        if self._start and {"purchase", "valuation", "sale"} <= {*facts.types}:
            ignored = valued_since_sale(facts, self._first, self._last)
            self._found[_VALUED].update(self.selected(ignored, facts, rule).tolist())
        # A narrower universe leaves periods out by choice.
        if not len(record.entity) or rule.universe != "all":
            return
        breaks, values = _Breaks.of(record, facts), [each for each in record.reports if each in VALUE_TYPES]
        valued = _opening_days(breaks, facts, values)
        spans = self._in_window(breaks.entity, breaks.first, valued - 1)
        found = [
            (words, _dated_between(facts, types, spans[chosen]))
            for words, chosen, types in self._suspects(breaks, rule, values)
        ]
        rest = self._in_window(breaks.entity, np.minimum(valued + 1, FAR_FUTURE), breaks.last)
        found.append((_EARLY, _begun_between(facts, rule.flows & _NOT_IN_A_VALUE, rest)))
        if rule.method.related:
            spans = self._in_window(breaks.entity, breaks.first, breaks.last)
            found.append((_NO_ASSETS, _begun_between(facts, rule.flows - {*ASSET_FLOWS}, spans)))
            self._found[_EARLY].update(self.selected(self._before_first_months(facts), facts, rule).tolist())
        for words, amounts in (each for each in found if len(each[1])):
            rows = {"_number": facts.numbers[amounts.entity], "period_start": dates_of(amounts.day)}
            self._found[words].update(in_scope(pl.DataFrame(rows))["_number"])

    def add_changing_hands(self, periods: pl.DataFrame, attributes: Collection[str]) -> None:
        """A period that joins two spells is classed by the first."""
        if SPELLS not in periods.columns or not periods[SPELLS].count():
            return
        rows = periods.select("_number", SPELLS).drop_nulls()
        on = partial(self._snapshot.attributes.on, entity=rows["_number"].to_numpy())
        first, last = (days_of(rows[SPELLS].list.get(end).struct.field("held_from")) for end in (0, -1))
        for name in attributes:
            self._found[_CHANGES_HANDS].update(
                rows["_number"].filter(on(name, day=first).ne_missing(on(name, day=last)))
            )

    def _before_first_months(self, facts: Facts) -> Amounts:
        """Assets' income between a first valuation in a month's last week and that month's end."""
        if not {"valuation", "purchase", "net_income"} <= {*facts.types}:
            return Amounts.of(pl.DataFrame())
        first = facts.amounts("valuation").firsts()
        first = first[facts.amounts("purchase").position_at(first.entity, first.day) < 0]
        days = self._in_window(first.entity, first.day + 1, to_month_end(first.day))
        return _begun_between(facts, ["net_income"], days)

    def _in_window(self, entity: Ints, first: Ints, last: Ints) -> Amounts:
        return Amounts(
            entity, np.minimum(last, self._last), np.maximum(first, self._first), np.ones(len(entity))
        )

    def _suspects(
        self, breaks: _Breaks, rule: BoundRule, values: Sequence[str]
    ) -> Iterator[tuple[str, Bools, Collection[str]]]:
        """What to say, of which breaks, if they hold which types of event."""
        if rule.method.related:
            yield _NO_ASSETS, np.ones(len(breaks.entity), bool), rule.flows - {*ASSET_FLOWS}
            return
        before, after = breaks.first == FAR_PAST, breaks.last == FAR_FUTURE
        yield _EARLY, before & ~breaks.at_zero, {*rule.flows, *values}
        yield _LATE, ~before & ~breaks.at_zero, {*rule.flows, *values}
        yield _LATE, after & breaks.at_zero, rule.flows & {*_BEGINNINGS}
        unseen = (breaks.first <= self._first) & (breaks.last >= self._last)
        yield _MOVED, unseen & breaks.at_zero, rule.flows - {*_BEGINNINGS}

    def selected(self, amounts: Amounts, facts: Facts, rule: BoundRule) -> Ints:
        """The numbers of their entities. Under a rule for funds, only of those that a selected fund holds."""
        numbers, attribute = facts.numbers[amounts.entity], getattr(rule.parameters, "fund_attribute", None)
        if not attribute or self._selected is None:
            return numbers
        funds = facts.attribute(attribute, amounts.entity, amounts.day).fill_null("")
        held: Bools = funds.is_in(self._snapshot.names.gather(self._selected).implode()).to_numpy()
        return numbers[held]

    def report(self) -> None:
        for words, numbers in self._found.items():
            if names := self._snapshot.names.gather(sorted(numbers)).to_list():
                notice(words.format(listed(names)) + _IF_FROZEN * (words == _MOVED and self._may_freeze))


def _opening_days(breaks: _Breaks, facts: Facts, values: Sequence[str]) -> Ints:
    """The day of the value that opens the period after each break, and holds that day's flows."""
    if not values:
        return breaks.last + 1
    valued = np.max([facts.amounts(type).last_day(breaks.entity, breaks.last) for type in values], axis=0)
    return np.where(
        (valued >= breaks.last - GRACE_DAYS) & ~breaks.at_zero, valued, breaks.last + breaks.at_zero
    )


def _begun_between(facts: Facts, types: Collection[str], spans: Amounts) -> Amounts:
    """The amounts of these types whose first day is in the spans, dated on that day."""
    spans = spans[spans.first_day <= spans.day]
    if not len(spans) or not types:
        return spans[spans.entity[:0]]
    amounts = facts.amounts(*sorted(types))
    span, row = amounts.positions_between(spans.entity, spans.first_day - 1, np.full(len(spans), FAR_FUTURE))
    begins = amounts.first_day[row]
    found = amounts[row[(spans.first_day[span] <= begins) & (begins <= spans.day[span])]]
    return replace(found, day=found.first_day)[found.amount != 0]


def _dated_between(facts: Facts, types: Collection[str], spans: Amounts) -> Amounts:
    """The amounts of these types in the spans. A zero loses nothing, and a negative value before a
    launch has its own note."""
    spans = spans[spans.first_day <= spans.day]
    found = [spans[spans.entity[:0]]]
    for type in types if len(spans) else ():
        if not len(amounts := facts.amounts(type)) or not len(own := spans[amounts.may_lie_in(spans)]):
            continue
        near = amounts[amounts.positions_between(own.entity, own.first_day - 1, own.day)[1]]
        counts = near.amount > 0 if type in VALUE_TYPES else near.amount != 0
        found.append(near[counts])
    return Amounts.merged(*found)
