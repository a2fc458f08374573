"""Limits on input, set well above real use. Past them a file is refused before it fills memory."""

from datetime import date

from propledger.core.errors import InputError

FILE_BYTES = 8 * 2**30  # text and Parquet are streamed
WHOLE_FILE_BYTES = 256 * 2**20  # workbooks and JSON arrays are read whole
UNPACKED_WORKBOOK_BYTES = 2**30
UNPACK_RATIO = 200  # applies above UNPACK_FLOOR
UNPACK_FLOOR = 32 * 2**20
ARCHIVE_MEMBERS = 1_000
SHEET_CELLS = 30_000_000
COLUMNS = 1_000
CELL_CHARACTERS = 10_000
LINE_BYTES = 2**20
NAME_CHARACTERS = 250
AMOUNT_DIGITS = 60
YEARS_AHEAD = 10
TITLE_ROWS = 50
CHUNK_ROWS = 200_000


def last_year() -> int:
    return date.today().year + YEARS_AHEAD


def check(name: str, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name}: more than the limit of {limit:,} {what}. "
            "Split the file, or check that it is the right one."
        )


def unpack_limit(packed: int, ceiling: int) -> int:
    return min(ceiling, max(UNPACK_FLOOR, packed * UNPACK_RATIO))
