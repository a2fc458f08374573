"""The series as it stood at each publication, in the compact form that the report's control reads."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from propledger.output.columns import shown
from propledger.series.publication import Publication, shown_after, stored_figures, with_status
from propledger.series.view import SeriesView

_COLUMNS = ("period_end", "total_return", "income_return", "capital_return", "index_level", "status")


def editions(view: SeriesView) -> list[pl.DataFrame]:
    """The whole series after each publication, as readers may see it."""
    figures, tables = stored_figures(view.definition, []), []
    for each in view.run:
        figures = shown_after(figures, each, each.figures)
        table = view.mask.table(with_status(figures, each))
        withheld = pl.col("total_return").is_null() & pl.col("note").str.starts_with("withheld")
        tables.append(
            table.with_columns(status=pl.when(withheld).then(pl.lit("withheld")).otherwise("status"))
        )
    return tables


def packed(run: Sequence[Publication], tables: Sequence[pl.DataFrame]) -> dict[str, Any]:
    """Most rows are the same in every edition, so each is kept once, and the `editions` count into `rows`."""
    rows: dict[tuple[str, ...], int] = {}
    positions = [
        [
            rows.setdefault(tuple(map(shown, _COLUMNS, row)), len(rows))
            for row in table.select(_COLUMNS).rows()
        ]
        for table in tables
    ]
    names = [
        f"{each.number}, of {each.as_of:%Y-%m-%d}" + " (restated)" * bool(each.restatement) for each in run
    ]
    return {"names": names, "rows": list(rows), "editions": positions}
