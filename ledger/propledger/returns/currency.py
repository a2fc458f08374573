"""Entity periods in a reporting currency."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of
from propledger.extension.contracts import Methodology
from propledger.facts.rates import Rates
from propledger.returns.query import Scope

_AT_OPENING = ("opening_value", "capital_employed")


def converted(periods: pl.DataFrame, method: Methodology, scope: Scope, rates: Rates) -> pl.DataFrame:
    """Adds the rates used. Under variable rates, `fixed_rate_return` keeps the return without currency
    moves."""

    def rate(days: Ints) -> pl.Series:
        return pl.Series(
            rates.convert(
                periods["entity"], periods["_currency"], days, scope.currency or "", scope.fx_max_age
            )
        )

    start = days_of(periods["period_start"])
    # Amounts that a rule reports beside its formula follow the gain.
    at_closing: Sequence[str] = [
        "closing_value",
        "income",
        *dict.fromkeys([*method.amounts, *method.yields.values()]),
    ]
    fixed = rate(start - np.int64(method.fixed_rate_day == "previous_month_end"))
    if scope.fx == "fixed":
        return periods.with_columns(
            pl.col(*_AT_OPENING, *at_closing, "gain") * fixed, opening_rate=fixed, closing_rate=fixed
        )
    opening = fixed if method.fixed_rate_day == "previous_month_end" else rate(start - 1)
    closing = rate(days_of(periods["period_end"]))
    move, local = pl.lit(closing / opening), pl.col("total_return")
    total, income = local * move + (move - 1), pl.col("income_return") * move
    return periods.with_columns(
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
