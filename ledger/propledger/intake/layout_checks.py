"""Headers that cannot be read safely, and columns that were not read."""

import re
from difflib import get_close_matches

import polars as pl

from propledger.core.errors import InputError, listed, unknown
from propledger.core.notices import notice
from propledger.intake import words
from propledger.intake.cells import SUGGEST
from propledger.intake.layout import SHAPES, Layout
from propledger.intake.numbers import LOOKS_LIKE_AMOUNT
from propledger.intake.units import parse_unit, splits
from propledger.intake.words import squash

_ABOUT_ALL = r"(?i)\W*(notes?\W+)?(all|alle|in|en|amounts|figures|values|angaben|beträge|montants)\b"
_NO_AMOUNT = r"(?i)(\b|_)(id|no|nr|number|code|zip|postcode|year|version|floors?|phone)(\b|_)|^#$"


def check_layout(layout: Layout) -> None:
    _check_mapped(layout)
    _check_misspelt(layout)
    _check_complete(layout)
    _check_twins(layout)
    _check_budget_columns(layout)
    _report_deal_dates(layout)


def _check_mapped(layout: Layout) -> None:
    found = {squash(each.key) for each in layout.columns if each.key is not None}
    for key in layout.vocabulary.mapping.columns:
        if squash(key) not in found:
            titles = [each.title for each in layout.columns]
            raise InputError(f"{layout.at}: the mapping names an {unknown('column', key, titles)}")
    for column in layout.amounts:
        type = layout.vocabulary.types.get(column.name)
        if column.rule.cumulative and type and type.kind != "flow":
            raise InputError(
                f"{layout.at}: {type.name} does not add up over a year, so it cannot be a year-to-date "
                "amount. Remove cumulative from that column in the mapping."
            )
        if re.search(r"(?i)\bytd\b|year.to.date|cumul|kumul", column.title) and not column.rule.cumulative:
            notice(
                f"{layout.name}: '{column.title}' is read as each period's own amount. "
                "If it adds up over the "
                f'year, map it as {{ type = "{column.name or "amount"}", cumulative = "year" }}.'
            )
    for column in layout.columns:
        if column not in layout.amounts and (
            column.rule.scale or column.rule.cumulative or column.rule.negative
        ):
            raise InputError(
                f"{layout.at}: '{column.title}' is not read as a column of amounts in this table, which "
                f"has {SHAPES[layout.shape]}. So its scale, cumulative or negative in the mapping would "
                "have no effect. Remove that setting. If the column does hold amounts, map the table's "
                'type column to "ignore", or take type out of [constants].'
            )


def _check_misspelt(layout: Layout) -> None:
    vocabulary = layout.vocabulary
    fields = vocabulary.fields - layout.fields.keys() - {"commit"}
    types = [] if layout.shape == "long" else vocabulary.types.keys() - set(words.YEARLY)
    known = {squash(word): word for word in [*fields, *types]}
    for column in layout.unused:
        if column.role or column.why or squash(column.title) in words.ROLES or squash(column.title) == "unit":
            continue
        measure = next((rest for rest, _ in splits(column.title)), column.title)
        measure = re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", measure)
        if close := get_close_matches(squash(measure), known, n=1, cutoff=0.82):
            if re.search(r"\d\d|%", column.title) and not splits(column.title):
                continue
            raise InputError(
                f"{layout.at}: the column '{column.title}' is not understood. "
                f"Did you mean '{known[close[0]]}'? "
                f'Rename it, or give its meaning (or "ignore") under [columns] in a --map. {SUGGEST}'
            )


def _check_complete(layout: Layout) -> None:
    needed = {
        "long": ["entity", "date", "amount"],
        "wide": ["entity", "date"],
        "periods across": ["entity"],
        "entities across": ["date"],
        "attributes": ["entity"],
        "ecb": [],
    }[layout.shape]
    untyped = any(not each.name for each in layout.amounts) or (layout.shape == "wide" and not layout.amounts)
    needed = [*needed, "type"] if untyped else needed
    if missing := [role for role in needed if role not in {*layout.fields, *layout.constants}]:
        titles = [
            each.title + (f" ({each.why})" if each.why else "") for each in layout.columns if each.title
        ]
        raise InputError(
            f"{layout.at}: there is no {' or '.join(missing)} column among: {listed(titles, 12)}. "
            "Rename a column, or give it under [columns] or [constants] in a --map. "
            f"For attributes, add --entities. {SUGGEST}"
        )
    if layout.shape == "attributes" and not layout.attributes:
        raise InputError(
            f"{layout.at}: there is no attribute column beside the entity. --entities needs at least "
            f"one, such as sector: add it, or leave out --entities. {SUGGEST}"
        )


