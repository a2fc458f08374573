"""Monthly Modified Dietz return of a fund, estimating the NAV of months that have none.

Not for portfolios that must be revalued at large flows: use `gips` for those.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    Bools,
    Facts,
    Field,
    Floats,
    Methodology,
    MonthGrid,
    Parameters,
    Pieces,
    hookimpl,
    notes,
)
from propledger_methods import EXAMPLES, funds
from propledger_methods.cross_holdings import cross_held


class DietzParameters(Parameters):
    flow_timing: funds.FlowTiming = Field("end_of_day", description=funds.FLOW_TIMING)
    basis: Literal["net", "gross"] = Field("net", description="after or before fees")
    interpolation: Literal["hold", "linear", "equal_return"] = Field(
        "hold", description="how the residual between two actual NAVs is shared over the months"
    )
    cross_holdings: Literal["ignore", "deduct"] = Field(
        "ignore", description="deduct scales a fund down by its cross_held_value"
    )


def compute(facts: Facts, rule: DietzParameters) -> pl.DataFrame:
    record = funds.FundRecord(facts)
    grid = MonthGrid(facts, record.spells)
    paid_in, redeemed, distributed = (grid.spread(facts.amounts(type), "months") for type in funds.FLOWS)
    contributions, redemptions, distributions = paid_in.total(), redeemed.total(), distributed.total()
    net_flow = contributions - redemptions - distributions
    start, end = funds.clock(
        rule.flow_timing, grid.since, grid.until, grid.opens_from_zero, grid.closes_to_zero
    )

    def weighted(flows: Pieces, *, inflow: bool) -> Floats:
        time = flows.day - funds.at_start_of_day(rule.flow_timing, inflow=inflow)
        weight = funds.day_weight(time, start[flows.row], end[flows.row], inflow)
        return flows.total(np.where(flows.dated, weight, 0.5))

    weighted_flow = (
        weighted(paid_in, inflow=True)
        - weighted(redeemed, inflow=False)
        - weighted(distributed, inflow=False)
    )
    income = _Income(grid)
    # A launch at the very end of a month has no time in that month to earn anything.
    has_length = (end > start) | grid.valued

    actual = (
        grid.actual + grid.after_value(paid_in) - grid.after_value(redeemed) - grid.after_value(distributed)
    )
    change = net_flow + income.net
    if rule.interpolation == "equal_return":
        closing = _equal_return(grid, actual, change, weighted_flow, has_length)
    else:
        closing = grid.estimate(
            actual, change, grid.progress(has_length) if rule.interpolation == "linear" else None
        )
    opening = grid.openings(closing)

    gross = rule.basis == "gross"
    fees = income.fees if gross else np.zeros(grid.size)
    from_nothing = record.from_nothing(grid.spell, grid.month)
    reported = grid.reported & has_length
    columns = {
        "opening_value": opening,
        "closing_value": closing,
        "net_flow": net_flow,
        "weighted_flow": weighted_flow,
        "fees_added_back": fees,
        "capital_employed": opening + weighted_flow,
        "gain": np.where(
            from_nothing | (gross & income.contradicted), np.nan, closing - opening - net_flow + fees
        ),
        "income": income.gross if gross else income.net,
        "contributions": contributions,
        "redemptions": redemptions,
        "distributions": distributions,
        "estimated": ~grid.valued,
        "doubtful": income.contradicted,
        "in_index": (grid.month > record.joins_after[grid.spell]) & ~grid.part_period,
        "note": notes(
            {
                funds.LAUNCH: reported
                & np.where(grid.first, grid.opens_from_zero, np.roll(~has_length & grid.opens_from_zero, 1)),
                funds.WIND_UP: grid.closes_to_zero,
                "part period": grid.part_period,
                "no equal capital return joins the two NAVs": np.isnan(closing + opening),
                funds.FROM_NOTHING: from_nothing,
                funds.UNMEASURED: record.has_unmeasured_flows(grid.entity) & grid.first_reported,
                funds.MOVED: paid_in.moved() | redeemed.moved() | distributed.moved() | income.moved,
                "the fee is less than gross_income minus net_income: "
                "correct one of them": income.contradicted,
                "no fee or net_income is recorded: gross_income is taken as net": income.gross_only,
                "no fee is recorded": gross & ~income.has_fees & ~income.gross_only,
            }
        ),
    }
    if rule.cross_holdings == "deduct":
        navs = facts.amounts("nav")
        columns["cross_held"] = cross_held(
            grid, "cross_held_value", lambda held, _: held.amount / navs.at(held.entity, held.day)
        )
    return grid.frame(columns, keep=has_length)


class _Income:
    """Any two of net income, gross income and fees give the third."""

    def __init__(self, grid: MonthGrid) -> None:
        pieces = [
            grid.spread(grid.facts.amounts(type), "months") for type in ("net_income", "gross_income", "fee")
        ]
        net, gross, fee = (each.total() for each in pieces)
        has_net, has_gross, has_fee = (each.present() for each in pieces)
        self.net = np.where(has_gross & ~has_net, gross - fee, net)
        self.fees = np.where(has_gross & has_net & ~has_fee, gross - net, fee)
        # A fee above gross minus net was charged to capital: it adds to gain, but not to income.
        self.gross = np.where(has_gross, gross, net + fee)
        self.contradicted = (
            has_net & has_gross & has_fee & (gross - net - fee > 1e-9 * (np.abs(gross) + np.abs(net)))
        )
        self.has_fees = has_fee | (has_gross & has_net)
        self.gross_only = has_gross & ~self.has_fees
        self.moved = pieces[0].moved() | pieces[1].moved() | pieces[2].moved()


def _equal_return(
    grid: MonthGrid, actual: Floats, change: Floats, weighted_flow: Floats, earns: Bools
) -> Floats:
    """Closing NAVs that give every month between two actual NAVs one capital return, by Newton's method."""
    runs, start = grid.intervals, grid.interval_openings(actual)
    target = actual[runs.last]
    scale = np.abs(start) + np.abs(target) + runs.total(np.abs(change))
    rate = np.zeros(runs.size)

    def path(rate: Floats) -> Floats:
        monthly = rate[runs.ids] * earns
        return runs.scan(
            start, lambda nav, rows: nav + change[rows] + monthly[rows] * (nav + weighted_flow[rows])
        )

    for _ in range(100):
        navs = path(rate)
        unsolved = ~(np.abs(navs[runs.last] - target) <= 1e-14 * scale) & (runs.lengths > 1)
        if not unsolved.any():
            break
        slope = (path(rate + 1e-7)[runs.last] - navs[runs.last]) / 1e-7
        rate = np.where(
            unsolved, np.clip(rate - (navs[runs.last] - target) / slope, (rate - 1) / 2, 2 * rate + 2), rate
        )
    failed = ~(np.abs(navs[runs.last] - target) <= 1e-9 * scale)
    return np.where(grid.valued, actual, np.where(failed[runs.ids], np.nan, navs))


@hookimpl
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    register(
        Methodology(
            name="dietz",
            version=1,
            title="Monthly Modified Dietz return of a fund",
            source="MSCI, consultation on time-weighted returns for property fund indexes (November 2019)",
            formula="""
                net_flow = contributions - redemptions - distributions
                gain = closing_value - opening_value - net_flow + fees_added_back
                capital_employed = opening_value + weighted_flow
                total_return = gain / capital_employed
            """,
            reads=["nav", *funds.FLOWS, "net_income", "gross_income", "fee", "cross_held_value"],
            compute=compute,
            parameters=DietzParameters,
            amounts=["contributions", "redemptions", "distributions"],
            yields={"distribution_yield": "distributions"},
            pooled_value="nav",
            examples=EXAMPLES / "dietz.toml",
        )
    )
