"""Events that depend on other rows: the latest version, a year to date, an attribute that changes."""

from datetime import date, timedelta
from decimal import Context, Decimal

import polars as pl

from propledger.core.calendar import EARLIEST
from propledger.core.errors import InputError, counted
from propledger.core.event_types import ATTRIBUTE
from propledger.core.events import IDENTITY, describe
from propledger.core.notices import notice
from propledger.intake import limits
from propledger.intake.periods import year_start

_EXACT = Context(prec=2 * limits.AMOUNT_DIGITS + 2)


def latest_versions(name: str, events: pl.DataFrame, *, whole_rows: bool) -> pl.DataFrame:
    """With `whole_rows`, a later version's blank cell withdraws the earlier figure too."""
    fact = ["entity", "date"] if whole_rows else IDENTITY
    latest = events.filter(pl.col("version") == pl.col("version").max().over(fact))
    if earlier := events["line"].n_unique() - latest["line"].n_unique():
        notice(f"{name}: left out {counted(earlier, 'row')} for which the file has a later version.")
    return latest


def from_year_to_date(
    name: str, events: pl.DataFrame, keys: dict[str, str], year_end: int | None
) -> pl.DataFrame:
    """Each amount less the one before it in its year, for the days between them.

    `keys` has the mapping's name for each cumulative column, by position. Periods across share one.
    """
    cumulative = pl.col("position").is_in(list(keys)) & (pl.col("kind") == "flow")
    series = ["entity", "type", "ref", "position"]
    rows = events.filter(cumulative).with_columns(pl.col("position").replace(keys))
    rows = rows.unique([*series, "date", "amount"], keep="first", maintain_order=True)
    rows = rows.sort(*series, "date")
    starts, amounts = list[date | None](), list[str]()
    before = None
    for row in rows.iter_rows(named=True):
        start, amount = year_start(row["date"], year_end), Decimal(row["amount"])
        if before and all(before[key] == row[key] for key in series) and before["date"] >= start:
            if before["date"] == row["date"] or before["currency"] != row["currency"]:
                raise InputError(
                    f"{name}:{row['line']}: {describe(row)} is a year-to-date amount, but line "
                    f"{before['line']} cannot be subtracted from it, as it has the same date or another "
                    "currency. Remove one row. If one revises the other, name the column of version "
                    'numbers in the --map: latest = "COLUMN".'
                )
            start, amount = before["date"] + timedelta(1), _EXACT.subtract(amount, Decimal(before["amount"]))
        if start < row["first"] < row["date"]:
            notice(
                f"{name}:{row['line']}: the period before is missing, so this year-to-date amount covers "
                f"{start} to {row['date']}. To store each period's own amount, the file must have every "
                "period of the year so far."
            )
        starts.append(start if start < row["date"] else None)
        amounts.append(f"{_EXACT.normalize(amount):f}" if amount else "0")
        before = row
    rows = rows.with_columns(
        period_start=pl.Series(starts, dtype=pl.Date), amount=pl.Series(amounts, dtype=pl.String)
    )
    return pl.concat([events.filter(~cumulative), rows]).sort("line", maintain_order=True)


def attribute_changes(events: pl.DataFrame) -> pl.DataFrame:
    """An attribute's first value has always held. A later one holds from the start of its row's period."""
    is_attribute = pl.col("type") == ATTRIBUTE
    series = ["entity", "ref"]
    rows = events.filter(is_attribute).sort("date", "line")
    opening = pl.col("date") == pl.col("date").min().over(series)
    rows = rows.with_columns(date=pl.when(opening).then(EARLIEST).otherwise("first"))
    changes = rows.filter(pl.col("details").ne_missing(pl.col("details").shift().over(series)))
    return pl.concat([events.filter(~is_attribute), changes]).sort("line", maintain_order=True)
