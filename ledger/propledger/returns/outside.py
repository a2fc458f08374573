"""Facts that are dated in a window but lie outside their entity's record, so that a notice can name them.

The record's first or last period has a note on them, but an index or a window may not show that period.
"""

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Ints, day_of, days_of
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import says
from propledger.record.assets import VALUED_AFTER_SALE, valued_since_sale
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query

_VALUED = f"sold before these dates, but valued in them: {{}}. The {VALUED_AFTER_SALE}."
_EARLY = (
    "amounts dated before the first value of {} are in no return. "
    "Record an earlier value, or how the record began."
)
_LATE = "amounts dated after the end of {} belong to its last period, which ends before {start}."
_NO_ASSETS = "the costs of {} in months without its assets' returns are not measured."


class Outside:
    """Each batch adds its entities' numbers."""

    def __init__(self, snapshot: Snapshot, query: Query, selected: Ints | None) -> None:
        self._snapshot, self._start, self._selected = snapshot, query.start, selected
        self._first = day_of(query.start) if query.start else FAR_PAST + 1
        self._last = day_of(query.to) if query.to else FAR_FUTURE
        self._found: dict[str, set[int]] = {words: set() for words in (_VALUED, _EARLY, _LATE, _NO_ASSETS)}

    def add(self, periods: pl.DataFrame, facts: Facts, rule: BoundRule) -> None:
        """`periods` include those around the window."""
        if self._start and {"purchase", "valuation", "sale"} <= {*facts.types}:
            ignored = valued_since_sale(facts, self._first, self._last)
            self._found[_VALUED].update(self.selected(ignored, facts, rule).tolist())
        if not periods["note"].count():
            return
        number = pl.col("_number")
        is_first, is_last = (number.ne_missing(number.shift(step)) for step in (1, -1))
        if rule.method.related:
            beyond = says("outside its assets' months")
            self._add_earlier(_NO_ASSETS, periods.filter(is_first, beyond), facts, rule)
            self._add_later(_NO_ASSETS, periods.filter(is_last, beyond), facts, rule)
            return
        opening = periods.filter(pl.col("note").str.contains(r"before the first \w+ are not measured"))
        self._add_earlier(_EARLY, opening, facts, rule)
        if self._start:
            ended = periods.filter(is_last, says("dated outside"), pl.col("period_end") < self._start)
            self._add_later(_LATE, ended, facts, rule)

    def _add_earlier(self, words: str, rows: pl.DataFrame, facts: Facts, rule: BoundRule) -> None:
        """An amount that ends with the first value is as expected."""
        until = np.minimum(days_of(rows["period_start"]) - 2, self._last)
        self._add_between(words, rows, (np.full(rows.height, self._first), until), facts, rule)

    def _add_later(self, words: str, rows: pl.DataFrame, facts: Facts, rule: BoundRule) -> None:
        since = np.maximum(days_of(rows["period_end"]) + 1, self._first)
        self._add_between(words, rows, (since, np.full(rows.height, self._last)), facts, rule)

    def _add_between(
        self, words: str, rows: pl.DataFrame, days: tuple[Ints, Ints], facts: Facts, rule: BoundRule
    ) -> None:
        entity, (since, until) = np.searchsorted(facts.numbers, rows["_number"].to_numpy()), days
        for flows in map(facts.amounts, rule.flows if rows.height else ()):
            found = facts.numbers[entity[flows[flows.amount != 0].last_day(entity, until) >= since]]
            chosen = found if self._selected is None else np.intersect1d(found, self._selected)
            self._found[words].update(chosen.tolist())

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
                notice(words.format(listed(names), start=self._start))
