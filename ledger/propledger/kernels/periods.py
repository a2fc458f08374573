"""Helpers for finishing entity periods: notes, and months combined into longer periods."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Frequency, period_number
from propledger.core.sums import Groups

NO_CAPITAL = "capital employed is zero or negative"


def notes(flags: Mapping[str, Bools]) -> pl.Series:
    """A `note` column: for each row, the texts whose flag is set."""
    size = len(next(iter(flags.values())))
    raised = [(text, flag) for text, flag in flags.items() if flag.any()]
    if not raised:
        return pl.Series("note", [None], pl.String).new_from_index(0, size)
    code = np.zeros(size, np.uint32)
    for bit, (_, flag) in enumerate(raised):
        code[flag] |= 1 << bit
    used = np.flatnonzero(np.bincount(code, minlength=1))
    texts = [
        "; ".join(text for bit, (text, _) in enumerate(raised) if each >> bit & 1) or None for each in used
    ]
    position = np.zeros(used.max(initial=0) + 1, np.uint32)
    position[used] = np.arange(len(used))
    return pl.Series("note", texts, pl.String)[position[code]]


def with_note(note: str | pl.Expr, when: pl.Expr | bool = True) -> pl.Expr:
    """The `note` column with `note` added where `when` holds."""
    text = pl.lit(note) if isinstance(note, str) else note
    added = pl.coalesce(pl.col("note") + "; " + text, text, "note")
    return pl.when(when).then(added).otherwise("note").alias("note")


def merged_notes(groups: Groups) -> pl.Series:
    """Each group's distinct notes, in the order in which they first appear."""
    noted = pl.DataFrame({"group": groups.ids, "note": groups.frame["note"]}).drop_nulls()
    parts = noted.with_columns(pl.col("note").str.split("; ")).explode("note").unique(maintain_order=True)
    joined = parts.group_by("group").agg(pl.col("note").str.join("; ")).sort("group")
    return (
        pl.Series("note", [None], pl.String)
        .new_from_index(0, groups.size)
        .scatter(joined["group"], joined["note"])
    )


def combine_months(months: pl.DataFrame, frequency: Frequency, sums: Sequence[str]) -> pl.DataFrame:
    """Join each entity's months into calendar periods, for a rule whose formula spans several months.

    A period opens with its first month, closes with its last, and adds up `sums`. One that is cut
    short by the start or end of the record, and not by a trade, stays out of indexes.
    """
    groups = Groups(
        months.with_columns(_period=period_number(pl.col("period_end"), frequency)), ["entity", "_period"]
    )
    periods = groups.table(
        {name: groups.first(name) for name in ("period_start", "opening_value")}
        | {name: groups.last(name) for name in ("period_end", "closing_value")}
        | {name: groups.sum(name) for name in sums}
        | {"note": merged_notes(groups), "in_index": pl.Series(groups.sum(~pl.col("in_index")) == 0)}
    )
    starts = period_number(pl.col("period_start") - pl.duration(days=1), frequency) < pl.col("_period")
    ends = period_number(pl.col("period_end") + pl.duration(days=1), frequency) > pl.col("_period")
    whole = (starts | (pl.col("opening_value") == 0)) & (ends | (pl.col("closing_value") == 0))
    return periods.with_columns(with_note("part period", ~whole), in_index=pl.col("in_index") & whole).drop(
        "_period"
    )