def _check_twins(layout: Layout) -> None:
    first = {}
    for column in [*layout.amounts, *layout.attributes]:
        meaning = (column.role, column.name, column.period, column.entity)
        if meaning not in first:
            first[meaning] = column
            continue
        twin = first[meaning]
        if not (twin.key and column.key and twin.title != column.title) and layout.shape != "ecb":
            raise InputError(
                f"{layout.at}: '{twin.title}' and '{column.title}' both hold "
                f"{column.name or 'the same amounts'}. Remove one, or give each its meaning (or "
                '"ignore") under [columns] in a --map.'
            )


def _check_budget_columns(layout: Layout) -> None:
    """Under "Actual" and "Budget", the header's periods do not say which is which."""
    labels = {squash(text): text for text in layout.sheet.titles}
    budgets = [text for text in labels.values() if re.fullmatch(words.BUDGET, text)]
    if layout.shape == "periods across" and budgets and labels.keys() & {"actual", "actuals", "ist"}:
        raise InputError(
            f"{layout.at}: some columns stand under '{budgets[0]}', and would be stored as actual amounts. "
            "Remove those columns and the row above the periods."
        )
    for title in labels.values():
        if re.match(words.BUDGET, title):
            notice(
                f"{layout.name}: the title says '{title[:80]}', but amounts are stored as actual ones. "
                "If they are a budget or a forecast, do not import them, or take them out with "
                "`propledger undo`."
            )


def _report_deal_dates(layout: Layout) -> None:
    deals = {each.name: each for each in layout.amounts if each.name in ("purchase", "sale")}
    for column in layout.unused:
        measure = squash(column.title).removeprefix("dateof").removesuffix("date")
        if "date" in squash(column.title) and (
            deal := deals.get(layout.vocabulary.type_words.get(measure, ""))
        ):
            notice(
                f"{layout.name}: '{deal.title}' is dated by its row's date, and not by "
                f"'{column.title}'. To store the day of the deal, put the price on a row of its own "
                "with that date."
            )


def _speaks_for_all(note: str) -> bool:
    unit = parse_unit(note)
    return bool(unit and unit.currency) or bool(re.match(_ABOUT_ALL, note))


class UnusedColumns:
    """Watches what the columns that are not imported hold."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._filled: set[str] = set()
        self._numeric: set[str] = set()
        self._notes: list[str] = []

    def add(self, cells: pl.DataFrame) -> None:
        for column in self._layout.unused:
            if column.position in self._filled or not len(
                found := cells[column.position].drop_nulls().head(500)
            ):
                continue
            self._filled.add(column.position)
            stated = found.filter(~found.str.contains(words.NO_FIGURE))
            if 2 * stated.str.contains(LOOKS_LIKE_AMOUNT).sum() > len(stated):
                self._numeric.add(column.position)
            else:
                self._notes += filter(_speaks_for_all, stated.unique(maintain_order=True).head(20))

    def with_amounts(self) -> list[str]:
        """The titles of those that hold amounts. Ids, years and totals are none."""
        columns = [each for each in self._layout.unused if each.position in self._numeric and each.title]
        titles = pl.Series([each.title for each in columns], dtype=pl.String)
        spared = titles.str.contains(_NO_AMOUNT) | titles.str.contains(words.TOTAL)
        return [
            f"'{each.title}'" + (f" ({each.why})" if each.why else "")
            for each, is_spared in zip(columns, spared, strict=True)
            if not is_spared and each.role in (None, "amount", "measure")
        ]

    def remarks(self) -> list[str]:
        """Texts that may speak for the whole table: a header over no cells, a corner, a note beside a row."""
        layout = self._layout
        titles = [each.title for each in layout.unused if each.position not in self._filled]
        return [*titles, layout.title("type"), *self._notes]

    def report(self) -> None:
        layout = self._layout
        for column in layout.unused:
            if not column.title and column.position in self._filled and column.position != "0":
                raise InputError(
                    f"{layout.at}: column {int(column.position) + 1} has cells but no header, so rows "
                    "may be out of line. Give it a header, "
                    "and put quotes round any cell that holds the delimiter."
                )
        if titles := [
            f"'{each.title}'" for each in layout.unused if each.title or each.position in self._filled
        ]:
            notice(
                f"{layout.name}: not understood, and so not imported: column {listed(titles, 40)}. "
                "Give a meaning in a --map, or load attributes with --entities, from a file with one row "
                f"for each entity. {SUGGEST}"
            )
