"""Tables for people: figures aligned, nothing cut short, and text shown as it is."""

from collections.abc import Sequence
from itertools import zip_longest

import polars as pl
from rich.cells import cell_len

from propledger.core.text import printable
from propledger.output.columns import shown
from propledger_cli.fitting import GAP, Column, fitted

ROWS = 60
_TAIL = 20
_ABOUT_FIGURES = ("coverage", "estimated_share")


def table(
    frame: pl.DataFrame,
    *,
    minor: Sequence[str] = (),
    everything: bool = False,
    ranked: bool = False,
    width: int | None = None,
) -> str:
    """With a `width`, the table is made to fit it."""
    if not frame.height:
        return ""
    hidden = 0 if everything else max(frame.height - ROWS, 0)
    head = ROWS if ranked else ROWS - _TAIL
    whole = frame
    frame = pl.concat([frame.head(head), frame.tail(ROWS - head)]) if hidden else frame
    columns = [_column(each, constant=whole[each.name].n_unique() == 1) for each in frame]
    columns = [each for each in columns if any(each.cells) or each.name == "total_return"]
    if minor:
        columns.sort(key=lambda each: (each.name == "note", each.name in minor))
    columns, under = fitted(columns, width, minor) if width else (columns, [])
    rows = [_lines(columns, [each.lines(row) for each in columns]) for row in range(frame.height)]
    if hidden:
        rows.insert(head, [f"... {hidden:,} more rows ..."])
    rules = [["-" * (each.width if each.right else min(each.width, 40))] for each in columns]
    titles = filter(None, _lines(columns, [list(each.title) for each in columns]))
    body = [line for lines in rows for line in lines]
    return "\n".join([*titles, *_lines(columns, rules), *body, *([""] if under else []), *under])


def _column(values: pl.Series, *, constant: bool) -> Column:
    cells = [printable(shown(values.name, value)).replace("\n", " ") for value in values]
    right = values.dtype.is_numeric() or values.name == "amount"
    heading = printable(values.name).replace("_", " ")
    figure = (values.dtype.is_float() and values.name not in _ABOUT_FIGURES) or values.name == "amount"
    return Column(values.name, heading, cells, right, constant and not figure and len(cells) > 1)


def _lines(columns: list[Column], cells: list[list[str]]) -> list[str]:
    """One row, on as many lines as its tallest cell has."""
    return [
        GAP.join(_padded(text, column) for text, column in zip(line, columns, strict=True)).rstrip()
        for line in zip_longest(*cells, fillvalue="")
    ]


def _padded(text: str, column: Column) -> str:
    space = " " * (column.width - cell_len(text))
    return space + text if column.right else text + space
