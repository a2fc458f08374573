"""Helpers for finishing entity periods: notes, and months combined into longer periods."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Frequency, period_number
from propledger.core.engine import correctable
from propledger.core.sums import Groups
from propledger.kernels.runs import ends

NO_CAPITAL = "capital employed is zero or negative"
PART_PERIOD = "part period"
ENTITY_NAME = pl.col("entity").cast(pl.String)  # the same in every batch, unlike its Enum
SPELLS = "_spells"  # a column that lists the spells of each period that joins several
_DAY = pl.duration(days=1)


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


def says(note: str) -> pl.Expr:
    """Whether the `note` column holds this text."""
    return pl.col("note").str.contains(note, literal=True).fill_null(False)


def as_note(*remarks: str | pl.Expr) -> pl.Expr:
    """Those of these columns that are not null, as one text. Null if there are none."""
    return pl.concat_str(*remarks, separator="; ", ignore_nulls=True).replace("", None)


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


def joined_notes(*columns: pl.Series | None) -> pl.Series:
    """Several `note` columns as one."""
    first, *others = (each for each in columns if each is not None)
    for other in others:
        if other.null_count() < len(other):
            first = pl.DataFrame({"note": first, "more": other}).select(with_note(pl.col("more"))).to_series()
    return first


def calendar_periods(months: pl.DataFrame, frequency: Frequency) -> Groups:
    number = period_number(pl.col("period_end"), frequency)
    return Groups(months.with_columns(_period=number), ["entity", "_period"])


@correctable
def period_labels(periods: Groups, frequency: Frequency) -> pl.DataFrame:
    """The dates, note and `in_index` of months that are joined into calendar periods.

    A period that is cut short by the start or end of the record, and not by a trade, stays out of indexes.
    One with a break in it is `broken`: its first and last values do not belong to one unbroken record.
    """
    goes_on = pl.lit(pl.Series(~ends(periods.ids)))
    gap = pl.col("period_start").shift(-1) > pl.col("period_end") + _DAY
    closing = pl.col("closing_value").fill_null(np.nan)
    breaks = (gap & (closing != 0)) | (closing.is_nan() & (pl.col("opening_value").shift(-1) == 0))
    labels = plain_labels(periods, frequency).with_columns(broken=periods.sum(goes_on & breaks) > 0)
    if "held_from" in periods.frame.columns:
        labels = labels.with_columns(periods.first("held_from"))
    if "held_to" in periods.frame.columns:
        labels = labels.with_columns(periods.last("held_to"))
    return labels.with_columns(
        with_note("some months are not measured", pl.col("broken") & (frequency != "month"))
    )


def plain_labels(periods: Groups, frequency: Frequency) -> pl.DataFrame:
    labels = periods.table(
        {name: periods.first(name) for name in ("period_start", "opening_value")}
        | {name: periods.last(name) for name in ("period_end", "closing_value")}
        | {"note": merged_notes(periods), "in_index": pl.Series(periods.sum(~pl.col("in_index")) == 0)}
    )
    starts = period_number(pl.col("period_start") - _DAY, frequency) < pl.col("_period")
    closes = period_number(pl.col("period_end") + _DAY, frequency) > pl.col("_period")
    whole = (starts | (pl.col("opening_value") == 0)) & (closes | (pl.col("closing_value") == 0))
    unsaid = ~says(PART_PERIOD)
    labels = labels.with_columns(with_note(PART_PERIOD, ~whole & unsaid), in_index=pl.col("in_index") & whole)
    return labels.drop("_period")


def combine_months(months: pl.DataFrame, frequency: Frequency, sums: Sequence[str]) -> pl.DataFrame:
    """Join each entity's months into calendar periods, for a rule whose formula spans several months.

    A period opens with its first month, closes with its last, and adds up `sums`.
    """
    periods = calendar_periods(months, frequency)
    closing = pl.when("broken").then(np.nan).otherwise("closing_value")
    totals = [pl.Series(name, periods.sum(name), nan_to_null=True) for name in sums]
    return period_labels(periods, frequency).with_columns(*totals, closing_value=closing).drop("broken")
