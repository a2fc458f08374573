"""Entities that pass from one member's method to another's, whose periods need not meet."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import EARLIEST, FAR_MONTH, Ints, days_of, month_number, month_of, numbers_of
from propledger.core.engine import correctable
from propledger.core.events import schema_of
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query
from propledger.returns.reporting import LAPSES, Lack

Rules = Mapping[str | None, BoundRule]
PERIOD = ["_number", "_member", "period_start"]
_SPANS = schema_of(
    {"_number": pl.Int64, "_member": pl.String, "period_start": pl.Date, "period_end": pl.Date}
    | {"classed_on": pl.Date, "opening_value": pl.Float64, "_currency": pl.String}
    | {"closing_value": pl.Float64, "capital_return": pl.Float64, "_restated": pl.Float64}
    | {"estimated": pl.Boolean, "capital_employed": pl.Float64}
)


def member_of(value: pl.Expr, query: Query) -> pl.Expr:
    """The member whose rule applies to a value of `method_by`; null for the query's own rule."""
    return pl.when(value.cast(pl.String).is_in(list(query.members))).then(value.cast(pl.String))


def memberships(snapshot: Snapshot, query: Query) -> pl.DataFrame:
    """Each entity's `_member`, from each `date` on which its attribute is set."""
    history = snapshot.attributes.history(str(query.method_by))
    return history.select("date", _member=member_of(pl.col("value"), query)).with_columns(
        _number=numbers_of(history["entity"]).astype(np.int64)
    )


@correctable
def handovers(snapshot: Snapshot, rows: pl.DataFrame) -> pl.DataFrame:
    """Those `periods_of_movers` that cannot count, because they start while it is still under its old rule.

    That rule runs its last period to the end. `from_day` is the first day that it leaves unmeasured, if any.
    """
    passed = []
    for own in rows.sort("_number", "period_start", "period_end").partition_by("_number"):
        measured_to, others = date.min, []
        for row in own.iter_rows(named=True):
            if row["applies"] and row["period_start"] > measured_to:
                measured_to = row["period_end"]
            else:
                others.append(row)
        kept = own.join(pl.DataFrame(others, own.schema), PERIOD, "anti", nulls_equal=True)
        passed += [row | {"from_day": _first_unmeasured(row, kept)} for row in others]
    return pl.DataFrame(passed, rows.schema | {"from_day": pl.Date()})


def _counted(rows: pl.DataFrame, passed: pl.DataFrame) -> pl.DataFrame:
    kept = rows.filter("applies").join(passed, PERIOD, "anti", nulls_equal=True)
    return kept.sort("_number", "period_start")


def jumps(rows: pl.DataFrame, passed: pl.DataFrame) -> pl.DataFrame:
    """The first periods under a new rule that do not open where the old rule's estimate closed.

    `jump` is the growth that is lost. It is null where the old rule estimated a price but held the value.
    """

    def before(column: str) -> pl.Expr:
        return pl.col(column).shift().over("_number")

    jump = pl.col("opening_value") / pl.col("_restated") - before("closing_value")
    differs = jump.abs() > 1e-9 * before("closing_value").abs()
    unvalued = (before("closing_value") == before("opening_value")) & (before("capital_return").abs() > 1e-9)
    return (
        _counted(rows, passed)
        .with_columns(jump=pl.when(~unvalued).then(jump))
        .filter(
            pl.col("_member").ne_missing(before("_member")),
            pl.col("period_start") == before("period_end") + timedelta(1),
            before("estimated"),
            differs | unvalued,
        )
    )


def no_handovers() -> pl.DataFrame:
    return _SPANS.to_frame().with_columns(applies=True, from_day=pl.lit(None, pl.Date))


