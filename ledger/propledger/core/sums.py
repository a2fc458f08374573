"""Sums and products whose digits depend on the order of the rows alone.

polars adds floats in an order that varies with its threads. numpy's `bincount` and `at` go row by
row, and the library keeps rows in a canonical order, so every grouped sum goes through here.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints


def total(groups: Ints, values: Floats, size: int) -> Floats:
    """The sum of `values` in each of `size` groups."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def floats(column: pl.Series) -> Floats:
    """The column as an array, with NaN for null."""
    return (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()


class Groups:
    """The rows of a frame, grouped by key columns. `keys` has a sorted row for each group."""

    def __init__(self, frame: pl.DataFrame, by: Sequence[str]) -> None:
        self.frame = frame
        key, bound, before = np.zeros(frame.height, np.int64), 1, None
        for name in by if frame.height else ():
            codes = _codes(frame[name])
            if before is not None and np.array_equal(codes, before):  # as a month's first and last are
                continue
            before = codes
            least = int(codes.min())
            width = int(codes.max()) - least + 1
            key = codes - least if bound == 1 else key * width + (codes - least)
            bound *= width
            if bound > 4 * frame.height + 100_000:
                distinct, key = np.unique(key, return_inverse=True)
                bound = len(distinct)
        last = np.full(bound, -1)
        last[key] = np.arange(frame.height)
        self.ids: Ints = key if last.min() >= 0 else (np.cumsum(last >= 0) - 1).take(key)
        self.last_rows: Ints = last[last >= 0]
        self.size = len(self.last_rows)
        self.keys = pl.DataFrame([frame[name][self.last_rows] for name in by])

    def _values(self, column: str | pl.Expr) -> Floats:
        if isinstance(column, str):
            return floats(self.frame[column])
        return floats(self.frame.with_columns(_value=column)["_value"])

    def sum(self, column: str | pl.Expr) -> Floats:
        """A null makes its group's sum NaN."""
        return total(self.ids, self._values(column), self.size)

    def count(self) -> Ints:
        return np.bincount(self.ids, minlength=self.size)

    def linked(self, column: str | pl.Expr) -> Floats:
        """Chain-linked returns. A lone return keeps its digits."""
        returns = self._values(column)
        growth = np.ones(self.size)
        with np.errstate(all="ignore"):
            np.multiply.at(growth, self.ids, 1 + returns)
        return np.where(self.count() == 1, returns[self.last_rows], growth - 1)

    def largest(self, column: str | pl.Expr) -> Floats:
        largest = np.full(self.size, -np.inf)
        with np.errstate(all="ignore"):
            np.maximum.at(largest, self.ids, self._values(column))
        return largest

    def last(self, column: str) -> pl.Series:
        return self.frame[column].gather(self.last_rows)

    def first(self, column: str) -> pl.Series:
        rows = np.full(self.size, self.frame.height)
        np.minimum.at(rows, self.ids, np.arange(self.frame.height))
        return self.frame[column].gather(rows)

    def table(self, columns: Mapping[str, pl.Series | Floats | Ints]) -> pl.DataFrame:
        made = [pl.Series(name, values, nan_to_null=True) for name, values in columns.items()]
        return pl.DataFrame([*self.keys, *made])


def sum_by(frame: pl.DataFrame, by: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """Sum `columns` for each value of `by`, with the same digits on every run. Null spreads."""
    groups = Groups(frame, by)
    return groups.table({name: groups.sum(name) for name in columns})


def running_totals(so_far: pl.DataFrame | None, more: Groups, *, largest: str) -> pl.DataFrame:
    """The sums `so_far`, with `more` rows added one by one. One column keeps its `largest` value instead."""
    keys = more.keys.columns
    so_far = more.frame.clear() if so_far is None else so_far
    both = Groups(pl.concat([so_far.select(keys), more.keys]), keys)
    earlier, own = both.ids[: so_far.height], both.ids[so_far.height :]
    columns = {}
    for name in (each for each in more.frame.columns if each not in keys):
        operation, start = (np.maximum, -np.inf) if name == largest else (np.add, 0.0)
        columns[name] = totals = np.full(both.size, start)
        totals[earlier] = floats(so_far[name])
        totals[own] = _continued(totals[own], operation, more, more.frame[name])
    return both.table(columns)


def _continued(totals: Floats, operation: np.ufunc, groups: Groups, column: pl.Series) -> Floats:
    if column.dtype == pl.Boolean and not column.null_count():  # a count is exact in any order
        if not column.any():
            return totals
        counted = groups.ids if column.all() else groups.ids[column.to_numpy()]
        return totals + np.bincount(counted, minlength=groups.size)
    values = floats(column)
    if operation is np.add and not values[:1].any() and not values.any():  # as many kinds of flow are
        return totals
    with np.errstate(all="ignore"):
        operation.at(totals, groups.ids, values)
    return totals


def _codes(column: pl.Series) -> Ints:
    if column.dtype in (pl.String, pl.Categorical):
        column = column.cast(pl.String)
        column = column.cast(pl.Enum(column.drop_nulls().unique().sort()))
    codes = (column if column.dtype.is_integer() else column.to_physical()).cast(pl.Int64)
    if codes.null_count():
        codes = codes.fill_null(codes.fill_null(0).to_numpy().max() + 1)
    return codes.to_numpy()
