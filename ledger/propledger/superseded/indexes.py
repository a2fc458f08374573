"""Indexes and splices before their errata."""

from collections.abc import Sequence

import polars as pl

from propledger.core.calendar import Floats
from propledger.core.engine import before
from propledger.core.sums import Groups
from propledger.facts.snapshot import Snapshot
from propledger.returns import constituents, handovers, markets, pooled_flows, pooling, windows
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series import splicing


@before(12, windows.in_whole_periods)
def whatever_lies_inside(replay: Replay, rows: pl.DataFrame) -> pl.DataFrame:
    return rows


@before(13, splicing.without_idle_splices)
def every_splice(snapshot: Snapshot, queries: Sequence[Query]) -> list[Query]:
    return list(queries)


@before(14, markets.sample_size)
def within_each_sub_index(replay: Replay, rows: pl.DataFrame, market: Sequence[str]) -> Floats:
    cells = Groups(rows, list(dict.fromkeys([*replay.groups, *market, "period_start"])))
    return cells.sum(pl.col("weight").fill_null(0))[cells.ids]


@before(15, pooling.pool_returns)
def fees_of_the_pooled_events(replay: Replay, members: pl.DataFrame) -> pl.DataFrame:
    pools = pooling.as_portfolios(replay, pooling.pooled_events(replay, members), replay.query.params)
    return pools.drop("capital_employed")  # the members' sum was shown


@before(21, pooled_flows.as_measured)
def by_their_own_dates(replay: Replay, events: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    start, day = pl.col("period_start"), pl.col("date")
    return events.with_columns(
        start.dt.month_start(), date=pl.when(start.is_null()).then(day).otherwise(day.dt.month_end())
    )


@before(24, handovers.handovers)
def every_period_by_its_first_day(snapshot: Snapshot, rows: pl.DataFrame) -> pl.DataFrame:
    return handovers.no_handovers()


@before(25, constituents.as_whole_months)
def however_few_their_days(replay: Replay, periods: pl.DataFrame) -> pl.DataFrame:
    return periods.with_columns(**windows.dated(*windows.months_of(periods)))


@before(26, constituents.presence_in_index)
def in_the_last_month_of_any_return(
    replay: Replay, periods: pl.DataFrame, shared: pl.DataFrame
) -> pl.DataFrame:
    rows = periods.drop_nulls("total_return").with_columns(_first="_last")
    return constituents.presence(rows, replay.groups)


@before(27, constituents.classed_at_opening)
def classed_by_the_last_month(replay: Replay, periods: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    return periods
