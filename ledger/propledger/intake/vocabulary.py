"""What a header means: a field, or a measure with its unit, currency and perhaps its period."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from propledger.core.errors import InputError, unknown
from propledger.core.event_types import ATTRIBUTE, FX_RATE, EventType
from propledger.core.text import clean_name
from propledger.intake import across, cell_formats, words
from propledger.intake.columns import Column
from propledger.intake.mapping import ColumnRule, FileMapping
from propledger.intake.units import NO_UNIT, Unit, readings, splits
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
NAMED_DETAILS = ("basis", "holder", "reason")
_NO_FRACTIONS = ("units", "cross_held_units", "unit_split", "market_index", FX_RATE)


def attribute_name(title: str) -> str:
    return "_".join(title.casefold().split())


def is_ecb(header: Sequence[str]) -> bool:
    return [clean_name(title) for title in header[:3]] == ["Date", "USD", "JPY"]


def misfit(unit: Unit, type: EventType) -> str:
    """Why figures in this unit cannot be of this type, if they cannot."""
    if unit.kind == "percent" and (type.money or type.name in _NO_FRACTIONS):
        return "a per cent, not money" if type.money else "a per cent"
    return "an amount per area, not money" if unit.kind == "area" and type.money else ""


class Vocabulary:
    """The words that one import understands."""

    def __init__(self, mapping: FileMapping, types: Mapping[str, EventType], *, attributes: bool) -> None:
        self.mapping, self.types, self.attributes = mapping, types, attributes
        self.type_words = words.type_words(types)
        self.type_words |= {squash(word): self._type(type, "[types]") for word, type in mapping.types.items()}
        self.negated = [self._type(type, "negate") for type in mapping.negate]
        self.fields = {role for role, _ in ROLES.values()}
        self._keys: dict[str, list[str]] = {}
        for key in mapping.columns:
            self._keys.setdefault(squash(key), []).append(key)
        for name in mapping.constants:
            if name not in self.fields:
                raise InputError(f"the mapping's [constants] has an {unknown('column', name, self.fields)}")
        self.given = {*mapping.constants, *filter(None, [mapping.sheet_name])}

    def _type(self, word: str, where: str) -> str:
        if word != "ignore" and squash(word) not in self.type_words:
            raise InputError(f"the mapping's {where} has an {unknown('name', word, [*self.types, *FIELDS])}")
        return self.type_words.get(squash(word), word)

    def columns(self, header: Sequence[str]) -> list[Column]:
        """The meaning of each cell of a header row."""
        titles = [clean_name(cell_formats.as_shown(cell)) for cell in header]
        exact = self._exact_keys(titles)
        spare = set(self.mapping.columns) - set(exact.values())
        columns = [self._column(str(at), title, exact.get(title), spare) for at, title in enumerate(titles)]
        if is_ecb(titles):
            return columns[:1] + [
                Column(each.position, each.title, "measure" if each.title else None, FX_RATE)
                for each in columns[1:]
            ]
        if self.attributes:
            return columns
        if self.mapping.across == "entity":
            typed = "type" in self.given or any(each.role == "type" for each in columns)
            return [across.of_entity(each, self.type_words, typed=typed) for each in columns]
        dated = "date" in self.given or any(each.role == "date" for each in columns)
        if dated and self.mapping.across != "period":
            return columns
        return [
            across.of_period(each, lambda title: self._column("", title, None, spare)) for each in columns
        ]

    def _exact_keys(self, titles: Sequence[str]) -> dict[str, str]:
        """The mapping's key for each title. "NOI" does not claim "NOI %" where both are columns."""
        found: dict[str, str] = {}
        for key in self.mapping.columns:
            alike = [title for title in titles if squash(title) == squash(key)]
            same = [title for title in alike if _signs(title) == _signs(key)]
            found |= {title: key for title in same or alike if same or title not in found}
        return found

    def _column(self, at: str, title: str, key: str | None, spare: Collection[str]) -> Column:
        if key is not None:
            unit = next((unit for _, unit in splits(title)), NO_UNIT)
            return self._mapped(Column(at, title, None, unit=unit), key)
        if self.attributes:
            return self._named(Column(at, title, None), title)
        for rest, unit in readings(title):
            for key in self._keys.get(squash(rest), []):
                if key in spare and (rest or not key):
                    return self._mapped(Column(at, title, None, unit=unit), key)
        return self._unmapped(Column(at, title, None))

    def _unmapped(self, column: Column) -> Column:
        if self.mapping.other_columns == "ignore":
            return replace(column, role="ignore")
        return self.understood(column)

    def understood(self, column: Column) -> Column:
        """What the title means with no help from the mapping's [columns]."""
        plain = self._named(column, column.title)
        if plain.role not in (None, "amount", "measure") or (plain.role and not _signs(column.title)):
            return plain
        for rest, unit in splits(column.title):
            found = self._named(replace(column, unit=unit), rest + " per unit" * unit.per_unit)
            if found.role == "amount":
                return found
            if found.role == "measure":
                type = self.types.get(found.name)
                yearly = unit.yearly and found.name not in words.YEARLY
                why = (misfit(unit, type) if type else "") or ("a yearly rate" if yearly else "")
                return replace(column, why=why) if why else found
        return plain

    def _mapped(self, column: Column, key: str) -> Column:
        rule = self.mapping.columns[key]
        column = replace(column, key=key, rule=rule)
        if rule.negative and rule.positive:
            sides = {side: self._type(word, "[columns]") for side, word in rule if isinstance(word, str)}
            return replace(
                column,
                role="measure",
                name=" or ".join(sides.values()),
                rule=ColumnRule(**{**sides, "scale": rule.scale}),
            )
        if rule.type == "ignore":
            return replace(column, role="ignore")
        if rule.type == ATTRIBUTE:
            return replace(column, role="attribute", name=attribute_name(rule.name or column.title))
        if not rule.type:
            found = self.understood(column)
            if not found.role and self.mapping.across != "entity":
                raise InputError(f"the mapping's [columns] needs a type for '{key}', such as type = \"nav\".")
            return found
        found = replace(self._named(column, rule.type), rank=-1)
        return (
            found if found.role else replace(found, role="measure", name=self._type(rule.type, "[columns]"))
        )

    def _named(self, column: Column, text: str) -> Column:
        role, rank = ROLES.get(squash(text), (None, 0))
        if self.attributes and not column.key and self.mapping.other_columns == "ignore":
            return replace(column, role="ignore")
        if self.attributes and role not in ("entity", "valid_from", "known_at"):
            return replace(column, role="attribute" if text else None, name=attribute_name(text))
        if role in NAMED_DETAILS or text.lower().startswith("details."):
            return replace(column, role=f"details.{role or text[8:]}")
        has_attributes = self.attributes or any(
            rule.type == ATTRIBUTE for rule in self.mapping.columns.values()
        )
        if role and (has_attributes or role != "valid_from"):
            return replace(column, role=role, rank=rank)
        if squash(text) in self.type_words:
            return replace(column, role="measure", name=self.type_words[squash(text)])
        return column

    def type_and_unit(self, text: str) -> tuple[str, Unit]:
        """The meaning of a cell in the type column, such as `Market value (EUR m)`."""
        listed = [
            word
            for word in self.mapping.types
            if (squash(word), _signs(word)) == (squash(text), _signs(text))
        ]
        if listed:
            type = self._type(self.mapping.types[listed[0]], "[types]")
            return type, next((unit for _, unit in splits(text)), NO_UNIT)
        found = self.understood(Column("", text, None))
        if found.role == "measure":
            return found.name, found.unit
        return (text if found.why else self.type_words.get(squash(text), text)), NO_UNIT

    def is_header(self, cells: Sequence[str]) -> bool:
        filled = sum(bool(cell.strip()) for cell in cells)
        if filled < 2:
            return False
        columns = self.columns(cells)
        roles = {column.role for column in columns}
        if self.attributes:
            return "entity" in roles
        if periods := sum(bool(column.period) for column in columns):
            return bool(roles & {"entity", "type"}) or (periods > 1 and bool(self.given & {"entity", "type"}))
        if self.mapping.across == "entity":
            return "date" in roles or ("type" in roles and "date" in self.given)
        roles |= {"measure" for column in columns if column.why}
        return len(roles & {"entity", "date", "type", "amount", "measure"}) >= 2


def _signs(title: str) -> list[str]:
    """What `squash` loses of a unit."""
    return re.findall(r"[%€£$¥]", title)
