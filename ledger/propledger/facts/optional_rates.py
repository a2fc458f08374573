"""Exchange rates for periods that are frozen or not shown, where a missing one only leaves an entity out."""

from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, day_of
from propledger.facts.rates import MAX_AGE_DAYS, Rates


class OptionalRates(Rates):
    """A rate for a day up to `through`, or later than `after`, may be missing, and is then NaN. `lacking`
    gathers who needed one."""

    def __init__(self, facts: pl.DataFrame, through: date, lacking: set[str], after: date = date.max) -> None:
        super().__init__(facts)
        self._through, self._after, self._lacking = day_of(through), day_of(after), lacking

    def convert(
        self,
        entity: pl.Series,
        currency: pl.Series,
        days: Ints,
        to: str,
        max_age: int = MAX_AGE_DAYS,
        needed: Bools | None = None,
    ) -> Floats:
        required = (days > self._through) & (days <= self._after)
        wanted = np.ones(len(days), bool) if needed is None else needed
        rows = np.flatnonzero(required | currency.is_not_null().to_numpy())
        factors = np.full(len(days), np.nan)
        factors[rows] = super().convert(
            entity[rows], currency[rows], days[rows], to, max_age, (required & wanted)[rows]
        )
        self._lacking.update(entity.filter(np.isnan(factors) & wanted).unique())
        return factors
