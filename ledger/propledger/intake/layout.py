"""What each column of a sheet means, and its rows as one line of text per event."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

import polars as pl

from propledger.core.errors import InputError, listed, unknown
from propledger.core.event_types import ATTRIBUTE, FX_RATE, EventType
from propledger.core.notices import notice
from propledger.core.text import clean_name
from propledger.extension.contracts import Sheet
from propledger.intake import limits, words
from propledger.intake.cells import NUMBER
from propledger.intake.mapping import FileMapping
from propledger.intake.words import ROLES, squash

FIELDS = (
    "entity",
    "date",
    "type",
    "amount",
    "currency",
    "period_start",
    "known_at",
    "ref",
    "details",
    "retracted",
    "commit",
)
_NAMED_DETAILS = ("basis", "holder", "reason")
_NO_FIGURE = ["n/a", "na", "-", "–", "—"]
_UNIT = re.compile(rf"(.+?)[\s_]*(?:[(\[](.*)[)\]]|[\s_](?:in\s)?((?i:{words.CURRENCIES})|[€£$]))\s*")


@dataclass(frozen=True)
class Column:
    """`role` is a field, a `details.NAME`, `measure` (of the type `name`), `attribute`, `ignore` or None."""

    position: str
    title: str
    role: str | None
    name: str = ""
    rank: int = 0
    currency: str | None = None


class Vocabulary:
    """The words that one import understands."""

    def __init__(self, mapping: FileMapping, types: Mapping[str, EventType], *, attributes: bool) -> None:
        self.mapping, self.types, self.attributes = mapping, types, attributes
        self.type_words = words.type_words(types)
        self.type_words |= {squash(word): self._type(type, "[types]") for word, type in mapping.types.items()}
        self.negated = [self._type(type, "negate") for type in mapping.negate]
        self._mapped = {squash(title): meaning for title, meaning in mapping.columns.items()}
        self.fields = {role for role, _ in ROLES.values()}
        for name in mapping.constants:
            if name not in self.fields:
                raise InputError(f"the mapping's [constants] has an {unknown('column', name, self.fields)}")

    def _type(self, word: str, where: str) -> str:
        if word != "ignore" and squash(word) not in self.type_words:
            raise InputError(f"the mapping's {where} has an {unknown('name', word, [*self.types, *FIELDS])}")
        return self.type_words.get(squash(word), word)

    def column(self, position: int, title: str) -> Column:
        title = clean_name(title.removeprefix(NUMBER))
        mapped = self._mapped.get(squash(title))
        text, at = mapped or title, str(position)
        role, rank = ROLES.get(squash(text), (None, 0))
        if mapped == "ignore" or (not mapped and self.mapping.other_columns == "ignore"):
            return Column(at, title, "ignore")
        if self.attributes and role not in ("entity", "valid_from", "known_at"):
            return Column(at, title, "attribute" if text else None, _attribute_name(text))
        if role in _NAMED_DETAILS or text.lower().startswith("details."):
            return Column(at, title, f"details.{role or text[8:]}")
        if role and (self.attributes or role != "valid_from"):
            return Column(at, title, role, rank=-1 if mapped else rank)
        if mapped or squash(text) in self.type_words:
            return Column(at, title, "measure", self._type(text, "[columns]"))
        if unit := _UNIT.fullmatch(title):
            code = words.CURRENCY_SIGNS.get(
                sign := (unit[2] or unit[3] or "").upper().removeprefix("IN "), sign
            )
            plain = self.column(position, unit[1])
            if plain.role in ("amount", "measure") and re.fullmatch(rf"{words.CURRENCIES}|\$", code):
                return Column(at, title, plain.role, plain.name, plain.rank, None if code == "$" else code)
        return Column(at, title, None)

    def is_header(self, cells: Sequence[str]) -> bool:
        columns = [self.column(position, cell) for position, cell in enumerate(cells)]
        roles = {column.role for column in columns}
        if self.attributes:
            return "entity" in roles and sum(bool(cell.strip()) for cell in cells) > 1
        return len(roles & {"entity", "date", "type", "amount", "measure"}) >= 2 or _is_ecb(columns)


def _attribute_name(title: str) -> str:
    return "_".join(title.casefold().split())


def _is_ecb(columns: Sequence[Column]) -> bool:
    return [column.title for column in columns[:3]] == ["Date", "USD", "JPY"]


class Layout:
    def __init__(self, sheet: Sheet, name: str, vocabulary: Vocabulary) -> None:
        limits.check(name, "columns", len(sheet.header), limits.COLUMNS)
        self._at, self._vocabulary = f"{name}:{sheet.header_line}", vocabulary
        self._name, self._header = name, sheet.header
        self.columns = [vocabulary.column(position, title) for position, title in enumerate(sheet.header)]
        self._constants = {
            f"details.{key}" if key in _NAMED_DETAILS else key: value
            for key, value in vocabulary.mapping.constants.items()
        }
        self.shape: Literal["long", "wide", "attributes", "ecb"] = (
            "attributes" if vocabulary.attributes else "long"
        )
        if _is_ecb(self.columns):
            self.shape = "ecb"
            self.columns[1:] = [
                Column(each.position, each.title, "measure" if each.title else None, FX_RATE)
                for each in self.columns[1:]
            ]
        self.fields = self._fields()
        if self.shape == "long" and "type" not in {*self.fields, *self._constants}:
            self.shape = "wide"
        self.measures = [
            column
            for column in self.columns
            if column.role in ("measure", "attribute") and self.shape != "long"
        ]
        if self.shape == "wide":
            self.fields.pop("amount", None)
        if self.shape == "attributes":  # "fund" beside "asset" is one of the asset's attributes
            spare = [each for each in self.columns if each.role == "entity" and each != self.fields["entity"]]
            self.measures += [
                Column(each.position, each.title, "attribute", _attribute_name(each.title)) for each in spare
            ]
        used = {column.position for column in [*self.fields.values(), *self.measures]}
        self._unused = [
            column for column in self.columns if column.position not in used and column.role != "ignore"
        ]
        self._filled: set[str] = set()
        self._check(sheet)

    def _fields(self) -> dict[str, Column]:
        fields: dict[str, Column] = {}
        for column in sorted(self.columns, key=lambda column: column.rank):
            if column.role in (None, "ignore", "measure", "attribute"):
                continue
            chosen = fields.setdefault(str(column.role), column)
            unsure = chosen.rank == column.rank or (
                column.role == "entity" and chosen.rank > 2 and self.shape != "attributes"
            )
            if chosen is not column and unsure:
                raise InputError(
                    f"{self._at}: both '{chosen.title}' and '{column.title}' could be the {column.role}. "
                    f'Rename one, or choose in a --map: [columns] "{chosen.title}" = "{column.role}".'
                )
        return fields

    def _check(self, sheet: Sheet) -> None:
        mapping = self._vocabulary.mapping
        titles = {squash(column.title): column.title for column in self.columns}
        for title in mapping.columns:
            if squash(title) not in titles:
                raise InputError(
                    f"{self._at}: the mapping names an {unknown('column', title, titles.values())}"
                )
        scaled = [text for text in [*sheet.titles, *titles.values()] if words.IN_THOUSANDS.search(text)]
        if scaled and mapping.scale is None and self.shape != "attributes":
            raise InputError(
                f"{self._at}: '{scaled[0]}' suggests amounts in thousands or millions. "
                "Say which in a --map: scale = 1000, or scale = 1 if they are not."
            )
        known = {
            squash(word): word
            for word in [*self._vocabulary.fields - self.fields.keys() - {"commit"}, *self._vocabulary.types]
        }
        for column in self._unused:
            unit = _UNIT.fullmatch(column.title)
            close = get_close_matches(squash(unit[1] if unit else column.title), known, n=1, cutoff=0.82)
            if (
                close
                and column.role is None
                and (self.shape != "long" or known[close[0]] in self._vocabulary.fields)
            ):
                raise InputError(
                    f"{self._at}: the column '{column.title}' is not understood. "
                    f"Did you mean '{known[close[0]]}'? "
                    'Rename it, or give its meaning (or "ignore") under [columns] in a --map.'
                )
        needed = {
            "long": ["entity", "date", "amount"],
            "wide": ["entity", "date"],
            "attributes": ["entity"],
            "ecb": [],
        }[self.shape]
        missing = [role for role in needed if role not in {*self.fields, *self._constants}]
        missing += ["type"] if self.shape == "wide" and not self.measures else []
        if missing:
            raise InputError(
                f"{self._at}: there is no {' or '.join(missing)} column among: "
                f"{listed(list(titles.values()), 12)}. "
                "Rename a column, or give it under [columns] or [constants] in a --map. "
                "For attributes, add --entities."
            )
        for column in self.measures:
            twin = next(each for each in self.measures if each.name == column.name)
            deliberate = {twin.title, column.title} <= set(mapping.columns) and twin.title != column.title
            if twin is not column and self.shape != "ecb" and not deliberate:
                raise InputError(
                    f"{self._at}: '{twin.title}' and '{column.title}' both hold {column.name}. "
                    "Remove one, or name both in a --map."
                )

    def rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """`line`, `column` (the amount's title), the FIELDS and the details, all as text."""
        chunk = self._filled_rows(chunk)
        self._filled |= {
            column.position for column in self._unused if chunk[column.position].null_count() < chunk.height
        }
        fields = {role: pl.lit(None, pl.String) for role in (*FIELDS, "valid_from")}
        fields |= {role: pl.lit(value) for role, value in self._constants.items()}
        for role, column in self.fields.items():
            cell = (
                pl.col(column.position)
                if role == "amount"
                else pl.col(column.position).str.strip_prefix(NUMBER)
            )
            fields[role] = cell.fill_null(self._constants[role]) if role in self._constants else cell
        if self.shape == "long":
            return chunk.select("line", **self._about(self.fields.get("amount"), fields))
        parts = []
        for column in self.measures:
            cell = pl.col(column.position)
            stated = (
                cell.is_not_null()
                if self.shape == "attributes"
                else ~cell.str.to_lowercase().is_in(_NO_FIGURE)
            )
            own = {"type": pl.lit(column.name), "amount": cell}
            if self.shape == "ecb":
                own["entity"] = pl.lit(f"EUR/{column.title}")
            elif self.shape == "attributes":
                value = cell.str.strip_prefix(NUMBER)
                own = {
                    "type": pl.lit(ATTRIBUTE),
                    "ref": pl.lit(column.name),
                    "details.value": value,
                    "date": fields["valid_from"].fill_null("1900-01-01"),
                }
            parts.append(chunk.filter(stated).select("line", **self._about(column, fields | own)))
        return pl.concat(parts).sort("line", maintain_order=True)

    def _about(self, amount: Column | None, fields: dict[str, pl.Expr]) -> dict[str, pl.Expr]:
        currency = (
            fields["currency"].fill_null(amount.currency)
            if amount and amount.currency
            else fields["currency"]
        )
        return fields | {"column": pl.lit(amount.title if amount else "amount"), "currency": currency}

    def _filled_rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Trimmed cells, without blank rows and repeats of the header."""
        cells = pl.exclude("line")
        longest = pl.max_horizontal(cells.str.len_bytes())
        for line in chunk.filter(longest > limits.CELL_CHARACTERS).filter(
            pl.max_horizontal(cells.str.len_chars()) > limits.CELL_CHARACTERS
        )["line"]:
            limits.check(
                f"{self._name}:{line}",
                "characters in a cell",
                limits.CELL_CHARACTERS + 1,
                limits.CELL_CHARACTERS,
            )
        trimmed = cells.str.strip_chars()
        chunk = chunk.with_columns(pl.when(trimmed != "").then(trimmed).name.keep())
        header = [
            pl.col(each.position).eq_missing(self._header[int(each.position)].strip())
            for each in self.columns
            if each.title
        ]
        return chunk.filter(pl.any_horizontal(cells.is_not_null()) & ~pl.all_horizontal(header))

    def title(self, role: str) -> str:
        return self.fields[role].title if role in self.fields else role

    def report_unused(self) -> None:
        """Call once every chunk has been through `rows`."""
        for column in self._unused:
            if not column.title and column.position in self._filled and column.position != "0":
                raise InputError(
                    f"{self._at}: column {int(column.position) + 1} has cells but no header, so rows "
                    "may be out of line. "
                    "Give it a header, and put quotes round any cell that holds the delimiter."
                )
        if titles := [
            f"'{each.title}'" for each in self._unused if each.title or each.position in self._filled
        ]:
            notice(
                f"{self._name}: not understood, and so not imported: column {listed(titles, 40)}. "
                "Give a meaning in a --map, or load attributes with --entities."
            )

    def describe(self) -> str:
        meanings = [f"{column.title} = {role}" for role, column in self.fields.items()]
        return f"columns ({self.shape}): " + listed(
            meanings + [f"{each.title} = {each.name}" for each in self.measures], 20
        )
