"""Unit prices and distributions before their errata."""

from propledger.core.engine import before
from propledger.facts.amounts import Amounts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.timelines import units as today


@before(1, today.not_stated_per_unit)
def every_month_of_every_total(grid: MonthGrid, paid: Amounts, stated: Amounts, units: Amounts) -> Pieces:
    return grid.spread(paid.times(1 / units.at(paid.entity, paid.day - 1)), "months")
