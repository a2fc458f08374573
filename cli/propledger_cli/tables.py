"""Tables for people: figures aligned, nothing cut short, and text shown as it is."""

import polars as pl
from rich.cells import cell_len

from propledger.core.text import printable
from propledger.output.columns import shown

ROWS = 60
_TAIL = 20


def table(frame: pl.DataFrame, *, everything: bool = False, ranked: bool = False) -> str:
    if not frame.height:
        return ""
    hidden = 0 if everything else max(frame.height - ROWS, 0)
    head = ROWS if ranked else ROWS - _TAIL
    frame = pl.concat([frame.head(head), frame.tail(ROWS - head)]) if hidden else frame
    columns = []
    for column in frame:
        cells = [printable(shown(column.name, value)).replace("\n", " ") for value in column]
        if any(cells) or column.name == "total_return":
            title = _title(column.name, max(map(cell_len, cells)))
            width = max(map(cell_len, [*title, *cells]))
            right = column.dtype.is_numeric() or column.name == "amount"
            columns.append(
                [
                    _padded(cell, width, right=right)
                    for cell in [*title, "-" * (width if right else min(width, 40)), *cells]
                ]
            )
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if hidden:
        lines.insert(3 + head, f"... {hidden:,} more rows ...")
    return "\n".join(lines if lines[0] else lines[1:])


def _title(name: str, width: int) -> tuple[str, str]:
    """On two lines where one would widen the column."""
    text = printable(name).replace("_", " ")
    upper, _, lower = text.rpartition(" ") if len(text) > width else ("", "", text)
    return upper, lower


def _padded(cell: str, width: int, *, right: bool) -> str:
    space = " " * (width - cell_len(cell))
    return space + cell if right else cell + space
