"""A fund's record and months before their errata."""

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints
from propledger.core.engine import before
from propledger.core.thresholds import LAUNCH_FACTOR
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid
from propledger.kernels.spells import to_month_end
from propledger.record.funds import at_stake, zero_stands_for
from propledger.record.launches import from_launch, zeros_long_ago
from propledger.timelines import portfolio_assets, portfolio_currency, portfolios
from propledger.timelines.cross_holdings import Holdings, of_this_life
from propledger.timelines.fund_income import Income, in_step
from propledger.timelines.funds import FundMonths


@before(3, FundMonths.closing_value)
def with_rounding_dust(months: FundMonths, actual_value: Floats, estimated_value: Floats) -> Floats:
    if months.parameters.interpolation == "equal_return":
        return np.where(months.grid.valued, actual_value, estimated_value)
    return months.grid.settled(actual_value, estimated_value)


@before(5, from_launch)
def only_within_a_factor_of_earlier_flows(navs: Amounts, paid_in: Amounts, paid_out: Amounts) -> Amounts:
    first = navs.firsts()
    paid = paid_in.merged(paid_out.times(-1)).total_to(first.entity, first.day - 1)
    launched = (paid > 0) & (first.amount <= paid * LAUNCH_FACTOR) & (paid <= first.amount * LAUNCH_FACTOR)
    return navs.merged(zeros_long_ago(first.entity[launched]))


@before(22, zero_stands_for)
def whatever_is_paid_after_it(navs: Amounts, payouts: Amounts) -> Ints:
    return to_month_end(navs.day)


@before(35, at_stake)
def only_the_nav_before(navs: Amounts, paid_in: Amounts) -> Floats:
    return np.append(0, navs.amount)


@before(23, in_step)
def each_in_its_own_months(grid: MonthGrid, amounts: dict[str, Amounts]) -> Income:
    return Income.as_dated(amounts)


@before(10, FundMonths.share_held)
def of_the_last_nav(months: FundMonths, holdings: Holdings, opening_value: Floats) -> Floats:
    held = holdings.held
    return held.amount / months.facts.amounts("nav").at(held.entity, held.day)


@before(10, of_this_life)
def of_any_life(grid: MonthGrid, held: pl.DataFrame) -> pl.DataFrame:
    return held


@before(11, portfolios.PortfolioMonths.unmeasured_assets)
def none_looked_for(
    months: portfolios.PortfolioMonths, opening_net_debt: Floats, closing_net_debt: Floats
) -> pl.Series:
    return pl.repeat(None, months.size, dtype=pl.String, eager=True)


@before(7, portfolio_currency.days_owned)
def whole_months(facts: Facts, held: pl.DataFrame, month_ends: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    return month_ends


@before(11, portfolio_assets.final_months)
def last_in_any_fund(owned: pl.DataFrame) -> pl.DataFrame:
    return owned.drop_nulls("fund").unique("entity", keep="last")


@before(11, portfolio_currency.oldest_rate)
def always_a_week(facts: Facts) -> int:
    return 7
