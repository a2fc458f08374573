"""What a date cell stands for under its header: `2023-2` under Quarter, `2010/11` under Year."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from propledger.core.calendar import MONTHS_IN, months_span, whole_period
from propledger.intake import limits, words
from propledger.intake.dates import (
    DateError,
    DateStyle,
    Span,
    full_year,
    month_named,
    period_tokens,
)
from propledger.intake.mapping import FileMapping

_YEAR = r"(?:19[5-9]|20\d)\d"
_TWO_YEARS = re.compile(rf"(?<![\d/.-])({_YEAR}|\d\d) ?([-/–]) ?({_YEAR}|\d\d)(?![\d/.]|-\d)")
_NUMBERED = re.compile(
    rf"(?P<year>{_YEAR})[-/._: ]?(?P<number>\d\d?)|(?P<first>\d\d?)[-/._ ](?P<last>{_YEAR})"
)
_LABEL = re.compile(r"(?:(?P<unit>[qh]) (?P<number>\d)|(?P<first>\d) (?P<last>[qh])|(?P<month>[a-z]{3,}))?")
# A period without its year: 2, Q2, 2nd quarter, II or June.
PART_OF_YEAR = (
    r"(?i)^(\d\d?\.? ?\p{L}*\.? ?\p{L}*|(\p{L}{1,2}|qtr|quart\p{L}+|trim\p{L}*)\.? ?\d\d?|\p{L}+\.?)$"
)
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}
_FY = re.compile(r"(?i)(?<![a-z])(fye?|gj|f(?=q))(?![a-pr-z])")


def period_of_header(title: str) -> str | None:
    """`quarter` for "Qtr", "Trimestre" or "Reporting quarter"."""
    found = set(re.findall("[a-z]+", words.folded(title)))
    return next((unit for unit, names in words.PERIODS.items() if found & set(names.split())), None)


def is_fiscal(title: str) -> bool:
    return bool(re.search(words.FISCAL, words.folded(title).replace("_", " ")))


def is_period(text: str) -> bool:
    """Whether a header names a day or a period."""
    if re.fullmatch(r"[\d.,]+", text) and not re.fullmatch(
        rf"{_YEAR}(\d\d){{0,2}}|[345]\d{{4}}|.*\..*\..*", text
    ):
        return False
    for style in (DateStyle("dmy"), DateStyle("mdy")):
        try:
            return PeriodStyle(year_end=12).span(text, style)[1].year >= 1950
        except DateError:
            continue
    return False


def _two_years(text: str) -> re.Match[str] | None:
    found = _TWO_YEARS.search(text)
    return found if found and (int(found[1]) + 1) % 100 == int(found[3]) % 100 else None


@dataclass(frozen=True)
class PeriodStyle:
    """How the date column names periods.

    unit: what the header or the mapping says that each row covers.
    forced: the mapping's `dates`. by_days: a period's first or last day stands for it.
    numbered: `2023-2` counts quarters or halves, not months. year_pairs: `2010/11` is no November.
    suspect_serials: `20232` may be a quarter. by_spacing: only the gaps between months gave the unit.
    """

    unit: str | None = None
    forced: str | None = None
    by_days: bool = False
    fiscal: bool = False
    year_end: int | None = None
    numbered: bool = False
    year_pairs: bool = False
    suspect_serials: bool = False
    by_spacing: bool = False

    @classmethod
    def under(cls, title: str, mapping: FileMapping, *, mapped: bool) -> "PeriodStyle":
        unit = period_of_header(title)
        # Under "Quarter end" a day is a day. So it is in a mapped column, which has `dates` to say otherwise.
        ending = re.search(r"(?i)end|date", title.lower().replace("calendar", ""))
        by_days = words.squash(title) in MONTHS_IN or not (mapped or ending)
        fiscal = is_fiscal(title)
        return cls(mapping.dates or unit, mapping.dates, by_days, fiscal, mapping.year_end)

    def spaced(self, headers: Iterable[str]) -> "PeriodStyle":
        """Columns headed Mar-23, Jun-23 and Sep-23 are quarters."""
        try:
            spans = sorted({self.span(text, DateStyle()) for text in headers})
        except DateError:
            return self
        if self.unit or any(span != whole_period(span[1], "month") for span in spans):
            return self
        gaps = {round((later[0] - first[0]).days / 30.4) for first, later in pairwise(spans)}
        unit = next((unit for unit in ("quarter", "half", "year") if gaps == {MONTHS_IN[unit]}), None)
        return replace(self, unit=unit, by_spacing=bool(unit))

    def span(self, text: str, dates: DateStyle) -> Span:
        """The first and last day that the cell stands for."""
        year_end = self.year_end or 12
        if self.unit in ("quarter", "half") and not dates.format:
            text = self._with_letter(text)
        first, last = (None if dates.format else self._labelled(text)) or dates.span(text)
        if self.forced:
            return (first, last) if self.forced == "day" else whole_period(last, self.forced, year_end)
        if self.unit:
            whole = whole_period(last, self.unit, year_end)
            # A spreadsheet stores "Mar 2024" as 1 March, so the header has to say that it is a month.
            if (self.by_days and last in whole) if first == last else (last == whole[1] and first > whole[0]):
                one_month_or_day = (first.year, first.month) == (last.year, last.month)
                return whole if one_month_or_day else (first, last)
        return first, last

    def _labelled(self, text: str) -> Span | None:
        """Periods whose place in the calendar depends on the header or on the end of the year."""
        if self.suspect_serials:
            raise DateError(
                "could be a year and a quarter, or a spreadsheet's number for a day in the 1950s; give "
                'dates = "quarter" or "day" in a --map'
            )
        pair = _two_years(text)
        rest = text.replace(pair[0], " ") if pair else text
        if pair and self._is_financial_year(pair, rest):
            return self._in_year(full_year(pair[3]) if len(pair[1]) == 2 else int(pair[1]) + 1, rest)
        if not (self.fiscal or self.year_end or _FY.search(text)):
            return None
        tokens = period_tokens(_FY.sub(" ", text))
        years = re.findall(r"\b(?:\d{4}|\d\d)\b", tokens)
        if len(years) != 1 or (re.search("[a-z]{3}", tokens) and not _FY.search(text)):
            return None
        return self._in_year(full_year(years[0]), tokens.replace(years[0], " "))

    def _with_letter(self, text: str) -> str:
        """`2023-2`, `20232` and `II/2023` as `2023 Q2`."""
        letter = str(self.unit)[0]
        text, roman = re.subn(r"\b(IV|I{1,3})\b", lambda found: _ROMAN[found[0]], text)
        if (found := _NUMBERED.fullmatch(text)) and (self.numbered or roman):
            return f"{found['year'] or found['last']} {letter}{int(found['number'] or found['first'])}"
        return re.sub(r"^(FY.*\d\d|\d+[-/]\d\d+) (\d)$", rf"\1 {letter}\2", text)

    def _is_financial_year(self, pair: re.Match[str], rest: str) -> bool:
        if _FY.search(rest) or re.search(r"\b[qh]\b", period_tokens(rest)):
            return True
        if len(pair[1]) == 2 and not (self.unit == "year" or self.fiscal):
            return False
        cannot_be_month = int(pair[3]) > 12 or int(pair[3]) == 0 or bool(re.search("[A-Za-z]{3}", rest))
        return cannot_be_month or self.year_pairs or self.unit == "year"

    def _in_year(self, year: int, part: str) -> Span | None:
        """A quarter, half, month or the whole of the financial year that ends in `year`."""
        if not (label := _LABEL.fullmatch(period_tokens(_FY.sub(" ", part)))):
            return None
        if not self.year_end:
            raise DateError(
                "is a financial year, or part of one; give the month in which the year ends in a --map, "
                "such as year_end = 3"
            )
        months = {"q": 3, "h": 6, None: 12}[label["unit"] or label["last"]]
        offset = (int(label["number"] or label["first"] or 1) - 1) * months
        if label["month"]:
            try:
                months, offset = 1, (month_named(label["month"]) - 1 - self.year_end) % 12
            except ValueError:
                return None
        if not (0 <= offset < 12 and 1900 < year <= limits.last_year()):
            raise DateError("is not a period of a financial year; write it as FY2024, FY2024 Q1 or FY2024 H1")
        first_year, month = divmod((year - 1) * 12 + self.year_end + offset, 12)
        return months_span(first_year, month + 1, months)


class PeriodSurvey:
    """Collects a column's distinct dates: one alone may not tell a quarter from a month."""

    def __init__(self) -> None:
        self._texts: set[str] = set()

    def add(self, texts: Iterable[str]) -> None:
        self._texts.update(texts)

    def settled(self, style: PeriodStyle) -> PeriodStyle:
        if style.unit in ("quarter", "half") and not style.by_spacing:
            return replace(style, numbered=self._counts_periods(style))
        if style.unit or not self._texts:
            return style
        pairs = all((pair := _two_years(text)) and pair[0] == text for text in self._texts)
        return replace(
            style,
            year_pairs=pairs and (len(self._texts) > 1 or "/" in min(self._texts) or bool(style.year_end)),
            suspect_serials=all(re.fullmatch(r"(199|20[0-3])\d[1-4]", text) for text in self._texts),
        )

    def _counts_periods(self, style: PeriodStyle) -> bool:
        cells = [
            (found["year"] or found["last"], found["number"] or found["first"])
            for text in self._texts
            if (found := _NUMBERED.fullmatch(text))
        ]
        numbers = {number for _, number in cells}
        if not numbers or max(map(int, numbers)) > 12 // MONTHS_IN[str(style.unit)]:
            return False
        if all(len(number) == 1 for number in numbers):
            return True
        # 2023-03 alone is March, and 2023-01 with 2023-04 alone are the first months of quarters.
        first_months = numbers == {"01", "04"} and len({year for year, _ in cells}) < len(cells)
        return not (style.forced or numbers == {"03"} or first_months)


def year_start(day: date, year_end: int | None) -> date:
    return whole_period(day, "year", year_end or 12)[0]
