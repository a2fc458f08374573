"""From the rows of a sheet to one line of text for each event."""

import re

import polars as pl

from propledger.core.event_types import ATTRIBUTE
from propledger.intake import words
from propledger.intake.cell_formats import MONTH
from propledger.intake.cells import FORMAT, NUMBER
from propledger.intake.columns import Column
from propledger.intake.layout import Layout
from propledger.intake.numbers import IS_NEGATIVE
from propledger.intake.periods import PART_OF_YEAR, is_fiscal, period_of_header
from propledger.intake.vocabulary import FIELDS

ALWAYS = "1900-01-01"
_KEPT = ("line", "others", "table", "headed", "budget")
_NOTHING = pl.lit(None, pl.String)


def event_lines(layout: Layout, rows: pl.DataFrame) -> pl.DataFrame:
    """The FIELDS and details as text, with each amount's `column` (its title), `position` and `format`.

    `by_sign` is true where the amount's sign gave its type. `label` is a spare cell of a row with no date.
    """
    fields = _fields(layout)
    parts = [_amounts(layout, column, rows, fields) for column in layout.amounts]
    parts += [_attributes(layout, column, rows, fields) for column in layout.attributes]
    if not parts:  # the mapping gives the amount
        return _lines(rows, Column("", "amount", "amount"), fields)
    return parts[0] if len(parts) == 1 else pl.concat(parts, how="diagonal").sort("line", maintain_order=True)


def _text(layout: Layout, column: Column) -> pl.Expr:
    text = pl.col(column.position).str.strip_prefix(NUMBER)
    return text.str.replace(f"{FORMAT}.*", "") if layout.sheet.formatted else text


def _fields(layout: Layout) -> dict[str, pl.Expr]:
    fields = dict.fromkeys((*FIELDS, "valid_from", "format", "label"), _NOTHING) | {"by_sign": pl.lit(False)}
    if layout.unused and "date" in layout.fields:
        spare = pl.coalesce(each.position for each in layout.unused)
        fields["label"] = pl.when(pl.col(layout.fields["date"].position).is_null()).then(spare)
    fields |= {role: pl.lit(value) for role, value in layout.constants.items()}
    for role, column in layout.fields.items():
        cell = _date(layout, column) if role == "date" else _text(layout, column)
        fields[role] = cell.fill_null(layout.constants[role]) if role in layout.constants else cell
    return fields


def _date(layout: Layout, column: Column) -> pl.Expr:
    text, mapping = _text(layout, column), layout.vocabulary.mapping
    if layout.sheet.formatted and not mapping.date_format and mapping.dates != "day":
        cell = pl.col(column.position)
        is_month = cell.str.ends_with(FORMAT + MONTH)
        all_months = (is_month | ~cell.str.contains(r"^\d{4}-\d\d-\d\d")).all()
        text = pl.when(is_month & all_months).then(text.str.head(7)).otherwise(text)
    if "year" not in layout.fields:
        return text
    parts = [_text(layout, layout.fields[role]) for role in ("year", "date", "day") if role in layout.fields]
    parts[0] = "FY" + parts[0] if is_fiscal(layout.title("year")) else parts[0]
    partial = text.str.contains(PART_OF_YEAR) & ~text.str.contains(words.TOTAL)
    if not period_of_header(column.title):  # under Period, 2 may be a month or a quarter
        partial &= text.str.contains(r"\p{L}")
    return pl.when(partial).then(pl.concat_str(parts, separator=" ", ignore_nulls=True)).otherwise(text)


def _lines(rows: pl.DataFrame, column: Column, fields: dict[str, pl.Expr]) -> pl.DataFrame:
    return rows.select(*_KEPT, **fields, column=pl.lit(column.title), position=pl.lit(column.position))


def _is_missing(layout: Layout, column: Column) -> pl.Expr:
    marks = "|".join(map(_spellings, layout.vocabulary.mapping.missing))
    return _text(layout, column).fill_null("").str.contains(f"(?i)^({marks})$") if marks else pl.lit(False)


def _spellings(mark: str) -> str:
    """A pattern by which -999 is also -999,00. It is not -999,000, which may be thousands."""
    if not (number := re.fullmatch(r"(-?)(\d+)(?:[.,](?!\d{3}$)(\d*?)0*)?", mark)):
        return pl.escape_regex(mark)
    sign, whole, fraction = number.groups()
    grouped = f"{int(whole):,}".replace(",", "[.,' ]?")
    decimals = f"[.,]{fraction}0*" if fraction else "[.,](0|00|0{4,})"
    return f"{'[-−]' if sign else ''}({grouped}{decimals}{'' if fraction else '|' + whole})"


def _amounts(layout: Layout, column: Column, rows: pl.DataFrame, fields: dict[str, pl.Expr]) -> pl.DataFrame:
    cell = pl.col(column.position)
    absent = _is_missing(layout, column)
    if layout.shape != "long":
        absent |= cell.is_null() | cell.str.contains(words.NO_FIGURE)
    elif "type" not in layout.fields:
        absent |= cell.str.contains(words.NO_FIGURE).fill_null(False)
    own = {
        "amount": cell.fill_null(fields["amount"])
        if layout.shape == "long" and "amount" in layout.constants
        else cell
    }
    if layout.sheet.formatted:
        own = {
            "amount": own["amount"].str.replace(f"{FORMAT}.*", ""),
            "format": cell.str.extract(f"{FORMAT}(.*)"),
        }
    stated = {"type": column.name, "date": column.period, "entity": column.entity}
    own |= {role: pl.lit(text) for role, text in stated.items() if text}
    if column.rule.negative:
        negative = own["amount"].str.contains(IS_NEGATIVE)
        sides = pl.lit(column.rule.negative), pl.lit(column.rule.positive)
        own |= {"type": pl.when(negative).then(sides[0]).otherwise(sides[1]), "by_sign": pl.lit(True)}
    return _lines(rows.filter(~absent) if rows.select(absent.any()).item() else rows, column, fields | own)


def _attributes(
    layout: Layout, column: Column, rows: pl.DataFrame, fields: dict[str, pl.Expr]
) -> pl.DataFrame:
    """Beside amounts, an attribute takes its row's date, until `attribute_changes` keeps only the changes."""
    date = fields["valid_from"].fill_null(ALWAYS)
    if dated_by_row(layout):
        date = fields["date"]
    own = {
        role: _NOTHING for role in fields if role.startswith("details") or role in ("amount", "period_start")
    }
    own |= {
        "type": pl.lit(ATTRIBUTE),
        "ref": pl.lit(column.name),
        "details.value": _text(layout, column),
        "date": date,
    }
    own |= {} if layout.shape == "attributes" else {"currency": _NOTHING}
    stated = pl.col(column.position).is_not_null() & ~_is_missing(layout, column)
    return _lines(rows.filter(stated), column, fields | own)


def dated_by_row(layout: Layout) -> bool:
    given = {*layout.fields, *layout.constants}
    return (
        bool(layout.attributes)
        and "date" in layout.fields
        and "valid_from" not in given
        and layout.shape != "attributes"
    )
