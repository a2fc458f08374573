"""The statement of changes in value, by segment."""

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.core.sums import sum_by
from propledger.core.thresholds import GRACE_DAYS
from propledger.returns.currency import refuse_mixed_currencies
from propledger.returns.query import Query
from propledger.returns.replay import ALL, NO_VALUE, Replay, report_unclassified, restore_names
from propledger.returns.windows import report_cut

LINES = (
    "opening_value",
    "net_investment",
    "transfers",
    "currency_change",
    "local_value_change",
    "closing_value",
)


def value_changes(replay: Replay) -> pl.DataFrame:
    """`transfers` are values that enter or leave a segment without a trade: a record's start or end, or a
    reclassification."""
    query, rows, segments = replay.query, replay.periods, replay.groups
    if not rows.height:
        notice(replay.why_empty())
    if query.start or query.to:
        report_cut(query, replay.cut, indexed=False)
    _refuse_overlapping_periods(rows, query)
    if not query.currency:
        opened = rows.with_columns(
            _currency=pl.col("_opened_in" if "_opened_in" in rows.columns else "_currency")
        )
        refuse_mixed_currencies(pl.concat([rows, opened]).unique(["entity", "_currency"]), [])
        rows = rows.with_columns(opening_rate=1.0, closing_rate=1.0, fixed_rate_return="total_return")
    if "opening_gav" in rows.columns:
        notice("these lines are the value of each fund's property, before its debt.")
        rows = rows.with_columns(
            opening_value=pl.col("opening_gav") * pl.col("opening_rate"),
            closing_value=pl.col("closing_gav") * pl.col("closing_rate"),
            net_flow=pl.col("expenditure") - pl.col("receipts"),
        ).drop("expenditure")
    report_unclassified(rows, segments)
    opening, closing, move = (
        pl.col("opening_value"),
        pl.col("closing_value"),
        pl.col("closing_rate") / pl.col("opening_rate"),
    )
    if "expenditure" in rows.columns:
        invested = (pl.col("expenditure") - pl.col("receipts")) / move
    elif "net_flow" in rows.columns:
        invested = pl.col("net_flow") * pl.col("opening_rate")
    else:
        invested = closing / move - opening - pl.col("fixed_rate_return") * pl.col("capital_employed")
    rows = rows.with_columns(
        pl.col(segments).cast(pl.String).fill_null(NO_VALUE),
        _period=period_number(pl.col("period_end"), query.frequency, query.year_end),
    ).with_columns(
        _start=pl.col("period_start").min().over("_period"), _end=pl.col("period_end").max().over("_period")
    )
    opens, closes = pl.col("period_start") == pl.col("_start"), pl.col("period_end") == pl.col("_end")
    stay = ["entity", "_period", *segments]
    continues = pl.all_horizontal(pl.col(stay) == pl.col(stay).shift()) & (
        pl.col("period_start") - pl.col("period_end").shift() == pl.duration(days=1)
    )
    rows = rows.with_columns(_continues=continues.fill_null(False))
    enters, leaves = (
        ~pl.col("_continues") & ~opens,
        ~pl.col("_continues").shift(-1, fill_value=False) & ~closes,
    )
    rows = rows.with_columns(
        opening_value=pl.when(opens).then(opening).otherwise(0),
        closing_value=pl.when(closes).then(closing).otherwise(0),
        net_investment=invested,
        transfers=pl.when(enters).then(opening).otherwise(0) - pl.when(leaves).then(closing).otherwise(0),
        currency_change=closing - closing / move,
        local_value_change=closing / move - opening - invested,
    )
    unknown = pl.any_horizontal(pl.col(LINES).is_null())
    replay.report_doubts(rows.filter(unknown), "with no value, which leaves their segment's lines empty")
    levels = [
        sum_by(rows, ["_start", "_end", *segments[:depth]], LINES) for depth in range(len(segments), -1, -1)
    ]
    table = (
        pl.concat(levels, how="diagonal")
        .sort("_end", *segments, nulls_last=True)
        .with_columns(pl.col(segments).fill_null(ALL))
    )
    return restore_names(
        table.select(
            *segments, pl.col("_start").alias("period_start"), pl.col("_end").alias("period_end"), *LINES
        )
    )


def _refuse_overlapping_periods(rows: pl.DataFrame, query: Query) -> None:
    """An entity that is valued less often than the others would make their values look like transfers."""
    period = period_number(pl.col("period_end"), query.frequency, query.year_end)
    latest_earlier = rows.group_by(_period=period).agg(_end=pl.col("period_end").max()).sort("_period")
    latest_earlier = latest_earlier.with_columns(pl.col("_end").shift())
    longer = rows.with_columns(_period=period).join(latest_earlier, on="_period")
    longer = longer.filter(pl.col("period_start") + pl.duration(days=GRACE_DAYS) <= pl.col("_end"))
    for entity, start, end in (
        longer.select("entity", "period_start", "period_end").sort(pl.all()).head(1).rows()
    ):
        raise LedgerError(
            f"{entity} has one period from {start} to {end}, which is longer than a {query.frequency}. "
            "Choose a longer --frequency, or a method that estimates each month."
        )
