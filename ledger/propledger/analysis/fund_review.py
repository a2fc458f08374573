"""A fund's returns top-down and bottom-up against a benchmark (GPFG 2015)."""

from collections.abc import Mapping

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.kernels.periods import as_note, says
from propledger.returns.aggregation import LEFT_OUT
from propledger.returns.caveats import ENDS_ESTIMATED
from propledger.returns.linking import BEYOND_TOTAL_LOSS, UNMEASURED
from propledger.returns.replay import Replay
from propledger.returns.tables import DATES
from propledger.returns.tally import report_doubts
from propledger.timelines.portfolio_omissions import NOT_YET_MEASURED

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


def report_trade_rates(built_up: pl.DataFrame, like_market: pl.DataFrame) -> None:
    """`bottom_up` has one pair of rates for an asset's month, even if it is sold and bought again in it."""
    converted = like_market.filter((pl.col("total_return") - pl.col("fixed_rate_return")).abs() > 1e-12)
    both = built_up.join(converted.select(*DATES, like="total_return"), list(DATES), maintain_order="left")
    apart = both.filter((pl.col("total_return") - pl.col("like")).abs() >= 0.00005)
    for end, own, like in apart.select("period_end", "total_return", "like").rows():
        notice(
            f"the direct property return to {end} is {own:.2%} in the fund's books, and {like:.2%} when "
            "its assets are converted as the benchmark's are."
        )


def to_month_end(top_down: pl.DataFrame) -> pl.DataFrame:
    """A fund that winds up in mid-month has the whole of that month's return."""
    end = pl.col("period_end")
    return top_down.with_columns(pl.when(closing_value=0).then(end.dt.month_end()).otherwise(end))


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
