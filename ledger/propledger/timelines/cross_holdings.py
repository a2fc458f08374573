"""The share of a fund that other funds hold. The library deducts it where the holder is in the index."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_PAST, Floats, Ints, dates_of, days_of, numbers_of
from propledger.core.engine import correctable
from propledger.facts.amounts import Amounts
from propledger.kernels.months import MonthGrid
from propledger.kernels.runs import changes, previous


@dataclass(frozen=True)
class Holdings:
    """For each month and holder, the holding recorded last by its start, or its end. `row` is the month's.

    `record` is the same for all the months of one recorded holding.
    """

    held: Amounts
    row: Ints
    record: Ints
    currency: pl.Series

    def first_positive(self, column: Floats) -> Floats:
        """`column` in the first month of each holding in which it is positive."""
        first = np.full(self.record.max(initial=0) + 1, len(column))
        positive = column[self.row] > 0
        np.minimum.at(first, self.record[positive], self.row[positive])
        return np.append(column, np.nan)[first[self.record]]


Share = Callable[[Holdings], Floats]


def cross_held(grid: MonthGrid, type: str, share: Share, closing_share: Share | None = None) -> pl.Series:
    """A `cross_held` column. `share` turns each holding into a share of the fund as a month opens. That also
    holds for the closing value, unless there is a `closing_share` for the holdings at the month's end."""
    held = _shares(grid, type, grid.since, share).with_columns(closing_share="share")
    if closing_share:
        closing = _shares(grid, type, grid.until, closing_share).with_columns(
            share=0.0, closing_share="share"
        )
        held = pl.concat([held.with_columns(closing_share=0.0), closing])
    lists = held.group_by("row").agg(cross_held=pl.struct("holder", "share", "closing_share"))
    months = pl.DataFrame({"row": np.arange(grid.size)})
    return months.join(lists, on="row", how="left", maintain_order="left")["cross_held"]


def _shares(grid: MonthGrid, type: str, day: Ints, share: Share) -> pl.DataFrame:
    """For each month's `row` and `holder`, the `share` held on that month's `day`."""
    holdings = grid.facts.of(type).with_row_index("record")
    holdings = holdings.with_columns(
        entity=numbers_of(holdings["entity"]), holder=pl.col("ref").cast(pl.String)
    )
    holdings = holdings.with_columns(holding=pl.struct("entity", "holder").rank("dense"))
    months = pl.DataFrame({"row": np.arange(grid.size), "entity": grid.entity, "day": dates_of(day)})
    held = (
        months.join(holdings.select("entity", "holding").unique(), on="entity")
        .sort("day")
        .join_asof(
            holdings.drop("entity").sort("date"),
            left_on="day",
            right_on="date",
            by="holding",
            check_sortedness=False,
        )
        .drop_nulls("amount")
        .sort("row", "holder")
    )
    held = of_this_life(grid, held)
    shares = share(
        Holdings(Amounts.of(held), held["row"].to_numpy(), numbers_of(held["record"]), held["currency"])
    )
    return held.select("row", "holder", share=pl.Series(shares).fill_nan(0).clip(0, 1))


@correctable
def of_this_life(grid: MonthGrid, held: pl.DataFrame) -> pl.DataFrame:
    """A wind-up pays every holder out, so a holding does not come back with a relaunch."""
    spells = grid.spells
    relaunched = ~changes(spells.entity) & previous(spells.to_zero)
    wound_up = np.where(relaunched, previous(spells.until), FAR_PAST)
    return held.filter(days_of(held["date"]) > wound_up[grid.spell[held["row"].to_numpy()]])
