"""Periods between a fund's actual NAVs, and the sub-periods into which large flows cut them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import MONTHS_IN, Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.months import MonthGrid, Pieces, on_a_day
from propledger.kernels.periods import PART_PERIOD, notes
from propledger.kernels.roots import period_rate
from propledger.kernels.runs import Runs, changes, ends, flagged
from propledger.kernels.spells import near_month_end
from propledger.record import funds
from propledger.record.funds import FUND_FLOWS, FlowTiming, FundRecord
from propledger.timelines.fund_income import IncomeMonths
from propledger.timelines.timeline import FLOW_QUANTITIES, Flows, Timeline, quantity


@dataclass(frozen=True)
class _Timed:
    """Signed amounts by spell and day. `time` counts in ends of days; a piece of a period falls mid-month."""

    spell: Ints
    day: Ints
    time: Floats
    amount: Floats
    inflow: Bools
    dated: Bools
    moved: Bools
    late: Bools

    @classmethod
    def of(cls, grid: MonthGrid, timing: FlowTiming, *inflows_then_outflows: Amounts) -> "_Timed":
        columns = []
        for amounts, inflow in zip(inflows_then_outflows, (True, False), strict=False):
            pieces = grid.spread(amounts, "months")
            late = flagged(pieces.late, len(pieces.row))
            mid_month = middle_of_pieces(grid, amounts, pieces)
            dated = on_a_day(grid, amounts, pieces)
            time = np.where(dated, pieces.day - funds.at_start_of_day(timing, inflow=inflow), mid_month)
            day = np.where(dated, pieces.day, np.ceil(mid_month).astype(np.int64))
            flags = np.full(len(day), inflow), dated, pieces.moved()[pieces.row], late
            columns.append((grid.spell[pieces.row], day, time, pieces.amount, *flags))
        merged = [np.concatenate(parts) for parts in zip(*columns, strict=True)]
        order = np.argsort(entity_day(merged[0], merged[1]), kind="stable")
        return cls(*(column[order] for column in merged))


@correctable
def middle_of_pieces(grid: MonthGrid, amounts: Amounts, pieces: Pieces) -> Floats:
    """The middle of each one's month. If that is not in its own period, then the middle of its own days."""
    eve, middle = grid.first_days(amounts, pieces) - 1, (grid.since[pieces.row] + grid.until[pieces.row]) / 2
    return np.where((eve < middle) & (middle <= pieces.day), middle, (eve + pieces.day) / 2)


