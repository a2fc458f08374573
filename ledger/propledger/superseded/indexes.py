"""Indexes and splices before their errata."""

from collections.abc import Sequence

import polars as pl

from propledger.core.calendar import Floats
from propledger.core.engine import before
from propledger.core.sums import Groups
from propledger.facts.snapshot import Snapshot
from propledger.returns import markets, pooling, windows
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
    return pooling.as_portfolios(replay, pooling.pooled_events(replay, members), replay.query.params)


@before(21, pooling.as_measured)
def by_their_own_dates(replay: Replay, facts: pl.DataFrame) -> pl.DataFrame:
    return facts
