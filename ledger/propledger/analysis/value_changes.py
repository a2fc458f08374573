"""The statement of changes in value, by segment."""

from datetime import date

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.core.sums import sum_by
from propledger.core.thresholds import GRACE_DAYS
from propledger.record.funds import LAUNCH
from propledger.returns.coverage import awaited
from propledger.returns.currency import converted, refuse_mixed_currencies
from propledger.returns.linking import MONTHS
from propledger.returns.query import Query
from propledger.returns.replay import ALL, NO_VALUE, Replay, report_unclassified, restore_names
from propledger.returns.tally import report_doubts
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
    query, rows, segments = replay.query, _with_last_day_launches(replay), replay.groups
    if not rows.height:
        notice(replay.why_empty())
    replay.tally.report_unmeasured()
    report_doubts(rows.filter("doubtful"), "in doubt")
    rows = _without_mixed_amounts(rows)
    _report_lapsed(replay)
    _report_new_currencies(rows)
    if any(rule.cross_holdings == "deduct" for rule in replay.rules):
        notice("cross_holdings=deduct has no bearing here: these lines hold each fund's whole value.")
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
        notice(
            "these lines are the value of each fund's property, before its debt. "
            "Local means the fund's currency, so local_value_change includes its assets' currency moves."
        )
        rows = rows.with_columns(
            opening_value=pl.col("opening_gav") * pl.col("opening_rate"),
            closing_value=pl.col("closing_gav") * pl.col("closing_rate"),
            net_flow=pl.col("expenditure") - pl.col("receipts"),
        ).drop("expenditure")
    report_unclassified(rows, segments)
    rows = _with_launch_days(rows, query)
    opening, closing, move = (
        pl.col("opening_value"),
        pl.col("closing_value"),
        pl.col("closing_rate") / pl.col("opening_rate"),
    )
    if "expenditure" in rows.columns:
        invested = (pl.col("expenditure") - pl.col("receipts")) / move
    elif "net_flow" in rows.columns:
        invested = pl.col("net_flow") * pl.col("opening_rate")
        _report_early_rates(rows.filter(MONTHS > 1, pl.col("net_flow") != 0, move != 1))
    else:
        if rows.height:
            notice(
                "this method has no flows, so net_investment is the change in value that the return does not "
                "explain. It includes any gain on money in the period in which it is paid in."
            )
        invested = closing / move - opening - pl.col("fixed_rate_return") * pl.col("capital_employed")
    # Where a period joins several spells, each has its own rates.
    move, invested = (
        pl.coalesce(own, usual) if own in rows.columns else usual
        for own, usual in (("_move", move), ("_invested", invested))
    )
    rows = rows.with_columns(
        pl.col(segments).cast(pl.String).fill_null(NO_VALUE),
        _period=period_number(pl.col("period_end"), query.frequency, query.year_end),
    ).with_columns(
        _start=pl.col("period_start").min().over("_period"), _end=pl.col("period_end").max().over("_period")
    )
    stay = ["entity", *segments]
    continues = pl.all_horizontal(pl.col(stay) == pl.col(stay).shift()) & (
        pl.col("period_start") - pl.col("period_end").shift() == pl.duration(days=1)
    )
    # A fund's own value jumps when an asset joins or leaves it without a trade.
    continues &= ((opening - closing.shift()).abs() <= 1e-9 * opening.abs()).fill_null(True)
    closes, starts = pl.col("period_end") == pl.col("_end"), pl.col("period_start") == pl.col("_start")
    within = pl.col("_period") == pl.col("_period").shift()
    rows = rows.with_columns(_continues=(continues & (within | starts & closes.shift())).fill_null(False))
    # Each period opens where the one before closed, so a change between the two is a transfer too.
    opens = starts & (pl.col("_continues") | (pl.col("_period") == pl.col("_period").min()))
    stops = ~pl.col("_continues").shift(-1, fill_value=False)
    enters, leaves = ~pl.col("_continues") & ~opens, stops & ~closes
    departed = _in_next_period(rows.filter(stops & closes & (closing != 0)), rows, segments)
    rows = rows.with_columns(
        opening_value=pl.when(opens).then(opening).otherwise(0),
        closing_value=pl.when(closes).then(closing).otherwise(0),
        net_investment=invested,
        transfers=pl.when(enters).then(opening).otherwise(0) - pl.when(leaves).then(closing).otherwise(0),
        currency_change=closing - closing / move,
        local_value_change=closing / move - opening - invested,
    )
    unknown = pl.any_horizontal(pl.col(LINES).is_null())
    report_doubts(rows.filter(unknown), "with no value, which leaves their segment's lines empty")
    rows = pl.concat([rows.select(departed.columns), departed], how="vertical_relaxed")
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


