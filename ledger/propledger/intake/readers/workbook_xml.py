"""What calamine does not tell about an xlsx or ods file: its size before loading, its error cells, its
number formats, and what is merged or hidden.

calamine reads #DIV/0! as a blank, and allocates every cell between the two furthest apart.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from propledger.core.errors import InputError
from propledger.intake import limits
from propledger.intake.cell_formats import MONTH, Shown, shown_by

UNCALCULATED = "#UNCALCULATED (open and save the workbook)"
_BUILT_IN = {"9": "0%", "10": "0.00%", "17": MONTH}
# By row, then column.
Cells = dict[int, dict[int, str]]


@dataclass
class Looks:
    """What a sheet has beside its values. Rows and columns count from 0.

    `formats` has only those that say something. `merged` has the first and last row and column of each block.
    """

    errors: Cells = field(default_factory=lambda: defaultdict(dict))
    formats: Cells = field(default_factory=lambda: defaultdict(dict))
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))


class _Scan:
    def __init__(self, name: str) -> None:
        self.name, self.looks = name, Looks()
        self.sheets: dict[str, Looks] = {}
        self.row = self.column = self._rows = self._columns = 0
        self.text = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        """Most scans need only the start tags."""

    def begin_sheet(self, sheet: str) -> None:
        self.looks = self.sheets[sheet] = Looks()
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
    _kind = _value = _style = ""
    _formula = False

    def __init__(self, name: str, formats: Mapping[str, str]) -> None:
        super().__init__(name)
        self._formats = formats

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text = ""
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            if attributes.get("hidden") in ("1", "true"):
                self.looks.hidden_rows.add(self.row - 1)
        elif tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self.row = int(attributes.get("r", "")[len(letters) :] or self.row)
            self.column = column_number(letters) or self.column + 1
            self._style = attributes.get("s", "")
            self._kind, self._value, self._formula = attributes.get("t", ""), "", False
        elif tag in ("v", "is", "f"):
            self._formula |= tag == "f"
            self.reach(self.row, self.column)
        elif tag == "col" and attributes.get("hidden") in ("1", "true"):
            last = min(int(attributes["max"]), limits.COLUMNS)
            self.looks.hidden_columns.update(range(int(attributes["min"]) - 1, last))
        elif tag == "mergeCell" and (
            block := re.fullmatch(r"([A-Z]+)(\d+):([A-Z]+)(\d+)", attributes["ref"])
        ):
            left, right = column_number(block[1]) - 1, column_number(block[3]) - 1
            self.looks.merged.append((int(block[2]) - 1, int(block[4]) - 1, left, right))

    def end(self, tag: str) -> None:
        if tag == "v":
            self._value = self.text
            if format := self._formats.get(self._style):
                self.looks.formats[self.row - 1][self.column - 1] = format
        elif tag == "c" and (
            self._kind == "e" or (self._formula and not self._value and self._kind != "str")
        ):
            self.looks.errors[self.row - 1][self.column - 1] = self._value or UNCALCULATED


class _Ods(_Scan):
    _repeats = 1
    _faulty = False
    _declared = 0
    _cell: Mapping[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table":
            self.begin_sheet(attributes.get("table:name", ""))
            self._declared = 0
        elif tag == "table-column":
            first = self._declared
            self._declared = min(
                first + int(attributes.get("table:number-columns-repeated", 1)), limits.COLUMNS
            )
            if attributes.get("table:visibility", "visible") != "visible":
                self.looks.hidden_columns.update(range(first, self._declared))
        elif tag == "table-row":
            self._repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self._repeats, 0
            if attributes.get("table:visibility", "visible") != "visible":
                self.looks.hidden_rows.add(self.row - 1)
        elif tag in ("table-cell", "covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            kinds = [value for key, value in attributes.items() if key.endswith(":value-type")]
            self._faulty, self.text = "error" in kinds, ""
            self._cell = attributes
            if (down := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                self.looks.merged.append(
                    (self.row - 1, self.row + down - 2, self.column - 1, self.column - 1)
                )
            if kinds:
                self.reach(self.row, self.column)

    def end(self, tag: str) -> None:
        if tag == "table-cell" and self._faulty:
            self.looks.errors[self.row - self._repeats][self.column - 1] = self.text or "#ERROR"
        elif tag == "table-cell" and (format := self._format()):
            across = int(self._cell.get("table:number-columns-repeated", 1))
            for row in range(self.row - self._repeats, self.row):
                self.looks.formats[row] |= dict.fromkeys(range(self.column - across, self.column), format)

    def _format(self) -> str | None:
        """A format that would show the cell as it is shown."""
        kind = self._cell.get("office:value-type")
        if kind == "date" and re.fullmatch(r"[^\W\d]+\W+\d+", self.text):
            return MONTH
        if kind == "float" and re.fullmatch(r"0\d+", self.text):
            return "0" * len(self.text)
        if kind == "currency":
            return f"[${self._cell.get('office:currency', '')}]0"
        return "0%" if kind == "percentage" else None


class _Styles(_Scan):
    """The number format of each cell style, by its number, where it says something."""

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        super().__init__(name)
        self._codes, self._within = dict(_BUILT_IN), ""
        self._styles: list[str] = []
        if "xl/styles.xml" in archive.namelist():
            self.run(archive, "xl/styles.xml")
        codes = (self._codes.get(each, "") for each in self._styles)
        self.formats = {str(number): code for number, code in enumerate(codes) if shown_by(code) != Shown()}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            self._within = tag
        elif tag == "numFmt" and self._within == "numFmts":
            self._codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
        elif tag == "xf" and self._within == "cellXfs":
            self._styles.append(attributes.get("numFmtId", ""))


def inspect_package(content: bytes, name: str) -> dict[str, Looks]:
    """Refuse a workbook past the limits, and find the looks of each sheet."""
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
            return ods.sheets
        links = _Listing(name, archive, "xl/_rels/workbook.xml.rels", "Relationship").found
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]).lstrip("/") for link in links}
        xlsx = _Xlsx(name, _Styles(name, archive).formats)
        for sheet in _Listing(name, archive, "xl/workbook.xml", "sheet").found:
            xlsx.begin_sheet(sheet["name"])
            xlsx.run(archive, targets[sheet["id"]])
        return xlsx.sheets
