"""xlsx, ods and xls workbooks."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path

from propledger.core.errors import InputError, listed, unknown
from propledger.core.notices import notice
from propledger.extension.contracts import ReadOptions, Sheet
from propledger.intake import limits
from propledger.intake.cells import Row, cell_text, find_header, sheet_of_rows
from propledger.intake.readers.workbook_xml import inspect_package

Rows = Callable[[], Iterator[Row]]


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    limits.check(options.name, "bytes in a workbook", path.stat().st_size, limits.WHOLE_FILE_BYTES)
    content = path.read_bytes()
    sheets = _package(content, options.name) if content.startswith(b"PK") else _binary(content)
    name = _chosen(sheets, options)
    return sheet_of_rows(sheets[name], options, f"workbook, sheet '{name}'")


def _chosen(sheets: dict[str, Rows], options: ReadOptions) -> str:
    if options.sheet is not None:
        by_name = {str(number): name for number, name in enumerate(sheets, 1)} | {
            name.casefold(): name for name in sheets
        }
        if options.sheet.casefold() not in by_name:
            raise InputError(f"{options.name}: {unknown('sheet', options.sheet, sheets)}")
        return by_name[options.sheet.casefold()]
    tables = [name for name, rows in sheets.items() if find_header(rows(), options)]
    if len(tables) > 1:
        raise InputError(
            f"{options.name} has a table on several sheets: {listed(tables, 12)}. Choose one with --sheet."
        )
    chosen = next(iter(tables or sheets))
    if others := [
        name for name, rows in sheets.items() if name != chosen and any(any(cells) for _, cells in rows())
    ]:
        notice(f"{options.name}: read the sheet '{chosen}', and not: {listed(others)}.")
    return chosen


def _package(content: bytes, name: str) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook

    errors = inspect_package(content, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows_of(sheet: str) -> Rows:
        def rows() -> Iterator[Row]:
            cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            faulty = errors.get(sheet, {})
            width = max(
                [len(cells[0]) if cells else 0, *(column + 1 for row in faulty.values() for column in row)]
            )
            for index in range(max([len(cells), *(row + 1 for row in faulty)])):
                row = (
                    [cell_text(_to_15_digits(value)) for value in cells[index]] if index < len(cells) else []
                )
                row += [""] * (width - len(row))
                for column, text in faulty.get(index, {}).items():
                    row[column] = text
                yield index + 1, row

        return rows

    return {sheet: rows_of(sheet) for sheet in book.sheet_names}


def _binary(content: bytes) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())

    def text(kind: int, value: object) -> str:
        if kind == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(value, book.datemode))
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[value])
        return cell_text(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else _to_15_digits(value))

    def rows_of(sheet: str) -> Rows:
        return lambda: (
            (line, [text(cell.ctype, cell.value) for cell in row])
            for line, row in enumerate(book.sheet_by_name(sheet).get_rows(), 1)
        )

    return {sheet: rows_of(sheet) for sheet in book.sheet_names()}


def _to_15_digits(value: object) -> object:
    """A spreadsheet shows 15 digits. What lies beyond them is the noise of its formulas."""
    return float(f"{value:.15g}") if isinstance(value, float) and not value.is_integer() else value
