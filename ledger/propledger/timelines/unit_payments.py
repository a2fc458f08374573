"""Distributions that a fund gives per unit, as a total, or both ways. Each payment counts once."""

from dataclasses import dataclass

import numpy as np

from propledger.core.calendar import Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.thresholds import GRACE_DAYS, PAYMENT_DAYS, SAME_PAYMENT
from propledger.facts.amounts import Amounts
from propledger.kernels.months import MonthGrid, Pieces

_SHORTEST_MONTH, _LONGEST_QUARTER = 28, 92


@dataclass(frozen=True)
class Payments:
    """Totals, the distributions `stated` per unit, and the counts of `units` that link the two."""

    totals: Amounts
    stated: Amounts
    units: Amounts

    def units_for(self, paid: Amounts) -> Floats:
        return self.units.at(paid.entity, paid.day - 1)

    def repeats(self) -> Bools:
        """Totals that give again what was stated in the month before or after."""
        return self._days_from_a_twin() < _SHORTEST_MONTH

    def may_repeat(self) -> Bools:
        """The same, but far enough apart to be two monthly payments."""
        return (self._days_from_a_twin() <= PAYMENT_DAYS) & ~self.repeats()

    def cannot_be_compared(self) -> Bools:
        """Totals beside a distribution per unit, with no count of units to link the two."""
        return self._beside_stated() & np.isnan(self.units_for(self.totals))

    def exceed_what_is_stated(self, issued: Floats) -> Bools:
        """Totals beside a distribution per unit that cannot explain them, such as a special payment. Up to
        so many units may have been `issued` since the count."""
        totals, stated, (before, end) = self.totals, self.stated, self._months()
        since = np.clip(totals.last_day(totals.entity, before), end - _LONGEST_QUARTER, before)
        in_arrears = stated.at(totals.entity, before, 0, since=totals.day - PAYMENT_DAYS)
        explained = np.maximum(stated.between(totals.entity, since, end), in_arrears) * (
            self.units_for(totals) + issued
        )
        exceeds = totals.between(totals.entity, before, end) > (1 + SAME_PAYMENT) * explained
        in_one_month: Bools = month_of(totals.first_day) == month_of(totals.day)
        return exceeds & self._beside_stated() & in_one_month

    def _months(self) -> tuple[Ints, Ints]:
        """The eve and the last day of each total's months."""
        return month_start(month_of(self.totals.first_day)) - 1, month_end(month_of(self.totals.day))

    def _beside_stated(self) -> Bools:
        entity, (before, end) = self.totals.entity, self._months()
        return (self.stated.last_day(entity, end) > before) | self.stated.straddles(entity, end)

    def _days_from_a_twin(self) -> Floats:
        """A twin is a stated amount of the same size, which has no total of its own."""
        totals, stated, entity = self.totals, self.stated, self.totals.entity
        if not len(totals) or not len(stated):
            return np.full(len(totals), np.inf)
        earlier, later = stated.last_day(entity, totals.day), stated.next_day(entity, totals.day)
        spoken_for = (
            totals.last_day(entity, totals.day - 1) >= earlier - GRACE_DAYS,
            totals.next_day(entity, totals.day) <= later + PAYMENT_DAYS,
        )
        days = np.full(len(totals), np.inf)
        for day, is_taken in zip((earlier, later), spoken_for, strict=True):
            in_money = stated.between(entity, day - 1, day) * self.units_for(totals)
            same_size = np.abs(in_money - totals.amount) <= SAME_PAYMENT * np.abs(totals.amount)
            days = np.where(same_size & ~is_taken, np.minimum(days, np.abs(day - totals.day)), days)
        return np.where(self._beside_stated() | (totals.first_day < totals.day), np.inf, days)


@correctable
def not_stated_per_unit(grid: MonthGrid, paid: Payments) -> Pieces:
    """Per unit, the part of each total that the distributions stated per unit leave over."""
    in_money = grid.spread(paid.stated.times(paid.units_for(paid.stated)), "months")
    rest = grid.spread_rest(paid.totals, in_money, SAME_PAYMENT)
    return rest.times(~paid.repeats() / paid.units_for(paid.totals))
