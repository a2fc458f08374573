"""From lines of text to checked events."""

import re
from decimal import Decimal

import polars as pl

from propledger.core import clock
from propledger.core.errors import Faults, unknown
from propledger.core.event_types import ATTRIBUTE, FX_RATE
from propledger.core.events import EVENT, TIME, schema_of
from propledger.intake import words
from propledger.intake.amounts import Amounts
from propledger.intake.cells import SUGGEST
from propledger.intake.complaints import Complaints
from propledger.intake.dates import DateStyle, Span
from propledger.intake.details import checked_name, with_details
from propledger.intake.dialect import Dialect
from propledger.intake.layout import Layout
from propledger.intake.unpivot import ALWAYS

# `known_at` is null where the row has none; `batch` is the commit that an exported row came from.
INCOMING = schema_of({**EVENT, "batch": pl.Int64})

_ISO_TIME = (
    r"^(?P<day>(?:19|20)\d\d-\d\d-\d\d)"
    r"(?:[T ](?P<time>\d\d:\d\d:[0-5]\d(?:\.\d{1,9})?)(?P<zone>Z|[+-]\d\d:?\d\d)?)?$"
)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Converter:
    def __init__(self, layout: Layout, dialect: Dialect, faults: Faults) -> None:
        self._layout, self._types = layout, layout.vocabulary.types
        self.dialect, self._faults = dialect, faults
        self._complaints = Complaints(layout.name, layout.title)
        self.amounts = Amounts(layout, dialect.decimal, dialect.negated, self._complaints)

    def events(self, rows: pl.DataFrame, source: int) -> pl.DataFrame:
        """The rows with the INCOMING columns parsed. If a fault is noted, they are not to be used."""
        each = self._complaints.each
        rows = rows.with_columns(
            each(rows, "entity", checked_name, pl.String, required=True),
            each(rows, "type", self._type, pl.String, required=True),
            each(rows, "currency", _currency, pl.String),
            each(rows, "ref", checked_name, pl.String),
            each(rows, "retracted", _flag, pl.Boolean).fill_null(False),
            each(rows, "commit", _whole_number, pl.Int64).alias("batch"),
            *([each(rows, "version", self._version, pl.Float64, required=True)] if "version" in rows else []),
            self._known_at(rows),
            source=source,
        )
        kinds = {name: type.kind for name, type in self._types.items()}
        rows = rows.with_columns(
            kind=pl.col("type").replace_strict(kinds, default=None, return_dtype=pl.String)
        )
        rows = with_details(self.amounts.exact(self._with_periods(rows)), self._types, self._complaints)
        rows = self._with_currency_pairs(rows)
        self._complaints.hand_to(self._faults, self._advice(rows))
        return rows

    def _advice(self, rows: pl.DataFrame) -> str:
        if not self._layout.sheet.has_totals:  # one recorded event has no layout
            return ""
        if rows["entity"].has_nulls():
            title = self._layout.title("entity")
            return (
                "If each name is written only on the first of its rows, give fill_down = "
                f'["{title}"] in a --map. {SUGGEST}'
            )
        return (
            "Correct those cells. If the file has its own layout, or its own words for types, "
            f"describe them in a --map. {SUGGEST}"
        )

    def _type(self, text: str) -> str:
        if text not in self._types:
            raise ValueError("is an " + unknown("event type", text, self._types).replace(f" '{text}'", "", 1))
        return text

    def _version(self, text: str) -> float:
        """A version's place in order: its number, or its time."""
        if number := re.fullmatch(r"(?i)(?:v|ver|version|rev)?\.? ?(\d+)(?:[.,](\d{1,4}))?", text):
            return float(Decimal(number[1]) + Decimal(number[2] or 0) / 10_000)
        try:
            return self.dialect.dates.moment(text).timestamp()
        except ValueError:
            raise ValueError(
                "is neither a number nor a date, so it does not show which row is the latest version"
            ) from None

    def _with_periods(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`first` is the first day of the row's period, and `period_start` the same for what covers it."""
        dates, periods, complaints = self.dialect.dates, self.dialect.periods, self._complaints

        def span(text: str) -> Span:
            return DateStyle().span(text) if text == ALWAYS else periods.span(text, dates)

        rows = rows.with_columns(
            complaints.each(rows, "period_start", lambda text: dates.span(text)[0], pl.Date),
            span=complaints.each(rows, "date", span, pl.List(pl.Date), required=True),
        )
        first, last = pl.col("span").list.first(), pl.col("span").list.last()
        covers = (pl.col("kind") != "value") & (pl.col("type") != ATTRIBUTE)
        if periods.unit in ("quarter", "half", "year") and not periods.forced:
            one_month = (first < last) & (first.dt.month_end() == last) & pl.col("period_start").is_null()
            complaints.refuse(
                rows,
                covers & one_month,
                "date",
                f"is not the last month of a {periods.unit}. In a --map, give year_end if the financial "
                f'year ends in another month, dates = "{periods.unit}" if it stands for its whole '
                f'{periods.unit}, or dates = "month" if it is one month',
            )
        rows = rows.with_columns(date=last, first=pl.coalesce("period_start", first))
        complaints.refuse(
            rows,
            pl.col("first") > pl.col("date"),
            "period_start",
            "is after the date on its row, which must be the period's last day",
        )
        return rows.with_columns(
            period_start=pl.when(covers & (pl.col("first") < pl.col("date"))).then("first")
        )

    def _with_currency_pairs(self, rows: pl.DataFrame) -> pl.DataFrame:
        is_rate = pl.col("type") == FX_RATE
        if not rows.select(is_rate.any()).item():
            return rows
        pair = (
            pl.col("entity").str.to_uppercase().str.replace(r"^([A-Z]{3}) ?[-/]? ?([A-Z]{3})$", "${1}/${2}")
        )
        rows = rows.with_columns(entity=pl.when(is_rate).then(pair).otherwise("entity"))
        malformed = is_rate & ~pl.col("entity").str.contains(r"^[A-Z]{3}/[A-Z]{3}$")
        self._complaints.refuse(rows, malformed, "entity", "is not a currency pair such as EUR/USD")
        return rows

    def _known_at(self, rows: pl.DataFrame) -> pl.Expr:
        """A column of times may have no two alike, so ISO ones are parsed in bulk."""
        texts = rows["known_at"].drop_nulls().unique()
        if texts.is_empty():
            return pl.lit(None, TIME).alias("known_at")
        parts = texts.str.extract_groups(_ISO_TIME).struct.unnest()
        zone = pl.col("zone").fill_null("Z").replace("Z", "+0000")
        iso = pl.format("{}T{}{}", "day", pl.col("time").fill_null("00:00:00"), zone)
        times = parts.select(iso.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%z", time_unit="us", strict=False))
        in_bulk = times.to_series().cast(TIME).gather(rows["known_at"].cast(pl.Enum(texts)).to_physical())
        others = rows.with_columns(known_at=pl.when(in_bulk.is_null()).then("known_at"))
        one_by_one = others.with_columns(
            self._complaints.each(others, "known_at", self.dialect.dates.moment, TIME)
        )
        known_at = pl.lit(one_by_one["known_at"].fill_null(in_bulk))
        self._complaints.refuse(
            rows,
            known_at > clock.now(),
            "known_at",
            "is in the future: give the time when the figure became known, or leave it blank to mean now",
        )
        return known_at.alias("known_at")


def _currency(text: str) -> str:
    code = words.CURRENCY_SIGNS.get(text, text.upper())
    if not re.fullmatch("[A-Z]{3}", code) or text == "GBp":  # GBp is pence
        raise ValueError("is not a three-letter currency code such as EUR")
    return code


def _flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise ValueError("is neither true nor false")
    return _FLAGS[text.lower()]


def _whole_number(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise ValueError(
            "is not a commit number; that column is only for files from `propledger export`, so "
            "rename it if it holds something else"
        )
    return int(text)
