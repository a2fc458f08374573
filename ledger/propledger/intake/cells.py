"""Typed cells as text, and rows of them as a sheet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice

import polars as pl

from propledger.core.errors import InputError
from propledger.core.events import canonical_json
from propledger.extension.reader import Header, ReadOptions, Sheet
from propledger.intake import limits

# Marks a cell that was a number in its file, so that no decimal mark is applied to it.
NUMBER = "\x02"
# Stands between a workbook's cell and its number format, where that says something.
FORMAT = "\x03"
SUGGEST = "--suggest-map prints a mapping to start from."
A_REF = "a ref (a reference of its own, in a column named ref)"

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


def bare(cell: str) -> str:
    """A cell's text, without the marks of its type and format."""
    return cell.removeprefix(NUMBER).partition(FORMAT)[0].strip()


def find_header(rows: Iterable[Row], options: ReadOptions) -> Header | None:
    start = list(islice(rows, limits.TITLE_ROWS))
    for _, cells in start:
        limits.check(options.name, "columns", len(cells), 20 * limits.COLUMNS)
    if options.header_among:
        return options.header_among(start)
    for index, (line, cells) in enumerate(start):
        if options.is_header(cells):
            return Header(cells, [(line, cells)], texts_of(start[:index]))
    return None


def texts_of(rows: Iterable[Row]) -> list[str]:
    return [bare(cell) for _, cells in rows for cell in cells if cell.strip()]


def no_header(options: ReadOptions, rows: Iterable[Row]) -> InputError:
    start = [
        (line, [bare(cell) for cell in cells if cell.strip()])
        for line, cells in islice(rows, limits.TITLE_ROWS)
    ]
    line, widest = max(start, key=lambda row: len(row[1]), default=(1, []))
    if not widest:
        return InputError(f"{options.name} is empty. Check that it is the right file.")
    return InputError(
        f"{options.name}:{line}: no header row found; this row has: {', '.join(widest[:12])[:300]}. The "
        "columns needed are entity (the fund or asset), date, type and amount, or entity, date and a "
        "column for each type, such as valuation. For a file of attributes, such as sectors, add "
        f"--entities; for other column names, give a --map. {SUGGEST}"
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


def sheet_of_rows(rows: Callable[[], Iterable[Row]], options: ReadOptions, remark: str) -> Sheet:
    if not (header := find_header(rows(), options)):
        raise no_header(options, rows())
    line, width = header.rows[-1][0], len(header.cells)

    def chunks() -> Iterator[pl.DataFrame]:
        return row_chunks((row for row in rows() if row[0] > line), width, options.name)

    return Sheet(header.cells, chunks, line, header.titles, remarks=[remark], header_rows=header.rows)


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
