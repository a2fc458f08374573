"""Periods in months, and what the edges of a window do to them."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, dates_of_months, days_of, month_of
from propledger.core.engine import correctable
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.facts.amounts import entity_day, last_on_or_before
from propledger.kernels.runs import Runs, expand
from propledger.returns.query import Query, SegmentQuery

if TYPE_CHECKING:
    from propledger.returns.replay import Replay


def with_months(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds the numbers of each row's `_first` and `_last` month."""
    first, last = (month_of(days_of(periods[name])) for name in ("period_start", "period_end"))
    return periods.with_columns(_first=first, _last=last)


def dated(first: Ints, last: Ints) -> dict[str, pl.Series]:
    """The dates of periods of whole months."""
    return dict(zip(("period_start", "period_end"), dates_of_months(first, last), strict=True))


def with_dates(spans: pl.DataFrame) -> pl.DataFrame:
    return spans.with_columns(**dated(*months_of(spans)))


def months_of(spans: pl.DataFrame) -> tuple[Ints, Ints]:
    return spans["_first"].to_numpy(), spans["_last"].to_numpy()


def inside(query: Query) -> pl.Expr:
    return (pl.col("period_start") >= (query.start or date.min)) & (
        pl.col("period_end") <= (query.to or date.max)
    )


def overlapping(rows: pl.DataFrame, others: pl.DataFrame, keys: Sequence[str]) -> pl.Series:
    """Whether each row shares a day with any of the `others` that have its keys."""
    columns = [*(pl.col(key).cast(pl.String) for key in keys), "period_start", "period_end"]
    both = pl.concat([rows.select(columns), others.select(columns)])
    group = Groups(both, keys).ids
    start, end = (entity_day(group, days_of(both[name])) for name in ("period_start", "period_end"))
    begun = np.searchsorted(np.sort(start[rows.height :]), end[: rows.height], "right")
    over = np.searchsorted(np.sort(end[rows.height :]), start[: rows.height])
    return pl.Series(begun > over)


def shared_periods(group: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """For rows from month `first` to month `last`: the shortest spans that split none of their group's
    rows."""
    row, step = expand(last - first)
    _, distinct = np.unique(entity_day(group[row], first[row] + step), return_index=True)
    # Each of these months joins the month after it.
    joined_group, joined = group[row][distinct], (first[row] + step)[distinct]
    runs = Runs(np.diff(entity_day(joined_group, joined), prepend=-1) != 1)
    found = last_on_or_before(joined_group[runs.first], joined[runs.first], group, first)
    start, end = np.append(joined[runs.first], 0)[found], np.append(joined[runs.last] + 1, 0)[found]
    within = (found >= 0) & (last <= end)
    return np.where(within, start, first), np.where(within, end, last)


@correctable
def in_whole_periods(replay: "Replay", rows: pl.DataFrame) -> pl.DataFrame:
    """Without the rows, `with_months`, of index periods that the window cuts.

    A series has to go on across its splices, so there only the entity that straddles one stays out.
    """
    query, columns = replay.query, [*replay.groups, "_first", "_last"]
    if not (query.start or query.to) or not replay.cut.height or not rows.height:
        return rows
    spans = rows.select(columns)
    if not isinstance(query, SegmentQuery):
        straddling = with_months(replay.cut.filter("in_index")).select(columns)
        spans = pl.concat([spans, straddling], how="vertical_relaxed")
    periods = pl.DataFrame(dated(*shared_periods(Groups(spans, replay.groups).ids, *months_of(spans))))
    return rows.filter(periods.head(rows.height).select(inside(query)).to_series())


def report_cut(query: Query, cut: pl.DataFrame, *, indexed: bool) -> None:
    """Name the entity periods that straddle an edge of the window."""
    consequence = "left out"
    if indexed and not isinstance(query, SegmentQuery):
        consequence += ", with the index's periods over the same months"
    elif indexed and query.market_size and query.by:
        consequence += ", so the rest of their markets takes their weight in every sub-index"
    edges = [
        (query.edge_name("start"), pl.col("period_start") < (query.start or date.min)),
        (query.edge_name("end"), pl.col("period_end") > (query.to or date.max)),
    ]
    for edge, straddles in edges:
        rows = cut.filter(straddles, pl.col("in_index") | (not indexed)).sort("entity")
        names = rows.select(pl.format("{} ({} to {})", "entity", "period_start", "period_end")).to_series()
        if len(names):
            notice(
                f"{edge} cuts {counted(len(names), 'entity period')}, {consequence}: {listed(list(names))}."
            )


def by_month(rows: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """These columns of rows `with_months`, once for each `_month`."""
    rows = rows.select(*columns, "_first", "_last")
    first, last = months_of(rows)
    row, step = expand(last - first + 1)
    return rows[row].with_columns(_month=first[row] + step)
