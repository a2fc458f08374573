"""Typed cells as text, and rows of them as a sheet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice

import polars as pl

from propledger.core.errors import InputError
from propledger.core.events import canonical_json
from propledger.extension.contracts import ReadOptions, Sheet
from propledger.intake import limits

# Marks a cell that was a number in its file, so that no decimal mark is applied to it.
NUMBER = "\x02"

Row = tuple[int, Sequence[str]]


def cell_text(value: object) -> str:
    """How a reader passes on a typed cell."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | Decimal):
        return NUMBER + str(value).removesuffix(".0")
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return canonical_json(value) if isinstance(value, dict | list) else str(value)


def find_header(rows: Iterable[Row], options: ReadOptions) -> tuple[Row, list[str]] | None:
    """The header row, and the text above it."""
    titles: list[str] = []
    for line, cells in islice(rows, limits.TITLE_ROWS):
        limits.check(options.name, "columns", len(cells), 20 * limits.COLUMNS)
        if options.is_header(cells):
            return (line, cells), titles
        titles += [cell for cell in cells if cell.strip()]
    return None


def no_header(options: ReadOptions, rows: Iterable[Row]) -> InputError:
    start = [
        (line, [cell for cell in cells if cell.strip()]) for line, cells in islice(rows, limits.TITLE_ROWS)
    ]
    line, widest = max(start, key=lambda row: len(row[1]), default=(1, []))
    if not widest:
        return InputError(f"{options.name} is empty. Check that it is the right file.")
    return InputError(
        f"{options.name}:{line}: no header row found; this row has: {', '.join(widest[:12])[:300]}. "
        "The columns needed are entity, date, type and amount, or entity, date and a column "
        "for each measure. "
        "For a file of attributes add --entities; for other names, give a --map."
    )


def row_chunks(rows: Iterable[Row], width: int, name: str) -> Iterator[pl.DataFrame]:
    schema = {"line": pl.Int32, **{str(column): pl.String for column in range(width)}}
    rows = iter(rows)
    while batch := list(islice(rows, max(limits.CHUNK_ROWS * 4 // max(width, 4), 1))):
        for line, cells in batch:
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"{name}:{line}: the row has {len(cells)} cells and the header {width}: "
                    f"{', '.join(cells)[:200]}. "
                    'Put quotes round any cell that holds the delimiter, such as "1,250".'
                )
        padded = ([line, *cells[:width], *[""] * (width - len(cells))] for line, cells in batch)
        yield pl.DataFrame(list(zip(*padded, strict=True)), schema, orient="col")


def sheet_of_rows(
    rows: Callable[[], Iterable[Row]], options: ReadOptions, remark: str, decimal: str | None = None
) -> Sheet:
    if not (found := find_header(rows(), options)):
        raise no_header(options, rows())
    (line, header), titles = found

    def chunks() -> Iterator[pl.DataFrame]:
        return row_chunks((row for row in rows() if row[0] > line), len(header), options.name)

    return Sheet(header, chunks, line, titles, decimal, [remark])


def sheet_of_frame(frame: pl.LazyFrame, remark: str) -> Sheet:
    """Rows are numbered from 1."""
    schema = frame.collect_schema()

    def text(name: str) -> pl.Expr:
        column = pl.nth(schema.names().index(name))
        if schema[name].is_numeric():
            return NUMBER + column.cast(pl.String).str.strip_suffix(".0")
        if schema[name].is_nested():
            return column.map_elements(
                lambda value: str(value) if isinstance(value, pl.Series) else cell_text(value), pl.String
            )
        return column.cast(pl.String)

    def chunks() -> Iterator[pl.DataFrame]:
        texts = frame.select(text(name).alias(str(position)) for position, name in enumerate(schema))
        for first in range(0, frame.select(pl.len()).collect().item(), limits.CHUNK_ROWS):
            chunk = texts.slice(first, limits.CHUNK_ROWS).collect()
            yield chunk.with_columns(line=pl.int_range(pl.len(), dtype=pl.Int32) + first + 1)

    return Sheet(schema.names(), chunks, 0, decimal=".", remarks=[remark])
