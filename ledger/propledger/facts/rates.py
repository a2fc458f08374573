"""Exchange rates as known at a cut: direct, inverted, crossed, or into a basket."""

import re

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_PAST, Bools, Floats, Ints, date_of, days_of
from propledger.core.errors import LedgerError
from propledger.core.sums import floats

MAX_AGE_DAYS = 7


def basket(currency: str) -> dict[str, float]:
    """The weights in `EUR` or `EUR:0.6,USD:0.4`, scaled to add up to one."""
    weights: dict[str, float] = {}
    for part in currency.upper().replace(" ", "").split(","):
        found = re.fullmatch(r"([A-Z]{3})(?:[:=](\d*\.?\d+))?", part)
        if not found or found[1] in weights or not float(found[2] or 1):
            raise LedgerError(f"'{currency}' is not a currency. Write EUR, or EUR:0.6,USD:0.4 for a basket.")
        weights[found[1]] = float(found[2] or 1)
    return {code: weight / sum(weights.values()) for code, weight in sorted(weights.items())}


def spelt(currency: str) -> str:
    """One spelling for all the ways to write a basket."""
    weights = basket(currency)
    return ",".join(f"{code}:{weight:g}" if len(weights) > 1 else code for code, weight in weights.items())


def _is_fresh(days: Ints, quoted: Ints, max_age: int) -> Bools:
    """A pair that was never quoted has no rate, whatever age is allowed."""
    return (quoted > FAR_PAST) & (days - quoted <= max_age)


class Rates:
    def __init__(self, facts: pl.DataFrame) -> None:
        self._quotes: dict[tuple[str, str], tuple[Ints, Floats]] = {}
        for (pair,), quotes in facts.sort("entity", "date").partition_by("entity", as_dict=True).items():
            base, _, quote = str(pair).partition("/")
            days, rates = days_of(quotes["date"]), floats(quotes["value"])
            self._quotes[base, quote] = np.append(FAR_PAST, days), np.append(np.nan, rates)

    def _quoted(self, source: str, target: str, days: Ints) -> tuple[Floats, Ints]:
        """The latest direct or inverted rate on each day, and the day it was quoted."""
        rate, quoted = np.full(len(days), np.nan), np.full(len(days), FAR_PAST)
        for pair in ((source, target), (target, source)):
            if pair in self._quotes:
                dates, rates = self._quotes[pair]
                at = np.searchsorted(dates, days, side="right") - 1
                newer = dates[at] > quoted
                rate = np.where(newer, rates[at] if pair[0] == source else 1 / rates[at], rate)
                quoted = np.maximum(quoted, dates[at])
        return rate, quoted

    def _rate(self, source: str, target: str, days: Ints, max_age: int) -> tuple[Floats, Ints]:
        if source == target:
            return np.ones(len(days)), np.maximum(days, FAR_PAST + 1)
        rate, quoted = self._quoted(source, target, days)
        direct = _is_fresh(days, quoted, max_age)
        thirds = {code for pair in self._quotes if source in pair for code in pair} - {source, target}
        for third in [] if direct.all() else sorted(thirds):
            (first, first_day), (second, second_day) = (
                self._quoted(source, third, days),
                self._quoted(third, target, days),
            )
            crossed_day = np.minimum(first_day, second_day)
            better = ~direct & (crossed_day > quoted)
            rate, quoted = np.where(better, first * second, rate), np.where(better, crossed_day, quoted)
        return rate, quoted

    def around(self, source: str, target: str, day: int, max_age: int) -> float:
        """The rate on `day`, or else on the day after. NaN if there is neither."""
        days = np.array([day, day + 1])
        rate, quoted = self._rate(source, target, days, max_age)
        return float(np.append(rate[_is_fresh(days, quoted, max_age)], np.nan)[0])

    def between(
        self,
        entity: pl.Series,
        source: pl.Series,
        target: pl.Series,
        days: Ints,
        max_age: int,
        *,
        needed: bool = True,
    ) -> Floats:
        """Units of each row's `target` per unit of its `source`; 1 where either is not stated."""
        factors, needs = np.ones(len(days)), np.full(len(days), needed)
        for currency in sorted(target.drop_nulls().unique()):
            rows = np.flatnonzero(((target == currency) & (source != currency)).fill_null(False).to_numpy())
            if len(rows):
                factors[rows] = self.convert(
                    entity[rows], source[rows], days[rows], currency, max_age, needs[rows]
                )
        return factors

    def convert(
        self,
        entity: pl.Series,
        currency: pl.Series,
        days: Ints,
        to: str,
        max_age: int = MAX_AGE_DAYS,
        needed: Bools | None = None,
    ) -> Floats:
        """Units of `to` per unit of each row's currency.

        A missing rate is refused, naming the row's `entity`; in a row that is not `needed`, it is NaN.
        """
        if currency.null_count():
            raise LedgerError(
                f"{entity.filter(currency.is_null())[0]} has no currency, so it cannot be converted. "
                "Give its events a currency, or give it a `currency` attribute."
            )
        factors = np.ones(len(days))
        for source in sorted(currency.unique()):
            rows = np.flatnonzero((currency == source).to_numpy())
            distinct, back = np.unique(days[rows], return_inverse=True)
            for target, weight in basket(to).items():
                rate, quoted = self._rate(source, target, distinct, max_age)
                is_stale = ~_is_fresh(distinct, quoted, max_age)[back]
                for row in np.flatnonzero(is_stale if needed is None else is_stale & needed[rows])[:1]:
                    stale = back[row]
                    latest = (
                        f" (the latest is of {date_of(quoted[stale])})" if quoted[stale] > FAR_PAST else ""
                    )
                    raise LedgerError(
                        f"{entity[int(rows[row])]} needs a {source}/{target} (or "
                        f"{target}/{source}) rate for "
                        f"{date_of(distinct[stale])}, and none is known within {max_age} days "
                        f"before it{latest}. "
                        "Import fx_rate events, or raise --fx-max-age (`fx_max_age` in a series' "
                        "definition). A monthly method needs a rate in every month, in rows such as "
                        f"{source}/{target},{date_of(distinct[stale])},fx_rate,RATE."
                    )
                # A geometric basket keeps its weights constant, and needs no base date.
                factors[rows] *= np.where(is_stale, np.nan, (rate**weight)[back])
        return factors
