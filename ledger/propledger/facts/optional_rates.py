"""Exchange rates for frozen periods, where a missing one leaves an entity out and stops nothing."""

from datetime import date

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, day_of
from propledger.facts.rates import MAX_AGE_DAYS, Rates


class OptionalRates(Rates):
    """A rate for a day up to `through` may be missing, and is then NaN. `lacking` gathers who needed one."""

    def __init__(self, facts: pl.DataFrame, through: date, lacking: set[str]) -> None:
        super().__init__(facts)
        self._through, self._lacking = day_of(through), lacking

    def convert(
        self,
        entity: pl.Series,
        currency: pl.Series,
        days: Ints,
        to: str,
        max_age: int = MAX_AGE_DAYS,
        needed: Bools | None = None,
    ) -> Floats:
        required, wanted = days > self._through, np.ones(len(days), bool) if needed is None else needed
        rows = np.flatnonzero(required | currency.is_not_null().to_numpy())
        factors = np.full(len(days), np.nan)
        factors[rows] = super().convert(
            entity[rows], currency[rows], days[rows], to, max_age, (required & wanted)[rows]
        )
        self._lacking.update(entity.filter(np.isnan(factors) & wanted).unique())
        return factors