class _Life:
    """What periods and sub-periods share: the record, its flows, and every value at which it could be cut."""

    def __init__(self, facts: Facts, timing: FlowTiming, months: int) -> None:
        self.record, self.timing = FundRecord(facts), timing
        self.spells = spells = self.record.spells
        self.months = IncomeMonths(facts, spells)
        self.grid = self.months.grid
        self.flows = _Timed.of(self.grid, timing, self.record.paid_in, self.record.paid_out.times(-1))
        self.points = self._points()
        period = entity_day(self.points.entity, month_of(self.points.day) // months)
        self.ends_period: Bools = changes(self.points.entity) | ends(period)
        self.launching: Bools = self.flows.day == spells.since[self.flows.spell] + 1

    def _points(self) -> Amounts:
        grid, spells, flows, navs = self.grid, self.spells, self.flows, self.spells.values
        row, flow_row = grid.row_of(navs.entity, navs.day), grid.row_of(flows.spell, flows.day)
        # A month's last NAV in its last week also stands at the month's end, with the flows after it.
        rolls = (navs.day == grid.valued_on[row]) & (navs.day < grid.until[row]) & near_month_end(navs.day)
        after = total(flow_row, flows.amount * flows.late, grid.size)
        rolled = Amounts(navs.entity, grid.until[row], grid.until[row], navs.amount + after[row])[rolls]
        launched = np.flatnonzero(spells.from_zero & spells.measured)
        zeros = Amounts(launched, spells.since[launched], spells.since[launched], np.zeros(len(launched)))
        points = zeros.merged(navs, rolled)
        first_month_end = month_end(month_of(spells.since))
        return points[~grid.opens_late[points.entity] | (points.day >= first_month_end[points.entity])]

    @cached_property
    def nav_at_flow(self) -> Ints:
        """The point at each flow, or -1. For a flow at the start of its day, it is on the day before."""
        flows = self.flows
        at = self.points.position_at(flows.spell, np.floor(flows.time).astype(np.int64))
        return np.where(np.append(self.points.day, 0)[at] == flows.time, at, -1)


class _Spans(Timeline):
    """The stretches between consecutive points of each spell."""

    FLOWS = FLOW_QUANTITIES

    def __init__(self, facts: Facts, life: _Life, cuts: Bools) -> None:
        super().__init__(facts)
        self._life, points, spells = life, life.points[cuts], life.spells
        closes = np.flatnonzero(~changes(points.entity))
        self.spell = points.entity[closes]
        self.entity = spells.entity[self.spell]
        self.since, self.until = points.day[closes - 1], points.day[closes]
        self._opening, self._closing = points.amount[closes - 1], points.amount[closes]
        self.launch = spells.from_zero[self.spell] & (self.since == spells.since[self.spell])
        self.wind_up = spells.to_zero[self.spell] & (self.until == spells.until[self.spell])
        self._start, self._end = funds.clock(life.timing, self.since, self.until, self.launch, self.wind_up)
        self._span_of_flow = self.locate(life.flows.spell, life.flows.day)
        self._inside = self._span_of_flow < self.size

    def locate(self, spell: Ints, day: Ints) -> Ints:
        """The span that holds each day, or `size` for a day outside them all."""
        found = np.searchsorted(entity_day(self.spell, self.until), entity_day(spell, day))
        inside = (np.append(self.spell, -1)[found] == spell) & (np.append(self.since, 0)[found] < day)
        return np.where(inside, found, self.size)

    def _timed(self, type: str) -> _Timed:
        return _Timed.of(self._life.grid, "end_of_day", self.amounts(type))

    def _sum(self, timed: _Timed, values: Floats | Bools) -> Floats:
        return total(self.locate(timed.spell, timed.day), values.astype(float), self.size + 1)[:-1]

    def total(self, type: str) -> Floats:
        return self._sum(timed := self._timed(type), timed.amount)

    def recorded(self, type: str) -> Bools:
        return self._having(self.amounts(type))

    def _having(self, amounts: Amounts) -> Bools:
        timed = _Timed.of(self._life.grid, "end_of_day", amounts)
        return self._sum(timed, np.ones(len(timed.day))) > 0

    def amounts(self, type: str) -> Amounts:
        return self.months.amounts(type)

    @property
    def months(self) -> IncomeMonths:
        return self._life.months

    def from_months(self, values: Floats | Bools) -> Floats | Bools:
        """A month's figure falls in the span that holds the month's middle, like any amount for a period."""
        grid = self._life.grid
        rows = np.flatnonzero(values)
        middle = np.ceil((grid.since[rows] + grid.until[rows]) / 2).astype(np.int64)
        sums = total(self.locate(grid.spell[rows], middle), values[rows].astype(float), self.size + 1)[:-1]
        return sums > 0 if values.dtype == np.bool_ else sums

    def period_start(self) -> Ints:
        return self.since + 1

    def period_end(self) -> Ints:
        return self.until

    @quantity("first")
    def opening_value(self) -> Floats:
        """The actual NAV at the start."""
        return self._opening

    @quantity("last")
    def closing_value(self) -> Floats:
        """The actual NAV at the end."""
        return self._closing

    @quantity("sum")
    def days(self) -> Ints:
        """The days between them. A launch's period starts, and a wind-up's ends, with the flow itself."""
        return self._end - self._start

    @quantity("sum")
    def calendar_days(self) -> Ints:
        """The days from `period_start` to `period_end`, with both."""
        return self.until - self.since

    @quantity("sum")
    def fee_for_other_months(self) -> Floats:
        """The part of a dated fee that months with no fee already give as gross less net income."""
        return self._sum(
            timed := _Timed.of(self._life.grid, "end_of_day", self.months.income.settled), timed.amount
        )

    @quantity("any")
    def fee_suffices(self) -> Bools:
        """Whether the fees reach gross less net income over a longer period that one of the three covers."""
        return self._having(self.months.income.sufficient)

    @quantity("any")
    def covers_other_months(self) -> Bools:
        """Whether an income or fee that has only a date is taken to cover other months too."""
        return self._having(self.months.income.reread)

    @quantity("any")
    def cover_is_unclear(self) -> Bools:
        """Whether the amounts leave open which months such an income or fee covers."""
        return self._having(self.months.income.unclear)

    @quantity("last", internal=True)
    def flows(self) -> Flows:
        flows, inside = self._life.flows, self._inside
        row, dated = self._span_of_flow[inside], flows.dated[inside]
        day = np.where(dated, flows.day[inside], flows.time[inside]).astype(float) - self._start[row]
        columns = {"flow": flows.amount[inside], "inflow": flows.inflow[inside], "dated": dated}
        columns["at_start_of_day"] = dated & (flows.time < flows.day)[inside]
        return Flows(row, flows.day[inside], np.arange(len(row)), day, day, columns)

    @quantity("last")
    def internal_rate(
        self, day_weight: Floats, costs_added_back: Floats, modified_dietz: Floats, flows: Flows
    ) -> Floats:
        """The R for which closing value + costs added back = opening value x (1 + R) + the sum of flow x
        (1 + R) ^ day_weight. With flows only at the ends, it is the Modified Dietz return."""
        result, closing = np.array(modified_dietz), self._closing + costs_added_back
        for row in np.unique(flows.row[(day_weight > 0) & (day_weight < 1)]):
            own = slice(*np.searchsorted(flows.row, [row, row + 1]))
            result[row] = period_rate(self._opening[row], closing[row], flows["flow"][own], day_weight[own])
        return result


class SubPeriods(_Spans):
    def __init__(self, periods: "ValuedPeriods", cuts: Bools) -> None:
        super().__init__(periods.facts, periods._life, cuts)
        self.period: Ints = periods.locate(self.spell, self.until)

    def linked(self, returns: Floats) -> Floats:
        """Each period's return from those of its sub-periods. A lone return keeps its digits."""
        runs = Runs(changes(self.period))
        growth = runs.scan(np.ones(runs.size), lambda growth, rows: growth * (1 + returns[rows]))
        return np.where(runs.lengths == 1, returns[runs.last], growth[runs.last] - 1)


class ValuedPeriods(_Spans):
    """No value is estimated: a `period` without a NAV joins the next."""

    TYPES = ("nav", *FUND_FLOWS, "net_income", "unit_distribution")
    COLUMNS = ("doubtful", "sub_periods", "sub_period_returns")
    FLOWS = FLOW_QUANTITIES | {
        "flow_size": "The flow, or with `large_window` the net sum of the flows over that many days.",
        "starting_value": "The opening value of its period, or for a launch the first day's flows.",
    }

    def __init__(self, facts: Facts, flow_timing: FlowTiming, period: str, large_window: int) -> None:
        life = _Life(facts, flow_timing, MONTHS_IN[period])
        super().__init__(facts, life, life.ends_period)
        self._period, self._window = period, large_window

    @quantity("last", internal=True)
    def flows(self) -> Flows:
        life, timed = self._life, self._life.flows
        flows: Flows = super().flows()
        launched_with = total(timed.spell, timed.amount * life.launching, len(life.spells.entity))
        opening = self._opening[flows.row]
        flows.columns["starting_value"] = np.where(
            opening == 0, launched_with[self.spell[flows.row]], opening
        )
        dated = Amounts(timed.spell, timed.day, timed.day, timed.amount * timed.dated)
        flows.columns["flow_size"] = funds.recent_net_flow(dated, self._window)[self._inside]
        return flows

    @quantity("last", internal=True)
    def cutting_flows(self, large: Bools, revalue: str) -> Bools:
        """Among all the flows, the large ones at which a period should be cut."""
        flows, chosen = self._life.flows, np.zeros(len(self._inside), bool)
        chosen[self._inside] = large
        return np.asarray(chosen & flows.dated & (flows.amount != 0) & (revalue != "never"))

    @quantity("last", internal=True)
    def parts(self, cutting_flows: Bools, revalue: str) -> SubPeriods:
        at = self._life.nav_at_flow[cutting_flows]
        cuts = self._life.ends_period | (revalue == "always")
        cuts[at[at >= 0]] = True
        return SubPeriods(self, cuts)

    @quantity("sum")
    def sub_periods(self, parts: SubPeriods) -> Ints:
        """How many sub-periods the period is cut into."""
        return np.bincount(parts.period, minlength=self.size)

    @quantity("last", internal=True)
    def sub_period_returns(self, workings: Any) -> pl.Series:
        parts = workings.sub_periods
        returns = pl.DataFrame({"period": parts.timeline.period, "return": parts.column("sub_period_return")})
        return pl.Series(returns.group_by("period", maintain_order=True).agg("return")["return"])

    @quantity("any")
    def records_dealing_costs(self) -> Bools:
        """Whether the portfolio has any `transaction_cost` or `bundled_fee`."""
        return np.isin(self.entity, self.facts.amounts("transaction_cost", "bundled_fee").entity)

    @quantity("any")
    def paid_per_unit_only(self) -> Bools:
        """Whether the period has a `unit_distribution` with no `distribution` near it."""
        return self._having(funds.per_unit_only(*map(self.amounts, funds.DISTRIBUTIONS)))

    def _starts_late(self) -> Bools:
        return self.since + 1 > month_start(month_of(self.since + 1))

    def _ends_early(self) -> Bools:
        return self.until < month_end(month_of(self.until))

    def _part_period(self) -> Bools:
        starts_late = changes(self.spell) & self._starts_late() & ~self.launch
        return np.asarray(starts_late | (ends(self.spell) & self._ends_early() & ~self.wind_up))

    @quantity("all")
    def in_index(self) -> Bools:
        """Whether the period counts in indexes: from the first whole month after the first actual NAV."""
        return (month_of(self.since + 1) > self._life.record.joins_after[self.spell]) & ~self._part_period()

    @quantity("any", internal=True)
    def void(self) -> Bools:
        return self._life.record.from_nothing(self.spell, month_of(self.since + 1))

    @quantity("last", internal=True)
    def note(self, void: Bools, cutting_flows: Bools) -> pl.Series:
        life, flows, spells, is_first = self._life, self._life.flows, self._life.spells, changes(self.spell)
        first_month = month_of(self.since + 1) + (self._starts_late() & ~is_first)
        months, income = MONTHS_IN[self._period], self._timed("net_income")
        launching = spells.from_zero[flows.spell] & life.launching
        winding_up = spells.to_zero[flows.spell] & (flows.day == spells.until[flows.spell])
        unvalued = cutting_flows & (life.nav_at_flow < 0) & ~launching & ~winding_up
        begins = is_first & life.record.is_first_life[self.spell]
        return notes(
            {
                funds.LAUNCH: self.launch,
                funds.WIND_UP: self.wind_up,
                funds.NEVER_JOINS: life.record.never_joins(self.spell),
                PART_PERIOD: self._part_period(),
                f"no NAV in the last week of the {self._period}": self._ends_early() & ~ends(self.spell),
                f"joins a {self._period} that has no NAV": month_of(self.until) // months
                > first_month // months,
                "a large flow has no NAV and is day-weighted": self._sum(flows, unvalued) > 0,
                funds.FROM_NOTHING: void,
                funds.UNMEASURED: begins & life.record.has_unmeasured_flows(self.entity),
                funds.SET_UP_COSTS: begins & np.isin(self.entity, life.record.set_up_costs),
                funds.MOVED: self._sum(flows, flows.moved) + self._sum(income, income.moved) > 0,
            }
        )
