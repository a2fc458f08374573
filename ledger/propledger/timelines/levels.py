"""The periods between one month-end level of an outside index and the next."""

import numpy as np

from propledger.core.calendar import Bools, Floats, Ints, month_end, month_of
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.sums import total
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import changes, ends
from propledger.kernels.spells import near_month_end
from propledger.timelines.timeline import Timeline, quantity


class LevelPeriods(Timeline):
    """A month's level is its last, if that falls in its last week. Nothing is estimated."""

    TYPES = ("market_index",)

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        levels = facts.amounts("market_index")
        levels = levels[ends(entity_day(levels.entity, month_of(levels.day)))]
        early = ~near_month_end(levels.day)
        if names := facts.named(np.unique(levels.entity[early])).to_list():
            notice(f"a level counts only in a month's last week, so some are passed over: {listed(names)}.")
        levels = levels[~early]
        self._opening, self._closing = levels[~ends(levels.entity)], levels[~changes(levels.entity)]
        self.entity = self._closing.entity

    def _inside(self, type: str) -> tuple[Amounts, Ints]:
        amounts = self.facts.amounts(type)
        row = np.searchsorted(entity_day(self.entity, self.period_end()), amounts.key)
        begun = amounts.day >= np.append(self.period_start(), 0)[row]
        inside = (np.append(self.entity, -1)[row] == amounts.entity) & begun
        return amounts[inside], row[inside]

    def total(self, type: str) -> Floats:
        amounts, row = self._inside(type)
        return total(row, amounts.amount, self.size)

    def recorded(self, type: str) -> Bools:
        return np.bincount(self._inside(type)[1], minlength=self.size) > 0

    def period_start(self) -> Ints:
        return month_end(month_of(self._opening.day)) + 1

    def period_end(self) -> Ints:
        return month_end(month_of(self._closing.day))

    @quantity("first")
    def opening_value(self) -> Floats:
        """The level at the period's start."""
        return self._opening.amount

    @quantity("last")
    def closing_value(self) -> Floats:
        """The level at its end."""
        return self._closing.amount

    @quantity("all")
    def in_index(self) -> Bools:
        """Every period counts in indexes."""
        return np.ones(self.size, bool)
