"""xlsx, ods and xls workbooks."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from propledger.core.errors import InputError, listed
from propledger.core.notices import notice
from propledger.extension.reader import ReadOptions, Sheet
from propledger.intake import limits
from propledger.intake.cell_formats import Shown, formatted, shown_by
from propledger.intake.cells import NUMBER, Row, bare, cell_text, find_header, sheet_of_rows
from propledger.intake.readers.workbook_xml import Looks, inspect_package
from propledger.intake.sources import matching


@dataclass(frozen=True)
class _Worksheet:
    values: Callable[[], Iterator[list[str]]]
    looks: Callable[[], Looks]

    def rows(self) -> Iterator[Row]:
        """With error cells and formats. A name that is merged down over several rows stands in each."""
        looks = self.looks()
        blocks: dict[int, list[tuple[int, int]]] = {}
        for top, bottom, left, _ in looks.merged:
            blocks.setdefault(top, []).append((left, bottom))
        reaching: dict[int, tuple[int, str]] = {}
        for index, row in enumerate(self.values()):
            for column, format in looks.formats.get(index, {}).items():
                if column < len(row):
                    row[column] = formatted(row[column], format)
            for column, text in looks.errors.get(index, {}).items():
                row[column] = text
            reaching = {column: block for column, block in reaching.items() if block[0] >= index}
            for column, (_, text) in reaching.items():
                row[column] = row[column] or text
            for column, bottom in blocks.get(index, []):
                if column < len(row) and (column == 0 or not row[column].startswith(NUMBER)):
                    reaching[column] = bottom, row[column]
            yield index + 1, row


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    """The sheets asked for by name, number or pattern; by default, the one that holds a table."""
    wanted = [] if options.sheet is None else [options.sheet, *options.further_sheets]
    limits.check(options.name, "bytes in a workbook", path.stat().st_size, limits.WHOLE_FILE_BYTES)
    content = path.read_bytes()
    sheets = _package(content, options.name) if content.startswith(b"PK") else _binary(content)
    names = _named(list(sheets), wanted, options.name) if wanted else [_with_table(sheets, options)]
    first, *further = [
        _sheet(name, sheets[name], replace(options, name=f"{options.name}[{name}]") if names[1:] else options)
        for name in names
    ]
    return replace(first, further=further)


def _sheet(name: str, worksheet: _Worksheet, options: ReadOptions) -> Sheet:
    sheet, looks = sheet_of_rows(worksheet.rows, options, f"workbook, sheet '{name}'"), worksheet.looks()
    columns = [
        f"'{bare(title)}'" for at, title in enumerate(sheet.header) if at in looks.hidden_columns and title
    ]
    rows = [
        str(line)
        for line, cells in (worksheet.rows() if looks.hidden_rows else [])
        if line - 1 in looks.hidden_rows and line > sheet.header_line and any(cells)
    ]
    for what, hidden in (("rows", rows), ("columns", columns)):
        if hidden:
            notice(f"{options.name}: hidden {what} are read like the others: {listed(hidden)}.")
    return replace(sheet, name=name, formatted=bool(looks.formats))


def _named(names: list[str], wanted: Sequence[str], file: str) -> list[str]:
    known = {str(number): name for number, name in enumerate(names, 1)} | {
        name.casefold(): name for name in names
    }
    if len(wanted) == 1 and wanted[0].casefold() in known:
        return [known[wanted[0].casefold()]]
    return matching(file, "sheet", [known.get(each.casefold(), each) for each in wanted], names)


def _with_table(sheets: dict[str, _Worksheet], options: ReadOptions) -> str:
    headers = {name: found for name, sheet in sheets.items() if (found := find_header(sheet.rows(), options))}
    # A summary with periods across often stands beside the list that it sums up.
    tables = [name for name, header in headers.items() if header.plain] or list(headers)
    if len(tables) > 1:
        raise InputError(
            f"{options.name} has a table on several sheets: {listed(tables, 12)}. Choose one with --sheet, "
            'or several in a --map: sheet = ["A", "B"].'
        )
    chosen = next(iter(tables or sheets))
    if others := [
        name
        for name, sheet in sheets.items()
        if name != chosen and any(any(cells) for _, cells in sheet.rows())
    ]:
        notice(f"{options.name}: read the sheet '{chosen}', and not: {listed(others)}.")
    return chosen


def _package(content: bytes, name: str) -> dict[str, _Worksheet]:
    from python_calamine import CalamineWorkbook

    looks = inspect_package(content, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def worksheet(sheet: str) -> _Worksheet:
        own = looks.get(sheet, Looks())

        def values() -> Iterator[list[str]]:
            cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            faulty = [column + 1 for row in own.errors.values() for column in row]
            width = max([len(cells[0]) if cells else 0, *faulty])
            for index in range(max([len(cells), *(row + 1 for row in own.errors)])):
                row = (
                    [cell_text(_to_15_digits(value)) for value in cells[index]] if index < len(cells) else []
                )
                yield row + [""] * (width - len(row))

        return _Worksheet(values, lambda: own)

    return {sheet: worksheet(sheet) for sheet in book.sheet_names}


def _binary(content: bytes) -> dict[str, _Worksheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, on_demand=True, formatting_info=True, logfile=io.StringIO()
    )

    def text(kind: int, value: object) -> str:
        if kind == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(value, book.datemode))
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[value])
        return cell_text(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else _to_15_digits(value))

    def worksheet(name: str) -> _Worksheet:
        return _Worksheet(
            lambda: (
                [text(cell.ctype, cell.value) for cell in row] for row in book.sheet_by_name(name).get_rows()
            ),
            cache(lambda: _binary_looks(book, book.sheet_by_name(name))),
        )

    return {name: worksheet(name) for name in book.sheet_names()}


def _binary_looks(book: Any, sheet: Any) -> Looks:
    codes = [
        getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list
    ]
    telling = {number: code for number, code in enumerate(codes) if shown_by(code) != Shown()}
    looks = Looks(
        merged=[(top, below - 1, left, beyond - 1) for top, below, left, beyond in sheet.merged_cells],
        hidden_rows={row for row, info in sheet.rowinfo_map.items() if info.hidden},
        hidden_columns={column for column, info in sheet.colinfo_map.items() if info.hidden},
    )
    for row, cells in enumerate(sheet.get_rows()):
        for column, cell in enumerate(cells):
            if cell.xf_index in telling:
                looks.formats[row][column] = telling[cell.xf_index]
    return looks


def _to_15_digits(value: object) -> object:
    """A spreadsheet shows 15 digits. What lies beyond them is the noise of its formulas."""
    return float(f"{value:.15g}") if isinstance(value, float) and not value.is_integer() else value
