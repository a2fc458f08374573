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
)
from propledger.core.engine import correctable
from propledger.core.thresholds import STALE_BALANCE, STALE_UNITS
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.months import Pieces
from propledger.kernels.periods import PART_PERIOD, notes
from propledger.kernels.runs import Runs, changes, ends, previous
from propledger.record.funds import MOVED
from propledger.timelines.cross_holdings import Holdings, Share, cross_held
from propledger.timelines.months import EstimatedMonths
from propledger.timelines.timeline import quantity
from propledger.timelines.unit_counts import nav_per_unit, net_dealing, units_entitled, units_in_issue
from propledger.timelines.unit_lives import late_redemptions, lives
from propledger.timelines.unit_payments import Payments, not_stated_per_unit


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
        self._prices = prices.merged(nav_per_unit(facts, self.units, prices))
        super().__init__(facts, lives(facts, self.counts, self._prices))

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
        earlier = paid.position_at(spells.entity, spells.since - 1) >= 0
        early = changes(spells.entity) & (earlier | paid.straddles(spells.entity, spells.since))
        closed = entity_day(paid.entity, day := self._closed_on(paid))[day > FAR_PAST]
        late = late_redemptions(self.facts)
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
    def _payments(self) -> Payments:
        totals = self._within_life(self.facts.amounts("distribution"))
        totals = totals[totals.amount != 0]
        stated = self._within_life(self._per_original_unit(self.facts.amounts("unit_distribution")))
        return Payments(totals, stated, units_entitled(self.facts, self.counts, totals))

    @cached_property
    def _distributions(self) -> tuple[Pieces, Pieces]:
        """Those stated per unit, and those worked out from a total."""
        return self.grid.spread(self._payments.stated, "months"), not_stated_per_unit(
            self.grid, self._payments
        )

    def _with_a_total(self, chosen: Bools) -> Bools:
        return self.grid.spread(self._payments.totals[chosen], "months").present()

    def _is_stale(self, counts: Amounts, entity: Ints, day: Ints, share: float) -> Bools:
        """Whether the dealing since the last count comes to over this share of the fund."""
        dealt = net_dealing(self.facts, entity, counts.last_day(entity, day), day)
        return np.asarray(
            np.abs(dealt) > share * np.abs(counts.at(entity, day) * self._prices.at(entity, day))
        )

    def _issued_since_count(self) -> Floats:
        """For each total, the units that the contributions since the last count would buy."""
        paid = self._payments
        entity, eve = paid.totals.entity, paid.totals.day - 1
        paid_in = self.facts.amounts("contribution").between(entity, paid.units.last_day(entity, eve), eve)
        return np.where(paid_in > 0, paid_in / self._prices.at(entity, eve), 0)

    def _weighs_a_stale_count(self) -> Bools:
        if not len(self.facts.amounts("contribution", "redemption")):
            return np.zeros(self.size, bool)
        entity, day = self.entity, self.grid.since
        by_a_later_nav = np.isnan(self.units.at(entity, day)) & (
            self.facts.amounts("nav").last_day(entity, day) > self.counts.last_day(entity, day)
        )
        return self._is_stale(self.counts, entity, day, STALE_BALANCE) & ~by_a_later_nav

    @cached_property
    def _doubts(self) -> dict[str, Bools]:
        paid, (_, derived) = self._payments, self._distributions
        stale = self._is_stale(paid.units, paid.totals.entity, paid.totals.day - 1, STALE_UNITS)
        return {
            "later NAVs are not measured: record a unit_nav, or the units in issue": self._navs_go_on(),
            "its NAV gives no price, so the price is estimated: "
            "record a unit_nav, or the units in issue": self._passes_over_a_nav(),
            "money was paid in or out but the units did not change, so it counts as return: "
            "record the units in issue, or use dietz": self._deals_no_units(),
            "a distribution is divided by units counted before later dealing: "
            "record the unit_distribution, or the units in issue": derived.total(stale[derived.event]) > 0,
            "its weight lacks the dealing since its units were counted: "
            "record the units in issue": self._weighs_a_stale_count(),
            "a distribution may repeat another month's unit_distribution: "
            "give each month both, or date them alike": self._with_a_total(paid.may_repeat()),
            "the distribution is more than the unit_distribution explains, and the rest is left out: "
            "record it per unit": self._with_a_total(paid.exceed_what_is_stated(self._issued_since_count())),
        }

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
        """The month's last price of an original unit, less the distributions that come after it."""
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
        return self.units_on(self.grid.since)

    @quantity("last")
    def closing_original_units(self) -> Floats:
        """Those in issue at its end. There are none after a wind-up."""
        return np.where(self.grid.closes_to_zero, 0.0, self.units_on(self.grid.until))

    @correctable
    def units_on(self, day: Ints) -> Floats:
        """A fund that records none is worth its NAV, and in later months the units that this NAV implies."""
        units, valued = self.units.at(self.entity, day), self.facts.amounts("nav").last_day(self.entity, day)
        carried = np.isnan(units) & (month_of(valued) < month_of(day))
        return np.where(carried, self.counts.at(self.entity, day, since=valued), units)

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
        self,
        cross_holdings: str,
        opening_price: Floats,
        opening_value: Floats,
        closing_price: Floats,
        closing_value: Floats,
    ) -> pl.Series | None:
        if cross_holdings == "ignore":
            return None
        opening = self._share_of(self.units_behind(opening_price, opening_value))
        return cross_held(
            self.grid, "cross_held_units", opening, self.closing_share(closing_price, closing_value)
        )

    def _share_of(self, units: Floats) -> Share:
        def share(holdings: Holdings) -> Floats:
            held = holdings.held
            return np.asarray(held.amount / self._split(held.entity, held.day) / units[holdings.row])

        return share

    @correctable
    def closing_share(self, closing_price: Floats, closing_value: Floats) -> Share | None:
        """Dealing in the month changes the share that the same units are of the fund."""
        return self._share_of(closing_value / closing_price)

    @correctable
    def units_behind(self, opening_price: Floats, opening_value: Floats) -> Floats:
        """A fund that records no units still has as many as its NAV over its price."""
        units = self.opening_original_units()
        return np.where(np.isnan(units), opening_value / opening_price, units)

    @quantity("any", internal=True)
    def doubtful(self) -> Bools:
        return np.asarray(np.any([*self._doubts.values()], axis=0))

    def _deals_no_units(self) -> Bools:
        """The months of a count that repeats the last one despite dealing, as with a return of capital."""
        counts = self.counts
        if not len(self.facts.amounts("contribution", "redemption")):
            return np.zeros(self.size, bool)
        row = np.flatnonzero(
            ~changes(counts.entity) & np.isclose(counts.amount, previous(counts.amount), 1e-9, 0)
        )
        same, since = counts[row], counts.day[row - 1]
        dealt = net_dealing(self.facts, same.entity, since, same.day)
        moved = np.abs(dealt) > STALE_UNITS * np.abs(same.amount * self._prices.at(same.entity, since))
        return self.grid.spread(same[moved], "months").present() & ~self.grid.closes_to_zero

    def _passes_over_a_nav(self) -> Bools:
        grid, navs = self.grid, self.facts.amounts("nav")
        return np.asarray(~grid.valued & (navs.at(self.entity, grid.until, 0, since=grid.since + 1) != 0))

    def _navs_go_on(self) -> Bools:
        """The last month of a fund whose later NAVs cannot be turned into a price."""
        navs, last_life = self.facts.amounts("nav"), self.grid.of_spells(ends(self.grid.spells.entity))
        last = np.flatnonzero(self.grid.last & last_life)
        latest = navs[navs.amount != 0].last_day(self.entity[last], np.full(len(last), FAR_FUTURE))
        doubtful = np.zeros(self.size, bool)
        doubtful[last] = latest > self.grid.month_end[last]
        return doubtful

    @quantity("last", internal=True)
    def note(self, split_factor: Floats, paid_per_unit: Floats, opening_price: Floats) -> pl.Series:
        no_price = self.grid.valued & np.isnan(self.grid.actual)
        lacks_units = ~np.isfinite(paid_per_unit + opening_price) & ~no_price
        return notes(
            {
                PART_PERIOD: self.grid.part_period,
                "unit split": split_factor != self._split(self.entity, self.grid.since),
                "a distribution has no units recorded before it": lacks_units,
                "its NAV fell to zero at no known price: "
                "record a unit_nav, or the last units and their redemption": no_price,
                "a distribution is taken to be another month's unit_distribution": self._with_a_total(
                    self._payments.repeats()
                ),
                "a distribution is taken to be the month's unit_distribution, with no units to check it by": (
                    self._with_a_total(self._payments.cannot_be_compared())
                ),
            }
            | self._doubts
            | self._paid_outside_life()
        )
