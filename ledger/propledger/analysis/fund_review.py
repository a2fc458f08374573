"""A fund's balance sheet, and its returns top-down and bottom-up against a benchmark (GPFG 2015)."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.kernels.periods import as_note, says
from propledger.returns.aggregation import LEFT_OUT, index_periods, linked_index
from propledger.returns.caveats import ENDS_ESTIMATED
from propledger.returns.contributions import report_missing
from propledger.returns.linking import BEYOND_TOTAL_LOSS, UNMEASURED
from propledger.returns.query import Query
from propledger.returns.redenomination import in_closing_currency
from propledger.returns.replay import Replay
from propledger.returns.tables import DATES
from propledger.returns.tally import report_doubts
from propledger.timelines.portfolios import NOT_YET_MEASURED

_ASSETS = {"direct property": "gav", "indirect holdings": "indirect_value", "cash": "cash"}
# The basis and the column from which each line of a review comes.
_LINES = {
    "top-down": ("top-down", "total_return"),
    "bottom-up, net": ("net", "total_return"),
    "bottom-up, leveraged": ("leveraged", "total_return"),
    "impact of debt": ("leveraged", "total_return"),
    "impact of debt, as a ratio": ("leveraged", "total_return"),
    "direct property": ("property", "total_return"),
    "direct property, local currency": ("local", "total_return"),
    "income, local currency": ("local", "income_return"),
    "capital, local currency": ("local", "capital_return"),
}
_NO_RETURNS = pl.DataFrame(
    schema=dict.fromkeys(DATES, pl.Date) | {"total_return": pl.Float64, "note": pl.String}
)


def refuse_without_assets(bottom_up: Replay) -> None:
    if not bottom_up.periods.height:
        raise LedgerError(
            f"{bottom_up.query.entity[0]} needs assets that name it as their fund: {bottom_up.why_empty()}"
        )


def report_what_is_lacking(replay: Replay, used: pl.DataFrame) -> None:
    """For a table of lines, which does not show the notes of the periods that it has `used`."""
    replay.tally.report_unmeasured()
    report_doubts(used.filter("doubtful"), "in doubt")
    report_doubts(
        used.filter(says(NOT_YET_MEASURED), ~pl.col("doubtful")), "with an asset that the lines lack"
    )


def balance_sheet(bottom_up: Replay) -> pl.DataFrame:
    """For each period, the lines from the assets down to the NAV, and the NAV that the fund reports."""
    refuse_without_assets(bottom_up)
    query = bottom_up.query
    period = period_number(pl.col("period_end"), query.frequency, query.year_end)
    report_what_is_lacking(bottom_up, bottom_up.periods)
    items = [*_ASSETS.values(), "debt", "other_net_assets"]
    opens, closes = ([f"{end}_{each}" for each in items] for end in ("opening", "closing"))
    months = _in_one_currency(bottom_up.periods, period, [*opens, *closes])
    periods = Groups(months.with_columns(_period=period), ["_period"])
    table = periods.table(
        {name: periods.first(name) for name in ("period_start", "_rate", *opens)}
        | {name: periods.last(name) for name in ("period_end", *closes)}
    )
    _report_transfers(table, items)
    navs = dict(bottom_up.snapshot.facts(["nav"], query.entity).select("date", "value").rows())
    days = {"opening": pl.col("period_start") - pl.duration(days=1), "closing": pl.col("period_end")}
    opening, closing = (
        _lines(end, day.replace_strict(navs, default=None, return_dtype=pl.Float64) * rate if navs else None)
        for (end, day), rate in zip(days.items(), (pl.col("_rate"), pl.lit(1)), strict=True)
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


def _in_one_currency(months: pl.DataFrame, period: pl.Expr, amounts: list[str]) -> pl.DataFrame:
    """That in which each period ends. `_rate` converts into it from that of the day before the month."""
    if "_restated" not in months.columns:
        return months.with_columns(_rate=1.0)
    changed = pl.col("_opened_in") != pl.col("_currency")
    for old, new, day in months.filter(changed).select("_opened_in", "_currency", "period_end").rows():
        notice(f"the currency changes from {old} to {new} by {day}. Each period is in that of its last day.")
    rate = pl.when("_unconverted").then(None).when(changed).then("_restated").otherwise(1.0)
    return in_closing_currency(months.with_columns(_rate=rate), period, [*amounts, "_rate"])


def _report_transfers(table: pl.DataFrame, items: list[str]) -> None:
    differs = (
        (pl.col(f"opening_{each}") - pl.col(f"closing_{each}").shift() * pl.col("_rate")).abs()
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


def in_currency_of(fund: Replay, assets: Query, fx: str) -> list[Replay]:
    """The `assets` over each stretch of their dates in which the fund has one currency."""
    currency = pl.col("_currency")
    changes = fund.periods.filter(currency.ne_missing(currency.shift()) | (pl.int_range(pl.len()) == 0))
    days = changes["period_start"].to_list()[1:]
    starts, ends = [assets.start, *days], [*(day - timedelta(1) for day in days), assets.to]
    return [
        Replay(
            fund.snapshot,
            fund.registry,
            assets.but(start=start, to=to, currency=code, fx=fx if code else "fixed"),
        )
        for code, start, to in zip(changes["_currency"], starts, ends, strict=True)
    ]


def shortest_periods(stretches: Sequence[Replay]) -> pl.DataFrame:
    return pl.concat(map(index_periods, stretches), how="diagonal_relaxed")


def linked_periods(stretches: Sequence[Replay], name: str | None = None) -> pl.DataFrame:
    """One index over all the stretches. A notice says who is missing from one that has a `name`."""
    periods = shortest_periods(stretches)
    if not periods.height:
        notice(stretches[0].why_empty())
    if name:
        report_missing(periods, name)
    return linked_index(stretches[0], periods)


def report_trade_rates(built_up: pl.DataFrame, like_market: pl.DataFrame) -> None:
    """`bottom_up` has one pair of rates for an asset's month, even if it is sold and bought again in it."""
    if "fixed_rate_return" not in like_market.columns:
        return
    converted = like_market.filter((pl.col("total_return") - pl.col("fixed_rate_return")).abs() > 1e-12)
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

    def on_spans(side: Mapping[str, pl.DataFrame], basis: str, column: pl.Expr) -> pl.Series:
        whole = side.get(basis, _NO_RETURNS).filter(~says(UNMEASURED))
        return spans.join(whole, list(DATES), "left", maintain_order="left").select(column).to_series()

    def lines(side: Mapping[str, pl.DataFrame]) -> dict[str, pl.Series]:
        of = {line: on_spans(side, basis, pl.col(column)) for line, (basis, column) in _LINES.items()}
        geared, direct = of["bottom-up, leveraged"], of["direct property"]
        return of | {
            "impact of debt": geared - direct,
            "impact of debt, as a ratio": (1 + geared) / (1 + direct) - 1,
        }

    portfolio, benchmark = lines(fund), lines(market)
    rows = [
        spans.with_columns(
            line=pl.lit(line),
            portfolio_return=portfolio[line],
            benchmark_return=benchmark[line],
            _own=on_spans(fund, basis, _caveats("fund's return")),
            _other=on_spans(market, basis, _caveats("benchmark")),
        )
        for line, (basis, _) in _LINES.items()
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
        .with_columns(relative_return=own - other, note=as_note(note, pl.col("_own"), pl.col("_other")))
        .drop("_own", "_other")
    )


def _caveats(whose: str) -> pl.Expr:
    """What a side's own row says of its return, since a line does not show that row."""
    causes = {
        BEYOND_TOTAL_LOSS: says(BEYOND_TOTAL_LOSS),
        ENDS_ESTIMATED: pl.any_horizontal(pl.col("^estimated(_share)?$").cast(pl.Float64) > 0, pl.lit(False)),
        "leaves out an asset's month, for lack of a weight or a whole return": says(LEFT_OUT),
    }
    return as_note(*(pl.when(cause).then(pl.lit(f"the {whose} {words}")) for words, cause in causes.items()))
