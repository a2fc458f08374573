"""Figures that are part of a larger index. Market sizes scale each constituent within that whole, so a
window or a single sub-index has to take its weights from there."""

import polars as pl

from propledger.returns.query import SegmentQuery
from propledger.returns.replay import Replay
from propledger.returns.windows import inside


def whole_of(replay: Replay) -> Replay | None:
    """After a pass: the replay that it is part of, if that could weigh its constituents differently."""
    query = replay.query
    if replay.whole or isinstance(query, SegmentQuery) or not (query.market_size and replay.groups):
        return replay.whole
    cut = replay.cut.filter("in_index")
    if not cut.height:
        return None
    first, last = cut.select(pl.col("period_start").min(), pl.col("period_end").max()).row(0)
    return replay.over(query.start and min(query.start, first), query.to and max(query.to, last))


def own_part(rows: pl.DataFrame, replay: Replay, whole: Replay) -> pl.DataFrame:
    """Those rows of the whole that lie in the replay's dates and sub-index."""
    where = replay.query.where
    others = [column for column in whole.groups if column not in replay.groups]
    chosen = (pl.col(column).cast(pl.String).is_in(where[column.removeprefix("by:")]) for column in others)
    return rows.filter(inside(replay.query), *chosen)
