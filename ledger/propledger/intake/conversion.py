"""From lines of text to checked events."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from propledger.core import clock
from propledger.core.calendar import MONTHS_IN
from propledger.core.errors import MAX_LISTED, Faults, unknown
from propledger.core.event_types import ATTRIBUTE, EXCLUSION, FX_RATE
from propledger.core.events import EVENT, TIME, canonical_json, detail, schema_of
from propledger.core.notices import notice
from propledger.core.text import CONTROL, clean_name
from propledger.intake import limits, numbers, words
from propledger.intake.cells import NUMBER
from propledger.intake.dates import DateStyle, Span, whole_period
from propledger.intake.layout import Layout, Vocabulary

# `known_at` is null where the row has none; `batch` is the commit that an exported row came from.
INCOMING = schema_of({**EVENT, "batch": pl.Int64})

_MUST_BE_POSITIVE = [FX_RATE, "unit_split", "market_index"]
_PER_UNIT = ["unit_nav", "unit_distribution"]
_ERROR_VALUE = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|ERROR|UNCALCULATED.*|#+)")
_ISO_TIME = (
    r"^(?P<day>(?:19|20)\d\d-\d\d-\d\d)"
    r"(?:[T ](?P<time>\d\d:\d\d:[0-5]\d(?:\.\d{1,9})?)(?P<zone>Z|[+-]\d\d:?\d\d)?)?$"
)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Dialect:
    """What was settled for the whole file."""

    decimal: str
    dates: DateStyle
    negated: list[str]


class Converter:
    def __init__(
        self, name: str, layout: Layout, vocabulary: Vocabulary, dialect: Dialect, faults: Faults
    ) -> None:
        self._name, self._layout, self._vocabulary = name, layout, vocabulary
        self.dialect, self._faults = dialect, faults
        self._currency_signs: dict[str, int] = {}  # those on amounts with no currency, and their first line
        self._problems: list[pl.DataFrame] = []

    def events(self, rows: pl.DataFrame, source: int) -> pl.DataFrame:
        """Faults are noted, and then the result is not to be used."""
        self._problems = []
        types = self._vocabulary.types
        rows = rows.with_columns(
            self._each(rows, "entity", _name, pl.String, required=True),
            self._each(rows, "type", self._type, pl.String, required=True),
            self._each(rows, "currency", _currency, pl.String),
            self._each(rows, "ref", _name, pl.String),
            self._each(rows, "retracted", _flag, pl.Boolean).fill_null(False),
            self._each(rows, "commit", _whole_number, pl.Int64).alias("batch"),
            self._each(rows, "period_start", lambda text: self.dialect.dates.span(text)[0], pl.Date),
            self._each(rows, "date", self._period, pl.List(pl.Date), required=True).alias("span"),
            self._known_at(rows),
        )
        kind = pl.col("type").replace_strict(
            {name: type.kind for name, type in types.items()}, default=None, return_dtype=pl.String
        )
        first, last = pl.col("span").list.first(), pl.col("span").list.last()
        rows = rows.with_columns(
            kind=kind, date=last, period_start=pl.coalesce("period_start", first), source=source
        )
        self._refuse(rows, pl.col("period_start") > pl.col("date"), "period_start", "is after the date")
        covers = (
            (pl.col("kind") != "value")
            & (pl.col("type") != ATTRIBUTE)
            & (pl.col("period_start") < pl.col("date"))
        )
        rows = self._with_details(
            self._with_amounts(rows.with_columns(period_start=pl.when(covers).then("period_start")))
        )
        is_rate = pl.col("type") == FX_RATE
        pair = (
            pl.col("entity").str.to_uppercase().str.replace(r"^([A-Z]{3}) ?[-/]? ?([A-Z]{3})$", "${1}/${2}")
        )
        rows = rows.with_columns(entity=pl.when(is_rate).then(pair).otherwise("entity"))
        self._refuse(
            rows,
            is_rate & ~pl.col("entity").str.contains(r"^[A-Z]{3}/[A-Z]{3}$"),
            "entity",
            "is not a currency pair such as EUR/USD",
        )
        if self._problems:
            problems = pl.concat(self._problems).unique(maintain_order=True).sort("line", maintain_order=True)
            self._faults.add(
                [f"{self._name}:{line}: {text}" for line, text in problems.head(MAX_LISTED).rows()],
                problems.height,
            )
        return rows.select(INCOMING.names()).cast(INCOMING)

    def report_currency_signs(self) -> None:
        """Call after the last rows."""
        signs = list(self._currency_signs.items())
        if len(signs) > 1:
            (first, _), (second, line) = signs[:2]
            self._faults.add(
                [f"{self._name}:{line}: amounts are in both {first} and {second}: add a currency column"]
            )
        elif signs:
            notice(
                f"{self._name}: amounts are marked {signs[0][0]}, but no currency is stored without a "
                "currency column or constant."
            )

    def _refuse(self, rows: pl.DataFrame, bad: pl.Expr, role: str, complaint: str | pl.Expr) -> None:
        found = rows.select(bad).to_series()
        if not found.any():
            return
        title = pl.col("column") if role == "amount" else pl.lit(self._layout.title(role))
        value = (
            " '" + pl.col(role).cast(pl.String).str.strip_prefix(NUMBER).str.slice(0, 80) + "'"
        ).fill_null("")
        text = pl.concat_str(
            title, value, pl.lit(" "), pl.lit(complaint) if isinstance(complaint, str) else complaint
        )
        self._problems.append(rows.filter(found).with_columns(text=text).select("line", "text"))

    def _each(
        self,
        rows: pl.DataFrame,
        role: str,
        parse: Callable[[str], Any],
        dtype: Any,
        *,
        required: bool = False,
    ) -> pl.Expr:
        """Parse each distinct text once: a column of dates or names has few."""
        texts = rows[role].drop_nulls().unique()
        values, complaints = [], {}
        for text in texts:
            try:
                values.append(parse(text))
            except ValueError as error:
                values.append(None)
                complaints[text] = str(error)
        if complaints:
            self._refuse(rows, pl.col(role).is_in(list(complaints)), role, pl.col(role).replace(complaints))
        if required:
            self._refuse(rows, pl.col(role).is_null(), role, "is blank")
        return (
            pl.lit(pl.Series(values, dtype=dtype))
            .gather(pl.col(role).cast(pl.Enum(texts)).to_physical())
            .alias(role)
        )

    def _type(self, text: str) -> str:
        if text not in self._vocabulary.types:
            raise ValueError(
                "is an " + unknown("event type", text, self._vocabulary.types).replace(f" '{text}'", "", 1)
            )
        return text

    def _period(self, text: str) -> Span:
        first, last = self.dialect.dates.span(text)
        if unit := self._vocabulary.mapping.dates:
            return (first, last) if unit == "day" else whole_period(last, unit)
        # A spreadsheet stores "Mar 2024" as 1 March, so the header has to say that it is a month.
        header = words.squash(self._layout.title("date"))
        if header in MONTHS_IN and first == last and last in whole_period(last, header):
            return whole_period(last, header)
        return first, last

    def _known_at(self, rows: pl.DataFrame) -> pl.Expr:
        """A column of times may have no two alike, so ISO ones are parsed in bulk."""
        texts = rows["known_at"].drop_nulls().unique()
        parts = texts.str.extract_groups(_ISO_TIME).struct.unnest()
        zone = pl.col("zone").fill_null("Z").replace("Z", "+0000")
        iso = pl.format("{}T{}{}", "day", pl.col("time").fill_null("00:00:00"), zone)
        times = parts.select(iso.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%z", time_unit="us", strict=False))
        in_bulk = times.to_series().cast(TIME).gather(rows["known_at"].cast(pl.Enum(texts)).to_physical())
        others = rows.with_columns(known_at=pl.when(in_bulk.is_null()).then("known_at"))
        one_by_one = others.with_columns(self._each(others, "known_at", self.dialect.dates.moment, TIME))
        known_at = pl.lit(one_by_one["known_at"].fill_null(in_bulk))
        self._refuse(rows, known_at > clock.now(), "known_at", "is in the future")
        return known_at.alias("known_at")

    def _with_amounts(self, rows: pl.DataFrame) -> pl.DataFrame:
        money = pl.col("type").is_in([name for name, type in self._vocabulary.types.items() if type.money])
        places = len(str(self._vocabulary.mapping.scale or 1)) - 1
        rows = rows.with_columns(
            shift=pl.when(money & ~pl.col("type").is_in(_PER_UNIT)).then(places).otherwise(0)
        )
        rows = rows.hstack(numbers.parse_amounts(rows, self.dialect.decimal))
        given, retracted, marker = (
            pl.col("amount").is_not_null(),
            pl.col("retracted"),
            pl.col("kind") == "marker",
        )
        exact, sign = pl.col("exact"), pl.col("currency_sign")
        stands_for = sign.replace(words.CURRENCY_SIGNS)
        self._refuse(rows, given & pl.col("amount_fault").is_not_null(), "amount", pl.col("amount_fault"))
        self._refuse(
            rows,
            ~given & ~retracted & ~marker,
            "amount",
            "is blank, and blank is never zero: write 0, or remove the row",
        )
        self._refuse(rows, given & retracted, "amount", "is on a retracted row: leave it blank")
        self._refuse(
            rows,
            pl.col("is_percent") & money,
            "amount",
            "is a percentage, where an amount of money is expected",
        )
        self._refuse(
            rows,
            pl.col("type").is_in(_MUST_BE_POSITIVE) & exact.str.contains("^-|^0$"),
            "amount",
            "must be above zero",
        )
        contradicts = stands_for.str.contains("^[A-Z]{3}$") & (stands_for != pl.col("currency"))
        self._refuse(rows, contradicts, "amount", pl.format("is not in the row's currency, {}", "currency"))
        for found, line in (
            rows.filter(sign.is_not_null() & pl.col("currency").is_null())
            .group_by(stands_for)
            .agg(pl.col("line").min())
            .sort("line")
            .rows()
        ):
            self._currency_signs.setdefault(found, line)
        if self._layout.shape == "wide":  # a zero under "sale" means that there was none
            rows = rows.filter(
                ~(pl.col("type").is_in(["purchase", "sale"]) & (exact == "0")).fill_null(False)
            )
        exact = (
            pl.when(pl.col("type").is_in(self.dialect.negated)).then(numbers.negated(exact)).otherwise(exact)
        )
        return rows.with_columns(amount=pl.when(marker & ~retracted).then(pl.lit("1")).otherwise(exact))

    def _with_details(self, rows: pl.DataFrame) -> pl.DataFrame:
        parts = [name for name in rows.columns if name.startswith("details")]
        stated = pl.any_horizontal(pl.col(*parts, "ref").is_not_null())
        packed = pl.when(stated).then(pl.struct("type", "ref", *parts).struct.json_encode())
        rows = rows.with_columns(details=packed)
        both = self._each(
            rows, "details", lambda text: self._ref_and_details(json.loads(text)), pl.List(pl.String)
        )
        rows = rows.with_columns(both).with_columns(
            ref=pl.col("details").list.first(), details=pl.col("details").list.last()
        )
        live = ~pl.col("retracted")
        self._refuse(
            rows,
            live & (pl.col("type") == EXCLUSION) & detail("reason").is_null(),
            "type",
            "needs a reason column",
        )
        unnamed = pl.col("ref").is_null() | (live & detail("value").is_null())
        self._refuse(
            rows,
            (pl.col("type") == ATTRIBUTE) & unnamed,
            "type",
            "needs a name and a value: load attributes with --entities",
        )
        return rows

    def _ref_and_details(self, row: Mapping[str, Any]) -> list[str | None]:
        details = _json_object(row["details"]) if row["details"] else {}
        details |= {
            name.removeprefix("details."): value
            for name, value in row.items()
            if name.startswith("details.") and value
        }
        details = {
            name: clean_name(value) if isinstance(value, str) else value for name, value in details.items()
        }
        if isinstance(details.get("basis"), str):
            details["basis"] = details["basis"].lower()
        if any(_ERROR_VALUE.fullmatch(str(value)) for value in details.values()):
            raise ValueError("holds a spreadsheet error")
        ref, type = row["ref"], self._vocabulary.types.get(row["type"])
        if type and type.keyed_by:
            ref = _name(str(details[type.keyed_by])) if type.keyed_by in details else ref
            details |= {type.keyed_by: ref} if ref else {}
        elif type and ref and type.kind in ("value", "figure"):
            # Only payments are told apart by a ref. Two values with two refs are still one fact.
            ref, details = None, details | {"ref": ref}
        return [ref, canonical_json(details) if details else None]


def _name(text: str) -> str:
    name = clean_name(text)
    if not name or re.search(CONTROL, name):
        raise ValueError("is blank or holds a control character")
    if _ERROR_VALUE.fullmatch(name):
        raise ValueError("is a spreadsheet error")
    if len(name) > limits.NAME_CHARACTERS:
        raise ValueError(f"is longer than the limit of {limits.NAME_CHARACTERS} characters")
    return name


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
        raise ValueError("is not a commit number")
    return int(text)


def _json_object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
        canonical_json(value).encode()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise ValueError(
            'is not a JSON object such as {"basis": "external"}; '
            "for free text, name the column details.comment"
        )
    return value
