"""Days and months as integers counted from January 1970, and the periods that users name."""

import re
from datetime import date, timedelta
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from propledger.core.errors import LedgerError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Frequency = Literal["month", "quarter", "half", "year", "all"]

MONTHS_IN = {"month": 1, "quarter": 3, "half": 6, "year": 12}
EARLIEST = date(1900, 1, 1)

_EPOCH = date(1970, 1, 1)
_FIRST_MONTH = -12 * 80
_STARTS = np.arange(_FIRST_MONTH, 12 * 260).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
FAR_PAST, FAR_FUTURE = int(_STARTS[12]), int(_STARTS[-12])
# These are rolled so that a day or a month is its own position: those before 1970 count from the end.
_MONTH_OF_DAY: Ints = np.roll(
    np.repeat(np.arange(len(_STARTS) - 1) + _FIRST_MONTH, np.diff(_STARTS)), _STARTS[0]
)
_FIRST_DAYS: Ints = np.roll(_STARTS, _FIRST_MONTH)
_LAST_DAYS: Ints = np.roll(_STARTS[1:] - 1, _FIRST_MONTH)
_FIRST_DATES, _LAST_DATES = _FIRST_DAYS.astype(np.int32), _LAST_DAYS.astype(np.int32)  # as polars holds them
FAR_MONTH = int(_MONTH_OF_DAY[FAR_FUTURE])


def month_of(days: Ints) -> Ints:
    """The month of each day, counting from January 1970."""
    return np.take(_MONTH_OF_DAY, days)


def month_start(months: Ints) -> Ints:
    """The first day of each month."""
    return np.take(_FIRST_DAYS, months)


def month_end(months: Ints) -> Ints:
    """The last day of each month."""
    return np.take(_LAST_DAYS, months)


def numbers_of(column: pl.Series) -> Ints:
    """The numbers behind a column, such as the positions of its entities."""
    if column.dtype == pl.Date:  # a cast is quicker
        column = column.cast(pl.Int32)
    return (column if column.dtype.is_integer() else column.to_physical()).to_numpy().astype(np.int64)


def days_of(dates: pl.Series) -> Ints:
    """The day numbers of a column of dates."""
    return numbers_of(dates)


def dates_of(days: Ints) -> pl.Series:
    """A column of dates from day numbers."""
    return pl.Series(days.astype(np.int32, copy=False)).cast(pl.Date)


def dates_of_months(first: Ints, last: Ints) -> tuple[pl.Series, pl.Series]:
    """Columns of the first days of some months, and of the last days of others."""
    return pl.Series(_FIRST_DATES.take(first)).cast(pl.Date), pl.Series(_LAST_DATES.take(last)).cast(pl.Date)


def day_of(day: date) -> int:
    """A date's number, counting from 1 January 1970."""
    return (day - _EPOCH).days


def date_of(day: int) -> date:
    return _EPOCH + timedelta(int(day))


def month_number(day: pl.Expr) -> pl.Expr:
    """The month of a column of dates, counting from January 1970."""
    return (day.dt.year().cast(pl.Int64) - 1970) * 12 + day.dt.month() - 1


def period_number(day: pl.Expr, frequency: Frequency, year_end: int = 12) -> pl.Expr:
    """Consecutive reporting periods get consecutive numbers."""
    if frequency == "all":
        return month_number(day) * 0
    return (month_number(day) - year_end) // MONTHS_IN[frequency]


def whole_period(day: date, unit: str, year_end: int = 12) -> tuple[date, date]:
    """The month, quarter, half or year that holds the day, in years that end with the month `year_end`."""
    months = MONTHS_IN[unit]
    year, month = divmod(day.year * 12 + day.month - 1 - (day.month - 1 - year_end) % months, 12)
    return months_span(year, month + 1, months)


def ends_period(day: date, frequency: Frequency, year_end: int = 12) -> bool:
    return (day + timedelta(1)).day == 1 and (day.month - year_end) % MONTHS_IN[frequency] == 0


def months_span(year: int, month: int, months: int) -> tuple[date, date]:
    years, after = divmod(month - 1 + months, 12)
    return date(year, month, 1), date(year + years, after + 1, 1) - timedelta(1)


def span(value: str | date) -> tuple[date, date]:
    """The first and last day of 2024-03-31, 2024-03, 2024-Q1, 2024-H1 or 2024."""
    text = value.strip().upper() if isinstance(value, str) else value.isoformat()[:10]
    try:
        if EARLIEST.year <= int(text[:4]) < 2200:
            if named := re.fullmatch(r"(\d{4})(?:-?([QH])(\d)|-(\d\d))?", text):
                year, letter, number, month = named.groups()
                months = {"Q": 3, "H": 6}[letter] if letter else 1 if month else 12
                return months_span(int(year), (int(number or month or 1) - 1) * months + 1, months)
            return (day := date.fromisoformat(text)), day
    except ValueError:
        pass
    raise LedgerError(f"'{value}' is not a date or period. Write 2024-03-31, 2024-03, 2024-Q1 or 2024.")
