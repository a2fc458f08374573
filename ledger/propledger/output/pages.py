"""Writing a self-contained HTML page. It loads nothing, and users' text is escaped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from propledger.core.files import replacing
from propledger.output.columns import shown
from propledger.returns.replay import ALL


def write_page(template: str, path: str | Path, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader("propledger.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["shown"] = shown
    page = environment.get_template(template).render(content)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def sub_indexes(table: pl.DataFrame, by: Sequence[str]) -> list[dict[str, str]]:
    """Each one's attributes, in order. A series without `by` has one, with none."""
    return table.select(by).unique().sort(by).to_dicts() if by else [{}]


def rows_of(table: pl.DataFrame, sub_index: dict[str, str]) -> pl.DataFrame:
    return table.filter(pl.lit(True), *(pl.col(name) == value for name, value in sub_index.items()))


def with_segments(attribution: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """An attribution with each row's `segment` in words, and the rows of its top level."""
    by = attribution.columns[: attribution.columns.index("period_start")]
    segment = pl.concat_str(by, separator=" / ").str.replace_all(f" / {ALL}", "", literal=True)
    table = attribution.with_columns(segment=segment)
    return table, table.filter(pl.col(by[0]) != ALL, *(pl.col(name) == ALL for name in by[1:]))
