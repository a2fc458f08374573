"""The share of a fund that other funds hold. The library deducts it where the holder is in the index."""

from collections.abc import Callable

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints, dates_of
from propledger.facts.amounts import Amounts
from propledger.kernels.months import MonthGrid


def cross_held(grid: MonthGrid, type: str, share: Callable[[Amounts, Ints], Floats]) -> pl.Series:
    """A `cross_held` column: the holdings recorded last before each month.

    `share(holdings, rows)` turns each holding into a share of the fund in its row of the grid.
    """
    holdings = grid.facts.of(type).select(
        pl.col("entity").to_physical().cast(pl.Int64),
        "date",
        "period_start",
        "amount",
        holder=pl.col("ref").cast(pl.String),
    )
    holdings = holdings.with_columns(holding=pl.struct("entity", "holder").rank("dense"))
    months = pl.DataFrame({"row": np.arange(grid.size), "entity": grid.entity, "opens": dates_of(grid.since)})
    held = (
        months.join(holdings.select("entity", "holding").unique(), on="entity")
        .sort("opens")
        .join_asof(
            holdings.drop("entity").sort("date"),
            left_on="opens",
            right_on="date",
            by="holding",
            check_sortedness=False,
        )
        .drop_nulls("amount")
        .sort("row", "holder")
    )
    held = held.with_columns(
        share=pl.Series(share(Amounts.of(held), held["row"].to_numpy())).fill_nan(0).clip(0, 1)
    )
    lists = held.group_by("row").agg(cross_held=pl.struct("holder", "share"))
    return months.join(lists, on="row", how="left", maintain_order="left")["cross_held"]
