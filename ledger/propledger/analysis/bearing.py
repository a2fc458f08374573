"""Which events bear on an entity's return for a period."""

from collections.abc import Mapping

import polars as pl

from propledger.core.event_types import ATTRIBUTE, EXCLUSION, EventType
from propledger.core.events import FIRST_DAY
from propledger.core.thresholds import GRACE_DAYS

_ANCHORS = ["nav", "valuation", "unit_nav", "sale", "purchase"]


def bearing_on(
    periods: pl.DataFrame, events: pl.DataFrame, anchors: pl.DataFrame, types: Mapping[str, EventType]
) -> pl.DataFrame:
    """Each of `periods` (with `entity`, `_start`, `_end`) joined to the events between the actual values
    around it.

    Estimation reaches from one actual value to the next, and no further. `anchors` are the facts to take
    those from.
    """
    start, end, date, type = pl.col("_start"), pl.col("_end"), pl.col("date"), pl.col("type")
    values = (
        periods.select("entity", "_start", "_end")
        .unique()
        .join(anchors.filter(type.is_in(_ANCHORS)).select("entity", "date"), on="entity", how="left")
    )
    reach = values.group_by("entity", "_start", "_end").agg(
        _from=date.filter(date < start).max(),
        _to=date.filter(date >= end - pl.duration(days=GRACE_DAYS)).min(),
    )
    pairs = periods.join(reach, on=["entity", "_start", "_end"]).join(events, on="entity")
    is_value = type.is_in([name for name, each in types.items() if each.kind == "value"])
    # A standing figure, such as the units in issue, counts from whenever it was last recorded.
    last_before = date.filter(date < start).max().over("entity", "_start", "type", "ref")
    lasting = is_value & ~type.is_in([*_ANCHORS, "unit_split"]) & (date == last_before)
    after_opening = ((date > pl.col("_from")) | (is_value & (date == pl.col("_from")))).fill_null(True)
    before_closing = (pl.max_horizontal("_to", "_end") >= FIRST_DAY) | pl.col("_to").is_null()
    within = (date >= start) & (end >= FIRST_DAY)
    bears = (
        pl.when(type == ATTRIBUTE)
        .then(date <= end)
        .when(type == EXCLUSION)
        .then(within)
        .otherwise((after_opening & before_closing) | lasting)
    )
    return pairs.filter(bears).drop("_from", "_to")


def with_provenance(events: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """Adds who recorded each version, why, and its `origin` as FILE:LINE."""
    events = events.join(
        log.select("commit", "author", "reason", "action", "files"),
        on="commit",
        how="left",
        maintain_order="left",
    )
    file = pl.col("files").list.get(pl.col("source"), null_on_oob=True)
    origin = pl.when(pl.col("action") == "import").then(pl.format("{}:{}", file, "line"))
    return events.with_columns(origin=pl.coalesce(origin, "action")).drop("files", "action")
