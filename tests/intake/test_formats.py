"""Workbooks, archives, structured files, and the limits."""

import gzip
import io
import json
import sys
import tracemalloc
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from helpers import read, write
from propledger import InputError, Ledger
from propledger.intake import limits
from propledger.intake.readers import delimited

HEADER = ["Fund", "Date", "NAV"]
ROWS = [["007", date(2021, 3, 31), 1.025], [12, date(2021, 4, 30), 0.1 + 0.2]]
EXPECTED = [("007", date(2021, 3, 31), "1.025"), ("12", date(2021, 4, 30), "0.3")]
CSV = "Fund,Date,NAV\n007,2021-03-31,1.025\n12,2021-04-30,0.3\n"


def values(*files, **options):
    return read(*files, **options).select("entity", "date", "amount").rows()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell == "#DIV/0!":
                sheet.row(row).set_cell_error(column, cell)
            else:
                sheet.write(
                    row,
                    column,
                    cell,
                    xlwt.easyxf(num_format_str="dd/mm/yyyy" if isinstance(cell, date) else "General"),
                )
    book.save("a.xls")
    return "a.xls"


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for cells in rows:
        sheet.addElement(row := table.TableRow())
        for cell in cells:
            kind = (
                {"valuetype": "date", "datevalue": cell}
                if isinstance(cell, date)
                else {"valuetype": "string"}
                if isinstance(cell, str)
                else {"valuetype": "float", "value": cell}
            )
            row.addElement(element := table.TableCell(**kind))
            element.addElement(text.P(text=str(cell)))
            if cell == "#DIV/0!":  # as LibreOffice writes it
                element.setAttribute("stringvalue", "")
                element.setAttrNS(
                    "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0",
                    "value-type",
                    "error",
                )
    book.spreadsheet.addElement(sheet)
    book.save("a.ods")
    return "a.ods"


WORKBOOKS = pytest.mark.parametrize(
    "workbook", [lambda rows: xlsx(data=rows), xls, ods], ids=["xlsx", "xls", "ods"]
)


@WORKBOOKS
def test_a_workbooks_typed_cells(workbook):
    assert values(workbook([["Returns"], HEADER, *ROWS]), decimal=",") == EXPECTED


@WORKBOOKS
def test_an_error_cell_is_no_blank(workbook):
    with pytest.raises(InputError, match=r"a\.\w+:3: NAV '#DIV/0!'"):
        read(workbook([HEADER, ROWS[0], ["F", date(2021, 4, 30), "#DIV/0!"]]))


def test_a_formula_that_was_never_calculated_is_no_blank():
    with pytest.raises(InputError, match="UNCALCULATED"):
        read(xlsx(data=[HEADER, ROWS[0], ["F", date(2021, 4, 30), "=1+1"]]))


def test_sheets(notices):
    assert values(xlsx(notes=[["Read me"]], data=[HEADER, *ROWS])) == EXPECTED
    assert "and not: notes" in notices.text
    file = xlsx(first=[HEADER, ROWS[0]], second=[HEADER, ROWS[1]])
    with pytest.raises(InputError, match=r"first, second.*--sheet"):
        read(file)
    assert values(file, sheet="Second") == values(file, sheet="2") == EXPECTED[1:]


def test_the_template_imports_once_filled_in(cli):
    cli("template t.xlsx")
    assert "no events" in cli("import t.xlsx", 1).err
    book = openpyxl.load_workbook("t.xlsx")
    book["Events"].append(["007", date(2021, 3, 31), "nav", 1.025])
    book.save("t.xlsx")
    assert values("t.xlsx") == EXPECTED[:1]
    assert "already exists" in cli("template t.xlsx", 1).err


def test_structured_files():
    records = [{"fund": name, "date": str(day), "nav": float(amount)} for name, day, amount in EXPECTED]
    pl.DataFrame(records).with_columns(pl.col("date").str.to_date()).write_parquet("a.parquet")
    files = [
        "a.parquet",
        write("a.json", json.dumps(records, indent=1)),
        write("b.json", json.dumps({"rows": records})),
        write("a.jsonl", "\n".join(map(json.dumps, records))),
    ]
    assert [values(file) for file in files] == [EXPECTED] * 4


def test_archives_standard_input_and_a_misnamed_file(monkeypatch):
    Path("a.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(xlsx(data=[HEADER, ROWS[0]]))
        archive.writestr("../deep/b.csv", CSV)
        archive.writestr("c.csv", CSV)
        archive.writestr("__MACOSX/._c.csv", "\0")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("a.xlsx").read_bytes())))
    assert values("-") == EXPECTED[:1]
    assert [values(file) for file in ("a.csv.gz", "a.zip", write("text.xls", CSV))] == [EXPECTED] * 3


def test_several_files_are_one_commit_with_their_hashes():
    import hashlib

    ledger = Ledger(":memory:")
    ledger.import_files(write("a.csv", CSV), write("b.csv", CSV.replace("2021", "2022")))
    ((files, hashes, events),) = ledger.log().select("files", "file_hashes", "events").rows()
    assert (files, hashes[:64], events) == ("a.csv, b.csv", hashlib.sha256(CSV.encode()).hexdigest(), 4)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xlsx", b"PK\x03\x04broken"),
        ("a.xls", b"\xd0\xcf\x11\xe0broken"),
        ("a.parquet", b"PAR1broken"),
        ("a.gz", b"\x1f\x8bbroken"),
        ("a.json", b'[{"a": '),
        ("a.json", b"[" * 10**5),
        ("a.png", b"\x89PNG\r\n\0\0" + b"x" * 99),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_damaged_file_is_named(name, content):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(name)


def gzip_bomb():
    Path("a.csv.gz").write_bytes(gzip.compress(b"0" * 2**20) * 200)
    return "a.csv.gz"


def zip_bomb():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0" * 2**26)
    return "a.zip"


def far_cell():
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write(1_000_000, 900, 1)
    return "a.xlsx"


def huge_file():
    with open("a.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    return "a.csv"


@pytest.mark.parametrize(
    "make",
    [
        gzip_bomb,
        zip_bomb,
        far_cell,
        huge_file,
        lambda: write("a.csv", "x" * 2**22),
        lambda: write("a.csv", "Fund,Date,NAV" + ",x" * 1500),
        lambda: write("a.csv", CSV + "x" * 20_000),
    ],
)
def test_past_a_limit_the_refusal_uses_little_memory(make):
    file = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of"):
            read(file)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_clean_csv_is_parsed_in_bulk_and_lines_are_counted_across_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    lines = "Fund,Date,NAV\n" + "".join(f"F{number},2021-03-31,1\n" for number in range(20))
    with pytest.raises(InputError, match=r"a\.csv:24: NAV 'x'"):
        read(write("a.csv", lines + '"two\nlines",2021-03-31,1\nG,2021-03-31,x'))
    monkeypatch.delattr(delimited, "row_chunks")
    assert read(write("a.csv", lines)).height == 20
