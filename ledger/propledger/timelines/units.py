"""The months between each fund's unit prices.

Everything is worked in units as they were before any split. `split_factor` restates them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    dates_of,
)
from propledger.core.engine import correctable
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.months import Pieces
from propledger.kernels.periods import PART_PERIOD, notes
from propledger.timelines.cross_holdings import Holdings, Share, cross_held
from propledger.timelines.months import EstimatedMonths
from propledger.timelines.timeline import quantity
from propledger.timelines.unit_counts import (
    nav_per_unit,
    original_units,
    per_original_unit,
    split_factor,
    units_entitled,
    units_in_issue,
)
from propledger.timelines.unit_lives import lives
from propledger.timelines.unit_notes import UnitNotes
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
        prices = per_original_unit(facts, facts.amounts("unit_nav"))
        self.units, self.counts = units_in_issue(facts, original_units(facts), prices)
        self.prices = prices.merged(nav_per_unit(facts, self.units, prices))
        super().__init__(facts, lives(facts, self.counts, self.prices))

    def _split(self, entity: Ints, day: Ints) -> Floats:
        return split_factor(self.facts, entity, day)

    def closed_on(self, paid: Amounts) -> Ints:
        """For an amount paid while its fund was closed, the day of the wind-up. Otherwise FAR_PAST."""
        spells, paid_in = self.grid.spells, self.facts.amounts("contribution")
        closed = Amounts(spells.entity, spells.until, spells.until, spells.opening)[spells.to_zero]
        opened = Amounts(spells.entity, spells.since, spells.since, spells.opening).merged(paid_in)
        day = closed.last_day(paid.entity, paid.first_day - 1)
        return np.where(opened.last_day(paid.entity, paid.day) <= day, day, FAR_PAST)

    def _within_life(self, paid: Amounts) -> Amounts:
        day = self.closed_on(paid)
        return paid[day == FAR_PAST].merged(replace(paid, day=day, first_day=day)[day > FAR_PAST])

    @cached_property
    def payments(self) -> Payments:
        totals = self._within_life(self.facts.amounts("distribution"))
        totals = totals[totals.amount != 0]
        stated = self._within_life(per_original_unit(self.facts, self.facts.amounts("unit_distribution")))
        return Payments(totals, stated, units_entitled(self.facts, self.counts, totals))

    @cached_property
    def distributions(self) -> tuple[Pieces, Pieces]:
        """Those stated per unit, and those worked out from a total."""
        return self.grid.spread(self.payments.stated, "months"), not_stated_per_unit(self.grid, self.payments)

    @quantity("last")
    def split_factor(self) -> Floats:
        """How many units one original unit has become by the period's end."""
        return self._split(self.entity, self.grid.until)

    @quantity("sum")
    def paid_per_unit(self) -> Floats:
        """Per original unit: `unit_distribution`, else `distribution` over the units recorded before it."""
        stated, derived = self.distributions
        return np.where(stated.present(), stated.total(), derived.total())

    @quantity("last", estimating=True)
    def actual_value(self) -> Floats:
        """The month's last price of an original unit, less the distributions that come after it."""
        grid, (stated, derived) = self.grid, self.distributions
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
        """A fund that records none is worth its NAV, and on later days the units that this NAV implies."""
        units, valued = self.units.at(self.entity, day), self.facts.amounts("nav").last_day(self.entity, day)
        carried = np.isnan(units) & (valued < day)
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

    @cached_property
    def _doubts(self) -> dict[str, Bools]:
        """To keep the notes themselves would make a cycle, and so hold every batch in memory."""
        return UnitNotes(self).doubts()

    @quantity("any", internal=True)
    def doubtful(self) -> Bools:
        return np.asarray(np.any([*self._doubts.values()], axis=0))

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
            }
            | UnitNotes(self).on_payments()
            | self._doubts
            | UnitNotes(self).paid_outside_life()
        )
