"""Dates, periods and times as people write them. One order of day and month holds for a whole file."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from propledger.core import clock
from propledger.core.calendar import EARLIEST, months_span
from propledger.core.errors import InputError, LedgerError
from propledger.intake import limits
from propledger.intake.mapping import DateOrder
from propledger.intake.words import PERIODS

# English, German, French, Spanish, Portuguese, Italian and Dutch; any unambiguous start of three letters will
# do.
_MONTHS = [
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
_PERIOD_LETTERS = {
    **dict.fromkeys([*PERIODS["quarter"].split(), "t", "trim", "k", "kv"], "q"),
    **dict.fromkeys([*PERIODS["half"].split(), "s", "hj", "hy"], "h"),
}
_TIME = re.compile(
    r"(.+?)(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d\d|\d{4})\.?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)

Span = tuple[date, date]


class DateError(ValueError):
    """Its text completes the sentence "the cell ..."."""


@dataclass(frozen=True)
class DateStyle:
    order: DateOrder = "dmy"
    format: str | None = None

    def span(self, text: str) -> Span:
        """The first and last day that the text stands for."""
        try:
            first, last = self._span(text)
        except DateError:
            raise
        except (ValueError, OverflowError):
            order = f" in {self.order} order" if _NUMERIC.fullmatch(text) else ""
            raise DateError(f"is not a date{order}; write it as 2024-03-31, 2024-03 or 2024-Q1") from None
        if not EARLIEST.year <= last.year <= limits.last_year():
            raise DateError(f"is outside the years {EARLIEST.year} to {limits.last_year()}; check its year")
        return first, last

    def _span(self, text: str) -> Span:
        if self.format:
            day = datetime.strptime(text, self.format).date()
            return (
                (day, day)
                if "%d" in self.format or "%j" in self.format
                else months_span(day.year, day.month, 1)
            )
        text = _date_part(text)
        if _SERIAL.fullmatch(text):
            day = _serial(text).date()
        elif numeric := _NUMERIC.fullmatch(text):
            parts = dict(zip(self.order, numeric.groups(), strict=True))
            day = date(full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        elif iso := re.fullmatch(
            r"(\d{4,5})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)|(\d{4})年(\d\d?)月(\d\d?)日", text
        ):
            year, month, number = (int(part) for part in iso.groups() if part)
            day = date(min(year, 9999), month, number)
        else:
            return _named(text)
        return day, day

    def moment(self, text: str) -> datetime:
        """A `known_at`: the start of a day, or a time, in UTC unless it names a zone."""
        if _SERIAL.fullmatch(text):
            self.span(text)
            return _serial(text)
        first, last = DateStyle(self.order).span(text)
        if first != last:
            raise DateError("is a period; give the day or the time when the figure became known")
        if not (timed := _TIME.fullmatch(text)):
            return clock.moment(first, end_of_day=False)
        _, hour, minute, second, fraction, half, zone = timed.groups()
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        offset = zone if zone and zone[0] in "+-" else "Z"
        try:
            return clock.moment(
                f"{first}T{hours:02}:{minute}:{second or '00'}.{(fraction or '0')[:6]}{offset}",
                end_of_day=False,
            )
        except LedgerError:
            raise DateError("is not a time of day; write it as 2024-03-31 17:00") from None


def _date_part(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text).replace("–", "-").replace("‐", "-").split())
    return timed[1] if (timed := _TIME.fullmatch(text)) else text


def _serial(text: str) -> datetime:
    return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))


def full_year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    if 2000 + int(digits) <= date.today().year + 1:
        return 2000 + int(digits)
    if int(digits) < 50:
        raise DateError(
            "has a two-digit year that would be in the future, or before 1950; write four digits, or give "
            "--date-order ymd if the year comes first"
        )
    return 1900 + int(digits)


def period_tokens(text: str) -> str:
    """Words and numbers, with `q` and `h` for a quarter and a half in any language."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    plain = re.sub(
        r"(?<=\d)(st|nd|rd|th|er|e|eme|o)\b|\b(de|of|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\b",
        " ",
        plain,
    )
    return " ".join(_PERIOD_LETTERS.get(token, token) for token in re.findall(r"[a-z]+|\d+", plain))


def _named(text: str) -> Span:
    """Periods, and dates with the month as a word."""
    tokens = period_tokens(text)
    year = r"(?P<year>\d{4}|\d\d)"
    for pattern in (
        rf"(?P<unit>[qh]) (?P<number>\d) {year}",
        rf"{year} (?P<unit>[qh]) (?P<number>\d)",
        rf"(?P<number>\d) (?P<unit>[qh]) {year}",
    ):
        if found := re.fullmatch(pattern, tokens):
            months = 3 if found["unit"] == "q" else 6
            return months_span(full_year(found["year"]), (int(found["number"]) - 1) * months + 1, months)
    if re.fullmatch(r"\d{4}", text):
        return months_span(int(text), 1, 12)
    name, day = r"(?P<month>[a-z]{3,})", r"(?P<day>\d\d?)"
    numbered = (
        r"(?P<year>\d{4}) ?(?:m )?(?P<month>\d\d)",
        r"(?P<year>\d{4}) (?:m )?(?P<month>\d)",
        r"(?P<month>\d\d?) (?P<year>\d{4})",
    )
    for pattern in (
        f"{day} {name} {year}",
        f"{name} {day} {year}",
        rf"(?P<year>\d{{4}}) {name}( {day})?",
        f"{name} {year}",
        *numbered,
    ):
        if found := re.fullmatch(pattern, tokens):
            month = int(found["month"]) if found["month"].isdigit() else month_named(found["month"])
            first, last = months_span(full_year(found["year"]), month, 1)
            number = found.groupdict().get("day")
            return (first.replace(day=int(number)),) * 2 if number else (first, last)
    raise ValueError(text)


def month_named(word: str) -> int:
    (month,) = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return month


class OrderSurvey:
    """Collects what a file's dates say about the order of day and month."""

    def __init__(self) -> None:
        self._examples: dict[str, tuple[int, str]] = {}

    def add(self, cells: Iterable[tuple[int, str]]) -> None:
        for line, text in cells:
            if numeric := _NUMERIC.fullmatch(_date_part(text)):
                first, second = int(numeric[1]), int(numeric[2])
                if first != second and min(first, second) <= 12:
                    self._examples.setdefault(
                        "dmy" if first > 12 else "mdy" if second > 12 else "either", (line, text)
                    )

    @property
    def matters(self) -> bool:
        return bool(self._examples)

    def order(self, name: str) -> DateOrder:
        shown = {order: f"{name}:{line}: '{text}'" for order, (line, text) in self._examples.items()}
        if "dmy" in shown and "mdy" in shown:
            raise InputError(
                f"{shown['dmy']} has the day first, but {shown['mdy']} has the month first. Write all the "
                "dates in one order. With --date-order dmy or mdy, the import lists those that do not fit."
            )
        if list(shown) == ["either"]:
            raise InputError(
                f"{shown['either']} could have the day or the month first, and no other date settles it. "
                "Give --date-order dmy or --date-order mdy."
            )
        return "mdy" if "mdy" in shown else "dmy"
