"""A mapping to start from: our best guess at each column, with some of its cells."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from tempfile import TemporaryDirectory

from propledger.core.errors import listed
from propledger.core.text import printable
from propledger.extension.reader import Header, Sheet
from propledger.extension.registry import Registry
from propledger.intake import words
from propledger.intake.cells import Row, bare, texts_of
from propledger.intake.columns import Column
from propledger.intake.headers import header_among
from propledger.intake.periods import is_period
from propledger.intake.reading import open_sheets, read_options
from propledger.intake.sources import open_sources
from propledger.intake.units import splits, units_in_prose
from propledger.intake.vocabulary import Vocabulary

# Too loose to import by, and good enough to propose.
_HINTS = {
    "latest": r"^(version|versao|revision)$",
    "date": r"stichtag|datum|\bdata\b|\bdate\b|fecha|periode|periodo",
    "unit_nav": r"anteil(s?wert|preis)|valor patrimonial cota|valeur liquidative|valor liquidativo",
    "nav": r"\bnav\b|patrimonio (liquido|neto)|fondsvermogen|actif net|nettoinventarwert",
    "units": r"cotas emitidas|^anteile|nombre de parts",
    "valuation": r"market value|verkehrswert|marktwert|valeur (venale|d.expertise)|"
    r"valor de mercado|marktwaarde|^value$",
    "net_income": r"\bnoi\b|net (operating )?income|reinertrag|nettoertrag|nettomiete|"
    r"revenu net|loyers? nets?",
    "capex": r"capex|investition|travaux",
    "signed": r"cash ?flows?|zahlung|flux",
    "currency": r"wahrung|devise|moneda|moeda|valuta",
    "entity": r"objekt|immeuble|immobilie|inmueble|\bfonds\b|cnpj|fundo",
}
_SIGNED = '{ negative = "contribution", positive = "distribution" }'
_NUMBER = re.compile(r"\W{0,4}\d[\d.,'’\s]*(e[-+]?\d+)?\W{0,4}", re.IGNORECASE)


def suggest_mapping(file: str | Path, vocabulary: Vocabulary, registry: Registry) -> str:
    """For the largest file of an archive, and the first of several sheets."""
    with TemporaryDirectory(prefix="propledger-") as scratch:
        sources = open_sources(file, Path(scratch))
        source = max(sources, key=lambda each: each.path.stat().st_size)
        options = replace(
            read_options(source.name, vocabulary),
            header_among=lambda rows: header_among(vocabulary, rows) or _fullest_row(rows),
        )
        name, sheet = next(iter(open_sheets(source, registry, options).items()))
        members = [each.name.partition("/")[2] for each in [source, *sources]] if sources[1:] else []
        return printable("\n".join(_Suggestion(sheet, vocabulary).lines(name, members)))


def _fullest_row(rows: Sequence[Row]) -> Header | None:
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
    if max(filled, default=0) < 2:
        return None
    index = next(index for index, count in enumerate(filled) if count > 1 and count >= 0.7 * max(filled))
    return Header(rows[index][1], [rows[index]], texts_of(rows[:index]), plain=False)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


class _Suggestion:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self._sheet, self._vocabulary = sheet, vocabulary
        self._columns = [each for each in vocabulary.columns(sheet.header) if each.title]
        rows = next(sheet.chunks(), None)
        self._cells = {
            each: [bare(cell or "") for cell in ([] if rows is None else rows[each.position].head(500))]
            for each in self._columns
        }
        self._meanings = {each: self._understood(each) for each in self._columns}
        self._guessed = {each for each, meaning in self._meanings.items() if not meaning}
        for column in self._columns:
            self._meanings[column] = self._meanings[column] or self._hinted(column)
        self._guess_keys()

    def _sample(self, column: Column) -> list[str]:
        return list(dict.fromkeys(filter(None, self._cells[column])))

    def _is_numeric(self, column: Column) -> bool:
        sample = self._sample(column)
        return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in sample) > len(sample)

    def _understood(self, column: Column) -> str:
        if (
            column.role == "type"
            and any(each.name for each in self._columns)
            and not self._known_types(column)
        ):
            return ""
        rivals = [each for each in self._columns if each.role == column.role == "entity"]
        if rivals and column != min(rivals, key=lambda each: each.rank):
            return "attribute"
        return column.name if column.role == "measure" and column.name else column.role or ""

    def _known_types(self, column: Column) -> list[str]:
        vocabulary = self._vocabulary
        return [
            word for word in self._sample(column) if vocabulary.type_and_unit(word)[0] in vocabulary.types
        ]

    def _hinted(self, column: Column) -> str:
        if column.why:
            return "ignore"
        title = words.folded(next((rest for rest, _ in splits(column.title) if rest), column.title)).replace(
            "_", " "
        )
        type_words = self._vocabulary.type_words
        hints = [meaning for meaning, pattern in _HINTS.items() if re.search(pattern, title)]
        hints += [type_words[word] for word in get_close_matches(words.squash(title), type_words, 1, 0.82)]
        for hint in hints:
            is_amount = hint == "signed" or hint in self._vocabulary.types
            if hint not in self._meanings.values() and (self._is_numeric(column) or not is_amount):
                return hint
        return ""

    def _guess_keys(self) -> None:
        """The date is a column of dates, and the entity the first column of names."""
        free = [each for each in self._columns if not self._meanings[each] and self._sample(each)]
        dated = [each for each in free if all(map(is_period, self._sample(each)[:20]))]
        if dated and not {"date", "measure"} & set(self._meanings.values()):
            self._meanings[dated[0]] = "date"
        names = [each for each in free if each not in dated and not self._is_numeric(each)]
        if names and "entity" not in self._meanings.values():
            self._meanings[names[0]] = "entity"

    def lines(self, name: str, members: Sequence[str]) -> list[str]:
        """`members` has the chosen file of an archive, and then all of its files."""
        files = (
            [f"files = [{_quoted(members[0])}]  {_comment('Of: ' + listed(members[1:], 20))}"]
            if members
            else []
        )
        return [
            _comment(
                f"A mapping for {name}. Check each line, save it, and import with --map FILE.toml --dry-run."
            ),
            "# A line that starts with # has no effect until you take the # away.",
            *files,
            *self._settings(),
            "",
            "[columns]",
            *dict.fromkeys(line for column in self._columns for line in self._column(column)),
            *self._types(),
            "",
            "[constants]",
            *self._constants(),
            "",
            _comment("Event types: " + ", ".join(self._vocabulary.types)),
        ]

    def _settings(self) -> list[str]:
        given = self._vocabulary.mapping.model_dump(
            include={"sheet", "encoding", "delimiter", "decimal", "date_order", "signs"}
        )
        lines = [
            f"{key} = {json.dumps(value)}"
            for key, value in given.items()
            if value and (key != "sheet" or self._sheet.name)
        ]
        units = [text for text in [*self._sheet.titles, self._sheet.name] if "amount" in units_in_prose(text)]
        units += [each.title for each in self._columns if each.unit.ambiguous]
        lines += (
            [f"# scale = 1000  {_comment(f'Needed: 1000 or 1000000, for {units[0]!r}')}"] if units else []
        )
        for column, meaning in self._meanings.items():
            if meaning == "latest":
                lines.append(
                    f"latest = {_quoted(column.title)}  # Of several rows for one date, take the latest."
                )
            elif meaning == "entity" and 4 * self._cells[column].count("") > len(self._cells[column]):
                lines.append(
                    f"fill_down = [{_quoted(column.title)}]  # A blank cell means the name above it."
                )
            elif meaning == "date" and all(
                re.fullmatch(r"\d{4}-\d\d-01", cell) for cell in self._sample(column)
            ):
                lines.append('# dates = "month"  # If the first of a month stands for the month.')
        if "entity" not in self._meanings.values():
            lines.append('# across = "entity"  # If each column is a fund or an asset. Give the type below.')
        return [*lines, "# year_end = 3  # For financial years: the month in which they end."]

    def _column(self, column: Column) -> list[str]:
        key, meaning = _quoted(column.title), self._meanings[column]
        notes = [
            f"e.g. {', '.join(cell[:30] for cell in self._sample(column)[:3])}"
            if self._sample(column)
            else "empty"
        ]
        notes += [f"in {column.unit.text}"] if column.unit.text else []
        notes += [column.why] if column.why else ["a guess"] if meaning and column in self._guessed else []
        note = _comment("; ".join(notes))
        first = next(each for each in self._columns if each.title == column.title)
        if column.period or meaning in ("latest", "measure") or column is not first:
            return [f"# {key} needs no line.  {note}"]
        if not meaning:
            choice = '"ignore"' if self._is_numeric(column) else '"attribute"'
            amounts = "; AMOUNTS, not imported until you give a type" if self._is_numeric(column) else ""
            return [f"# {key} = {choice}  {note}{amounts}"]
        if meaning == "date" and sum(each == "date" for each in self._meanings.values()) > 1:
            return [f'# {key} = "date"  {note}']
        rule = (
            _SIGNED
            if meaning == "signed"
            else _quoted(column.name if column.role == "attribute" else meaning)
        )
        if meaning in self._vocabulary.types and re.search(r"(?i)\bytd\b|year.to.date", column.title):
            rule = f'{{ type = {rule}, cumulative = "year" }}'
        return [f"{key} = {rule}  {note}"]

    def _types(self) -> list[str]:
        lines = []
        for column in (each for each, meaning in self._meanings.items() if meaning == "type"):
            known = self._known_types(column)
            lines += [
                f'# {_quoted(word)} = "ignore"' for word in self._sample(column)[:40] if word not in known
            ]
        return (
            ["", "[types]", "# Give each word an event type, or leave its rows out.", *lines] if lines else []
        )

    def _constants(self) -> list[str]:
        meanings = set(self._meanings.values())
        if any(each.period for each in self._columns):
            meanings.add("date")
        if meanings & {*self._vocabulary.types, "signed"}:
            meanings.add("type")
        examples = {"entity": '"My fund"', "date": "2024-03-31", "type": '"nav"', "currency": '"EUR"'}
        needed = ["entity"] if self._vocabulary.attributes else examples
        return [
            f"# {role} = {examples[role]}  # No column gives it." for role in needed if role not in meanings
        ]
