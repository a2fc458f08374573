"""An empty workbook for contributors to fill in."""

from collections.abc import Mapping
from pathlib import Path

from propledger.core.event_types import ATTRIBUTE, EXCLUSION, EventType
from propledger.core.files import replacing

_ROWS = 10_000
_DAY = "yyyy-mm-dd"
_COLUMNS = {
    "entity": ("@", "The fund's or asset's id. Use the same one every time."),
    "date": (_DAY, "The day of the value or payment, or the last day of the period."),
    "type": ("@", "Choose from the list. The sheet Types explains each."),
    "amount": (
        "#,##0.00####",
        "In whole currency units. Payments are positive: the type gives the direction.",
    ),
    "currency": ("@", "A three-letter code, such as EUR."),
    "period_start": (_DAY, "Only for an amount that covers a period: its first day."),
    "ref": ("@", "Only to tell apart two payments on one day."),
    "basis": ("@", "For a value: external, internal or preliminary."),
}


def write_template(path: str | Path, types: Mapping[str, EventType]) -> None:
    import xlsxwriter

    offered = [type for type in types.values() if type.name not in (ATTRIBUTE, EXCLUSION)]
    with replacing(path) as draft, xlsxwriter.Workbook(draft) as book:
        events, legend, bold = (
            book.add_worksheet("Events"),
            book.add_worksheet("Types"),
            book.add_format({"bold": True}),
        )
        for row, type in enumerate(offered):
            legend.write_string(row, 0, type.name, bold)
            legend.write_string(row, 1, type.description)
        legend.autofit()
        choices = {"type": f"=Types!$A$1:$A${len(offered)}", "basis": ["external", "internal", "preliminary"]}
        for column, (name, (number_format, hint)) in enumerate(_COLUMNS.items()):
            events.set_column(column, column, 18, book.add_format({"num_format": number_format}))
            events.write_string(0, column, name, bold)
            rule = {"validate": "list", "source": choices[name]} if name in choices else {"validate": "any"}
            events.data_validation(
                1, column, _ROWS, column, {**rule, "input_title": name, "input_message": hint}
            )
        events.freeze_panes(1, 0)
