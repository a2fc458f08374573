"""Timelines with a row for each month, whose values are estimated between the actual ones."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from propledger.core.calendar import Bools, Floats, Ints
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces, SpreadBy
from propledger.kernels.spells import Spells
from propledger.timelines.timeline import Timeline, quantity


class Months(Timeline):
    MONTHLY = True
    SPREAD_BY: ClassVar[SpreadBy] = "months"

    def __init__(self, facts: Facts, spells: Spells) -> None:
        super().__init__(facts)
        self.grid = MonthGrid(facts, spells)
        self.entity = self.grid.entity
        self._pieces: dict[str, Pieces] = {}

    def pieces(self, type: str) -> Pieces:
        if type not in self._pieces:
            self._pieces[type] = self.grid.spread(self.amounts(type), self.SPREAD_BY)
        return self._pieces[type]

    def total(self, type: str) -> Floats | float:
        """A single zero for a type with no events, which spares every step that uses it a pass."""
        return self.pieces(type).total() if len(self.pieces(type).row) else 0.0

    def recorded(self, type: str) -> Bools | bool:
        return self.pieces(type).present() if len(self.pieces(type).row) else False

    def lives(self) -> Ints:
        return self.grid.spell

    def period_start(self) -> Ints:
        return self.grid.since + 1

    def period_end(self) -> Ints:
        return self.grid.until

    @quantity("all", internal=True)
    def kept(self) -> Bools:
        return self.grid.reported

    @quantity("all")
    def in_index(self) -> Bools:
        """Whether the period counts in indexes. A part period does not."""
        return ~self.grid.part_period

    @quantity("sum")
    def days(self) -> Ints:
        """The days measured in the period."""
        return self.grid.until - self.grid.since

    @quantity("sum")
    def calendar_days(self) -> Ints:
        """The days in the period's calendar months, measured or not."""
        return self.grid.month_end - self.grid.month_start + 1

    @quantity("sum")
    def months(self) -> Ints:
        """The months that the period touches."""
        return np.ones(self.size, np.int64)


class EstimatedMonths(Months):
    """The months that lead up to one actual value share what that value shows to have happened.

    A subclass gives `actual_value`, and the rule gives the steps `expected_change`, `growth` and
    `estimated_value`.
    """

    @cached_property
    def _earning(self) -> Bools:
        """The months that take a share of the residual."""
        return np.ones(self.size, bool)

    @quantity("last")
    def estimated(self) -> Bools:
        """Whether the closing value is estimated, since the period has no actual one."""
        return ~self.grid.valued

    @quantity("first", estimating=True)
    def last_value(self, actual_value: Floats) -> Floats:
        """The last actual value before the month. It is zero before a purchase or launch."""
        return self.grid.intervals.on_rows(self.grid.interval_openings(actual_value))

    @quantity("last", estimating=True)
    def next_value(self, actual_value: Floats) -> Floats:
        """The next actual value, from this month on. It is zero after a sale or wind-up."""
        runs = self.grid.intervals
        return runs.on_rows(actual_value[runs.last])

    @quantity("last", estimating=True)
    def projected_value(self, actual_value: Floats, expected_change: Floats, growth: Floats) -> Floats:
        """The last actual value, rolled forward month by month: times `growth`, plus `expected_change`."""
        return self.grid.projected(actual_value, expected_change, growth)

    @quantity("last", estimating=True)
    def residual(self, actual_value: Floats, projected_value: Floats) -> Floats:
        """The next actual value, less the projected value for its month."""
        return self.grid.residual(actual_value, projected_value)

    @quantity("last", estimating=True)
    def months_elapsed(self) -> Ints:
        """The months from the last actual value to the end of this one."""
        return self.grid.elapsed(self._earning)

    @quantity("last", estimating=True)
    def months_between_values(self, months_elapsed: Ints) -> Ints:
        """The months from the last actual value to the next."""
        return self.grid.whole_interval(months_elapsed)

    @quantity("last", estimating=True)
    def days_elapsed(self, days: Ints) -> Ints:
        """The days measured from the last actual value to the end of this month."""
        return self.grid.elapsed(days)

    @quantity("last", estimating=True)
    def days_between_values(self, days_elapsed: Ints) -> Ints:
        """The days measured from the last actual value to the next."""
        return self.grid.whole_interval(days_elapsed)
