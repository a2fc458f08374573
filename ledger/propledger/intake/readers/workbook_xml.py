"""What calamine does not tell about an xlsx or ods file: its size before loading, and its error cells.

calamine reads #DIV/0! as a blank, and allocates every cell between the two furthest apart.
"""

import io
import posixpath
import zipfile
from collections import defaultdict
from xml.parsers import expat

from propledger.core.errors import InputError
from propledger.intake import limits

# Sheet name, then row, then column, counted from 0.
ErrorCells = dict[str, dict[int, dict[int, str]]]
UNCALCULATED = "#UNCALCULATED (open and save the workbook)"


class _Scan:
    def __init__(self, name: str) -> None:
        self.name, self.sheet = name, ""
        self.errors: ErrorCells = defaultdict(lambda: defaultdict(dict))
        self.row = self.column = self._rows = self._columns = 0
        self.text = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        """Most scans need only the start tags."""

    def begin_sheet(self, sheet: str) -> None:
        self.sheet = sheet
        self.row = self.column = self._rows = self._columns = 0

    def reach(self, rows: int, columns: int) -> None:
        if rows > self._rows or columns > self._columns:
            self._rows, self._columns = max(self._rows, rows), max(self._columns, columns)
            limits.check(self.name, "columns", self._columns, limits.COLUMNS)
            limits.check(self.name, "cells in a sheet", self._rows * self._columns, limits.SHEET_CELLS)

    def run(self, archive: zipfile.ZipFile, member: str) -> None:
        def refuse_entities(*_: object) -> None:
            raise InputError(f"{self.name} is not an ordinary workbook. Open it and save it again.")

        def keep_text(text: str) -> None:
            self.text = text

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = lambda tag, attributes: self.start(tag.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda tag: self.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = keep_text
        parser.EntityDeclHandler = refuse_entities
        with archive.open(member) as stream:
            parser.ParseFile(stream)


class _Listing(_Scan):
    """The attributes of every element with one tag."""

    def __init__(self, name: str, archive: zipfile.ZipFile, member: str, tag: str) -> None:
        super().__init__(name)
        self._tag = tag
        self.found: list[dict[str, str]] = []
        self.run(archive, member)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self._tag:
            self.found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})


class _Xlsx(_Scan):
    _kind = _value = ""
    _formula = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text = ""
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self.row = int(attributes.get("r", "")[len(letters) :] or self.row)
            self.column = (
                sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                or self.column + 1
            )
            self._kind, self._value, self._formula = attributes.get("t", ""), "", False
        elif tag in ("v", "is", "f"):
            self._formula |= tag == "f"
            self.reach(self.row, self.column)

    def end(self, tag: str) -> None:
        if tag == "v":
            self._value = self.text
        elif tag == "c" and (
            self._kind == "e" or (self._formula and not self._value and self._kind != "str")
        ):
            self.errors[self.sheet][self.row - 1][self.column - 1] = self._value or UNCALCULATED


class _Ods(_Scan):
    _repeats = 1
    _faulty = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table":
            self.begin_sheet(attributes.get("table:name", ""))
        elif tag == "table-row":
            self._repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self._repeats, 0
        elif tag in ("table-cell", "covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            kinds = [value for key, value in attributes.items() if key.endswith(":value-type")]
            self._faulty, self.text = "error" in kinds, ""
            if kinds:
                self.reach(self.row, self.column)

    def end(self, tag: str) -> None:
        if tag == "table-cell" and self._faulty:
            self.errors[self.sheet][self.row - self._repeats][self.column - 1] = self.text or "#ERROR"


def inspect_package(content: bytes, name: str) -> ErrorCells:
    """Refuse a workbook past the limits, and find its error cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(
            name,
            "bytes when unpacked",
            unpacked,
            limits.unpack_limit(len(content), limits.UNPACKED_WORKBOOK_BYTES),
        )
        if "content.xml" in archive.namelist():
            ods = _Ods(name)
            ods.run(archive, "content.xml")
            return ods.errors
        links = _Listing(name, archive, "xl/_rels/workbook.xml.rels", "Relationship").found
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]).lstrip("/") for link in links}
        xlsx = _Xlsx(name)
        for sheet in _Listing(name, archive, "xl/workbook.xml", "sheet").found:
            xlsx.begin_sheet(sheet["name"])
            xlsx.run(archive, targets[sheet["id"]])
        return xlsx.errors
