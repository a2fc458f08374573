"""The months in which each asset was owned."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import (
    Bools,
    Floats,
    Ints,
    dates_of,
    day_of,
    month_end,
    month_of,
    month_start,
    span,
)
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.periods import PART_PERIOD, joined_notes, notes
from propledger.kernels.runs import flagged, previous
from propledger.kernels.spells import Spells
from propledger.record.assets import (
    ASSET_FLOWS,
    BOUGHT_AGAIN,
    SOLD_AGAIN,
    VALUED_AFTER_SALE,
    VALUED_BEFORE,
    AssetRecord,
    trades_without_a_day,
)
from propledger.timelines.months import EstimatedMonths
from propledger.timelines.timeline import quantity

ACTIVITY = pl.Enum(["standing", "developed", "purchased", "sold"])  # a period's status is its highest
_ADD_VALUE = {"purchase": 1, "capex": 1, "development": 1, "capital_receipt": -1}
_SOLD_BEYOND_VALUE = "a part sale takes all of the last valuation: record a valuation on its day"


class AssetMonths(EstimatedMonths):
    """An amount that covers a period is spread by days owned. With `held_over`, an unsold asset's months run
    past its last valuation."""

    TYPES = ("valuation", *ASSET_FLOWS)
    COLUMNS = ("held_from", "held_to", "estimated", "activity", "doubtful")
    SPREAD_BY = "days"

    def __init__(self, facts: Facts, held_over: bool) -> None:
        horizon = (facts.to or latest_value_day(facts)) if held_over else None
        self.record = AssetRecord(facts, day_of(horizon) if horizon else None)
        super().__init__(facts, to_end_of_write_offs(facts, self.record.spells))

    def repeats_a_month(self) -> bool:
        """An asset sold and bought again within a month has one return for it."""
        grid = self.grid
        row = np.flatnonzero(grid.first)[1:]
        return bool(
            ((grid.entity[row] == grid.entity[row - 1]) & (grid.month[row] == grid.month[row - 1])).any()
        )

    def period_start(self) -> Ints:
        """The formula takes a trade at the month's start or end, so its month is a whole one."""
        start, bought = self.grid.since + 1, np.flatnonzero(self.grid.opens_from_zero)
        start[bought] = month_start(self.grid.month[bought])
        return start

    def period_end(self) -> Ints:
        end, sold = self.grid.until.copy(), np.flatnonzero(self.grid.closes_to_zero)
        end[sold] = month_end(self.grid.month[sold])
        return end

    @quantity("first", internal=True)
    def held_from(self) -> pl.Series:
        return dates_of(self.grid.since + 1)

    @quantity("last", internal=True)
    def held_to(self) -> pl.Series:
        return dates_of(self.grid.until)

    @quantity("last", estimating=True)
    def actual_value(self) -> Floats:
        """The month's last valuation, with the capital flows that come after it."""
        actual = self.grid.actual
        for type, sign in _ADD_VALUE.items():
            if len(self.pieces(type).late):
                actual = actual + sign * self.grid.after_value(self.pieces(type))
        return actual

    @quantity("last")
    def closing_value(self, actual_value: Floats, estimated_value: Floats) -> Floats:
        """The actual value if the period has one, else the estimated value. It is zero after a sale."""
        closing = self.grid.settled(actual_value, estimated_value)
        closing[self._not_held()] = np.nan
        return closing

    @quantity("first")
    def opening_value(self, closing_value: Floats) -> Floats:
        """The closing value of the period before. It is zero before a purchase."""
        return self.grid.openings(closing_value)

    @quantity("last", estimating=True)
    def market_level(self, shape: str) -> Floats:
        """The level of the market series `shape` in this month."""
        return _level(self.facts.reference(shape, "market_index"), self.grid.month)

    @quantity("first", estimating=True)
    def previous_market_level(self, shape: str) -> Floats:
        """Its level in the month before."""
        return _level(self.facts.reference(shape, "market_index"), self.grid.month - 1)

    @quantity("first")
    def last_valuation(self) -> Floats:
        """The last valuation before the month, as it was given."""
        return self.grid.intervals.on_rows(self.grid.interval_openings(self.grid.actual))

    @quantity("all")
    def between_valuations(self) -> Bools:
        """Whether the month lies between two valuations, with no trade or capital receipt between."""
        grid, runs = self.grid, self.grid.intervals
        valued = grid.valued[runs.last] & ~grid.opens_from_zero[runs.first] & ~grid.closes_to_zero[runs.last]
        traded = (self._between_values("purchase") != 0) | (self._between_values("capital_receipt") != 0)
        between: Bools = valued & ~traded
        return runs.on_rows(between)

    @quantity("last")
    def capex_between_valuations(self) -> Floats:
        """The capex between the valuations around the month."""
        return self.grid.intervals.on_rows(self._between_values("capex"))

    @quantity("first")
    def capex_brought_forward(self) -> Floats:
        """The capex of the month before that came after that month's valuation."""
        pieces = self.pieces("capex")
        if not len(pieces.late):
            return np.zeros(self.size)
        return np.where(self.grid.first, 0, previous(self.grid.after_value(pieces)))

    @quantity("last")
    def development_between_valuations(self) -> Floats:
        """The development spending between them."""
        return self.grid.intervals.on_rows(self._between_values("development"))

    def _between_values(self, type: str) -> Floats:
        grid, runs, pieces = self.grid, self.grid.intervals, self.pieces(type)
        if not len(pieces.late):
            return total(runs.ids.take(pieces.row), pieces.amount, runs.size)
        row = pieces.row + flagged(pieces.late, len(pieces.row))
        inside = (row == pieces.row) | ~grid.last[pieces.row]
        return total(runs.ids[row[inside]], pieces.amount[inside], runs.size)

    @quantity("any")
    def purchased(self, purchase: Floats) -> Bools:
        """Whether the asset was bought in the period."""
        return np.asarray(self.grid.opens_from_zero | (purchase != 0))

    @quantity("any")
    def sold(self) -> Bools:
        """Whether the whole asset was sold in the period."""
        return self.grid.closes_to_zero

    @quantity("largest", internal=True)
    def activity(self, purchased: Bools, sold: Bools, capital_receipt: Floats, developed: Bools) -> pl.Series:
        status = np.select(
            [sold | (capital_receipt != 0), purchased, developed],
            [np.uint32(3), np.uint32(2), np.uint32(1)],
            np.uint32(0),
        )
        return pl.Series(ACTIVITY.categories, dtype=ACTIVITY)[status]

    @quantity("all", internal=True)
    def kept(self, in_universe: Bools) -> Bools:
        return (
            self.grid.reported
            if np.all(in_universe)
            else self.grid.reported & (in_universe | self._not_held())
        )

    @quantity("any", internal=True)
    def doubtful(self, sold_beyond_value: Bools, valued_before_purchase: Bools) -> Bools:
        return self._valued_after_sale() | self._sold_again() | sold_beyond_value | valued_before_purchase

    def _sold_again(self) -> Bools:
        """The months that are estimated towards a price which may be only the first instalment."""
        grid, runs = self.grid, self.grid.intervals
        if not self.record.sold_again.any():
            return np.zeros(self.size, bool)
        return runs.on_rows(runs.any(grid.last & grid.of_spells(self.record.sold_again)))

    def _valued_after_sale(self) -> Bools:
        return self.grid.last & self.grid.of_spells(self.record.valued_after_sale)

    @quantity("any", internal=True)
    def sold_beyond_value(self, actual_value: Floats) -> Bools:
        """The months between two valuations, where a part sale leaves nothing of the first to roll on."""
        grid, runs, receipts = self.grid, self.grid.intervals, self.pieces("capital_receipt")
        if not len(receipts.row):
            return np.zeros(self.size, bool)
        change = np.sum([sign * self.pieces(type).total() for type, sign in _ADD_VALUE.items()], axis=0)
        used_up = runs.any(~grid.valued & (grid.projected(actual_value, change, 1) <= 0))
        # A part sale after its month's valuation comes off that one, which opens the next months.
        used_up |= grid.interval_openings(actual_value) < 0
        sold = self._between_values("capital_receipt") > 0
        return np.asarray(
            runs.on_rows(used_up & sold) | (actual_value < 0) & (grid.after_value(receipts) > 0)
        )

    @quantity("any", internal=True)
    def valued_before_purchase(self) -> Bools:
        """The months between two valuations with a purchase, in a record that opened on a valuation. If that
        purchase bought the asset, its value is counted twice."""
        grid = self.grid
        if not len(self.record.repeat_purchases):
            return np.zeros(self.size, bool)
        bought = grid.intervals.on_rows(self._between_values("purchase") > 0)
        return bought & grid.of_spells(~grid.spells.from_zero)

    def _earns_after_an_early_first_value(self) -> Bools:
        """That value stands for its month's end, so the rest of the month's income is before it."""
        income, found = self.pieces("net_income"), np.zeros(len(self.grid.spells.entity), bool)
        row = np.append(income.row[income.dated], income.row[income.late])
        found[self.grid.spell[row[~self.grid.reported[row]]]] = True
        return self.grid.of_spells(found)

    def _not_held(self) -> Bools:
        return self.grid.of_spells(self.record.not_held)

    @quantity("last", internal=True)
    def note(
        self,
        opening_value: Floats,
        closing_value: Floats,
        sold_beyond_value: Bools,
        valued_before_purchase: Bools,
    ) -> pl.Series:
        grid, record, held = self.grid, self.record, ~self._not_held()
        has_earlier = grid.of_spells(record.has_earlier(map(self.facts.amounts, ASSET_FLOWS)))
        has_earlier |= self._earns_after_an_early_first_value()
        bought_again = grid.spread(record.repeat_purchases, "days").present()
        is_shaped = getattr(self.parameters, "shape", None)
        unknown_value = (
            "no level of the market series for these months" if is_shaped else "the value cannot be estimated"
        )
        flags = {
            "purchased": grid.opens_from_zero & held,
            "sold": grid.closes_to_zero & held,
            PART_PERIOD: grid.part_period,
            "amounts before the first valuation are not measured": grid.first_reported & has_earlier,
            unknown_value: (np.isnan(opening_value) | np.isnan(closing_value)) & held,
            BOUGHT_AGAIN: bought_again,
            VALUED_AFTER_SALE: self._valued_after_sale(),
            SOLD_AGAIN: self._sold_again(),
            _SOLD_BEYOND_VALUE: sold_beyond_value,
            VALUED_BEFORE: valued_before_purchase,
        }
        if len(undated := trades_without_a_day(self.facts)):
            traded = (grid.opens_from_zero | grid.closes_to_zero) & grid.spread(undated, "days").present()
            flags["a trade dated to a longer period is taken on its last day"] = traded
        for type in ASSET_FLOWS:
            if len(self.pieces(type).moved_rows):
                flags[f"includes {type} dated outside ownership"] = self.pieces(type).moved()
        if held.all():
            return notes(flags)
        advice = "the sale on {} is of an asset not held: record its purchase or a valuation"
        stray_sales = pl.when(~pl.Series(held)).then(pl.format(advice, pl.lit(self.held_from())))
        return joined_notes(notes(flags), pl.select(stray_sales).to_series())


@correctable
def latest_value_day(facts: Facts) -> date | None:
    """Of any asset in the ledger. A sale gives a value, and counts for its whole month."""
    sold = facts.last_date("sale")
    return max(filter(None, [facts.last_date("valuation"), sold and span(f"{sold:%Y-%m}")[1]]), default=None)


@correctable
def to_end_of_write_offs(facts: Facts, spells: Spells) -> Spells:
    """A last valuation of zero stands to its month's end, so that no index loses the write-off."""
    last = spells.values.lasts()
    spell = last.entity[(last.amount == 0) & (last.day > spells.since[last.entity])]
    spell, until = spell[~spells.to_zero[spell]], spells.until.copy()
    until[spell] = month_end(month_of(until[spell]))
    return replace(spells, until=until)


def _level(market: Amounts, month: Ints) -> Floats:
    by_month = Amounts(market.entity, month_of(market.day), market.day, market.amount)
    return by_month.at(month * 0, month, since=month)
