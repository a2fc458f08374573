"""Writing a table for programs and spreadsheets. Returns are unrounded fractions."""

import io
import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, Literal

import polars as pl

from propledger.core.errors import LedgerError, counted
from propledger.core.files import replacing
from propledger.core.notices import notice
from propledger.core.text import escape_formula
from propledger.output.columns import is_percentage

FileFormat = Literal["csv", "json", "xlsx", "parquet"]
_XLSX_ROWS, _XLSX_CHARACTERS = 1_048_575, 32_767
# Spelt as in JSON, so that exported details read back the same. Tabs and line ends are CSV's own.
_CONTROLS = {
    chr(code): f"\\u{code:04x}" for code in [*range(0x20), *range(0x7F, 0xA0)] if chr(code) not in "\t\n\r"
}


def write_table(frame: pl.DataFrame, target: str | Path | IO[bytes], format: FileFormat) -> None:
    if isinstance(target, str | Path):
        with replacing(target) as draft, draft.open("wb") as stream:
            write_table(frame, stream, format)
        return
    # -0.0 and 0.0 are one figure, and should be the same bytes.
    frame = frame.with_columns(pl.col(pl.Float64).replace(0.0, 0.0))
    {"csv": _csv, "json": _json, "xlsx": _xlsx, "parquet": _parquet}[format](frame, target)


def _with_iso_times(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.selectors.datetime().dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ"))


def _safe_text(text: pl.Expr) -> pl.Expr:
    return escape_formula(text).str.replace_many(_CONTROLS)


def _csv(frame: pl.DataFrame, stream: IO[bytes]) -> None:
    text = [name for name, dtype in frame.schema.items() if dtype == pl.String and name != "amount"]
    frame = _with_iso_times(
        frame.with_columns(_safe_text(pl.nth(frame.columns.index(name))) for name in text)
    )
    frame.columns = (
        pl.Series("name", frame.columns).to_frame().select(_safe_text(pl.col("name")))["name"].to_list()
    )
    stream.write(frame.clear().write_csv().encode())
    for rows in frame.iter_slices(200_000):
        stream.write(rows.write_csv(include_header=False).encode())


def _json(frame: pl.DataFrame, stream: IO[bytes]) -> None:
    rows = _with_iso_times(frame).write_ndjson().rstrip("\n").replace("\n", ",\n")
    stream.write(f"[\n{rows}\n]\n".encode())


def json_text(value: Any) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, default=lambda moment: moment.isoformat())


def _parquet(frame: pl.DataFrame, stream: IO[bytes]) -> None:
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer)
    stream.write(buffer.getvalue())


def _xlsx(frame: pl.DataFrame, stream: IO[bytes]) -> None:
    import xlsxwriter

    if frame.height > _XLSX_ROWS:
        raise LedgerError(
            f"{frame.height:,} rows do not fit in a worksheet. "
            "Use --format csv or parquet, or narrow the query."
        )
    for column in frame.select(pl.selectors.string()):
        if cut := (column.str.len_chars() > _XLSX_CHARACTERS).sum():
            notice(
                f"a cell holds at most {_XLSX_CHARACTERS:,} characters, so {counted(int(cut), 'text')} in "
                f"{column.name} had to be cut. Use --format csv to keep them whole."
            )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"remove_timezone": True, "in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same cut gives the same bytes
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True, "bottom": 1})
        for position, column in enumerate(frame):
            style = book.add_format({"num_format": _number_format(column)})
            sheet.write_string(0, position, column.name, bold)
            longest = (
                column.cast(pl.String).str.len_chars().clip(upper_bound=50).to_list()
                if column.dtype != pl.Float64
                else [14]
            )
            sheet.set_column(position, position, max([len(column.name), *filter(None, longest)]) + 2)
            for row, value in enumerate(_cells(column), 1):
                if isinstance(value, str):
                    sheet.write_string(row, position, value)  # never a formula
                elif value is not None:
                    sheet.write(row, position, value, style)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
    stream.write(buffer.getvalue())


def _cells(column: pl.Series) -> list[Any]:
    """What a cell cannot hold exactly stays text, so that an export loses nothing."""
    if column.name == "amount" and column.dtype == pl.String:
        return [
            text
            and (float(text) if Decimal(f"{float(text):.15g}") == Decimal(text) else f"{Decimal(text):e}")
            for text in column
        ]
    if isinstance(column.dtype, pl.Datetime):
        return [value and (value.isoformat() if value.microsecond else value) for value in column]
    if column.dtype == pl.Date:  # spreadsheets disagree about the first weeks of 1900
        return [value and (value.isoformat() if value.isoformat() < "1900-03" else value) for value in column]
    return column.to_list()


def _number_format(column: pl.Series) -> str:
    if column.dtype.is_temporal():
        return "yyyy-mm-dd" if column.dtype == pl.Date else "yyyy-mm-dd hh:mm:ss"
    if column.dtype == pl.Float64:
        return "0.00%" if is_percentage(column.name) else "#,##0.00"
    return "General"