def _without_mixed_amounts(rows: pl.DataFrame) -> pl.DataFrame:
    """Values in two currencies cannot be set against each other."""
    flags = [
        pl.col(name).fill_null(False) for name in ("_in_conflict", "_unconverted") if name in rows.columns
    ]
    values = [name for name in ("opening_value", "closing_value") if flags]
    return rows.with_columns(pl.when(~pl.any_horizontal(flags)).then(name) for name in values)


def _in_next_period(last_rows: pl.DataFrame, rows: pl.DataFrame, segments: list[str]) -> pl.DataFrame:
    """Values that close a period and go no further. They open the next one, and leave it as transfers."""
    periods = rows.select("_period", "_start", "_end").unique().sort("_period")
    following = periods.with_columns(pl.col("_period").shift())
    lines = dict.fromkeys(LINES, pl.lit(0.0))
    lines |= {"opening_value": pl.col("closing_value"), "transfers": -pl.col("closing_value")}
    moved = last_rows.drop("_start", "_end").join(following, on="_period", maintain_order="left")
    return moved.select("_start", "_end", *segments, **lines)


def _with_last_day_launches(replay: Replay) -> pl.DataFrame:
    """The periods, and a row for the day of each launch whose first period lies just beyond them."""
    rows, query = replay.periods, replay.query
    for first_periods in replay.last_day_launches:
        launches = first_periods.with_columns(
            period_start=query.to,
            period_end=query.to,
            opening_value=0.0,
            closing_value="opening_value",
            net_flow="opening_value",
            note=pl.lit(LAUNCH),
        )
        if query.currency:
            launches = converted(launches, replay.rule.method, query, replay.snapshot.rates)
        rows = pl.concat([rows, launches], how="diagonal_relaxed")
    return rows.sort("_number", "period_start", maintain_order=True) if replay.last_day_launches else rows


def _with_launch_days(rows: pl.DataFrame, query: Query) -> pl.DataFrame:
    """A launch at the very end of a month has no period in that month, but its money is still investment."""
    opening, day = pl.col("opening_value"), pl.col("period_start") - pl.duration(days=1)
    launched = pl.col("note").str.contains(LAUNCH, literal=True) & (opening > 0)
    launches = rows.filter(launched, day >= (query.start or date.min)).with_columns(
        period_start=day,
        period_end=day,
        opening_value=0.0,
        closing_value=opening,
        _move=1.0,
        _invested=opening,
    )
    if not launches.height:
        return rows
    return pl.concat([rows, launches], how="diagonal_relaxed").sort(
        "_number", "period_start", maintain_order=True
    )


def _report_new_currencies(rows: pl.DataFrame) -> None:
    if "_opened_in" not in rows.columns:
        return
    changed = rows.filter(pl.col("_opened_in") != pl.col("_currency"))
    if names := changed["entity"].cast(pl.String).unique().sort().to_list():
        notice(
            f"the currency of {listed(names)} changes. If that was in mid-month, the month's flows are still "
            "taken into the old currency, and convert at its opening rate."
        )


def _report_early_rates(longer: pl.DataFrame) -> None:
    if names := longer["entity"].cast(pl.String).unique().sort().to_list():
        notice(
            f"the periods of {listed(names)} are longer than a month, and their flows convert at the opening "
            "rate, not their own month's. The difference is in currency_change. `dietz` goes month by month."
        )


def _report_lapsed(replay: Replay) -> None:
    if names := awaited(replay):
        notice(
            f"the lines lack the values and flows of {listed(names)} in the months that await a value. "
            "A last known value that drops out is shown under transfers."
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
            f"{entity} has one period from {start} to {end}, which runs past the end of a {query.frequency}. "
            "Choose a longer --frequency, or a method that estimates each month."
        )
