"""Facts that are dated in a window but lie outside their entity's record, so that a notice can name them.

The record's first or last period has a note on them, but an index or a window may not show that period.
"""

from datetime import date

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
_LATE = "amounts dated after the end of {} belong to its last period, which lies before these dates."


class Outside:
    """Each batch adds its entities' numbers."""

    def __init__(self, snapshot: Snapshot, query: Query, selected: Ints | None) -> None:
        self._snapshot, self._start, self._selected = snapshot, query.start, selected
        self._first = day_of(query.start) if query.start else FAR_PAST + 1
        self._last = day_of(query.to) if query.to else FAR_FUTURE
        self._found: dict[str, set[int]] = {words: set() for words in (_VALUED, _EARLY, _LATE)}

    def add(self, periods: pl.DataFrame, facts: Facts, rule: BoundRule) -> None:
        """`periods` include those around the window."""
        if self._start and {"purchase", "valuation", "sale"} <= {*facts.types}:
            ignored = valued_since_sale(facts, self._first, self._last)
            self._found[_VALUED].update(self.selected(ignored, facts, rule).tolist())
        if rule.method.related or not periods["note"].count():
            return
        # An amount that ends with the first value is as expected.
        opening = periods.filter(pl.col("note").str.contains(r"before the first \w+ are not measured"))
        self._add_amounts(_EARLY, opening, days_of(opening["period_start"]) - 2, facts, rule)
        is_last = pl.col("_number").ne_missing(pl.col("_number").shift(-1))
        ended = periods.filter(
            is_last, says("dated outside"), pl.col("period_end") < (self._start or date.min)
        )
        self._add_amounts(_LATE, ended, np.full(ended.height, FAR_FUTURE), facts, rule)

    def _add_amounts(
        self, words: str, rows: pl.DataFrame, until: Ints, facts: Facts, rule: BoundRule
    ) -> None:
        entity = np.searchsorted(facts.numbers, rows["_number"].to_numpy())
        for flows in map(facts.amounts, rule.flows if rows.height else ()):
            last = flows[flows.amount != 0].last_day(entity, np.minimum(until, self._last))
            self._found[words].update(facts.numbers[entity[last >= self._first]].tolist())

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
                notice(words.format(listed(names)))
