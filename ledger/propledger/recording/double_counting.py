"""The guard against counting an amount twice, in periods that overlap."""

import polars as pl

from propledger.core.calendar import days_of
from propledger.core.errors import MAX_LISTED
from propledger.core.events import FIRST_DAY, IDENTITY, describe
from propledger.core.sums import Groups
from propledger.facts.amounts import entity_day
from propledger.intake.cells import A_REF
from propledger.recording.versions import LIVE, VERSION_KEY, Objections


def refuse_overlaps(added: pl.DataFrame, held: pl.DataFrame, objections: Objections) -> None:
    """Two amounts must not be in force together, at any time, if their periods overlap."""
    columns = [*VERSION_KEY, "content", "source", "line"]
    timeline = pl.concat(
        [held.with_columns(source=None, line=None).select(columns), added.select(columns)],
        how="vertical_relaxed",
    )
    if timeline["period_start"].null_count() == timeline.height:
        return
    # Each series gets its own stretch of one number line, which is quicker to sort than names.
    spans = timeline.select(*IDENTITY, first=FIRST_DAY)
    series = Groups(spans, ["entity", "type", "ref"]).ids
    opens, closes = (entity_day(series, days_of(spans[name])) for name in ("first", "date"))
    spans = spans.with_columns(opens=opens, closes=closes).sort("opens")
    apart = (pl.col("opens") > pl.col("closes").cum_max().shift()).fill_null(True)
    crowded = pl.col("cluster").is_duplicated()
    suspects = spans.select(*IDENTITY, "first", cluster=apart.cum_sum()).filter(crowded).unique()
    suspects = suspects.filter(crowded)  # versions of one fact do not clash
    if not suspects.height:
        return
    lives = timeline.join(suspects, on=IDENTITY, nulls_equal=True, maintain_order="left").unique(
        VERSION_KEY, keep="last", maintain_order=True
    )
    lives = (
        lives.sort("known_at").with_columns(until=pl.col("known_at").shift(-1).over(IDENTITY)).filter(LIVE)
    )
    pairs = (
        lives.lazy()
        .filter(pl.col("source").is_not_null() | pl.col("line").is_not_null())
        .join(lives.lazy(), on="cluster")
    )
    first, date = pl.col("first"), pl.col("date")
    clashes = pairs.filter(
        (first <= pl.col("date_right")) & (pl.col("first_right") <= date),
        (first != pl.col("first_right")) | (date != pl.col("date_right")),
        (pl.col("known_at") < pl.col("until_right")).fill_null(True)
        & (pl.col("known_at_right") < pl.col("until")).fill_null(True),
        pl.col("line_right").is_null()
        | (first > pl.col("first_right"))
        | ((first == pl.col("first_right")) & (date < pl.col("date_right"))),
    )
    found = clashes.unique(IDENTITY).sort("source", "line").collect()
    lines = [
        f"{objections.place(row)}: {describe(row)} overlaps {row['first_right']} to {row['date_right']} "
        f"({'in the ledger' if row['line_right'] is None else objections.place(row, '_right')})"
        for row in found.head(MAX_LISTED).iter_rows(named=True)
    ]
    objections.faults.add(
        lines,
        found.height,
        "Overlapping periods would count twice. Remove one from the file, or withdraw the ledger's with "
        f"`propledger retract`. If they are separate amounts, give each {A_REF}.",
    )
