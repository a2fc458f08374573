"""The parallel run: two rules over the same data, side by side."""

import polars as pl

from propledger.analysis.splitting import split_by_entity
from propledger.core.calendar import period_number
from propledger.kernels.periods import with_note
from propledger.returns.applied import refuse_stages
from propledger.returns.coverage import MISSING
from propledger.returns.replay import NO_VALUE, Replay, restore_names
from propledger.returns.tables import finished_index
from propledger.series.revisions import BASIS_POINTS

_DRIVERS = 3


def index_by_period(replay: Replay) -> pl.DataFrame:
    index = finished_index(replay)
    return index.with_columns(pl.col(replay.groups).cast(pl.String).fill_null(NO_VALUE))


def drivers_of(parts: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """In words, the first few of each entity's `part_bp`. The parts come largest first."""
    sign = pl.when(pl.col("part_bp") > 0).then(pl.lit("+")).otherwise(pl.lit(""))
    text = pl.format("{} {}{} bp", "entity", sign, pl.col("part_bp").round(2))
    large = parts.filter(pl.col("part_bp").abs() >= 0.005)
    return large.group_by(keys).agg(drivers=text.head(_DRIVERS).str.join(", "))


def _missing() -> pl.Expr:
    """Whom the two indexes miss: said once if they agree."""
    first, second = pl.col("missing"), pl.col("missing_b")
    each = pl.concat_str(
        "the first is " + first, "the second is " + second, separator="; ", ignore_nulls=True
    )
    return pl.when(first.eq_missing(second)).then(first).otherwise(each)


def compare(first: Replay, second: Replay, *, entities: bool) -> pl.DataFrame:
    """A row per period with the entities that drive it most, or a row for every entity's part."""
    refuse_stages(first.index_rules, ["series"], "the entities' parts would not add up. Run `index` twice")
    keys = [*first.groups, "_period"]
    period = period_number(pl.col("period_end"), first.query.frequency, first.query.year_end)
    sides = []
    for replay in (first, second):
        sides.append(
            index_by_period(replay).select(
                *replay.groups,
                "period_start",
                "period_end",
                "total_return",
                _period=period,
                missing=pl.col("note").str.extract(f"({MISSING}.*)"),
            )
        )
    both = sides[0].join(sides[1], on=keys, how="full", coalesce=True, suffix="_b").sort(keys)
    unlike = (pl.col("period_start") != pl.col("period_start_b")) | (
        pl.col("period_end") != pl.col("period_end_b")
    )
    table = both.with_columns(note=_missing()).select(
        *keys,
        with_note("the two measure different dates: try a longer --frequency", unlike),
        period_start=pl.min_horizontal("period_start", "period_start_b"),
        period_end=pl.max_horizontal("period_end", "period_end_b"),
        first_return="total_return",
        second_return="total_return_b",
        difference_bp=(pl.col("total_return_b") - pl.col("total_return")) * BASIS_POINTS,
    )
    parts = split_by_entity(first, second).join(
        table.drop_nulls("difference_bp"), on=keys, how="semi", maintain_order="left"
    )
    parts = parts.with_columns(part_bp=pl.col("change") * BASIS_POINTS).drop("change")
    if entities:
        table = table.join(parts, on=keys, maintain_order="left_right")
    else:
        table = table.join(drivers_of(parts, keys), on=keys, how="left", maintain_order="left")
    return restore_names(table.select(pl.exclude("_period", "note"), "note"))
