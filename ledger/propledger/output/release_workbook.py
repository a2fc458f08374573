"""A release as a workbook that is ready to send."""

import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from propledger.analysis.release import Release
from propledger.core import clock
from propledger.core.files import replacing
from propledger.output.columns import is_percentage
from propledger.output.methods import methods_in_words
from propledger.series import sign_off

_NAVY, _HEADING_ROW = "#1f3a5f", 3
_WIDTHS = {"note": 44, "item": 24, "detail": 100}


def write_release(release: Release, path: str | Path) -> None:
    import xlsxwriter

    each, revised = release.publication, release.revisions
    title = each.definition.title or each.series
    currency = next((span.currency for span in each.definition.spans(each.through, each.through)), None)
    before = f"publication {each.number - 1}"
    sheets = {
        "Summary": (
            release.summary,
            f"Returns to {each.through}. Those over more than a year are annualised."
            + (f" Values are in {currency}." if currency else ""),
        ),
        "History": (release.history, f"Every published {each.definition.frequency} to {each.through}."),
        "Revisions": (
            revised,
            "This is the first publication."
            if each.number == 1
            else f"Returns revised since {before}."
            if revised.height
            else f"No return has been revised since {before}.",
        ),
        "Method": (
            pl.DataFrame(list(_method(release)), ["item", "detail"], orient="row"),
            "How these figures were made, and how to check them.",
        ),
    }
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # the same bytes each time
        for name, (table, caption) in sheets.items():
            _sheet(book, name, title, caption, table)
    with replacing(path) as draft:
        draft.write_bytes(buffer.getvalue())


def _method(release: Release) -> Iterator[tuple[str, str]]:
    each, definition = release.publication, release.publication.definition
    yield "Series", each.series
    yield (
        "Publication",
        f"{each.number}, through {each.through}" + (", a restatement" * bool(each.restatement)),
    )
    yield "Data known by", clock.shown(each.as_of) + (" (back-dated)" * each.back_dated)
    yield "Hash", release.view.snapshot.history.log().filter(commit=each.commit)["hash"][0]
    if each.sign_off:
        yield "Sign-off", sign_off.in_words(each.sign_off)
    yield (
        "History",
        definition.history + (", catching up on late data" * (definition.late_data == "catch_up")),
    )
    yield from methods_in_words(definition, each.through)
    if definition.measures:
        yield "Measures", f"{', '.join(definition.measures)}. A growth links, and a ratio is as at the end."
    yield "Linking", "Income and capital returns are each linked on their own, so they need not add up."
    yield "Engine", f"version {each.engine}"
    yield "To reproduce", f'propledger reproduce "{each.series}" --publication {each.number}'


def _sheet(book: Any, name: str, title: str, caption: str, table: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14, "font_color": _NAVY}))
    sheet.write_string(1, 0, caption)
    heading = {"bold": True, "font_color": "white", "bg_color": _NAVY, "text_wrap": True, "valign": "top"}
    for position, column in enumerate(table):
        align = {"align": "left" if column.dtype == pl.String else "right"}
        words = column.name.replace("_bp", ", bp").replace("_", " ").capitalize()
        sheet.write_string(_HEADING_ROW, position, words, book.add_format(heading | align))
        longest = max(column.str.len_chars().drop_nulls(), default=0) if column.dtype == pl.String else 15
        sheet.set_column(position, position, _WIDTHS.get(column.name, min(max(longest, 9), 40) + 2))
        style = book.add_format(_style(column) | align)
        for row, value in enumerate(column, _HEADING_ROW + 1):
            if value is not None:  # write_string keeps a name from becoming a formula
                (sheet.write_string if isinstance(value, str) else sheet.write)(row, position, value, style)
    sheet.freeze_panes(_HEADING_ROW + 1, 0)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(_HEADING_ROW)


def _style(column: pl.Series) -> dict[str, Any]:
    if column.dtype == pl.Date:
        return {"num_format": "yyyy-mm-dd"}
    if column.dtype == pl.String:
        return {"text_wrap": column.name == "detail", "valign": "top", "indent": int(column.name == "note")}
    whole = column.dtype.is_integer() or column.name == "closing_value"
    return {"num_format": "0.00%" if is_percentage(column.name) else "#,##0" if whole else "#,##0.00"}
