"""What a publication adds to those before it, and what readers are shown."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from propledger.core.calendar import MONTHS_IN, date_of, day_of, month_end, month_of
from propledger.core.sums import Groups
from propledger.kernels.periods import with_note
from propledger.returns.contract import RETURNS
from propledger.returns.linking import with_levels
from propledger.returns.replay import restore_names
from propledger.returns.tables import COVERAGE, DATES, further_columns
from propledger.series.definition import Definition
from propledger.series.splicing import FIGURES, group_columns

_BOOKKEEPING = ("index_level", "status", "publication", "catch_up")


def frozen_through(definition: Definition, through: date, before: date | None) -> date | None:
    """The end of the frozen periods after a publication. Once frozen, a period stays so."""
    if definition.history == "unfrozen":
        return before
    months_back = definition.freeze_after * MONTHS_IN[definition.frequency]
    end = date_of(month_end(np.maximum(month_of(np.array([day_of(through)])) - months_back, -12 * 71))[0])
    return max(end, before or end)


def day_after(day: date | None) -> date | None:
    return day and day + timedelta(1)


def kept(shown: pl.DataFrame, open_from: date | None) -> pl.DataFrame:
    """The published figures that stand when periods from `open_from` are computed afresh."""
    return shown.filter(pl.col("period_end") < open_from) if open_from else shown.clear()


def fresh(
    definition: Definition, standing: pl.DataFrame, live: pl.DataFrame, open_from: date | None
) -> pl.DataFrame:
    """The periods that follow the `standing` ones."""
    rows = live.filter(pl.col("period_start") >= open_from) if open_from else live
    if definition.late_data == "ignore" or not standing.height or not rows.height:
        return rows
    keys = ["_series", *group_columns(definition)]
    standing, live, rows = (frame.with_columns(_series=0) for frame in (standing, live, rows))
    since = standing.group_by(keys).agg(_since=pl.col("period_start").min())
    then = live.join(since, on=keys, maintain_order="left").filter(
        pl.col("period_start") >= pl.col("_since"), pl.col("period_end") < open_from
    )
    gaps = _growth(then, keys).join(_growth(standing, keys), on=keys, suffix="_frozen")
    rows = rows.join(gaps, on=keys, how="left", maintain_order="left")
    first = pl.col("period_start") == pl.col("period_start").min().over(keys)

    def missed(name: str) -> pl.Expr:
        ratio = pl.col(f"{name}_growth") / pl.col(f"{name}_growth_frozen")
        return (
            pl.when(first & ratio.is_finite() & ((ratio - 1).abs() > 1e-14))
            .then((1 + pl.col(name)) * (ratio - 1))
            .otherwise(0.0)
        )

    total, income = missed("total_return"), missed("income_return")
    return rows.with_columns(
        with_note("catches up on late data for frozen periods", total != 0),
        catch_up=total,
        total_return=pl.col("total_return") + total,
        income_return=pl.col("income_return") + income,
        capital_return=pl.col("capital_return") + total - income,
    ).drop("_series", r"^.*_return_growth.*$")


def _growth(figures: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    groups = Groups(figures, keys)
    return groups.table(
        {f"{name}_growth": 1 + groups.linked(name) for name in ("total_return", "income_return")}
    )


def joined(definition: Definition, *parts: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(parts, how="diagonal_relaxed").sort(*group_columns(definition), "period_end")


def masked(definition: Definition, figures: pl.DataFrame) -> pl.DataFrame:
    """With index levels, and without the withheld figures, or any level from which one could be worked
    out."""
    secret = [name for name, dtype in figures.schema.items() if dtype == pl.Float64]
    figures = figures.with_columns(
        *(pl.when(~pl.col("withheld")).then(name) for name in secret),
        note=pl.when("withheld").then(pl.lit("withheld for confidentiality")).otherwise("note"),
    )
    return with_levels(figures, group_columns(definition))


def series_table(definition: Definition, figures: pl.DataFrame) -> pl.DataFrame:
    """`figures` need a `status` and a `publication`."""
    groups = group_columns(definition)
    figures = masked(definition, figures)
    own = [
        name
        for name in figures.columns
        if name
        not in (*groups, *FIGURES, *_BOOKKEEPING, "fixed_rate_return", "published_return", "difference")
    ]
    columns: list[str | pl.Expr] = [
        *groups,
        *DATES,
        *RETURNS,
        "index_level",
        "constituents",
        "capital_employed",
        *further_columns(figures, sorted(own)),
        *COVERAGE,
    ]
    checks = [name for name in ("published_return", "difference") if name in figures.columns]
    return restore_names(figures.select(*columns, "method", "status", "publication", *checks, "note"))
