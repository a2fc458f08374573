"""Time-weighted return of any portfolio by the GIPS standards: sub-periods between actual NAVs, linked.

No value is estimated, so a portfolio valued quarterly has quarterly returns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    Amounts,
    Bools,
    EventType,
    Facts,
    Field,
    Floats,
    Ints,
    Methodology,
    MonthGrid,
    Runs,
    changes,
    continuous_rates,
    dates_of,
    entity_day,
    hookimpl,
    month_end,
    month_of,
    month_start,
    near_month_end,
    notes,
    total,
)
from propledger_methods import EXAMPLES, funds
from propledger_methods.large_flows import LargeFlowPolicy, large_flows

TYPES = (
    EventType("internal_cost", "flow", "the asset owner's own investment management costs", direction="cost"),
    EventType("pooled_fee", "flow", "fees inside pooled funds that the portfolio holds", direction="cost"),
    EventType("transaction_cost", "flow", "actual dealing costs; never added back", direction="cost"),
    EventType("bundled_fee", "flow", "a fee that includes dealing costs; never added back", direction="cost"),
)
ADDED_BACK = {  # 22.A.24 to 26
    "net": (),
    "net_of_external": ("internal_cost",),
    "gross": ("internal_cost", "fee"),
    "full_gross": ("internal_cost", "fee", "pooled_fee"),
}


class GipsParameters(LargeFlowPolicy):
    period: Literal["month", "quarter"] = Field(
        "month", description="quarter is for private markets (22.A.31)"
    )
    revalue: Literal["large", "always", "never"] = Field(
        "large", description="which NAVs inside a period cut it"
    )
    sub_period: Literal["dietz", "irr"] = Field("dietz", description="the return between two cuts")
    flow_timing: funds.FlowTiming = Field("end_of_day", description=funds.FLOW_TIMING)
    basis: Literal["net", "net_of_external", "gross", "full_gross"] = Field(
        "net", description="which costs are added back"
    )
    estimated_transaction_cost: float = Field(
        0,
        ge=0,
        lt=1,
        description="yearly rate taken off the return of portfolios with no transaction_cost or bundled_fee",
    )


@dataclass(frozen=True)
class _Flows:
    """Signed amounts by spell. `time` counts in ends of days; a piece of a period falls mid-month."""

    spell: Ints
    day: Ints
    time: Floats
    amount: Floats
    inflow: Bools
    dated: Bools
    moved: Bools


def compute(facts: Facts, rule: GipsParameters) -> pl.DataFrame:
    record = funds.FundRecord(facts)
    spells, grid = record.spells, MonthGrid(facts, record.spells)
    flows = _flows(grid, rule.flow_timing, record.paid_in, record.paid_out)
    points, ends_period = _points(grid, flows, 3 if rule.period == "quarter" else 1)

    # A large flow cuts at the NAV of its day, or of the day before if it comes at the start of the day.
    period_ends = points[ends_period]
    launched_with = total(
        flows.spell, flows.amount * (flows.day == spells.since[flows.spell] + 1), len(spells.entity)
    )
    opening = period_ends.at(flows.spell, flows.day - 1)
    opening = np.where(opening == 0, launched_with[flows.spell], opening)
    large = large_flows(Amounts(flows.spell, flows.day, flows.day, flows.amount * flows.dated), opening, rule)
    large &= flows.dated & (rule.revalue != "never")
    at = points.position_at(flows.spell, np.floor(flows.time).astype(np.int64))
    launching = spells.from_zero[flows.spell] & (flows.day == spells.since[flows.spell] + 1)
    valued = (points.day[at] == flows.time) & (at >= 0)
    cuts = ends_period | (rule.revalue == "always")
    cuts[at[large & valued]] = True
    winding_up = spells.to_zero[flows.spell] & (flows.day == spells.until[flows.spell])

    parts = _Spans(points[cuts], record, rule)
    periods = _Spans(period_ends, record, rule)
    costs = _flows(
        grid,
        "end_of_day",
        facts.amounts(*ADDED_BACK[rule.basis]) if rule.basis != "net" else record.paid_in[np.empty(0, int)],
    )
    income = _flows(grid, "end_of_day", facts.amounts("net_income"))
    part_return = parts.irr(flows, costs) if rule.sub_period == "irr" else parts.dietz(flows, costs)
    runs = Runs(changes(periods.locate(parts.spell, parts.until)))
    linked = (
        runs.scan(np.ones(runs.size), lambda growth, rows: growth * (1 + part_return[rows]))[runs.last] - 1
    )
    linked = np.where(runs.lengths == 1, part_return[runs.last], linked)

    entity, capital = spells.entity[periods.spell], periods.capital(flows)
    knows_costs = np.isin(entity, facts.amounts("transaction_cost", "bundled_fee").entity)
    estimated_cost = np.where(
        knows_costs, 0, rule.estimated_transaction_cost * (periods.until - periods.since) / 365
    )
    first_month, last_month = month_of(periods.since + 1), month_of(periods.until)
    is_first = changes(periods.spell)
    is_last = np.roll(is_first, -1)
    late_start, early_end = (
        periods.since + 1 > month_start(first_month),
        periods.until < month_end(last_month),
    )
    part_period = (is_first & late_start & ~periods.launch) | (is_last & early_end & ~periods.wind_up)
    from_nothing = record.from_nothing(periods.spell, first_month)
    months = 3 if rule.period == "quarter" else 1
    earned = periods.total(income) + periods.total(costs)
    return pl.DataFrame(
        {
            "entity": facts.named(entity),
            "period_start": dates_of(periods.since + 1),
            "period_end": dates_of(periods.until),
            "opening_value": periods.opening,
            "closing_value": periods.closing,
            "net_flow": periods.total(flows),
            "costs_added_back": periods.total(costs),
            "capital_employed": capital,
            "sub_periods": runs.lengths,
            "sub_period_returns": pl.DataFrame({"period": runs.ids, "r": part_return})
            .group_by("period", maintain_order=True)
            .agg("r")["r"],
            "linked_sub_periods": linked,
            "estimated_cost": estimated_cost,
            "total_return": np.where(from_nothing, np.nan, linked - estimated_cost),
            "income_return": np.where(earned == 0, 0, earned / np.where(capital > 0, capital, np.nan)),
            "in_index": (first_month > record.joins_after[periods.spell]) & ~part_period,
            "note": notes(
                {
                    funds.LAUNCH: periods.launch,
                    funds.WIND_UP: periods.wind_up,
                    "part period": part_period,
                    f"no NAV in the last week of the {rule.period}": early_end & ~is_last,
                    f"joins a {rule.period} that has no NAV": last_month // months
                    - (first_month + (late_start & ~is_first)) // months
                    > 0,
                    "a large flow has no NAV and is day-weighted": periods.has(
                        flows, large & ~valued & ~launching & ~winding_up
                    ),
                    "a sub-period has no positive capital or no rate of return": np.isnan(linked)
                    & ~from_nothing,
                    funds.FROM_NOTHING: from_nothing,
                    funds.UNMEASURED: is_first & record.has_unmeasured_flows(entity),
                    funds.MOVED: periods.has(flows, flows.moved) | periods.has(income, income.moved),
                    "transaction costs are estimated": estimated_cost > 0,
                }
            ),
        }
    )


def _flows(
    grid: MonthGrid, timing: funds.FlowTiming, inflows: Amounts, outflows: Amounts | None = None
) -> _Flows:
    columns = []
    for amounts, inflow in [(inflows, True)] + ([] if outflows is None else [(outflows.times(-1), False)]):
        pieces = grid.spread(amounts, "months")
        mid_month = (grid.since + grid.until)[pieces.row] / 2
        time = np.where(pieces.dated, pieces.day - funds.at_start_of_day(timing, inflow=inflow), mid_month)
        day = np.where(pieces.dated, pieces.day, np.ceil(mid_month).astype(np.int64))
        flags = np.full(len(day), inflow), pieces.dated, pieces.moved()[pieces.row]
        columns.append((grid.spell[pieces.row], day, time, pieces.amount, *flags))
    merged = [np.concatenate(parts) for parts in zip(*columns, strict=True)]
    order = np.argsort(entity_day(merged[0], merged[1]), kind="stable")
    return _Flows(*(column[order] for column in merged))


def _points(grid: MonthGrid, flows: _Flows, months: int) -> tuple[Amounts, Bools]:
    """Every value at which the record could be cut, and whether it starts or ends a period."""
    spells, navs = grid.spells, grid.spells.values
    row = grid.row_of(navs.entity, navs.day)
    # A month's last NAV in its last week also stands at the month's end, with the flows after it.
    rolls = (navs.day == grid.valued_on[row]) & (navs.day < grid.until[row]) & near_month_end(navs.day)
    flow_row = grid.row_of(flows.spell, flows.day)
    after = total(flow_row, flows.amount * (flows.dated & (flows.day > grid.valued_on[flow_row])), grid.size)
    rolled = Amounts(navs.entity, grid.until[row], grid.until[row], navs.amount + after[row])[rolls]
    launched = np.flatnonzero(spells.from_zero & spells.measured)
    zeros = Amounts(launched, spells.since[launched], spells.since[launched], np.zeros(len(launched)))
    points = zeros.merged(navs, rolled)
    opens_late = ~spells.from_zero & near_month_end(spells.since)
    points = points[
        ~opens_late[points.entity] | (points.day >= month_end(month_of(spells.since))[points.entity])
    ]
    period = entity_day(points.entity, month_of(points.day) // months)
    return points, changes(points.entity) | np.roll(changes(period), -1)


class _Spans:
    """The stretches between consecutive points of each spell."""

    def __init__(self, points: Amounts, record: funds.FundRecord, rule: GipsParameters) -> None:
        closes = np.flatnonzero(~changes(points.entity))
        self.spell, self.size = points.entity[closes], len(closes)
        self.since, self.until = points.day[closes - 1], points.day[closes]
        self.opening, self.closing = points.amount[closes - 1], points.amount[closes]
        self.launch = record.spells.from_zero[self.spell] & (self.since == record.spells.since[self.spell])
        self.wind_up = record.spells.to_zero[self.spell] & (self.until == record.spells.until[self.spell])
        self._start, self._end = funds.clock(
            rule.flow_timing, self.since, self.until, self.launch, self.wind_up
        )

    def locate(self, spell: Ints, day: Ints) -> Ints:
        """The span that holds each day, or `size` for a day outside them all."""
        found = np.searchsorted(entity_day(self.spell, self.until), entity_day(spell, day))
        inside = (np.append(self.spell, -1)[found] == spell) & (np.append(self.since, 0)[found] < day)
        return np.where(inside, found, self.size)

    def total(self, flows: _Flows, weight: Floats | float = 1.0) -> Floats:
        return total(self.locate(flows.spell, flows.day), flows.amount * weight, self.size + 1)[:-1]

    def has(self, flows: _Flows, chosen: Bools) -> Bools:
        return np.isin(np.arange(self.size), self.locate(flows.spell[chosen], flows.day[chosen]))

    def weights(self, flows: _Flows) -> Floats:
        span = self.locate(flows.spell, flows.day)
        return funds.day_weight(
            flows.time, np.append(self._start, 0)[span], np.append(self._end, 0)[span], flows.inflow
        )

    def capital(self, flows: _Flows) -> Floats:
        return self.opening + self.total(flows, self.weights(flows))

    def dietz(self, flows: _Flows, costs: _Flows) -> Floats:
        """22.A.21: (ending value - beginning value - flows) / (beginning value + weighted flows)."""
        gain, capital = (
            self.closing - self.opening - self.total(flows) + self.total(costs),
            self.capital(flows),
        )
        return np.where(capital > 1e-11 * np.abs(self.opening), gain / capital, np.nan)

    def irr(self, flows: _Flows, costs: _Flows) -> Floats:
        """22.A.21: the R for which ending value = sum of flow x (1 + R) ^ weight, the opening value among
        them."""
        span, weight = self.locate(flows.spell, flows.day), self.weights(flows)
        result, closing = self.dietz(flows, costs), self.closing + self.total(costs)
        # With flows only at a span's ends, the two formulas agree.
        for row in np.unique(span[(weight > 0) & (weight < 1) & (span < self.size)]):
            first, last = np.searchsorted(
                entity_day(flows.spell, flows.day),
                entity_day(self.spell[row], np.array([self.since[row], self.until[row]])),
                "right",
            )
            times, group = np.unique(np.append(1 - weight[first:last], [0, 1]), return_inverse=True)
            amounts = total(
                group, np.append(flows.amount[first:last], [self.opening[row], -closing[row]]), len(times)
            )
            rates = np.expm1(continuous_rates(times[amounts != 0], amounts[amounts != 0]))
            lost = -1.0 if (amounts >= 0).all() and closing[row] == 0 else np.nan
            result[row] = min(rates, key=abs, default=lost)
        return result


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="gips",
            version=1,
            title="GIPS time-weighted return of a portfolio",
            source="CFA Institute, GIPS standards for asset owners (2020), 22.A.10 to 11, 20 to 21, 24 "
            "to 26 and 30 to 31",
            formula="total_return = linked_sub_periods - estimated_cost",
            reads=["nav", *funds.FLOWS, "net_income", "fee", *(type.name for type in TYPES)],
            declares=TYPES,
            compute=compute,
            parameters=GipsParameters,
            pooled_value="nav",
            examples=EXAMPLES / "gips.toml",
        )
    )
