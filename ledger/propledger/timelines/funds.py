"""The months of each fund's life, with its investors' flows."""

from functools import cached_property, reduce
from operator import or_

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints
from propledger.core.engine import correctable
from propledger.facts.facts import Facts
from propledger.kernels.months import on_a_day
from propledger.kernels.periods import PART_PERIOD, notes
from propledger.kernels.runs import previous
from propledger.record import funds
from propledger.record.funds import FUND_FLOWS, FlowTiming, FundRecord
from propledger.timelines.cross_holdings import Holdings, cross_held
from propledger.timelines.fund_income import INCOME, IncomeMonths
from propledger.timelines.months import EstimatedMonths
from propledger.timelines.timeline import FLOW_QUANTITIES, Flows, quantity


class FundMonths(EstimatedMonths, IncomeMonths):
    """An amount that covers a period is spread equally over its months."""

    TYPES = ("nav", *FUND_FLOWS, *INCOME, "unit_distribution", "cross_held_value")
    COLUMNS = ("estimated", "doubtful", "cross_held")
    FLOWS = FLOW_QUANTITIES

    def __init__(self, facts: Facts, flow_timing: FlowTiming) -> None:
        self.record, self._timing = FundRecord(facts), flow_timing
        super().__init__(facts, self.record.spells)
        grid = self.grid
        self._start, self._end = funds.clock(
            flow_timing, grid.since, grid.until, grid.opens_from_zero, grid.closes_to_zero
        )

    @cached_property
    def _earning(self) -> Bools:
        """A launch at the very end of a month has no time in that month to earn anything."""
        return (self._end > self._start) | self.grid.valued

    @quantity("sum")
    def days(self) -> Ints:
        """The days in the period. A launch's period starts, and a wind-up's ends, with the flow itself."""
        return self._end - self._start

    @quantity("last", internal=True)
    def flows(self) -> Flows:
        kinds = [self.pieces(type) for type in FUND_FLOWS]
        row, day, amount, event = (
            np.concatenate([getattr(each, name) for each in kinds])
            for name in ("row", "day", "amount", "event")
        )
        dated = np.concatenate(
            [on_a_day(self.grid, self.amounts(type), self.pieces(type)) for type in FUND_FLOWS]
        )
        counts = [len(each.row) for each in kinds]
        kind = np.repeat(np.arange(len(kinds)), counts)
        inflow, start = kind == 0, self._start[row]
        early = np.where(
            inflow, *(funds.at_start_of_day(self._timing, inflow=each) for each in (True, False))
        )
        first, last = np.where(dated, day - start, 0.0), np.where(dated, day, self._end[row]) - start
        columns = {
            "flow": np.where(inflow, amount, -amount),
            "inflow": inflow,
            "dated": dated,
            "at_start_of_day": early & dated,
        }
        starts = (np.cumsum(counts) - counts).tolist()
        return Flows(row, day, event * len(kinds) + kind, first, last.astype(float), columns, starts)

    @quantity("last", estimating=True)
    def actual_value(self) -> Floats:
        """The month's last NAV, with the flows that come after it."""
        paid_in, redeemed, distributed = (self.grid.after_value(self.pieces(type)) for type in FUND_FLOWS)
        return self.grid.actual + paid_in - redeemed - distributed

    @quantity("last")
    @correctable
    def closing_value(self, actual_value: Floats, estimated_value: Floats) -> Floats:
        """The actual NAV if the period has one, else the estimated value."""
        return self.grid.settled(actual_value, estimated_value)

    @quantity("first")
    def opening_value(self, closing_value: Floats) -> Floats:
        """The closing value of the period before. It is zero before a launch."""
        return self.grid.openings(closing_value)

    @quantity("last", estimating=True)
    def value_at_equal_returns(
        self, actual_value: Floats, expected_change: Floats, weighted_flow: Floats
    ) -> Floats:
        """The NAV that gives every month between two actual NAVs the same capital return."""
        return self.grid.at_equal_returns(actual_value, expected_change, weighted_flow, self._earning)

    @quantity("all")
    def in_index(self) -> Bools:
        """Whether the period counts in indexes: from the first whole month after the first actual NAV."""
        return (self.grid.month > self.record.joins_after[self.grid.spell]) & ~self.grid.part_period

    @quantity("all", internal=True)
    def kept(self) -> Bools:
        return self.grid.reported & self._earning

    @quantity("any", internal=True)
    def void(self) -> Bools:
        return self.record.from_nothing(self.grid.spell, self.grid.month)

    @quantity("first", internal=True)
    def cross_held(self, cross_holdings: str, opening_value: Floats) -> pl.Series | None:
        if cross_holdings == "ignore":
            return None
        return cross_held(
            self.grid, "cross_held_value", lambda holdings: self.share_held(holdings, opening_value)
        )

    @correctable
    def share_held(self, holdings: Holdings, opening_value: Floats) -> Floats:
        """Of the last NAV, if no money has moved since. Else of the first opening value that includes it."""
        held, navs = holdings.held, self.facts.amounts("nav")
        moved = self.facts.amounts(*FUND_FLOWS).last_day(held.entity, held.day) > navs.last_day(
            held.entity, held.day
        )
        last = navs.at(held.entity, held.day)
        nav = np.where(moved | ~(last > 0), holdings.first_positive(opening_value), last)
        own = self.facts.currencies["currency"].gather(held.entity)
        rate = self.facts.rates.between(
            self.facts.named(held.entity), holdings.currency, own, held.day, self.facts.fx_max_age
        )
        return held.amount * rate / nav

    @quantity("sum")
    def fee_for_other_months(self) -> Floats:
        """The part of a dated fee that months with no fee already give as gross less net income."""
        return self.grid.spread(self.income.settled, "months").total()

    @quantity("any")
    def covers_other_months(self) -> Bools:
        """Whether an income or fee that has only a date is taken to cover other months too."""
        return self.having(self.income.reread)

    @quantity("any")
    def cover_is_unclear(self) -> Bools:
        """Whether the amounts leave open which months such an income or fee covers."""
        return self.having(self.income.unclear)

    @quantity("any")
    def paid_per_unit_only(self) -> Bools:
        """Whether the period has a `unit_distribution` with no `distribution` near it."""
        return self.grid.spread(
            funds.per_unit_only(*map(self.amounts, funds.DISTRIBUTIONS)), "months"
        ).present()

    @quantity("last", internal=True)
    def note(self, opening_value: Floats, closing_value: Floats, void: Bools) -> pl.Series:
        grid = self.grid
        launch = np.where(grid.first, grid.opens_from_zero, previous(grid.opens_from_zero & ~self._earning))
        begins = grid.first_reported & grid.of_spells(self.record.is_first_life)
        return notes(
            {
                funds.LAUNCH: launch,
                funds.WIND_UP: grid.closes_to_zero,
                funds.NEVER_JOINS: self.record.never_joins(grid.spell),
                PART_PERIOD: grid.part_period,
                "no equal capital return joins the two NAVs": np.isnan(closing_value + opening_value),
                funds.FROM_NOTHING: void,
                funds.UNMEASURED: self.record.has_unmeasured_flows(grid.entity) & begins,
                funds.SET_UP_COSTS: begins
                & grid.of_spells(np.isin(grid.spells.entity, self.record.set_up_costs)),
                funds.MOVED: reduce(or_, (self.pieces(type).moved() for type in (*FUND_FLOWS, *INCOME))),
            }
        )
