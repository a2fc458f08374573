"""Monthly return per unit of a fund.

It needs no dated flows, but it is only as right as the unit splits are recorded.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    NO_CAPITAL,
    Amounts,
    Facts,
    Field,
    Floats,
    Ints,
    Methodology,
    MonthGrid,
    Parameters,
    Pieces,
    Runs,
    Spells,
    changes,
    correctable,
    hookimpl,
    month_end,
    month_of,
    notes,
)
from propledger_methods import EXAMPLES
from propledger_methods.cross_holdings import cross_held

# Amounts per unit that come this near to a total are that total: units change, and rates are rounded.
SAME_PAYMENT = 0.05


class UnitizedParameters(Parameters):
    interpolation: Literal["hold", "linear"] = Field(
        "hold", description="the unit NAV of a month that has none"
    )
    cross_holdings: Literal["ignore", "deduct"] = Field(
        "ignore", description="deduct takes cross_held_units off the units"
    )


def compute(facts: Facts, rule: UnitizedParameters) -> pl.DataFrame:
    # Everything is worked in units as they were before any split, and restated at the end.
    split = _split_factor(facts.amounts("unit_split"))
    navs, units, prices = facts.amounts("nav"), facts.amounts("units"), facts.amounts("unit_nav")
    units = units.times(1 / split(units.entity, units.day))
    prices = prices.times(split(prices.entity, prices.day))
    prices = prices.merged(_nav_per_unit(navs, units, prices, facts.amounts("contribution", "redemption")))
    grid = MonthGrid(facts, Spells.of_values(prices))

    stated, paid = facts.amounts("unit_distribution"), facts.amounts("distribution")
    paid = paid[paid.amount != 0]
    stated = stated.times(split(stated.entity, stated.day))
    per_unit = grid.spread(stated, "months")
    derived = not_stated_per_unit(grid, paid, stated, units)
    is_stated = per_unit.present()
    distribution = np.where(is_stated, per_unit.total(), derived.total())
    paid_after_value = np.where(is_stated, grid.after_value(per_unit), grid.after_value(derived))

    progress = grid.progress(np.ones(grid.size, np.int64)) if rule.interpolation == "linear" else None
    closing = grid.estimate(grid.actual - paid_after_value, np.zeros(grid.size), progress)
    opening = grid.openings(closing)
    opening_units = units.at(grid.entity, grid.since)

    def value(price: Floats, held: Floats, day: Ints) -> Floats:
        missing = np.flatnonzero(np.isnan(held))
        value = price * held
        value[missing] = navs.at(grid.entity[missing], day[missing])
        return value

    capital = value(opening, opening_units, grid.since)
    defined = (opening > 0) & ~(capital <= 0)
    total_return = np.where(defined, (closing - opening + distribution) / opening, np.nan)
    income_return = np.where(defined, distribution / opening, np.nan)
    restated = split(grid.entity, grid.until)
    columns = {
        "opening_unit_nav": opening / restated,
        "closing_unit_nav": closing / restated,
        "unit_distribution": distribution / restated,
        "opening_value": capital,
        "closing_value": value(closing, units.at(grid.entity, grid.until), grid.until),
        "capital_employed": capital,
        "total_return": total_return,
        "income_return": income_return,
        "estimated": ~grid.valued,
        "in_index": ~grid.part_period,
        "note": notes(
            {
                "part period": grid.part_period,
                "unit split": restated != split(grid.entity, grid.since),
                "the opening unit NAV is not positive": opening <= 0,
                NO_CAPITAL: (opening > 0) & (capital <= 0),
                "the closing unit NAV is negative": defined & (closing < 0),
                "the closing unit NAV is zero": defined & (closing == 0),
                "a distribution has no units recorded before it": ~np.isfinite(distribution + opening),
            }
        ),
    }
    if rule.cross_holdings == "deduct":
        columns["cross_held"] = cross_held(
            grid,
            "cross_held_units",
            lambda held, rows: held.amount / split(held.entity, held.day) / opening_units[rows],
        )
    return grid.frame(columns)


@correctable
def not_stated_per_unit(grid: MonthGrid, paid: Amounts, stated: Amounts, units: Amounts) -> Pieces:
    """Per unit, the part of each total that the distributions stated per unit in its months leave over."""
    in_money = grid.spread(stated.times(units.at(stated.entity, stated.day - 1)), "months")
    return grid.spread_rest(paid, in_money, SAME_PAYMENT).times(1 / units.at(paid.entity, paid.day - 1))


def _split_factor(splits: Amounts) -> Callable[[Ints, Ints], Floats]:
    """How many units one original unit has become by a day."""
    runs = Runs(changes(splits.entity))
    product = runs.scan(np.ones(runs.size), lambda factor, rows: factor * splits.amount[rows])
    factors = Amounts(splits.entity, splits.day, splits.day, product)
    return lambda entity, day: factors.at(entity, day, default=1.0)


def _nav_per_unit(navs: Amounts, units: Amounts, prices: Amounts, dealing: Amounts) -> Amounts:
    """NAV over units, for months with no unit NAV. Units are out of date once any have been dealt since."""

    def last_day(events: Amounts, day: Ints) -> Floats:
        return np.append(events.day, -np.inf)[events.position_at(navs.entity, day)]

    month = month_of(navs.day)
    count = units.at(navs.entity, navs.day)
    has_price = last_day(prices, month_end(month)) > month_end(month - 1)
    current = last_day(dealing[dealing.amount != 0], navs.day) <= last_day(units, navs.day)
    usable = ~has_price & current & (count > 0)
    return navs[usable].times(1 / count[usable])


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="unitized",
            version=1,
            title="Monthly return per unit of a fund",
            source="MSCI, consultation on time-weighted returns for property fund indexes "
            "(November 2019), appendix",
            formula="""
                total_return = (closing_unit_nav - opening_unit_nav + unit_distribution) / opening_unit_nav
                income_return = unit_distribution / opening_unit_nav
            """,
            reads=[
                "unit_nav",
                "units",
                "nav",
                "unit_distribution",
                "distribution",
                "unit_split",
                "cross_held_units",
                "contribution",
                "redemption",
            ],
            compute=compute,
            parameters=UnitizedParameters,
            examples=EXAMPLES / "unitized.toml",
        )
    )
