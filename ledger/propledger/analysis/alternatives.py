"""A series beside what it would be with other data or another definition."""

import polars as pl

from propledger.core.calendar import period_number
from propledger.returns.tables import DATES
from propledger.series.revisions import BASIS_POINTS, how_dates_differ
from propledger.series.splicing import group_columns
from propledger.series.view import TOLERANCE
from propledger.series.withholding import WITHHELD, Mask

Masked = tuple[Mask, pl.DataFrame]


def side_by_side(current: Masked, proposed: Masked) -> pl.DataFrame:
    """A row for each sub-index and `_period` that either has, and whether it `_changes`.

    What one side withholds, both do.
    """
    definition = current[0].definition
    keys = [*group_columns(definition), "_period"]
    period = period_number(pl.col("period_end"), definition.frequency, definition.year_end)
    sides = [
        (mask, mask.flagged(figures).with_columns(_period=period)) for mask, figures in (current, proposed)
    ]
    hidden = pl.concat(figures.filter("withheld").select(keys) for _, figures in sides).unique()

    def shown(mask: Mask, figures: pl.DataFrame) -> pl.DataFrame:
        figures = figures.join(hidden.with_columns(_hidden=True), keys, "left", maintain_order="left")
        figures = mask.shown(figures.with_columns(withheld=pl.col("_hidden").fill_null(False)))
        return figures.select(*keys, *DATES, "total_return", "withheld")

    both = shown(*sides[0]).join(shown(*sides[1]), keys, "full", coalesce=True, suffix=":new").sort(keys)
    withheld = pl.any_horizontal("withheld", "withheld:new").fill_null(False)
    old, new = (pl.when(~withheld).then(name) for name in ("total_return", "total_return:new"))
    beneath = sides[0][1].join(sides[1][1], keys, "full", coalesce=True, suffix=":new")
    alike = ((pl.col("total_return") - pl.col("total_return:new")).abs() <= TOLERANCE).fill_null(False)
    neither = pl.col("total_return").is_null() & pl.col("total_return:new").is_null()
    changes = beneath.select(*keys, _changes=~(alike | neither) | how_dates_differ("", ":new").is_not_null())
    return both.join(changes, keys, maintain_order="left").select(
        *keys,
        *(pl.coalesce(f"{name}:new", name).alias(name) for name in DATES),
        "_changes",
        current_return=old,
        proposed_return=new,
        difference_bp=(new - old) * BASIS_POINTS,
        note=pl.when(withheld).then(pl.lit(WITHHELD)).otherwise(how_dates_differ("", ":new")),
    )
