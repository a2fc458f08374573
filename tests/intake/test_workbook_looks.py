"""What a workbook says by its formats, merged cells, hidden rows and sheets."""

from datetime import date

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from helpers import read
from propledger import InputError

DAY = date(2022, 9, 30)


def workbook(*rows, title="Data", change=lambda sheet: None):
    """A cell is a value, or a value and its format."""
    book = openpyxl.Workbook()
    book.active.title = title
    for line, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells, 1):
            value, format = cell if isinstance(cell, tuple) else (cell, None)
            written = book.active.cell(line, column, value)
            written.number_format = format or written.number_format
    change(book.active)
    book.save("a.xlsx")
    return "a.xlsx"


def amount(header, cell):
    return read(workbook(["Fund", "Date", header], ["F", DAY, cell]))["amount"][0]


def test_a_format_and_a_header_do_not_both_apply():
    assert amount("Reported return (%)", (0.014, "0.0%")) == amount("Reported return (%)", 1.4) == "0.014"
    assert amount("Reported return", (0.014, "0%")) == amount("Reported return", (1.4, '0.0"%"')) == "0.014"
    assert amount("NAV (£000)", (72000, "#,##0,")) == amount("NAV (£000)", (72, "£#,##0")) == "72000"


@pytest.mark.parametrize(
    ("cells", "says"),
    [
        ([(0.05, "0.00%")], "percentage"),
        ([(5, "£#,##0"), (6, "[$€-407] #,##0")], "both GBP and EUR"),
        ([(5, '"$"#,##0'), (6, '#,##0 "CHF"')], r"both \$ and CHF"),
        ([(5, '0.0"m"')], "format"),
    ],
)
def test_formats_that_contradict_money(cells, says):
    with pytest.raises(InputError, match=says):
        read(workbook(["Fund", "Date", "NAV"], *([f"F{cell}", DAY, cell] for cell in cells)))


def test_ids_and_months_are_read_as_they_are_shown():
    june = (date(2023, 6, 1), "mmm-yy")
    events = read(workbook(["Asset", "Quarter", "NOI"], [(7, "000"), june, 5]))
    assert events.select("entity", "period_start", "date").rows() == [
        ("007", date(2023, 4, 1), date(2023, 6, 30))
    ]
    assert read(workbook(["Fund", "Type", june], ["F", "NAV", 5]))["date"][0] == date(2023, 6, 30)
    assert read(workbook(["Fund", "Date", "Fee"], ["F", (DAY, "mmm-yy"), 5]))["period_start"][0] is None


def test_formats_in_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for column, (title, value, format) in enumerate(
        [("Fund", 7, "000"), ("Year", 2022, "0"), ("Reported return %", 0.05, "0%")]
    ):
        sheet.write(0, column, title)
        sheet.write(1, column, value, xlwt.easyxf(num_format_str=format))
    book.save("a.xls")
    assert read("a.xls").select("entity", "amount").rows() == [("007", "0.05")]


def test_formats_and_hidden_rows_in_ods(notices):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    header = [(title, {"valuetype": "string"}) for title in ("Fund", "Year", "Reported return %")]
    shown = [("007", "float", 7), ("2022", "float", 2022), ("5%", "percentage", 0.05)]
    figures = [(words, {"valuetype": kind, "value": value}) for words, kind, value in shown]
    for cells, visibility in ((header, "visible"), (figures, "collapse")):
        sheet.addElement(row := table.TableRow(visibility=visibility))
        for words, kind in cells:
            row.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=words))
    book.spreadsheet.addElement(sheet)
    book.save("a.ods")
    assert read("a.ods").select("entity", "amount").rows() == [("007", "0.05")]
    assert "hidden rows" in notices.text


def test_merged_cells():
    def merge(sheet):
        for block in ("A1:A2", "B1:B2", "C1:D1", "A3:A4"):
            sheet.merge_cells(block)

    rows = (
        ["Asset", "Measure", 2022],
        [None, None, "Q3", "Q4"],
        ["A", "Valuation", 720, 725],
        [None, "NOI", 9, 8],
    )
    events = read(workbook(*rows, change=merge))
    assert events.select("entity", "amount").rows() == [("A", "9"), ("A", "720"), ("A", "8"), ("A", "725")]


def test_hidden_rows_and_columns_are_reported(notices):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["D"].hidden = True

    assert (
        read(workbook(["Fund", "Date", "NAV", "Fee"], ["F", DAY, 5, 1], ["G", DAY, 6], change=hide)).height
        == 3
    )
    assert "hidden rows are read like the others: 3" in notices.text
    assert "hidden columns are read like the others: 'Fee'" in notices.text


def test_a_unit_in_the_sheets_name_is_refused():
    with pytest.raises(InputError, match="EUR m"):
        read(workbook(["Fund", "Date", "NAV"], ["F", DAY, 5], title="NAV EUR m"))


def test_several_sheets():
    def add(sheet):
        sheet.parent.copy_worksheet(sheet).title = "Oak"
        sheet.parent.create_sheet("Notes").append(["Hello"])

    file = workbook(["Date", "NAV"], [DAY, 5], title="Ash", change=add)
    events = read(file, mapping={"sheet": ["Ash", "O*"], "sheet_name": "entity"})
    assert events["entity"].to_list() == ["Ash", "Oak"]


def test_month_ends_shown_as_months_are_periods_in_a_header_and_days_in_a_column():
    ends = [(day, "mmm-yy") for day in (date(2022, 6, 30), DAY)]
    across = read(workbook(["Asset", "Measure", *ends], ["A", "NOI", 30, 31]))
    assert across["period_start"].to_list() == [date(2022, 4, 1), date(2022, 7, 1)]
    down = read(workbook(["Asset", "Date", "Capex"], ["A", ends[1], 30]))
    assert down.select("period_start", "date").rows() == [(None, DAY)]
