"""A file that is sent again: the flows that the ledger holds and the file lacks, and what becomes of them."""

from collections import Counter
from datetime import datetime

import polars as pl

from propledger.core.errors import MAX_LISTED, counted
from propledger.core.events import FIRST_DAY, IDENTITY, TIME, describe
from propledger.core.notices import notice
from propledger.recording.versions import LIVE

_SERIES = ["entity", "type"]
_PAYMENT = ["entity", "date", "period_start", "amounts", "is_earned"]
# A fund that pays out all its income has two equal amounts on one day, and they are not one payment.
_IS_EARNED = pl.col("type").is_in(["net_income", "gross_income", "appreciation"]).alias("is_earned")
_AMOUNTS = pl.col("content").str.split(" + ").list.eval(pl.element().str.extract(r"^(\S+)")).list.join(" ")


def omitted_flows(
    versions: pl.DataFrame, held: pl.DataFrame, now: datetime, columns: pl.DataFrame
) -> pl.DataFrame:
    """The `held` flows in force that the import lacks, and how each stands to the import.

    `columns` has each `source` and `type` for which it has a column, though that may be blank.

    dropped: it lies in the dates that the import covers for its entity, and the import has its type.
    retyped_as: the type under which the import has the same amount on the same day.
    in_doubt: it is one of those, and a new flow may be the same payment.
    beside: it lies in those dates, and the import has no flow of its type.
    lookalike: a new flow of its type and month has the same amount.
    """
    in_force = held.unique(IDENTITY, keep="last", maintain_order=True).filter(LIVE)
    omitted = in_force.join(versions, on=IDENTITY, nulls_equal=True, how="anti")
    versions = versions.join(omitted, on="entity", how="semi")
    flows = _incoming_flows(versions, in_force)
    new, month = pl.col("new"), pl.col("date").dt.month_end().alias("month")
    of_its_type = flows.group_by(_SERIES).agg(
        pl.col("source", "line").first(),
        brings_new=new.any(),
        arrived=pl.col("known_at").filter(new).min(),
        all_have_refs=pl.col("ref").filter(new).is_not_null().all(),
    )
    retyped = (
        flows.filter(pl.col("amounts") != "0")
        .unique(_PAYMENT, keep="first")
        .select(*_PAYMENT, "source", "line", "known_at", "new", retyped_as="type")
    )
    has_column = versions.select("entity", "source").unique().join(columns, on="source")
    twins = flows.filter(new).select(*_SERIES, "content", month, lookalike=True).unique()
    omitted = (
        omitted.with_columns(month, _IS_EARNED, amounts=_AMOUNTS)
        .join(_dates_covered(versions), on="entity")
        .join(of_its_type, on=_SERIES, how="left")
        .join(has_column.select(*_SERIES, has_column=True).unique(), on=_SERIES, how="left")
        .join(retyped, on=_PAYMENT, how="left", nulls_equal=True, suffix="_retyped")
        .join(twins, on=[*_SERIES, "content", "month"], how="left")
    )
    within = (pl.col("first") <= FIRST_DAY) & (pl.col("date") <= pl.col("last"))
    has_type = pl.col("brings_new").is_not_null() | pl.col("has_column").is_not_null()
    brings_new = pl.col("brings_new").fill_null(False)
    second_payment = brings_new & pl.col("all_have_refs") & (pl.col("first") == pl.col("last"))
    retyped_anew = pl.col("new").fill_null(False)
    return omitted.select(
        *IDENTITY,
        "content",
        "known_at",
        "retyped_as",
        dropped=within & has_type,
        in_doubt=(within & brings_new & ~second_payment) | retyped_anew,
        beside=within & ~has_type & pl.col("retyped_as").is_null(),
        lookalike=pl.col("lookalike").fill_null(False) & ~second_payment & ~within,
        arrived=pl.coalesce(pl.when(retyped_anew).then("known_at_retyped"), "arrived", pl.lit(now, TIME)),
        source=pl.coalesce("source_retyped", "source"),
        line=pl.coalesce("line_retyped", "line"),
    )


def _incoming_flows(versions: pl.DataFrame, in_force: pl.DataFrame) -> pl.DataFrame:
    """The `new` ones first."""
    flows = versions.filter(pl.col("kind") == "flow", LIVE).join(
        in_force.select(*IDENTITY, is_held=True), on=IDENTITY, nulls_equal=True, how="left"
    )
    new = (pl.col("status") != "unchanged") & pl.col("is_held").is_null()
    return flows.with_columns(_IS_EARNED, new=new, amounts=_AMOUNTS).sort(~pl.col("new"), "source", "line")


def _dates_covered(versions: pl.DataFrame) -> pl.DataFrame:
    # A value includes the flows of its own day, so an opening value covers from the next.
    first = pl.when(pl.col("kind") == "value").then(pl.col("date") + pl.duration(days=1)).otherwise(FIRST_DAY)
    return (
        versions.filter(pl.col("kind") != "marker")
        .group_by("entity")
        .agg(first=first.min(), last=pl.col("date").max())
    )


def dropped_payments(versions: pl.DataFrame) -> pl.DataFrame:
    """Days that are resent with only some of their payments. `content` has the others."""
    several = versions.filter(pl.col("old").str.contains(" + ", literal=True), kind="flow", status="restated")
    pairs = [[Counter(each.split(" + ")) for each in row] for row in several.select("old", "content").rows()]
    lacking = [" + ".join((old - new).elements()) if new < old else None for old, new in pairs]
    return several.with_columns(content=pl.Series(lacking, dtype=pl.String)).drop_nulls("content")


def still_retracted(versions: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """The import's rows that a retraction in the ledger outranks."""
    retractions = held.filter(~LIVE)
    if not retractions.height:
        return versions.clear()
    last = held.join(retractions, on=IDENTITY, nulls_equal=True, how="semi", maintain_order="left")
    last = last.unique(IDENTITY, keep="last").filter(~LIVE)
    resent = versions.join(last, on=IDENTITY, nulls_equal=True, how="semi").sort("known_at")
    return resent.unique(IDENTITY, keep="last").filter(
        LIVE, pl.col("outranked") | (pl.col("status") == "unchanged")
    )


class Listing:
    """Facts to name in one notice, gathered from every batch. `heading` has a place for their number."""

    def __init__(self, noun: str, heading: str) -> None:
        self._noun, self._heading, self._count = noun, heading, 0
        self._lines: list[str] = []

    def add(self, facts: pl.DataFrame) -> None:
        self._count += facts.height
        first = facts.sort(IDENTITY).head(MAX_LISTED - len(self._lines))
        self._lines += [f"  {describe(row)}: {row['content']}" for row in first.iter_rows(named=True)]

    def report(self) -> None:
        if self._count:
            more = self._count - len(self._lines)
            heading = self._heading.format(counted(self._count, self._noun))
            notice("\n".join([heading, *self._lines, *([f"  ... and {more:,} more"] if more else [])]))
