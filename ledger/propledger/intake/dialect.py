"""The one way of writing numbers, dates and signs that holds for a whole table."""

import re
from dataclasses import dataclass, field

import polars as pl

from propledger.core.errors import InputError
from propledger.core.notices import muted
from propledger.intake.dates import DateStyle, OrderSurvey
from propledger.intake.layout import Layout
from propledger.intake.numbers import DecimalSurvey
from propledger.intake.periods import PeriodStyle, PeriodSurvey
from propledger.intake.signs import SignSurvey
from propledger.intake.unpivot import ALWAYS

_BOTH_WAYS = r"(?i)cash.?flow|net flow|flux|flujo|zahlungsstrom|xirr"


@dataclass(frozen=True)
class Dialect:
    decimal: str
    dates: DateStyle
    negated: list[str]
    periods: PeriodStyle = field(default_factory=PeriodStyle)


class DialectSurvey:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._mapping = layout, layout.vocabulary.mapping
        self._decimals, self._periods = DecimalSurvey(), PeriodSurvey()
        self.orders, self._signs = OrderSurvey(), SignSurvey(layout.vocabulary.types)

    def add(self, lines: pl.DataFrame) -> None:
        self._decimals.add(lines)
        self._signs.add(lines)
        for column in ("date", "period_start", "known_at", "version"):
            texts = lines[column].drop_nulls().unique() if column in lines else pl.Series(dtype=pl.String)
            if column == "date":
                self._periods.add(texts.filter(texts != ALWAYS))
            if len(unsettled := texts.filter(~texts.str.contains(r"^[0-9]{4}"))):
                cells = lines.select("line", column).filter(pl.col(column).is_in(unsettled.implode()))
                self.orders.add(cells.unique(column, keep="first", maintain_order=True).iter_rows())

    def settled(self) -> Dialect:
        """Refuses what the rows leave open."""
        layout, mapping, negated = self._layout, self._mapping, self._layout.vocabulary.negated
        if mapping.signs != "as-given":
            titles = self._own_columns().items()
            suspects = {
                type: title for type, title in titles if mapping.signs or re.search(_BOTH_WAYS, title)
            }
            self._signs.check_one_way(layout.name, suspects, negated)
        order = mapping.date_order or ("dmy" if mapping.date_format else self.orders.order(layout.name))
        return Dialect(
            mapping.decimal or self._decimals.mark(layout.name, layout.sheet.decimal, layout.sheet.thousands),
            DateStyle(order, mapping.date_format),
            self._signs.to_negate(layout.name, mapping.signs, negated),
            self._periods.settled(layout.period_style()),
        )

    def guess(self) -> Dialect:
        try:
            with muted():
                return self.settled()
        except InputError:  # later rows may settle it
            return Dialect(".", DateStyle(), [], self._layout.period_style())

    def _own_columns(self) -> dict[str, str]:
        layout = self._layout
        given = "" if "type" in layout.fields else layout.constants.get("type", "")
        return {each.name or layout.vocabulary.type_and_unit(given)[0]: each.title for each in layout.amounts}


def likely_decimal(layout: Layout, lines: pl.DataFrame) -> str:
    """For comparing amounts before the dialect is settled."""
    if not lines["amount"].head(2_000).str.contains(",", literal=True).any() and layout.sheet.decimal:
        return layout.vocabulary.mapping.decimal or layout.sheet.decimal
    survey = DecimalSurvey()
    survey.add(lines.head(2_000))
    try:
        with muted():
            return layout.vocabulary.mapping.decimal or survey.mark(
                "", layout.sheet.decimal, layout.sheet.thousands
            )
    except InputError:
        return "."
