"""Chain-linking periods into longer ones, and into index levels."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Frequency, days_of, month_number, period_number
from propledger.core.sums import Groups, floats
from propledger.kernels.periods import PART_PERIOD, merged_notes, says, with_note
from propledger.kernels.runs import Runs, changes
from propledger.returns.entity_periods import RETURNS

BASE_LEVEL = 100.0
UNMEASURED = "some months are not measured"
BEYOND_TOTAL_LOSS = "links a return below -100%, which reverses the effect of the others"
MONTHS = month_number(pl.col("period_end")) - month_number(pl.col("period_start")) + 1
_DAY = pl.duration(days=1)

# How each column that may be present is carried into a longer period.
_FIRST = ("period_start", "opening_value", "opening_rate")
_LAST = (
    "period_end",
    "closing_value",
    "_whole_closing_value",
    "closing_rate",
    "constituents",
    "method",
    "estimated",
    "estimated_share",
    "_number",
    "_currency",
    "_to_fixed",
)


def linked(
    frame: pl.DataFrame, keys: Sequence[str], amounts: Sequence[str] = (), yields: Sequence[str] = ()
) -> pl.DataFrame:
    """One row for each value of `keys`. Rows are in date order within it.

    Each return is linked on its own, capital employed is the average of the months, and amounts add up.
    """
    groups = Groups(frame, keys)
    present = set(frame.columns) - set(keys)
    months = groups.sum(MONTHS)
    columns = {name: groups.first(name) for name in _FIRST if name in present}
    columns |= {
        name: groups.last(name)
        for name in frame.columns
        if name in present and (name in _LAST or name.startswith("by:"))
    }
    table = groups.table(
        columns
        | {name: groups.linked(name) for name in (*RETURNS, "fixed_rate_return", *yields) if name in present}
        | {name: groups.sum(name) for name in amounts}
        | {"capital_employed": groups.sum(pl.col("capital_employed") * MONTHS) / months, "_months": months}
        | {"note": merged_notes(groups)}
    )
    if (floats(frame["total_return"]) < -1).any():
        beyond = (groups.sum((pl.col("total_return") < -1).fill_null(False)) > 0) & (groups.count() > 1)
        table = table.with_columns(with_note(BEYOND_TOTAL_LOSS, pl.lit(pl.Series(beyond))))
    if "largest_share" in present:
        fewest = (-groups.largest(-pl.col("constituents"))).astype(np.int64)
        table = table.with_columns(
            pl.Series("largest_share", groups.largest("largest_share"), nan_to_null=True),
            fewest_constituents=fewest,
            fewest_contributors=-groups.largest(-pl.col("contributors"))
            if "contributors" in present
            else fewest,
        )
    return table.with_columns(**_linked_coverage(groups))


def _linked_coverage(groups: Groups) -> dict[str, pl.Series]:
    """A longer period has the lowest coverage of its parts, and any of their lacks and doubts."""
    frame, columns = groups.frame, {}
    if "skipped" in frame.columns:  # months with no row, because everyone is missing
        within = pl.col("skipped").is_not_null() & pl.lit(pl.Series(~changes(groups.ids)))
        frame = frame.with_columns(
            coverage=pl.when(within).then(0.0).otherwise("coverage"),
            missing=pl.when(within)
            .then(pl.concat_list("skipped", pl.col("missing").fill_null([])))
            .otherwise("missing"),
        )
    if "_lacks" in frame.columns:
        columns["_lacks"] = pl.Series(groups.largest("_lacks")).cast(pl.UInt8)
    if "doubtful" in frame.columns:
        columns["doubtful"] = pl.Series(groups.sum("doubtful") > 0)
    if "coverage" in frame.columns:
        columns["coverage"] = pl.Series(-groups.largest(pl.lit(-frame["coverage"])), nan_to_null=True)
    for name in (each for each in ("missing", "left_out") if each in frame.columns):
        names = pl.col(name).explode().drop_nulls().unique(maintain_order=True)
        columns[name] = frame.select(name, _id=groups.ids).group_by("_id").agg(names).sort("_id")[name]
    return columns


def to_frequency(
    frame: pl.DataFrame,
    keys: Sequence[str],
    frequency: Frequency,
    year_end: int,
    amounts: Sequence[str] = (),
    yields: Sequence[str] = (),
) -> pl.DataFrame:
    """Link into reporting periods. One that is not wholly covered keeps its true dates, with a note."""
    start, end = pl.col("period_start"), pl.col("period_end")
    table = linked(
        frame.with_columns(_period=period_number(end, frequency, year_end)),
        [*keys, "_period"],
        amounts,
        yields,
    )
    if frequency not in ("month", "all"):
        opens = period_number(start - _DAY, frequency, year_end) < period_number(start, frequency, year_end)
        closes = period_number(end + _DAY, frequency, year_end) > pl.col("_period")
        unsaid = ~says(PART_PERIOD)
        table = table.with_columns(with_note(PART_PERIOD, ~(opens & closes) & unsaid))
    return table.with_columns(with_note(UNMEASURED, pl.col("_months") < MONTHS)).drop("_period", "_months")


def with_levels(frame: pl.DataFrame, keys: Sequence[str], base: float = BASE_LEVEL) -> pl.DataFrame:
    """Adds `index_level`, from `base` at the first defined period. It cannot be carried past an undefined
    one."""
    runs = Runs(changes(Groups(frame, keys).ids))
    returns = floats(frame["total_return"])
    started = runs.scan(np.zeros(runs.size), lambda count, rows: count + ~np.isnan(returns[rows])) > 0
    growth = np.where(started, 1 + returns, 1)
    level = runs.scan(np.full(runs.size, base), lambda level, rows: level * growth[rows])
    after_gap = days_of(frame["period_start"]) > np.roll(days_of(frame["period_end"]), 1) + 1
    after_gap[runs.first] = False
    frame = frame.with_columns(pl.Series("index_level", np.where(started, level, np.nan), nan_to_null=True))
    return frame.with_columns(
        with_note("the level is carried over a gap with no constituents", pl.lit(pl.Series(after_gap)))
    ).with_columns(
        with_note(
            "no level: an earlier period has no figure",
            pl.col("index_level").is_null() & pl.col("total_return").is_not_null(),
        )
    )
