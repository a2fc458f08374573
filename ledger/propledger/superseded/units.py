"""Unit prices and distributions before their errata."""

from propledger.core.calendar import Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.engine import before
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.spells import Spells
from propledger.timelines import unit_counts, unit_lives
from propledger.timelines.unit_payments import Payments, not_stated_per_unit
from propledger.timelines.units import UnitMonths


@before(1, not_stated_per_unit)
def every_month_of_every_total(grid: MonthGrid, paid: Payments) -> Pieces:
    return grid.spread(paid.totals.times(1 / paid.units_for(paid.totals)), "months")


@before(9, unit_counts.units_in_issue)
def as_last_recorded(facts: Facts, units: Amounts, prices: Amounts) -> tuple[Amounts, Amounts]:
    return units, units


@before(10, UnitMonths.units_behind)
def only_recorded_units(months: UnitMonths, opening_price: Floats, opening_value: Floats) -> Floats:
    return months.units.at(months.entity, months.grid.since)


@before(10, UnitMonths.closing_share)
def as_the_month_opened(months: UnitMonths, closing_price: Floats, closing_value: Floats) -> None:
    return None


@before(9, unit_counts.units_entitled)
def the_last_count(facts: Facts, counts: Amounts, paid: Amounts) -> Amounts:
    return counts


@before(9, unit_lives.final_prices)
def none(facts: Facts, counts: Amounts, prices: Amounts) -> Amounts:
    return prices[prices.day[:0]]


@before(20, unit_lives.lives)
def one_life(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    return Spells.of_values(prices.merged(unit_lives.final_prices(facts, counts, prices)))


@before(32, unit_counts.has_unit_nav)
def on_any_day_of_the_month(facts: Facts, navs: Amounts, prices: Amounts) -> Bools:
    month = month_of(navs.day)
    return prices.last_day(navs.entity, month_end(month)) >= month_start(month)


@before(29, UnitMonths.units_on)
def none_unless_recorded(months: UnitMonths, day: Ints) -> Floats:
    return months.units.at(months.entity, day)
