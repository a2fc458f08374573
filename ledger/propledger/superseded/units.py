"""Unit prices and distributions before their errata."""

from propledger.core.calendar import Floats
from propledger.core.engine import before
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.spells import Spells
from propledger.timelines import units as today


@before(1, today.not_stated_per_unit)
def every_month_of_every_total(grid: MonthGrid, paid: Amounts, stated: Amounts, units: Amounts) -> Pieces:
    return grid.spread(paid.times(1 / units.at(paid.entity, paid.day - 1)), "months")


@before(9, today.units_in_issue)
def as_last_recorded(facts: Facts, units: Amounts, prices: Amounts) -> tuple[Amounts, Amounts]:
    return units, units


@before(10, today.UnitMonths.units_behind)
def only_recorded_units(months: today.UnitMonths, opening_price: Floats, opening_value: Floats) -> Floats:
    return months.units.at(months.entity, months.grid.since)


@before(9, today.units_entitled)
def the_last_count(facts: Facts, counts: Amounts, paid: Amounts) -> Amounts:
    return counts


@before(9, today.final_prices)
def none(facts: Facts, counts: Amounts, prices: Amounts) -> Amounts:
    return prices[prices.day[:0]]


@before(20, today.lives)
def one_life(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    return Spells.of_values(prices.merged(today.final_prices(facts, counts, prices)))
