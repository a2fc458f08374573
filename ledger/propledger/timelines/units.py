"""The months between each fund's unit prices.

Everything is worked in units as they were before any split. `split_factor` restates them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    dates_of,
    month_end,
    month_of,
    month_start,
)
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import SAME_PAYMENT, STALE_UNITS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.periods import notes
from propledger.kernels.runs import Runs, changes, ends
from propledger.kernels.spells import Spells
from propledger.record.funds import MOVED
from propledger.timelines.cross_holdings import Holdings, cross_held
from propledger.timelines.months import EstimatedMonths
from propledger.timelines.timeline import quantity


class UnitMonths(EstimatedMonths):
    TYPES = (
        "unit_nav",
        "units",
        "nav",
        "unit_distribution",
        "distribution",
        "unit_split",
        "cross_held_units",
        "contribution",
        "redemption",
    )
    COLUMNS = ("estimated", "doubtful", "cross_held", "held_to")

    def __init__(self, facts: Facts) -> None:
        splits = facts.amounts("unit_split")
        runs = Runs(changes(splits.entity))
        product = runs.scan(np.ones(runs.size), lambda factor, rows: factor * splits.amount[rows])
        self._splits = Amounts(splits.entity, splits.day, splits.day, product)
        units = facts.amounts("units")
        prices = self._per_original_unit(facts.amounts("unit_nav"))
        self.units, self.counts = units_in_issue(
            facts, units.times(1 / self._split(units.entity, units.day)), prices
        )
        prices = prices.merged(_nav_per_unit(facts, self.units, prices))
        super().__init__(facts, lives(facts, self.counts, prices))

    def _split(self, entity: Ints, day: Ints) -> Floats:
        return self._splits.at(entity, day, default=1.0)

    def _per_original_unit(self, amounts: Amounts) -> Amounts:
        return amounts.times(self._split(amounts.entity, amounts.day))

    def _closed_on(self, paid: Amounts) -> Ints:
        """For an amount paid while its fund was closed, the day of the wind-up. Otherwise FAR_PAST."""
        spells, paid_in = self.grid.spells, self.facts.amounts("contribution")
        closed = Amounts(spells.entity, spells.until, spells.until, spells.opening)[spells.to_zero]
        opened = Amounts(spells.entity, spells.since, spells.since, spells.opening).merged(paid_in)
        day = closed.last_day(paid.entity, paid.first_day - 1)
        return np.where(opened.last_day(paid.entity, paid.day) <= day, day, FAR_PAST)

    def _within_life(self, paid: Amounts) -> Amounts:
        day = self._closed_on(paid)
        return paid[day == FAR_PAST].merged(replace(paid, day=day, first_day=day)[day > FAR_PAST])

    def _paid_outside_life(self) -> dict[str, Bools]:
        grid, paid = self.grid, self.facts.amounts("unit_distribution", "distribution")
        spells, paid = grid.spells, paid[paid.amount != 0]
        early = changes(spells.entity) & (paid.position_at(spells.entity, spells.since - 1) >= 0)
        closed = entity_day(paid.entity, day := self._closed_on(paid))[day > FAR_PAST]
        late = _late_redemptions(self.facts)
        redeemed = np.isin(
            entity_day(self.entity, month_end(month_of(grid.until))),
            entity_day(late.entity, month_end(month_of(late.day))),
        )
        return {
            "distributions before the first price are not measured": grid.first_reported
            & grid.of_spells(early),
            MOVED: np.isin(entity_day(self.entity, grid.until), closed)
            | (redeemed & grid.last & grid.of_spells(spells.to_zero)),
        }

    @cached_property
    def _distributions(self) -> tuple[Pieces, Pieces]:
        """Those stated per unit, and those worked out from a total."""
        stated = self._within_life(self._per_original_unit(self.facts.amounts("unit_distribution")))
        paid = self._within_life(self.facts.amounts("distribution"))
        paid = paid[paid.amount != 0]
        derived = not_stated_per_unit(self.grid, paid, stated, units_entitled(self.facts, self.counts, paid))
        return self.grid.spread(stated, "months"), derived

    @quantity("last")
    def split_factor(self) -> Floats:
        """How many units one original unit has become by the period's end."""
        return self._split(self.entity, self.grid.until)

    @quantity("sum")
    def paid_per_unit(self) -> Floats:
        """Per original unit: `unit_distribution`, else `distribution` over the units recorded before it."""
        stated, derived = self._distributions
        return np.where(stated.present(), stated.total(), derived.total())

    @quantity("last", estimating=True)
    def actual_value(self) -> Floats:
        """The month's last price of an original unit, less the distributions dated after it."""
        grid, (stated, derived) = self.grid, self._distributions
        return grid.actual - np.where(stated.present(), grid.after_value(stated), grid.after_value(derived))

    @quantity("last")
    def closing_price(self, actual_value: Floats, estimated_value: Floats) -> Floats:
        """The price of an original unit: `unit_nav`, else `nav` over `units`, else the estimated value."""
        return self.grid.settled(actual_value, estimated_value)

    @quantity("first")
    def opening_price(self, closing_price: Floats) -> Floats:
        """The closing price of the period before."""
        return self.grid.openings(closing_price)

    @quantity("first")
    def opening_original_units(self) -> Floats:
        """The original units in issue at the period's start."""
        return self.units.at(self.entity, self.grid.since)

    @quantity("last")
    def closing_original_units(self) -> Floats:
        """Those in issue at its end. There are none after a wind-up."""
        return np.where(self.grid.closes_to_zero, 0.0, self.units.at(self.entity, self.grid.until))

    @quantity("last", internal=True)
    def held_to(self) -> pl.Series:
        """A fund that is wound up holds its currency until its last redemption in that month."""
        grid = self.grid
        day, last = grid.until.copy(), np.flatnonzero(grid.closes_to_zero)
        paid = self.facts.amounts("redemption").last_day(self.entity[last], day[last])
        day[last] = np.where(paid > grid.since[last], paid, day[last])
        return dates_of(day)

    @quantity("first", internal=True)
    def cross_held(
        self, cross_holdings: str, opening_price: Floats, opening_value: Floats
    ) -> pl.Series | None:
        if cross_holdings == "ignore":
            return None
        units = self.units_behind(opening_price, opening_value)

        def share(holdings: Holdings) -> Floats:
            held = holdings.held
            return np.asarray(held.amount / self._split(held.entity, held.day) / units[holdings.row])

        return cross_held(self.grid, "cross_held_units", share)

    @correctable
    def units_behind(self, opening_price: Floats, opening_value: Floats) -> Floats:
        """A fund that records no units still has as many as its NAV over its price."""
        units = self.opening_original_units()
        return np.where(np.isnan(units), opening_value / opening_price, units)

    @quantity("any", internal=True)
    def doubtful(self) -> Bools:
        """The last month of a fund whose later NAVs cannot be turned into a price."""
        navs, last_life = self.facts.amounts("nav"), self.grid.of_spells(ends(self.grid.spells.entity))
        last = np.flatnonzero(self.grid.last & last_life)
        latest = navs[navs.amount != 0].last_day(self.entity[last], np.full(len(last), FAR_FUTURE))
        doubtful = np.zeros(self.size, bool)
        doubtful[last] = latest > self.grid.month_end[last]
        return doubtful

    @quantity("last", internal=True)
    def note(
        self, split_factor: Floats, paid_per_unit: Floats, opening_price: Floats, doubtful: Bools
    ) -> pl.Series:
        no_price = self.grid.valued & np.isnan(self.grid.actual)
        lacks_units = ~np.isfinite(paid_per_unit + opening_price) & ~no_price
        return notes(
            {
                "part period": self.grid.part_period,
                "unit split": split_factor != self._split(self.entity, self.grid.since),
                "a distribution has no units recorded before it": lacks_units,
                "its NAV fell to zero at no known price: record a unit_nav, or the redemption": no_price,
                "later NAVs are not measured: record a unit_nav, or the units in issue": doubtful,
            }
            | self._paid_outside_life()
        )


