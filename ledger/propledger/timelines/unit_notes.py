"""What to say of a unitized fund's months, where its units, prices and payments do not fit together."""

from typing import TYPE_CHECKING

import numpy as np

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    month_end,
    month_of,
)
from propledger.core.thresholds import STALE_BALANCE, STALE_UNITS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts, entity_day
from propledger.kernels.runs import changes, ends, previous
from propledger.record.funds import MOVED
from propledger.timelines.unit_counts import net_dealing
from propledger.timelines.unit_lives import late_redemptions

if TYPE_CHECKING:
    from propledger.timelines.units import UnitMonths


class UnitNotes:
    """The public members give each note's text, with a flag for each month."""

    def __init__(self, months: "UnitMonths") -> None:
        self._months, self._prices, self._payments = months, months.prices, months.payments
        self.facts, self.grid, self.entity, self.size = months.facts, months.grid, months.entity, months.size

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
        by_a_later_nav = np.isnan(self._months.units.at(entity, day)) & (
            self.facts.amounts("nav").last_day(entity, day) > self._months.counts.last_day(entity, day)
        )
        return self._is_stale(self._months.counts, entity, day, STALE_BALANCE) & ~by_a_later_nav

    def doubts(self) -> dict[str, Bools]:
        paid, (_, derived) = self._payments, self._months.distributions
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
            "a large distribution is set against a price that is estimated: "
            "record a unit_nav for this month": self._pays_much(~self.grid.valued, STALE_BALANCE),
            "its last price and its distribution may be the same money: "
            "record the redemption, or a unit_nav of 0": self._pays_much(self._unredeemed(), WIND_UP_SHARE),
            "a distribution may repeat another month's unit_distribution: "
            "give each month both, or date them alike": self._with_a_total(paid.may_repeat()),
            "the distribution is more than the unit_distribution explains, and the rest is left out: "
            "record it per unit": self._with_a_total(paid.exceed_what_is_stated(self._issued_since_count())),
        }

    def _pays_much(self, chosen: Bools, share: float) -> Bools:
        """Those of the chosen months that distribute over this share of the last price."""
        price = self._prices.at(self.entity, self.grid.until)
        return np.asarray(chosen & (price > 0) & (self._months.paid_per_unit() > share * price))

    def _unredeemed(self) -> Bools:
        """The months of wind-ups that end on a price, with no redemption to confirm it."""
        grid = self.grid
        redeemed = self.facts.amounts("redemption").next_day(self.entity, grid.since) < FAR_FUTURE
        return np.asarray(grid.closes_to_zero & (grid.actual > 0) & ~redeemed)

    def on_payments(self) -> dict[str, Bools]:
        return {
            "a distribution is taken to be another month's unit_distribution": self._with_a_total(
                self._payments.repeats()
            ),
            "a distribution is taken to be the month's unit_distribution, with no units to check it by": (
                self._with_a_total(self._payments.cannot_be_compared())
            ),
        }

    def paid_outside_life(self) -> dict[str, Bools]:
        grid, paid = self.grid, self.facts.amounts("unit_distribution", "distribution")
        spells, paid = grid.spells, paid[paid.amount != 0]
        earlier = paid.position_at(spells.entity, spells.since - 1) >= 0
        early = changes(spells.entity) & (earlier | paid.straddles(spells.entity, spells.since))
        closed = entity_day(paid.entity, day := self._months.closed_on(paid))[day > FAR_PAST]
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

    def _deals_no_units(self) -> Bools:
        """The months of a count that repeats the last one despite dealing, as with a return of capital."""
        counts = self._months.counts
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
