"""Exclusions: the periods that someone has decided to keep out of indexes."""

import polars as pl

from propledger.core.calendar import Ints
from propledger.core.event_types import EXCLUSION
from propledger.core.events import FIRST_DAY, detail
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import ENTITY_NAME, with_note


def exclusions_of(snapshot: Snapshot, entities: Ints | None) -> pl.DataFrame:
    names = None if entities is None else snapshot.names.gather(entities).to_list()
    facts = snapshot.facts([EXCLUSION], names)
    return facts.select("entity", first=FIRST_DAY, last="date", reason=detail("reason")).sort(pl.all())


def with_exclusions(periods: pl.DataFrame, exclusions: pl.DataFrame) -> pl.DataFrame:
    if not exclusions.height:
        return periods.with_columns(excluded=False)
    rows = periods.select(ENTITY_NAME, "period_start", "period_end").with_row_index()
    rows = rows.join(exclusions, on="entity")
    hit = (
        rows.filter(pl.col("first") <= pl.col("period_end"), pl.col("last") >= pl.col("period_start"))
        .group_by("index")
        .agg(pl.col("reason").min())
    )
    reason = pl.lit(
        pl.repeat(None, periods.height, dtype=pl.String, eager=True).scatter(hit["index"], hit["reason"])
    )
    excluded = reason.is_not_null()
    return periods.with_columns(
        with_note("excluded from indexes: " + reason),
        excluded=excluded,
        in_index=pl.col("in_index") & ~excluded,
    )
