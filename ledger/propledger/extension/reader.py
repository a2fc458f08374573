"""A file reader, and the tables that it gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl


@dataclass(frozen=True)
class Sheet:
    """A table as a reader found it.

    `chunks` may be called more than once. Each chunk has a `line` number and a text column for each
    header cell, named by position ("0", "1", ...). Typed cells go through `cell_text`.
    """

    header: Sequence[str]
    chunks: Callable[[], Iterator[pl.DataFrame]]
    header_line: int = 1
    titles: Sequence[str] = ()
    decimal: str | None = None  # the mark to assume unless the numbers show otherwise
    remarks: Sequence[str] = ()  # how the file was read, for --dry-run
    has_totals: bool = True  # whether to look out for totals rows
    header_rows: Sequence[tuple[int, Sequence[str]]] = ()  # the header's own rows, with their lines
    thousands: str | None = None  # the mark to assume for thousands
    name: str = ""  # of a workbook's sheet
    formatted: bool = False  # whether cells may carry their number format
    further: Sequence["Sheet"] = ()  # the other sheets that were asked for


@dataclass(frozen=True)
class Header:
    """One title for each column, the rows that they came from, and the text above them."""

    cells: Sequence[str]
    rows: Sequence[tuple[int, Sequence[str]]]
    titles: Sequence[str]
    plain: bool = True  # false if periods or entities run across it


@dataclass(frozen=True)
class ReadOptions:
    """`is_header` tells a header row from the titles above it. `header_among` also joins several rows."""

    name: str
    is_header: Callable[[Sequence[str]], bool]
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_among: Callable[[Sequence[tuple[int, Sequence[str]]]], Header | None] | None = None
    further_sheets: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Reader:
    """A file format, known by its suffix or else by the bytes that it starts with."""

    name: str
    suffixes: Sequence[str]
    read: Callable[[Path, ReadOptions], Sheet]
    signatures: Sequence[bytes] = ()
