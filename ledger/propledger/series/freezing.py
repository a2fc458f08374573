"""Which periods are frozen, and how a publication's figures join those before it."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from propledger.core.calendar import MONTHS_IN, date_of, day_of, month_end, month_of, whole_period
from propledger.returns.coverage import sub_index_label
from propledger.returns.windows import overlapping
from propledger.series.definition import Definition
from propledger.series.splicing import group_columns


def frozen_through(definition: Definition, through: date, before: date | None) -> date | None:
    """The end of the frozen periods after a publication. Once frozen, a period stays so."""
    if definition.history == "unfrozen":
        return before
    months_back = definition.freeze_after * MONTHS_IN[definition.frequency]
    end = date_of(month_end(np.maximum(month_of(np.array([day_of(through)])) - months_back, -12 * 71))[0])
    return max(end, before or end)


def between_rows(definition: Definition, end: date | None, figures: pl.DataFrame) -> date | None:
    """The last period end up to `end` that lies inside no row. A row is frozen whole, or not at all."""
    while end and definition.freeze_after and (start := start_of_row_across(figures, end)):
        end = whole_period(start, definition.frequency, definition.year_end)[0] - timedelta(1)
    return end


def start_of_row_across(figures: pl.DataFrame, end: date) -> date | None:
    """The first day of the earliest row that begins by `end`, and ends after it."""
    starts = figures["period_start"]
    return min(starts.filter((starts <= end) & (figures["period_end"] > end)), default=None)


def day_after(day: date | None) -> date | None:
    return day and day + timedelta(1)


def kept(shown: pl.DataFrame, open_from: date | None) -> pl.DataFrame:
    """The published figures that stand when periods from `open_from` are computed afresh."""
    return shown.filter(pl.col("period_end") < open_from) if open_from else shown.clear()


def vanished(published: pl.DataFrame, today: pl.DataFrame, groups: list[str]) -> list[str]:
    """Names the published returns whose days no row of today's touches."""
    rows = published.drop_nulls("total_return")
    gone = rows.filter(~overlapping(rows, today, groups)).sort(*groups, "period_end")
    return [
        f"{sub_index_label(row, groups) or 'the index'} to {row['period_end']}"
        for row in gone.rows(named=True)
    ]


def joined(definition: Definition, *parts: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(parts, how="diagonal_relaxed").sort(*group_columns(definition), "period_end")
