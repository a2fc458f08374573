"""Which constituents have neither reported nor left."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from propledger.core.calendar import days_of, period_number
from propledger.core.event_types import EXCLUSION
from propledger.core.events import FIRST_DAY, schema_of
from propledger.core.sums import Groups
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.returns.replay import Replay

_NOT_A_REPORT = ("units", "unit_split", "cross_held_units", "cross_held_value")
_LATEST = schema_of({"entity": pl.String, "reported": pl.Date, "left": pl.Boolean})
MISSING = schema_of({"entity": pl.String, "period_end": pl.Date, "share": pl.Float64})


def missing_constituents(segments: Sequence[Replay], through: date) -> pl.DataFrame:
    """Each entity whose record stops before `through`: the period in which it is first missed, and its
    `share` of the capital employed in its last month."""
    parts = [
        part.with_columns(named=bool(replay.query.entity))
        for replay in segments
        for part in replay.batches(_counted)
    ]
    if not parts:
        return MISSING.to_frame()
    rows = pl.concat(parts)
    months = Groups(rows, ["period_end"])
    rows = rows.with_columns(share=pl.col("weight") / pl.Series(months.sum("weight")[months.ids]))
    last = (
        rows.sort("period_end")
        .unique("entity", keep="last")
        .filter(pl.col("period_end") < through, pl.col("closing_value").ne_missing(0))
    )
    query = segments[-1].query
    number = period_number(pl.col("period_end") + pl.duration(days=1), query.frequency, query.year_end)
    ends = pl.date_range(date(1900, 1, 1), through, "1mo", eager=True).dt.month_end().alias("due").to_frame()
    ends = ends.group_by(number=period_number(pl.col("due"), query.frequency, query.year_end)).agg(
        pl.col("due").max()
    )
    last = last.with_columns(number=number).join(ends, on="number")
    found = [MISSING.to_frame()]
    for replay in segments:
        due = last.filter(
            pl.col("due").is_between(replay.query.start or date.min, replay.query.to or through)
        )
        found += (
            [_still_expected(due, replay).select("entity", period_end="due", share="share")]
            if due.height
            else []
        )
    return pl.concat(found).sort("period_end", "entity")


def _counted(periods: pl.DataFrame) -> pl.DataFrame:
    rows = periods.filter(pl.col("in_index") & pl.col("total_return").is_not_null())
    weight = pl.col("capital_employed").fill_null(1.0).clip(lower_bound=0)
    return rows.select(
        "entity", "_number", pl.col("period_end").dt.month_end(), "closing_value", weight=weight
    )


def _still_expected(due: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Leave out those that reported but are outside the index, were sold or wound up, or are out of scope."""
    query, snapshot = replay.query, replay.snapshot
    if query.entity:
        due = due.filter(pl.col("entity").is_in(query.entity))
    for name, values in query.where.items():
        value = snapshot.attributes.on(name, due["_number"].to_numpy(), days_of(due["period_end"]) + 1)
        due = due.filter(value.cast(pl.String).is_in(values))
    reads = {type for rule in replay.rules for type in rule.method.reads}
    reports = sorted(
        type
        for type in reads
        if replay.registry.types[type].kind in ("value", "figure") and type not in _NOT_A_REPORT
    )

    def latest(facts: Facts) -> pl.DataFrame:
        last = facts.of(*reports, "sale").unique("entity", keep="last")
        return last.select(
            pl.col("entity").cast(pl.String),
            reported="date",
            left=(pl.col("type") == "sale")
            | (pl.col("amount") == 0) & pl.col("type").is_in(["nav", "unit_nav"]),
        )

    batches = Batches(snapshot, [*reports, "sale"], due["_number"].to_numpy())
    due = due.join(pl.concat([_LATEST.to_frame(), *batches.map(latest)]), on="entity", how="left")
    in_time = pl.col("reported") >= pl.col("due") - pl.duration(days=GRACE_DAYS)
    # An entity that only an earlier segment names, such as an index's own past, ends at the splice.
    spliced_out = pl.col("named") & pl.col("reported").is_null() & (not query.entity)
    due = due.filter(~(pl.col("left") | in_time | spliced_out).fill_null(False))
    exclusions = snapshot.facts([EXCLUSION], due["entity"].to_list()).select(
        "entity", first=FIRST_DAY, last="date"
    )
    excused = due.join(exclusions, on="entity").filter(
        pl.col("first") <= pl.col("due"), pl.col("last") > pl.col("period_end")
    )
    return due.join(excused, on="entity", how="anti")