@correctable
def not_stated_per_unit(grid: MonthGrid, paid: Amounts, stated: Amounts, units: Amounts) -> Pieces:
    """Per unit, the part of each total that the distributions stated per unit in its months leave over."""
    in_money = grid.spread(stated.times(units.at(stated.entity, stated.day - 1)), "months")
    return grid.spread_rest(paid, in_money, SAME_PAYMENT).times(1 / units.at(paid.entity, paid.day - 1))


@correctable
def units_in_issue(facts: Facts, units: Amounts, prices: Amounts) -> tuple[Amounts, Amounts]:
    """The recorded units, brought up to date by NAV over unit NAV. And the same with those counts for the
    days before any units are recorded, when a fund is weighted by its NAV."""
    navs = facts.amounts("nav")
    price = prices.at(navs.entity, navs.day, since=navs.day)
    priced = (price > 0) & (units.last_day(navs.entity, navs.day) < navs.day)
    implied = navs[priced].times(1 / price[priced])
    recorded = units.at(implied.entity, implied.day)
    is_stale = _dealt_since(facts, units, implied) | (np.abs(implied.amount / recorded - 1) > STALE_UNITS)
    # Once a count has replaced the recorded one, each later count replaces that.
    replaced = implied[is_stale].last_day(implied.entity, implied.day) > units.last_day(
        implied.entity, implied.day
    )
    unrecorded = np.isnan(recorded)
    return units.merged(implied[replaced & ~unrecorded]), units.merged(implied[replaced | unrecorded])


