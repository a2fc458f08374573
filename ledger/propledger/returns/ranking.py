"""Ranks, percentiles and quartiles, as a spreadsheet's RANK.EQ, PERCENTRANK.INC and QUARTILE.INC."""

from collections.abc import Sequence

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.kernels.periods import says, with_note
from propledger.returns.applied import refuse_stages
from propledger.returns.caveats import ENDS_ESTIMATED
from propledger.returns.coverage import awaited
from propledger.returns.linking import UNMEASURED, to_frequency
from propledger.returns.query import Query
from propledger.returns.replay import Replay, restore_names
from propledger.returns.tables import DATES, entity_periods, finished_index

QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
_TIE_DIGITS = 12  # equal returns on unequal capital differ in their last digits
_DAY = pl.duration(days=1)


def ranks_table(replay: Replay) -> pl.DataFrame:
    """A row for each entity and period, or with `by`, for each sub-index and period."""
    if replay.groups:
        periods = finished_index(replay).with_columns(_out=False)
        _report_local_currencies(replay)
        return restore_names(ranked(periods, replay.groups, replay.query))
    refuse_stages(
        replay.index_rules, ["weights", "series"], "each entity is ranked on its own return. Add --by"
    )
    return ranked(_entities(replay), ["entity"], replay.query)


def _report_local_currencies(replay: Replay) -> None:
    if replay.query.fx == "variable" and replay.query.currency:
        return
    currencies = replay.periods.filter("in_index")["_currency"].drop_nulls().unique().sort().to_list()
    if len(currencies) > 1:
        notice(
            f"these ranks compare returns in different local currencies: {listed(currencies)}. "
            "To rank in one currency, give --currency with --fx variable."
        )


def _entities(replay: Replay) -> pl.DataFrame:
    """`_out` marks those that were not held, or not in the index, throughout."""
    entity_periods(replay)
    _report_local_currencies(replay)
    for rule in replay.eligibility:
        rule.report()
    if names := awaited(replay):
        notice(f"the peers lack {listed(names)} in the periods that await a value.")
    rows, query = replay.periods, replay.query
    start, end = pl.col("period_start"), pl.col("period_end")
    first, last = (
        pl.col(own) if own in rows.columns else usual
        for own, usual in (("held_from", start), ("held_to", end))
    )
    out = ~pl.col("in_index") | (first > start).fill_null(False) | (last < end).fill_null(False)
    rows = rows.with_columns(_out=out.cast(pl.Float64))
    periods = to_frequency(rows, ["entity"], query.frequency, query.year_end, ["_out"])
    if names := periods.filter("estimated", _out=0)["entity"].unique().sort().to_list():
        notice(f"the ranks and quartiles rest on estimated values of {listed(names)}.")
    return periods.with_columns(pl.col("_out") > 0, with_note(ENDS_ESTIMATED, pl.col("estimated")))


def ranked(periods: pl.DataFrame, keys: Sequence[str], query: Query) -> pl.DataFrame:
    """Those that are `_out`, or that have no return for the whole period, have a row and no rank."""
    periods = periods.with_columns(
        _period=period_number(pl.col("period_end"), query.frequency, query.year_end)
    )
    periods = periods.with_columns(_return=pl.when(_is_whole(query)).then("total_return"))
    start = pl.col("period_start")
    # Where some report less often than others, the peers are those with the shortest period.
    shortest = start == start.filter(pl.col("_return").is_not_null()).max().over("_period")
    periods = periods.with_columns(_return=pl.when(shortest).then("_return"))
    figure = pl.col("_return")
    tied, peers = figure.round(_TIE_DIGITS), figure.count()
    percentile = pl.when(peers > 1).then(100 * (tied.rank("min") - 1) / (peers - 1)).otherwise(100.0)
    columns = {
        "rank": tied.rank("min", descending=True).cast(pl.Int64),
        "peers": peers.cast(pl.Int64),
        "percentile": pl.when(figure.is_not_null()).then(percentile),
        **{name: figure.quantile(level, "linear") for name, level in QUARTILES.items()},
    }
    table = periods.with_columns(
        with_note("not ranked: not measured over the same whole period as its peers", figure.is_null()),
        **{name: column.over("_period") for name, column in columns.items()},
    )
    order = table.sort("_period", "rank", *keys, nulls_last=True)
    return order.select(*keys, *DATES, "total_return", *columns, "note")


def _is_whole(query: Query) -> pl.Expr:
    start, end = pl.col("period_start"), pl.col("period_end")

    def number(day: pl.Expr) -> pl.Expr:
        return period_number(day, query.frequency, query.year_end)

    if query.frequency == "all":
        spans = (start == start.filter(~pl.col("_out")).min()) & (end == end.filter(~pl.col("_out")).max())
    else:
        spans = (number(start - _DAY) < number(start)) & (number(end + _DAY) > number(end))
    return spans & ~pl.col("_out") & ~says(UNMEASURED)
