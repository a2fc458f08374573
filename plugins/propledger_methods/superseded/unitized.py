"""`unitized` before its errata."""

from propledger.plugin import Amounts, MonthGrid, Pieces, before
from propledger_methods import unitized


@before(1, unitized.not_stated_per_unit)
def every_month_of_every_total(grid: MonthGrid, paid: Amounts, stated: Amounts, units: Amounts) -> Pieces:
    return grid.spread(paid.times(1 / units.at(paid.entity, paid.day - 1)), "months")
