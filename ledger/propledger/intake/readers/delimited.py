"""CSV and its relatives. Regular rows are parsed in bulk; others by the csv module, which counts lines."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import polars as pl

from propledger.core.errors import InputError
from propledger.core.text import unescape_formula
from propledger.extension.reader import ReadOptions, Sheet
from propledger.intake import limits
from propledger.intake.cells import Row, find_header, no_header, row_chunks
from propledger.intake.readers.encoding import encoding_of

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_BLOCK_CHARACTERS = 8 * 2**20


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    encoding = encoding_of(path, options)
    with path.open(encoding=encoding) as stream:
        start = list(islice(_lines(stream, options.name), limits.TITLE_ROWS))
    stated = re.fullmatch(r'"?sep=(.)"?[,;\s]*', start[0], re.IGNORECASE) if start else None
    delimiters = [options.delimiter] if options.delimiter else [stated[1]] if stated else list(_DELIMITERS)
    headers = {
        each: find_header(_rows(start, each, 0, options.name, strict=False), options) for each in delimiters
    }
    found = [(delimiter, header) for delimiter, header in headers.items() if header]
    if not found:
        likeliest = max(delimiters, key="".join(start).count)
        raise no_header(options, _rows(start, likeliest, 0, options.name, strict=False))
    delimiter, header = max(found, key=lambda each: len(each[1].cells))
    limits.check(options.name, "columns", len(header.cells), limits.COLUMNS)
    line, last_row = header.rows[-1]
    above_body = line + sum(cell.count("\n") for cell in last_row)

    def chunks() -> Iterator[pl.DataFrame]:
        with path.open(encoding=encoding) as stream:
            for _ in range(above_body):
                stream.readline()
            for chunk in _body(stream, delimiter, len(header.cells), above_body, options.name):
                escaped = [each.name for each in chunk.drop("line") if each.str.starts_with("'").any()]
                yield chunk.with_columns(unescape_formula(pl.col(escaped)))

    remark = f"{encoding} text, split at {_DELIMITERS.get(delimiter, repr(delimiter))}"
    decimal, thousands = (".", ",") if delimiter == "," else (None, None)
    return Sheet(
        header.cells,
        chunks,
        line,
        header.titles,
        decimal,
        [remark],
        header_rows=header.rows,
        thousands=thousands,
    )


def _lines(stream: TextIO, name: str) -> Iterator[str]:
    while line := stream.readline(limits.LINE_BYTES + 1):
        limits.check(name, "characters in a line", len(line), limits.LINE_BYTES)
        yield line.rstrip("\x1a")  # the end-of-file mark of DOS


def _body(stream: TextIO, delimiter: str, width: int, line: int, name: str) -> Iterator[pl.DataFrame]:
    rest = _lines(stream, name)
    while block := stream.read(_BLOCK_CHARACTERS):
        block = (block + next(rest, "")).rstrip("\x1a").removesuffix("\n") + "\n"
        chunk = _in_bulk(block, delimiter, width)
        if chunk is None:
            lines = chain((text + "\n" for text in block.split("\n")[:-1]), rest)
            yield from row_chunks(_rows(lines, delimiter, line, name, strict=True), width, name)
            return
        yield chunk.with_columns(line=pl.int_range(pl.len(), dtype=pl.Int32) + line + 1)
        line += chunk.height


def _in_bulk(block: str, delimiter: str, width: int) -> pl.DataFrame | None:
    """None unless every line is exactly one row."""
    lines = block.count("\n")
    if ('"' in block and ' "' in block) or lines * width > limits.SHEET_CELLS:
        return None
    try:
        schema = {str(column): pl.String for column in range(width)}
        chunk = pl.read_csv(
            block.encode(), has_header=False, separator=delimiter, schema=schema, truncate_ragged_lines=False
        )
    except pl.exceptions.PolarsError:
        return None
    return chunk if chunk.height == lines else None


def _rows(lines: Iterable[str], delimiter: str, before: int, name: str, *, strict: bool) -> Iterator[Row]:
    if strict:  # strict mode would refuse a space after a closing quote
        padding = re.compile(rf'(?<=[^"{re.escape(delimiter)}]") +(?={re.escape(delimiter)}|$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = before + 1
    try:
        for cells in reader:
            yield line, cells
            line = before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}:{line}: the row cannot be split ({error}). "
            "Check its quotes, and that no cell has more than "
            f"the limit of {limits.CELL_CHARACTERS:,} characters."
        ) from None
