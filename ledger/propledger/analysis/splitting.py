"""The difference between two versions of an index, split by entity so that the parts add up exactly."""

import polars as pl

from propledger.core.calendar import period_number
from propledger.core.sums import Groups, sum_by
from propledger.returns.constituents import constituents
from propledger.returns.contributions import growth_before, shares
from propledger.returns.replay import NO_VALUE, Replay

_DUST = 1e-16
_UNITS_OF_WEIGHT = ("weighting", "currency", "market_size")  # where they differ, only shares compare


def _terms(replay: Replay, other: Replay) -> pl.DataFrame:
    rows = constituents(replay).drop_nulls("weight")
    if any(getattr(replay.query, name) != getattr(other.query, name) for name in _UNITS_OF_WEIGHT):
        rows = shares(rows, replay.groups).with_columns(weight="share")
    groups = pl.col(replay.groups).cast(pl.String).fill_null(NO_VALUE)
    return rows.select(
        groups, "entity", "period_end", "weight", gain=pl.col("weight") * pl.col("total_return")
    )


def split_by_entity(before: Replay, after: Replay) -> pl.DataFrame:
    """`change` for each group, reporting `_period` and entity. An entity whose rows are the same has no part.

    With g for weight x return, W for all weight and R for the index return, a month's change is
    the sum over entities of ((g' - g) - R (w' - w)) / W'. Months are then linked: those before at
    their new returns, those after at their old.
    """
    groups, query = before.groups, after.query
    month = [*groups, "period_end"]
    old, new = (
        sum_by(_terms(*pair), [*month, "entity"], ["weight", "gain"])
        for pair in ((before, after), (after, before))
    )
    rows = (
        old.join(new, on=[*month, "entity"], how="full", coalesce=True, suffix="_after")
        .fill_null(0.0)
        .sort(*month, "entity")
    )
    months = Groups(rows, month)
    totals = months.table(
        {name: months.sum(name) for name in ("weight", "gain", "weight_after", "gain_after")}
    )
    totals = totals.with_columns(
        old=(pl.col("gain") / pl.col("weight")).fill_nan(0),
        new=(pl.col("gain_after") / pl.col("weight_after")).fill_nan(0),
        _period=period_number(pl.col("period_end"), query.frequency, query.year_end),
    )
    period = [*groups, "_period"]
    scale = growth_before(totals, period, "new") * growth_before(totals.reverse(), period, "old").reverse()
    each = totals.select("old", "_period", total="weight", total_after="weight_after", scale=scale)[
        months.ids
    ]
    moved = (
        pl.col("gain_after") - pl.col("gain") - pl.col("old") * (pl.col("weight_after") - pl.col("weight"))
    )
    part = (
        pl.when(pl.col("total_after") > 0)
        .then(moved / pl.col("total_after"))
        .otherwise(-pl.col("gain") / pl.col("total"))
    )
    parts = sum_by(
        rows.hstack(each).with_columns(change=part * pl.col("scale")), [*period, "entity"], ["change"]
    )
    return parts.filter(pl.col("change").abs() > _DUST).sort(*period, -pl.col("change").abs(), "entity")