@correctable
def units_entitled(facts: Facts, counts: Amounts, paid: Amounts) -> Amounts:
    """Where units were dealt between a count and a distribution, but not from then to the next count, that
    one already holds on the eve of the distribution. What is paid when no units are left goes to the last
    that were in issue."""
    counts = counts[counts.amount != 0]
    paid, dealing = paid[paid.first_day == paid.day], _dealing(facts)
    eve = Amounts(paid.entity, paid.day - 1, paid.day - 1, paid.amount)
    later = np.searchsorted(counts.key, paid.key)
    entity, day, count = (np.append(each, -1)[later] for each in (counts.entity, counts.day, counts.amount))
    is_next = (entity == paid.entity) & (dealing.last_day(paid.entity, day) < paid.day)
    return counts.merged(replace(eve, amount=count)[is_next & _dealt_since(facts, counts, eve)])


@correctable
def lives(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    """A wind-up ends a life, and the next price starts another: the two lives' units are not comparable."""
    prices = prices[~_nil_because_redeemed(facts, counts, prices)]
    final = final_prices(facts, counts, prices)
    prices = prices.merged(final)
    paid_off = np.isin(prices.key, final.key) | (ends(prices.entity) & (prices.amount == 0))
    closes = paid_off | np.isin(prices.key, _priced_wind_ups(facts, prices))
    prices = replace(prices, amount=prices.amount + _redeemed_late(facts, counts, prices) * paid_off)
    runs = Runs(changes(prices.entity) | np.roll(closes, 1))
    spells, closed = Spells.of_values(replace(prices, entity=runs.ids)), closes[runs.last]
    entity = prices.entity[runs.first]
    return replace(
        spells,
        entity=entity,
        to_zero=closed,
        owned_from=np.where(changes(entity), FAR_PAST, np.roll(spells.until, 1) + 1),
        owned_to=np.where(closed, spells.until, FAR_FUTURE),
    )


@correctable
def final_prices(facts: Facts, counts: Amounts, prices: Amounts) -> Amounts:
    """Where a NAV falls to zero in a month with no price: what the units were redeemed for, if that is
    known."""
    zeros = facts.amounts("nav")[facts.amounts("nav").amount == 0]
    end = _last_pricing_day(facts, zeros)
    since = prices.last_day(zeros.entity, end)
    unpriced = (month_of(zeros.day) > month_of(since)) & (prices.at(zeros.entity, end) > 0)
    first = np.flatnonzero(unpriced)[changes(entity_day(zeros.entity, since)[unpriced])]
    final, since, end, paid = zeros[first], since[first], end[first], facts.amounts("redemption")
    row = replace(final, day=since).position_at(paid.entity, paid.day - 1)
    in_time = (row >= 0) & (paid.day <= np.append(final.day, FAR_PAST)[row])
    redeemed = total(row[in_time], paid.amount[in_time], len(final))
    only_out = (redeemed > 0) & (facts.amounts("contribution").last_day(final.entity, final.day) <= since)
    price = np.where(only_out, redeemed / counts.at(final.entity, since), np.nan)
    return Amounts(final.entity, end, end, price)


def _nil_because_redeemed(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """Zero prices that only say that the fund has been paid out. If some units are left, they were lost."""
    nil, priced = prices.amount == 0, prices[prices.amount != 0]
    if not nil.any():
        return np.asarray(nil)
    final = final_prices(facts, counts, priced)
    since, left = priced.last_day(final.entity, final.day), counts.at(final.entity, final.day)
    some_left = (left > 0) & (left < counts.at(final.entity, since))
    paid_out = final[(final.amount >= WIND_UP_SHARE * priced.at(final.entity, since)) & ~some_left]
    closed = paid_out.last_day(prices.entity, month_end(month_of(prices.day)))
    return np.asarray(nil & (closed > priced.last_day(prices.entity, prices.day)))


def _last_pricing_day(facts: Facts, zeros: Amounts) -> Ints:
    """The end of each zero NAV's month, or its own day if the fund is launched again in that month."""
    end = month_end(month_of(zeros.day))
    return np.where(facts.amounts("contribution").last_day(zeros.entity, end) > zeros.day, zeros.day, end)


def _priced_wind_ups(facts: Facts, prices: Amounts) -> Ints:
    """The keys of the last prices of funds whose NAV falls to zero in a month that has a price."""
    navs = facts.amounts("nav")
    zeros = navs[(navs.amount == 0) & (navs.at(navs.entity, navs.day - 1) > 0)]
    day = prices.last_day(zeros.entity, _last_pricing_day(facts, zeros))
    priced = month_of(day) == month_of(zeros.day)
    return entity_day(zeros.entity[priced], day[priced])


def _late_redemptions(facts: Facts) -> Amounts:
    """Those paid after a NAV fell to zero and before any new contribution, dated at that NAV."""
    navs, paid = facts.amounts("nav"), facts.amounts("redemption")
    falls = navs[(navs.amount == 0) & (navs.at(navs.entity, navs.day - 1) != 0)]
    day = falls.last_day(paid.entity, paid.day - 1)
    reopened = navs[navs.amount != 0].merged(facts.amounts("contribution")).last_day(paid.entity, paid.day)
    return replace(paid, day=day, first_day=day)[(day > FAR_PAST) & (reopened <= day) & (paid.amount != 0)]


def _redeemed_late(facts: Facts, counts: Amounts, prices: Amounts) -> Floats:
    """For each price, the late redemptions per unit of the wind-up in its month."""
    late = _late_redemptions(facts)
    row = prices.position_at(late.entity, _last_pricing_day(facts, late))
    per_unit = late.amount / counts[counts.amount != 0].at(late.entity, late.day)
    known = (row >= 0) & np.isfinite(per_unit)
    return total(row[known], per_unit[known], len(prices))


def _dealing(facts: Facts) -> Amounts:
    dealing = facts.amounts("contribution", "redemption")
    return dealing[dealing.amount != 0]


def _dealt_since(facts: Facts, units: Amounts, navs: Amounts) -> Bools:
    """Whether any units have been dealt between the last count and each NAV."""
    return _dealing(facts).last_day(navs.entity, navs.day) > units.last_day(navs.entity, navs.day)


def _nav_per_unit(facts: Facts, units: Amounts, prices: Amounts) -> Amounts:
    """NAV over units, for months with no unit NAV."""
    navs = facts.amounts("nav")
    month, count = month_of(navs.day), units.at(navs.entity, navs.day)
    has_price = prices.last_day(navs.entity, month_end(month)) >= month_start(month)
    usable = ~has_price & ~_dealt_since(facts, units, navs) & (count > 0)
    return navs[usable].times(1 / count[usable])
