"""Headers that name a period or an entity, in a table where those run across the columns."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from propledger.intake.columns import Column
from propledger.intake.periods import is_period
from propledger.intake.units import NO_UNIT, readings, splits
from propledger.intake.words import squash


def of_period(column: Column, meaning: Callable[[str], Column]) -> Column:
    """`Q1 2023`, `NOI Q1 2023 (EUR k)`: a column of amounts for one period."""
    if column.role == "date":
        return replace(column, role=None)
    if column.role not in (None, "ignore", "measure", "amount") or (column.key and column.role == "ignore"):
        return column
    for rest, unit in readings(column.title):
        for period, measure in _periods_in(rest):
            if not squash(measure):
                return replace(column, role="measure", period=period, unit=unit)
            title = f"{measure} ({unit.text})" if unit.text else measure
            named = column if column.key else meaning(title)
            if named.role in ("measure", "amount"):
                return replace(
                    named, position=column.position, title=column.title, role="measure", period=period
                )
    return column


def of_entity(column: Column, type_words: Mapping[str, str], *, typed: bool) -> Column:
    """`Alder (EUR m)`, or `Alder NAV` where nothing else gives the type: a column for one entity."""
    field = column.role in ("date", "type", "currency", "period_start", "known_at", "ref")
    if not column.title or field or str(column.role).startswith("details.") or column.role == "ignore":
        return column
    bracketed = re.fullmatch(r"(.+?)\s*[(\[].*[)\]]", column.title)
    name, unit = next(
        (each for each in splits(column.title) if bracketed and each[0] == bracketed[1]),
        (column.title, NO_UNIT),
    )
    column = replace(column, role="measure", name=column.name if column.key else "", unit=unit, entity=name)
    for entity, measure in [] if typed or column.name else _halves(name):
        if type := type_words.get(squash(measure)):
            return replace(column, name=type, entity=entity)
    return column


def _halves(text: str) -> Iterator[tuple[str, str]]:
    """Each cut between two words, both ways round."""
    for gap in re.finditer(r"[\s_]+", text):
        left, right = text[: gap.start()].strip(" ,:-"), text[gap.end() :].strip(" ,:-")
        yield from [(left, right), (right, left)]


def _periods_in(title: str) -> Iterator[tuple[str, str]]:
    """Each period at the start or the end of a header, with the other words."""
    if re.search(r"\d\d", title):
        for period, measure in [(title, ""), *_halves(title)]:
            if is_period(period := period.strip("()[] ")):
                yield period, re.sub(r"(?i)\b(as at|as of|at|per|for|actuals?)$", "", measure).strip()