def between_rules(rows: pl.DataFrame, passed: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The months that neither rule measures, as lapses."""
    parts = (_passed_over(passed), _not_yet_opened(rows, passed, rules))
    return pl.concat(
        each.select(pl.col(name).cast(dtype) for name, dtype in LAPSES.items()) for each in parts
    )


def _passed_over(passed: pl.DataFrame) -> pl.DataFrame:
    gaps = passed.drop_nulls("from_day")
    return gaps.with_columns(
        _first=month_of(days_of(gaps["from_day"])),
        _last=month_of(days_of(gaps["period_end"])),
        since=pl.col("period_start") - timedelta(1),
        capital="opening_value",
        _lacks=int(Lack.PERIOD_CUT),
    )


def _not_yet_opened(rows: pl.DataFrame, passed: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """From each period to the next that counts, or to the entity's end, under every other rule. A rule's own
    record shows no lapse before it begins."""
    number, closed = (
        pl.col("_number"),
        month_number(pl.col("period_end")).filter(pl.col("closing_value") == 0),
    )
    counted = _counted(rows.with_columns(_closed=closed.max().over(number)), passed)
    first = month_number(pl.col("period_end")) + 1
    resumes = month_number(pl.col("period_start")).shift(-1).over(number) - 1
    gaps = counted.with_columns(
        _first=first,
        _last=pl.coalesce(resumes, pl.when(pl.col("_closed") >= first).then("_closed"), FAR_MONTH),
        since="period_end",
        capital=pl.coalesce("closing_value", "capital_employed"),
        _lacks=int(Lack.NOT_REPORTED),
    ).filter(pl.col("_first") <= pl.col("_last"), pl.col("closing_value").ne_missing(0))
    others = pl.Series("_member", [name for name, rule in rules.items() if rule.universe == "all"], pl.String)
    gaps = gaps.rename({"_member": "_old"}).join(others.to_frame(), how="cross")
    return gaps.filter(pl.col("_member").ne_missing(pl.col("_old")))


def _first_unmeasured(row: Mapping[str, Any], kept: pl.DataFrame) -> date | None:
    """The day after the old rule's last period, if that falls within this period of the new rule."""
    reached = kept.filter(pl.col("period_start") <= row["period_end"])["period_end"].to_list()
    first = max([row["period_start"], *(day + timedelta(1) for day in reached)])
    return first if row["applies_at_end"] and first <= row["period_end"] else None


def periods_of_movers(snapshot: Snapshot, query: Query, rules: Rules, selected: Ints | None) -> pl.DataFrame:
    """Under every rule, with whether that rule applies in the period's first month and in its last."""
    changes = memberships(snapshot, query).filter(
        pl.col("_member").ne_missing(pl.col("_member").shift().over("_number"))
    )
    movers = np.unique(changes.filter(pl.col("date") > EARLIEST)["_number"].to_numpy())
    movers = movers if selected is None else np.intersect1d(movers, selected)
    parts = [_SPANS.to_frame()]
    for member, rule in rules.items() if len(movers) else ():
        related = rule.method.related
        batches = Batches(snapshot, rule.method.reads, None if related else movers, whole=related)
        parts += batches.map(partial(_spans, member, rule), query.to, query.fx_max_age)
    rows = pl.concat(parts).filter(pl.col("_number").is_in(movers.tolist()))

    def applies(day: pl.Expr) -> pl.Expr:
        days = days_of(rows.select(day).to_series())
        value = snapshot.attributes.on(str(query.method_by), rows["_number"].to_numpy(), days)
        return member_of(pl.lit(value), query).eq_missing(pl.col("_member"))

    last_month = pl.max_horizontal("classed_on", pl.col("period_end").dt.month_start())
    return rows.with_columns(applies=applies(pl.col("classed_on")), applies_at_end=applies(last_month))


def _spans(member: str | None, rule: BoundRule, facts: Facts) -> pl.DataFrame:
    periods = rule.periods(facts)
    return periods.with_columns(
        _number=facts.numbers[numbers_of(periods["entity"])],
        _member=pl.lit(member, pl.String),
        classed_on="held_from" if "held_from" in periods.columns else "period_start",
        _restated="_restated" if "_restated" in periods.columns else pl.lit(1.0),
    ).select(pl.col(name).cast(dtype) for name, dtype in _SPANS.items())
