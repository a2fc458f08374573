"""Trailing returns, and risk over the last 36 months (GIPS 22.A.9 and 22.A.15)."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import days_of, month_number, month_of
from propledger.core.sums import Groups
from propledger.kernels.periods import with_note
from propledger.returns.linking import MONTHS
from propledger.returns.windows import shared_periods

YEARS = (1, 3, 5, 10)
RISK_MONTHS = 36
_DAY = pl.duration(days=1)


def trailing(
    periods: pl.DataFrame, keys: Sequence[str], benchmark: pl.DataFrame | None = None
) -> pl.DataFrame:
    """For each value of `keys`, a row per window that ends with its last period and that its record
    covers."""
    groups = Groups(periods, keys)
    end = pl.lit(groups.last("period_end").gather(groups.ids))
    rows = periods.with_columns(
        _id=groups.ids, _back=month_number(end) - month_number(pl.col("period_start")) + 1
    )
    windows = [
        _window(rows.filter(pl.col("_back") <= 12 * years), f"{years}y", 12 * years) for years in YEARS
    ]
    table = pl.concat([*windows, _window(rows, "inception", None)]).sort("_id", maintain_order=True)
    recent = rows.filter(pl.col("_back") <= RISK_MONTHS)
    risk = _risk(recent, benchmark).with_columns(window=pl.lit("3y"))
    table = table.join(risk, on=["_id", "window"], how="left", maintain_order="left")
    if benchmark is not None:
        uncovered = (pl.col("window") == "3y") & pl.col("tracking_error").is_null()
        table = table.with_columns(
            with_note("the benchmark does not cover these 36 months in equal periods", uncovered)
        )
    labels = [groups.keys[name].gather(table["_id"]) for name in keys]
    return table.select(*labels, pl.exclude("_id", "note"), "note")


def _window(rows: pl.DataFrame, label: str, months: int | None) -> pl.DataFrame:
    groups = Groups(rows, ["_id"])
    start, end = pl.col("period_start"), pl.col("period_end")
    table = groups.table(
        {"period_start": groups.first("period_start"), "period_end": groups.last("period_end")}
        | {"cumulative": groups.linked("total_return"), "_months": groups.sum(MONTHS)}
    )
    whole = (start.dt.day() == 1) & ((end + _DAY).dt.day() == 1)
    if months:
        table = table.filter(whole & (months == MONTHS))
    years = pl.when(whole).then(MONTHS / 12).otherwise(((end - start).dt.total_days() + 1) / 365)
    unbroken, growth = pl.col("_months") >= MONTHS, 1 + pl.col("cumulative")
    note = (
        pl.when(~unbroken)
        .then(pl.lit("some months are not measured"))
        .when(growth.is_null())
        .then(pl.lit("a period has no return"))
        .when(years < 1)
        .then(pl.lit("under a year: not annualised"))
        .when(growth < 0)
        .then(pl.lit("a loss of over 100% has no annual rate"))
    )
    return table.select(
        "_id",
        pl.lit(label).alias("window"),
        start,
        end,
        cumulative=pl.when(unbroken).then("cumulative"),
        annualised=pl.when(note.is_null()).then(growth ** (1 / years) - 1),
        note=note,
    )


def _risk(recent: pl.DataFrame, benchmark: pl.DataFrame | None) -> pl.DataFrame:
    """With a benchmark, all three measures use the periods that both sides share."""
    own = _deviation(recent, "total_return").rename({"deviation": "standard_deviation"})
    if benchmark is None:
        return own
    columns = ["_id", "period_start", "period_end", "total_return"]
    spans = recent.group_by("_id").agg(first=pl.col("period_start").min(), last=pl.col("period_end").max())
    other = spans.join(benchmark.select(columns[1:]), how="cross").filter(
        pl.col("period_start") >= pl.col("first"), pl.col("period_end") <= pl.col("last")
    )
    both = pl.concat([recent.select(*columns, side=0), other.select(*columns, side=1)]).sort(
        "_id", "side", "period_start"
    )
    first, last = shared_periods(
        both["_id"].to_numpy(), *(month_of(days_of(both[name])) for name in columns[1:3])
    )
    groups = Groups(both.with_columns(first=first, last=last), ["_id", "first", "last", "side"])
    sides = groups.table(
        {"total_return": groups.linked("total_return"), "months": groups.sum(MONTHS)}
        | {"period_start": groups.first("period_start"), "period_end": groups.last("period_end")}
    )
    sides = sides.filter(pl.col("months") == pl.col("last") - pl.col("first") + 1)
    pairs = sides.filter(side=0).join(
        sides.filter(side=1), on=["_id", "first"], suffix="_b", maintain_order="left"
    )
    pairs = pairs.with_columns(excess=pl.col("total_return") - pl.col("total_return_b"))
    measures = {"shared": "total_return", "benchmark_deviation": "total_return_b", "tracking_error": "excess"}
    for name, column in measures.items():
        own = own.join(_deviation(pairs, column).rename({"deviation": name}), on="_id", how="left")
    return own.with_columns(standard_deviation=pl.coalesce("shared", "standard_deviation")).drop("shared")


def _deviation(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """The sample standard deviation, annualised, where equal periods fill the 36 months."""
    groups = Groups(rows, ["_id"])
    count, longest = groups.count(), groups.largest(MONTHS)
    mean = pl.Series((groups.sum(column) / count)[groups.ids])
    with np.errstate(all="ignore"):
        deviation = np.sqrt(groups.sum((pl.col(column) - mean) ** 2) / (count - 1) * 12 / longest)
    even = (groups.sum(MONTHS) == RISK_MONTHS) & (count * longest == RISK_MONTHS)
    return groups.table({"deviation": np.where(even, deviation, np.nan)})
