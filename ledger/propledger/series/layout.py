"""The columns of a series, in the order that users get them."""

import polars as pl

from propledger.extension.versioned import bare
from propledger.returns.entity_periods import RETURNS
from propledger.returns.replay import restore_names
from propledger.returns.tables import COVERAGE, DATES, further_columns
from propledger.series.definition import Definition
from propledger.series.splicing import FIGURES, group_columns

_CHECKS = ("published_return", "difference")
_PLACED = (*FIGURES, *_CHECKS, "index_level", "status", "publication", "catch_up", "fixed_rate_return")


def series_table(definition: Definition, shown: pl.DataFrame) -> pl.DataFrame:
    """`shown` has been through the mask."""
    groups = group_columns(definition)
    measures = [name for name in map(bare, definition.measures) if name in shown.columns]
    own = [*sorted(set(shown.columns) - {*groups, *_PLACED, *measures}), *measures]
    table = shown.select(
        *groups,
        *DATES,
        *RETURNS,
        "index_level",
        "constituents",
        "capital_employed",
        *further_columns(shown, own),
        *COVERAGE,
        "method",
        "status",
        "publication",
        *(name for name in _CHECKS if name in shown.columns),
        "note",
    )
    return restore_names(table)
