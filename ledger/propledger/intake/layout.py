"""Which columns of a sheet give the fields of its events, and which hold the amounts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import polars as pl

from propledger.core.errors import InputError, listed, unknown
from propledger.core.event_types import ATTRIBUTE
from propledger.extension.reader import Sheet
from propledger.intake import limits, words
from propledger.intake.cells import SUGGEST, bare
from propledger.intake.columns import Column
from propledger.intake.periods import PART_OF_YEAR, PeriodStyle, period_of_header
from propledger.intake.units import NO_UNIT, parse_unit
from propledger.intake.vocabulary import NAMED_DETAILS, Vocabulary, attribute_name, is_ecb
from propledger.intake.words import squash

Shape = Literal["long", "wide", "periods across", "entities across", "attributes", "ecb"]
SHAPES: dict[Shape, str] = {
    "long": "one amount on each row",
    "wide": "a column for each type",
    "periods across": "a column for each period",
    "entities across": "a column for each entity",
    "attributes": "a column for each attribute",
    "ecb": "the ECB's exchange rates",
}


class Layout:
    """`fields` has a column for each role, and `amounts` the columns that each give an event for each row."""

    def __init__(self, sheet: Sheet, name: str, vocabulary: Vocabulary) -> None:
        limits.check(name, "columns", len(sheet.header), limits.COLUMNS)
        self.sheet, self.name, self.vocabulary = sheet, name, vocabulary
        self.at, mapping = f"{name}:{sheet.header_line}", vocabulary.mapping
        self.constants = {
            f"details.{key}" if key in NAMED_DETAILS else key: value
            for key, value in mapping.constants.items()
        }
        if mapping.sheet_name:
            if not sheet.name:
                raise InputError(
                    f"{name} is not a workbook, so it has no sheet names. Remove sheet_name from the mapping."
                )
            self.constants[mapping.sheet_name] = sheet.name
        self.columns = self._with_corner(self._without_sectors(vocabulary.columns(sheet.header)))
        self.fields = self._fields()
        self.shape = self._shape()
        self.amounts = self._amounts()
        self.attributes = self._attributes()
        self._add_date_parts()
        self._add_unit_column()
        if mapping.latest:
            self.fields["version"] = self.named(mapping.latest, "latest")
        used = {column.position for column in [*self.fields.values(), *self.amounts, *self.attributes]}
        self.unused = [each for each in self.columns if each.position not in used and each.role != "ignore"]

    @cached_property
    def _first_rows(self) -> pl.DataFrame | None:
        return next(self.sheet.chunks(), None)

    def sample(self, column: Column) -> list[str]:
        """Some distinct cells of the column. Only a header in doubt costs this look at the rows."""
        if self._first_rows is None:
            return []
        cells = self._first_rows[column.position].drop_nulls().unique(maintain_order=True).head(200)
        return [text for cell in cells if (text := bare(cell)) and text != column.title]

    def named(self, title: str, key: str) -> Column:
        """The column that a key of the mapping names."""
        for column in self.columns:
            if squash(title) == squash(column.title):
                return column
        titles = [column.title for column in self.columns]
        raise InputError(f"{self.at}: the mapping's {key} names an {unknown('column', title, titles)}")

    def _without_sectors(self, columns: list[Column]) -> list[Column]:
        """A Type column gives no event types if it names none, and something else does."""
        typed = [each for each in columns if each.role == "type"]
        measured = any(each.role == "measure" and each.name for each in columns)
        if not typed or not (measured or len(typed) > 1 or "type" in self.constants):
            return columns
        has_amounts = any(
            each.role == "amount" or (each.role == "measure" and not each.name) for each in columns
        )
        known = {*self.vocabulary.types, "ignore"}

        def is_other(column: Column) -> bool:
            names = {self.vocabulary.type_and_unit(text)[0] for text in self.sample(column)}
            return not column.key and (not has_amounts or (bool(names) and not names & known))

        return [replace(each, role=None) if each in typed and is_other(each) else each for each in columns]

    def _with_corner(self, columns: list[Column]) -> list[Column]:
        """Beside periods, the first column often has no header, or only a unit or a caption."""
        if not any(each.period for each in columns) or columns[0].role:
            return columns
        roles = {
            *self.constants,
            *(each.role for each in columns),
            *("type" for each in columns if each.name),
        }
        lacking = [role for role in ("entity", "type") if role not in roles]
        if lacking == ["type"] or (lacking == ["entity"] and not columns[0].title):
            return [replace(columns[0], role=lacking[0]), *columns[1:]]
        return columns

    def _fields(self) -> dict[str, Column]:
        fields: dict[str, Column] = {}
        for column in sorted(self.columns, key=lambda column: column.rank):
            if column.role in (None, "ignore", "measure", "attribute"):
                continue
            chosen = fields.setdefault(str(column.role), column)
            unsure = chosen.rank == column.rank or (
                column.role == "entity" and chosen.rank > 2 and not self.vocabulary.attributes
            )
            periods = {period_of_header(chosen.title), period_of_header(column.title)} - {None}
            if chosen is not column and unsure and not (column.role == "date" and len(periods) == 2):
                raise InputError(
                    f"{self.at}: both '{chosen.title}' and '{column.title}' could be the {column.role}. "
                    f'Rename one, or choose in a --map: [columns] "{chosen.title}" = "{column.role}". '
                    + SUGGEST
                )
        return fields

    def _shape(self) -> Shape:
        if is_ecb(self.sheet.header):
            return "ecb"
        if self.vocabulary.attributes:
            return "attributes"
        if any(each.period for each in self.columns):
            return "periods across"
        if self.vocabulary.mapping.across == "entity":
            return "entities across"
        return "long" if "type" in {*self.fields, *self.constants} else "wide"

    def _amounts(self) -> list[Column]:
        if self.shape == "long":
            return [self.fields["amount"]] if "amount" in self.fields else []
        self.fields.pop("amount", None)
        measures = [each for each in self.columns if each.role == "measure"]
        if self.shape == "ecb":
            return [replace(each, entity=f"EUR/{each.title}") for each in measures]
        if self.shape == "periods across":
            return [each for each in measures if each.period]
        return [each for each in measures if not _is_one_of_several_rents(each, measures)]

    def _attributes(self) -> list[Column]:
        """In a file of attributes, "fund" beside "asset" is one of the asset's."""
        spare = [
            replace(each, role=ATTRIBUTE, name=attribute_name(each.title))
            for each in self.columns
            if self.shape == "attributes" and each.role == "entity" and each != self.fields["entity"]
        ]
        return [each for each in self.columns if each.role == ATTRIBUTE] + spare

    def _add_date_parts(self) -> None:
        """Year beside Quarter or Month, and perhaps Day."""
        date = self.fields.get("date")
        dated = {period_of_header(each.title): each for each in self.columns if each.role == "date"}
        if not date or "year" not in dated or len(dated) < 2:
            return
        if date is dated["year"] or (period_of_header(date.title) and self._lacks_year(date)):
            finer = [dated[unit] for unit in ("month", "quarter", "half") if unit in dated]
            date = self.fields["date"] = next((each for each in finer if each.key or not date.key), date)
        if date is dated["year"] or not self._lacks_year(date):
            return
        self.fields["year"] = dated["year"]
        for column in self.columns:
            if squash(column.title) in ("day", "tag", "jour") and date is dated.get("month"):
                self.fields["day"] = column

    def _lacks_year(self, column: Column) -> bool:
        cells = pl.Series(self.sample(column), dtype=pl.String)
        return 2 * cells.str.contains(PART_OF_YEAR).sum() > len(cells)

    def _add_unit_column(self) -> None:
        for column in self.columns:
            if column.role is None and self.amounts and squash(column.title) in words.UNIT_HEADERS:
                if any((parse_unit(cell) or NO_UNIT).places for cell in self.sample(column)):
                    self.fields["unit"] = column
                return

    def period_style(self) -> PeriodStyle:
        date = self.fields.get("date")
        title, mapped = (date.title, bool(date.key)) if date else ("", False)
        style = PeriodStyle.under(title, self.vocabulary.mapping, mapped=mapped)
        return style.spaced(each.period for each in self.amounts if each.period)

    def title(self, role: str) -> str:
        return self.fields[role].title if role in self.fields else role

    def describe(self) -> str:
        meanings = [f"{column.title} = {role}" for role, column in self.fields.items() if role != "amount"]
        meanings += [f"{each.title} = {_reading(each)}" for each in self.amounts]
        meanings += [f"{each.title} = attribute {each.name}" for each in self.attributes]
        return f"columns ({SHAPES[self.shape]}): {listed(meanings, 60)}"


def _is_one_of_several_rents(column: Column, measures: Sequence[Column]) -> bool:
    """Rent rolls have such columns in several versions. That is no reason to refuse their other figures."""
    others = [each for each in measures if each is not column and each.name == column.name]
    return column.name in words.YEARLY and not column.key and bool(others)


def _reading(column: Column) -> str:
    parts = [
        column.name or "amount",
        column.entity and f"of {column.entity}",
        column.period and f"for {column.period}",
        column.unit.text and f"in {column.unit.text}",
        column.rule.cumulative and "for the year to date",
    ]
    return " ".join(filter(None, parts))
