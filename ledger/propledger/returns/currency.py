"""Entity periods in a reporting currency."""

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of, month_end, month_of, month_start
from propledger.extension.methodology import Methodology
from propledger.facts.rates import Rates
from propledger.kernels.periods import with_note
from propledger.returns.query import Scope

_AT_OPENING = ("opening_value", "capital_employed")


def converted(periods: pl.DataFrame, method: Methodology, scope: Scope, rates: Rates) -> pl.DataFrame:
    """Adds the rates used. Under variable rates, `fixed_rate_return` is the return without currency moves."""
    entity, currency = periods["entity"], periods["_currency"]
    needed = periods["in_index"].to_numpy()  # a row that stays out of indexes must not stop one

    def rate(days: Ints) -> pl.Series:
        found = rates.convert(entity, currency, days, scope.currency or "", scope.fx_max_age, needed)
        return pl.Series(found, nan_to_null=True)

    # Amounts that a rule reports beside its formula follow the gain.
    at_closing = ["closing_value", "income", *dict.fromkeys([*method.amounts, *method.yields.values()])]
    opening_day, closing_day = _rate_days(periods)
    on_first_day = method.fixed_rate_day == "first_day"
    fixed = rate(opening_day + int(on_first_day))
    if scope.fx == "fixed":
        periods = periods.with_columns(
            pl.col(*_AT_OPENING, *at_closing, "gain") * fixed, opening_rate=fixed, closing_rate=fixed
        )
    else:
        opening, closing = rate(opening_day) if on_first_day else fixed, rate(closing_day)
        move, local = pl.lit(closing / opening), pl.col("total_return")
        total, income = local * move + (move - 1), pl.col("income_return") * move
        periods = periods.with_columns(
            pl.col(_AT_OPENING) * opening,
            pl.col(at_closing) * closing,
            gain=total * pl.col("capital_employed") * opening,
            total_return=total,
            income_return=income,
            capital_return=total - income,
            fixed_rate_return=local,
            opening_rate=opening,
            closing_rate=closing,
            _to_fixed=fixed / opening,
        )
    no_rate = pl.col("opening_rate").is_null() | pl.col("closing_rate").is_null()
    return periods.with_columns(with_note("no exchange rate", no_rate))


def _rate_days(periods: pl.DataFrame) -> tuple[Ints, Ints]:
    """The month ends around each period. Where two periods meet inside a month, that day serves both."""
    entity, start, end = (days_of(periods[name]) for name in ("_number", "period_start", "period_end"))
    follows = (entity == np.roll(entity, 1)) & (start == np.roll(end, 1) + 1)
    opening = np.where(follows, start, month_start(month_of(start))) - 1
    return opening, np.where(np.roll(follows, -1), end, month_end(month_of(end)))
