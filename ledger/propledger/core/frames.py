"""Changing a frame's columns without a query.

polars runs even `drop` as a query on its own threads. A replay would wait for dozens of those in each batch.
"""

from typing import Any

import polars as pl
from numpy.typing import NDArray


def with_given(frame: pl.DataFrame, /, **columns: pl.Series | NDArray[Any]) -> pl.DataFrame:
    """`with_columns`, for columns that are already worked out."""
    changed = frame.clone()
    for name, values in columns.items():
        column = values.alias(name) if isinstance(values, pl.Series) else pl.Series(name, values)
        if name in frame.columns:
            changed.replace_column(frame.get_column_index(name), column)
        else:
            changed.hstack([column], in_place=True)
    return changed


def without(frame: pl.DataFrame, *names: str) -> pl.DataFrame:
    """`drop`, for columns that may not be there."""
    changed = frame.clone()
    for name in set(names).intersection(frame.columns):
        changed.drop_in_place(name)
    return changed
