"""The periods for which each entity reported figures of its own."""

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.sums import total
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.periods import notes
from propledger.kernels.runs import Runs, changes, previous
from propledger.kernels.spells import to_month_end
from propledger.timelines.timeline import Timeline, quantity

_FIGURES = ("reported_return", "reported_gross_return", "weighted_equity")


class ReportedPeriods(Timeline):
    """An amount is missing, and not zero, in a period that has none or whose edge it straddles."""

    TYPES = (*_FIGURES, "nav")

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        stated = facts.amounts(*_FIGURES)
        days = Runs(changes(stated.key))
        self.entity, last_day = stated.entity[days.first], stated.day[days.first]
        earliest = np.minimum.reduceat(stated.first_day, days.first) if days.size else last_day
        # A figure with no period start covers the month of its date.
        self._start: Ints = np.where(earliest == last_day, month_start(month_of(last_day)), earliest)
        self._end = to_month_end(last_day)
        self._overlaps: Bools = ~changes(self.entity) & (self._start <= previous(self._end))

    def _inside(self, amounts: Amounts) -> tuple[Amounts, Ints]:
        row = np.searchsorted(entity_day(self.entity, self._end), amounts.key)
        inside = (np.append(self.entity, -1)[row] == amounts.entity) & (
            amounts.day >= np.append(self._start, 0)[row]
        )
        return amounts[inside], row[inside]

    def total(self, type: str) -> Floats:
        amounts, row = self._inside(self.facts.amounts(type))
        sums = total(row, np.where(amounts.first_day >= self._start[row], amounts.amount, np.nan), self.size)
        return np.where(self.recorded(type), sums, np.nan)

    def recorded(self, type: str) -> Bools:
        return np.bincount(self._inside(self.facts.amounts(type))[1], minlength=self.size) > 0

    def period_start(self) -> Ints:
        return np.where(self._overlaps, previous(self._end) + 1, self._start)

    def period_end(self) -> Ints:
        return self._end

    def _nav(self, day: Ints) -> Floats:
        return self.facts.amounts("nav").at(self.entity, day, since=day - GRACE_DAYS)

    @quantity("first")
    def opening_value(self) -> Floats:
        """The `nav` at the period's start, if there is one."""
        return self._nav(self._start - 1)

    @quantity("last")
    def closing_value(self) -> Floats:
        """The `nav` at its end, if there is one."""
        return self._nav(self._end)

    @quantity("all")
    def in_index(self) -> Bools:
        """Whether the period counts in indexes: it must be whole months."""
        starts, ends = (
            self._start == month_start(month_of(self._start)),
            self._end == month_end(month_of(self._end)),
        )
        return np.asarray(starts & ends)

    @quantity("all", internal=True)
    def kept(self) -> Bools:
        return self.period_start() <= self._end

    @quantity("any", internal=True)
    def void(self) -> Bools:
        return self._overlaps

    @quantity("last", internal=True)
    def note(self) -> pl.Series:
        return notes(
            {"part period": ~self.in_index(), "figures are reported for periods that overlap": self._overlaps}
        )
