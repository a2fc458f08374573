"""Parquet, JSON and JSON Lines."""

import json
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from propledger.core.errors import InputError
from propledger.extension.reader import ReadOptions, Sheet
from propledger.intake import limits
from propledger.intake.cells import Row, cell_text, row_chunks, sheet_of_frame
from propledger.intake.readers.encoding import encoding_of

Records = Callable[[], Iterable[tuple[int, Any]]]


def read_parquet(path: Path, options: ReadOptions) -> Sheet:
    frame = pl.scan_parquet(path, glob=False)
    cells = frame.select(pl.len()).collect().item() * len(frame.collect_schema())
    limits.check(
        options.name,
        "cells for a file of its size",
        cells,
        limits.unpack_limit(path.stat().st_size, limits.FILE_BYTES),
    )
    return sheet_of_frame(frame, "Parquet")


def read_json(path: Path, options: ReadOptions) -> Sheet:
    """An array of objects, numbered from 1, or an object on each line."""
    encoding = encoding_of(path, options)
    with path.open(encoding=encoding) as stream:
        first = stream.read(limits.LINE_BYTES).lstrip().partition("\n")[0]
    records = (
        _json_lines(path, encoding, options.name)
        if _is_record(first)
        else _json_array(path, encoding, options.name)
    )
    keys: dict[str, None] = {}
    for line, record in records():
        if not isinstance(record, dict):
            raise InputError(
                f'{options.name}:{line}: expected an object such as {{"entity": "A", "date": ...}}.'
            )
        keys |= dict.fromkeys(record)
        limits.check(options.name, "columns", len(keys), limits.COLUMNS)

    def rows() -> Iterator[Row]:
        for line, record in records():
            yield line, [cell_text(_plain(record.get(key))) for key in keys]

    return Sheet(
        list(keys), lambda: row_chunks(rows(), len(keys), options.name), 0, decimal=".", remarks=["JSON"]
    )


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=str)) if isinstance(value, dict | list) else value


def _is_record(line: str) -> bool:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return False
    return isinstance(value, dict) and not any(isinstance(item, list) for item in value.values())


def _parsed(text: str, name: str, line: int) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            raise ValueError("an object has one key twice")
        return record

    try:
        return json.loads(text, parse_float=Decimal, parse_constant=str, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        at = line + getattr(error, "lineno", 1) - 1
        raise InputError(
            f"{name}:{at}: not valid JSON ({getattr(error, 'msg', error)}). Correct the file."
        ) from None


def _json_lines(path: Path, encoding: str, name: str) -> Records:
    def records() -> Iterator[tuple[int, Any]]:
        with path.open(encoding=encoding) as stream:
            for line, text in enumerate(iter(lambda: stream.readline(limits.LINE_BYTES), ""), 1):
                if text.strip():
                    yield line, _parsed(text, name, line)

    return records


def _json_array(path: Path, encoding: str, name: str) -> Records:
    limits.check(name, "bytes (JSON Lines may be larger)", path.stat().st_size, limits.WHOLE_FILE_BYTES)
    value = _parsed(path.read_text(encoding), name, 1)
    if isinstance(value, dict) and len(value) == 1 and isinstance(only := next(iter(value.values())), list):
        value = only
    return lambda: enumerate(value if isinstance(value, list) else [value], 1)
