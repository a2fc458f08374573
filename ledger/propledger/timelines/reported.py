"""The periods for which each entity reported figures of its own."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.periods import PART_PERIOD, notes
from propledger.kernels.runs import Runs, changes, flagged, previous, ranges
from propledger.kernels.spells import to_month_end
from propledger.record.income import in_gaps
from propledger.timelines.timeline import Timeline, quantity

_FIGURES = ("reported_return", "reported_gross_return", "weighted_equity")
_PARTS = ("appreciation", "net_income", "gross_income", "fee")  # a net return needs the first two


class ReportedPeriods(Timeline):
    """An amount is missing, and not zero, in a period that has none or whose edge it straddles."""

    TYPES = (*_FIGURES, "nav")
    COLUMNS = ("doubtful",)

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self._amounts: dict[str, Amounts] = {}
        stated = from_month_starts(facts, facts.amounts(*_FIGURES))
        days = Runs(changes(stated.key))
        self.entity, last_day = stated.entity[days.first], stated.day[days.first]
        earliest = np.minimum.reduceat(stated.first_day, days.first) if days.size else last_day
        # A figure with no period start covers the month of its date.
        self._start: Ints = np.where(earliest == last_day, month_start(month_of(last_day)), earliest)
        self._end = to_month_end(last_day)
        self._overlaps: Bools = ~changes(self.entity) & (self._start <= previous(self._end))

    def amounts(self, type: str) -> Amounts:
        if type not in self._amounts:
            self._amounts[type] = from_month_starts(self.facts, self.facts.amounts(type))
        return self._amounts[type]

    def _inside(self, amounts: Amounts) -> tuple[Amounts, Ints]:
        row = np.searchsorted(entity_day(self.entity, self._end), amounts.key)
        inside = (np.append(self.entity, -1)[row] == amounts.entity) & (
            amounts.day >= np.append(self._start, 0)[row]
        )
        return amounts[inside], row[inside]

    def total(self, type: str) -> Floats:
        amounts, row = self._inside(self.amounts(type))
        sums = total(row, np.where(amounts.first_day >= self._start[row], amounts.amount, np.nan), self.size)
        return np.where(self.recorded(type), sums, np.nan)

    def recorded(self, type: str) -> Bools:
        return flagged(self._inside(self.amounts(type))[1], self.size)

    @cached_property
    def _misfits(self) -> dict[str, Bools]:
        """Notes on the parts of a return that are given for other months than its period's."""
        parts = _PARTS if self._is_gross() else _PARTS[:2]
        flags = {}
        for type in (each for each in parts if each in self.facts.types):
            amounts = self.amounts(type)
            event, row = self._touched(amounts)
            crosses = (amounts.first_day[event] < self._start[row]) | (amounts.day[event] > self._end[row])
            crossed = flagged(row[crosses], self.size)
            flags[f"{type} for a period that crosses this one's edge is left out"] = crossed
            flags[f"{type} is given for only some of the months"] = self._falls_short(type) & ~crossed
        return flags

    def _touched(self, amounts: Amounts) -> tuple[Ints, Ints]:
        """Each pair of an amount and a period that share a day."""
        first = np.searchsorted(
            entity_day(self.entity, self._end), entity_day(amounts.entity, amounts.first_day)
        )
        beyond = np.searchsorted(entity_day(self.entity, self.period_start()), amounts.key, "right")
        return ranges(first, np.maximum(beyond - first, 0))

    def _falls_short(self, type: str) -> Bools:
        """Dated amounts with no gap stand for the whole period. So may a gain or a fee in its last month."""
        amounts, row = self._inside(self.amounts(type))
        first, wanted = month_of(amounts.first_day), month_of(self._end) - month_of(self._start) + 1
        event, month = ranges(first, month_of(amounts.day) - first + 1)
        months = np.bincount(np.unique([row[event], month], axis=1)[0], minlength=self.size)
        dated = flagged(row[amounts.first_day == amounts.day], self.size)
        earlier = flagged(row[first < month_of(self._end[row])], self.size)
        ends = month_of(self._end)
        gaps = in_gaps(replace(amounts, entity=row), np.arange(self.size), ends, ends - wanted + 1)
        return (months > 0) & (months < wanted) & np.where(dated, gaps, earlier | type.endswith("income"))

    def _is_gross(self) -> bool:
        return getattr(self.parameters, "basis", None) == "gross"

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
        """Whether the period counts in indexes: it must be whole months, or end in a zero NAV."""
        starts, ends = (
            self._start == month_start(month_of(self._start)),
            self._end == month_end(month_of(self._end)),
        )
        return np.asarray(starts & (ends | winds_up(self.facts, self.closing_value())))

    @quantity("all", internal=True)
    def kept(self) -> Bools:
        return self.period_start() <= self._end

    @quantity("any", internal=True)
    def void(self) -> Bools:
        return self._overlaps

    @quantity("any", internal=True)
    def doubtful(self) -> Bools:
        """A stated return does not depend on its parts."""
        stated = self.recorded("reported_gross_return" if self._is_gross() else "reported_return")
        return np.asarray(np.any([*self._misfits.values()], axis=0) & ~stated)

    @quantity("last", internal=True)
    def note(self) -> pl.Series:
        return notes(
            {PART_PERIOD: ~self.in_index(), "figures are reported for periods that overlap": self._overlaps}
            | self._misfits
        )


@correctable
def winds_up(facts: Facts, closing: Floats) -> Bools:
    """A fund's last period is whole wherever it ends, so that no index loses its loss."""
    return np.asarray(closing == 0)


@correctable
def from_month_starts(facts: Facts, amounts: Amounts) -> Amounts:
    """A day in a month's last week stands for its end, so a period that follows it starts with the next."""
    start = to_month_end(amounts.first_day - 1) + 1
    return replace(amounts, first_day=np.where(start < amounts.day, start, amounts.first_day))
