"""Variable rates for a period that joins several lives, as when an asset is sold and bought again.

The period has been converted at the rates of its first and last day. Here each spell's money moves to the
rates of its own days, so nothing earns a currency return while the entity was not held.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, days_of, numbers_of
from propledger.core.engine import correctable
from propledger.core.sums import floats, total
from propledger.kernels.periods import SPELLS, says, with_note
from propledger.kernels.runs import changes, ends

STANDS_IN = "a month end's exchange rate stands in for that of the first or last day held"
BY_SPELL = "each spell converts at the rates of its own days"


@correctable
def spells_within(periods: pl.DataFrame) -> pl.DataFrame | None:
    """A row for each spell of the periods that have several, with the `index` of its period."""
    if SPELLS not in periods.columns or not periods[SPELLS].count():
        return None
    return periods.select(SPELLS).with_row_index().drop_nulls().explode(SPELLS).unnest(SPELLS)


class SpellRates:
    """`periods` are converted. `rate_on` gives the rate of some of their rows on given days, or NaN."""

    def __init__(
        self, periods: pl.DataFrame, spells: pl.DataFrame, rate_on: Callable[[Ints, Ints], Floats]
    ) -> None:
        self._periods, self._spells = periods, spells
        self._row = row = numbers_of(spells["index"])
        self._outer = opening, closing = floats(periods["opening_rate"]), floats(periods["closing_rate"])
        self._capital = floats(periods["capital_employed"]) / opening
        bought = np.where(changes(row), opening[row], rate_on(row, days_of(spells["held_from"])))
        sold = np.where(ends(row), closing[row], rate_on(row, days_of(spells["held_to"])))
        self._lacking = np.isnan(bought + sold) & ~np.isnan(opening + closing)[row]
        self._bought = np.where(np.isnan(bought), opening[row], bought)
        self._sold = np.where(np.isnan(sold), closing[row], sold)

    def _sum(self, name: str, rate: Floats) -> pl.Expr:
        """Each period's sum of its spells' amounts times their `rate`. It is zero for other periods."""
        money = floats(self._spells[name]) * self._capital[self._row] * rate
        return pl.lit(pl.Series(total(self._row, np.where(np.isfinite(money), money, 0), len(self._capital))))

    def _any(self, flags: Bools | bool = True) -> pl.Expr:
        rows = self._row[np.broadcast_to(flags, len(self._row))]
        return pl.lit(pl.Series(np.isin(np.arange(len(self._capital)), rows)))

    def converted(self, at_closing: Sequence[str], *, by_capital: bool) -> pl.DataFrame:
        to_bought, to_sold = self._bought - self._outer[0][self._row], self._sold - self._outer[1][self._row]
        more_capital = self._sum("capital_employed", to_bought)
        capital = pl.col("capital_employed") + more_capital
        gain = (
            pl.col("gain") + self._sum("gain", to_sold) + self._sum("capital_employed", to_sold - to_bought)
        )
        income = pl.col("income") + self._sum("income", to_sold)
        figures = {
            name: pl.col(name) + self._sum(name, to_sold)
            for name in at_closing
            if name in self._spells.columns
        }
        figures |= {
            "capital_employed": capital,
            "gain": gain,
            "total_return": gain / capital,
            "income_return": pl.when(gain.is_not_null()).then(income / capital),
            "capital_return": (gain - income) / capital,
        }
        if by_capital:
            figures["_to_fixed"] = pl.col("_to_fixed") * pl.col("capital_employed") / capital
        joined, unsaid = self._any(), ~says(STANDS_IN)
        return self._periods.with_columns(
            with_note(STANDS_IN, self._any(self._lacking) & unsaid),
            *(pl.when(joined).then(new).otherwise(name).alias(name) for name, new in figures.items()),
            **{name: pl.when(joined).then(each) for name, each in self._for_value_changes().items()},
        ).with_columns(with_note(BY_SPELL, joined))

    def _for_value_changes(self) -> dict[str, pl.Expr]:
        """The `_move` of the rate on the closing value, and what was `_invested` at opening rates."""
        last, since = ends(self._row), self._outer[0].copy()
        since[self._row[last]] = self._bought[last]
        columns = {"_move": pl.lit(pl.Series(self._outer[1] / since, nan_to_null=True))}
        if {"expenditure", "receipts"} <= set(self._spells.columns):
            columns["_invested"] = self._sum("expenditure", self._bought) - self._sum(
                "receipts", self._bought
            )
        elif "net_flow" in self._spells.columns:
            columns["_invested"] = self._sum("net_flow", self._bought)
        return columns
