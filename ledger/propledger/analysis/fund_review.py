"""A fund's balance sheet, and its returns top-down and bottom-up against a benchmark (GPFG 2015)."""

from collections.abc import Mapping

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.kernels.periods import says
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.contributions import report_missing
from propledger.returns.linking import UNMEASURED
from propledger.returns.replay import Replay
from propledger.returns.tables import DATES
from propledger.returns.tally import report_doubts
from propledger.timelines.portfolios import NOT_YET_MEASURED

_ASSETS = {"direct property": "gav", "indirect holdings": "indirect_value", "cash": "cash"}


def refuse_without_assets(bottom_up: Replay) -> None:
    if not bottom_up.periods.height:
        raise LedgerError(
            f"{bottom_up.query.entity[0]} needs assets that name it as their fund: {bottom_up.why_empty()}"
        )


def report_unmeasured_assets(months: pl.DataFrame) -> None:
    report_doubts(months.filter(says(NOT_YET_MEASURED)), "with an asset that the lines lack")


def balance_sheet(bottom_up: Replay) -> pl.DataFrame:
    """For each period, the lines from the assets down to the NAV, and the NAV that the fund reports."""
    refuse_without_assets(bottom_up)
    query = bottom_up.query
    period = period_number(pl.col("period_end"), query.frequency, query.year_end)
    report_unmeasured_assets(bottom_up.periods)
    periods = Groups(bottom_up.periods.with_columns(_period=period), ["_period"])
    items = [*_ASSETS.values(), "debt", "other_net_assets"]
    table = periods.table(
        {name: periods.first(name) for name in ("period_start", *(f"opening_{each}" for each in items))}
        | {name: periods.last(name) for name in ("period_end", *(f"closing_{each}" for each in items))}
    )
    _report_transfers(table, items)
    navs = dict(bottom_up.snapshot.facts(["nav"], query.entity).select("date", "value").rows())
    days = {"opening": pl.col("period_start") - pl.duration(days=1), "closing": pl.col("period_end")}
    opening, closing = (
        _lines(end, day.replace_strict(navs, default=None, return_dtype=pl.Float64) if navs else None)
        for end, day in days.items()
    )
    lines = [
        table.select(
            *DATES,
            line=pl.lit(name),
            opening_value=value,
            change=closing[name] - value,
            closing_value=closing[name],
        )
        for name, value in opening.items()
    ]
    rows = pl.concat(lines).sort("period_end", maintain_order=True)
    return rows.select(pl.lit(query.entity[0]).alias("entity"), pl.all())


def _report_transfers(table: pl.DataFrame, items: list[str]) -> None:
    differs = (
        (pl.col(f"opening_{each}") - pl.col(f"closing_{each}").shift()).abs()
        > 1e-9 * pl.col(f"opening_{each}").abs()
        for each in items
    )
    if days := table.filter(pl.any_horizontal(differs))["period_start"].cast(pl.String).to_list():
        notice(
            f"the lines open on {listed(days)} at other values than they last closed, as when an asset joins "
            "or leaves without a trade. `propledger values` shows such transfers."
        )


def _lines(end: str, reported: pl.Expr | None) -> dict[str, pl.Expr]:
    assets = {line: pl.col(f"{end}_{name}") for line, name in _ASSETS.items()}
    gross = pl.sum_horizontal(assets.values(), ignore_nulls=False)
    debt, other = 0 - pl.col(f"{end}_debt"), pl.col(f"{end}_other_net_assets")
    net = gross + debt + other
    lines = assets | {
        "gross asset value": gross,
        "debt": debt,
        "other net assets": other,
        "net asset value": net,
    }
    return lines if reported is None else lines | {"reported NAV": reported, "unexplained": reported - net}


def benchmark_periods(market: Replay) -> pl.DataFrame:
    periods = index_periods(market)
    report_missing(periods, "benchmark")
    return linked_index(market, periods)


def report_trade_rates(built_up: pl.DataFrame, like_market: pl.DataFrame) -> None:
    """`bottom_up` has one pair of rates for an asset's month, even if it is sold and bought again in it."""
    converted = like_market.filter(pl.col("currency_impact").abs() > 1e-12)
    both = built_up.join(converted.select(*DATES, like="total_return"), list(DATES), maintain_order="left")
    apart = both.filter((pl.col("total_return") - pl.col("like")).abs() >= 0.00005)
    for end, own, like in apart.select("period_end", "total_return", "like").rows():
        notice(
            f"the direct property return to {end} is {own:.2%} in the fund's books, and {like:.2%} when "
            "its assets are converted as the benchmark's are."
        )


def review(fund: Mapping[str, pl.DataFrame], market: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Each side has the periods of some bases: top-down, net, leveraged, property and local.

    A figure is shown only if it covers the same dates as the fund's direct property return.
    """
    spans = fund["property"].select(DATES)

    def lines(side: Mapping[str, pl.DataFrame]) -> dict[str, pl.Series]:
        def of(basis: str, column: str = "total_return") -> pl.Series:
            if basis not in side:
                return pl.Series([None] * spans.height, dtype=pl.Float64)
            whole = side[basis].filter(~says(UNMEASURED))
            return spans.join(whole, list(DATES), "left", maintain_order="left")[column]

        return {
            "top-down": of("top-down"),
            "bottom-up, net": of("net"),
            "bottom-up, leveraged": of("leveraged"),
            "impact of debt": of("leveraged") - of("property"),
            "impact of debt, as a ratio": (1 + of("leveraged")) / (1 + of("property")) - 1,
            "direct property": of("property"),
            "direct property, local currency": of("local"),
            "income, local currency": of("local", "income_return"),
            "capital, local currency": of("local", "capital_return"),
        }

    benchmark = lines(market)
    rows = [
        spans.with_columns(line=pl.lit(name), portfolio_return=own, benchmark_return=benchmark[name])
        for name, own in lines(fund).items()
    ]
    own, other = pl.col("portfolio_return"), pl.col("benchmark_return")
    compared = ~pl.col("line").str.contains("^(bottom-up|impact of debt)")
    lacking = (
        pl.when(own.is_null()).then(pl.lit("fund")).when(compared & other.is_null()).then(pl.lit("benchmark"))
    )
    note = pl.format("the {} has no such return for exactly these dates", lacking)
    return (
        pl.concat(rows)
        .sort("period_end", maintain_order=True)
        .with_columns(relative_return=own - other, note=note)
    )
