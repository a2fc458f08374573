"""The periods of an entity whose currency changes. The method sees all its amounts in the latest currency."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Ints, days_of, numbers_of
from propledger.extension.methodology import Methodology
from propledger.facts.currencies import Redenominations
from propledger.facts.facts import Facts
from propledger.kernels.periods import with_note
from propledger.kernels.runs import Runs, changes, previous

_MONEY = ("opening_value", "closing_value", "capital_employed", "gain", "income", "net_flow")


def in_currency_of_the_day(
    periods: pl.DataFrame, facts: Facts, method: Methodology, *, in_money: bool
) -> pl.DataFrame:
    """Adds `_currency`, and puts each period back into the currency of its last day.

    Where any currency changes, `_opened_in` is that of the opening value, since multiplied by `_restated`.
    `_unconverted` marks the rows whose amounts are in several currencies, for lack of a rate. Levels
    are not `in_money`, and stay as they are.
    """
    currencies, earlier = facts.currencies["currency"], facts.redenominations
    if not earlier and currencies.n_unique() == 1:
        return periods.with_columns(_currency=pl.lit(currencies[0], pl.String))
    entity = numbers_of(periods["entity"])
    latest = currencies.gather(entity)
    if not earlier:
        return periods.with_columns(_currency=latest)
    eve, end = days_of(periods["period_start"]) - 1, days_of(periods["period_end"])
    opens_in, closes_in = earlier.at(entity, eve), earlier.at(entity, end)
    periods = periods.with_columns(
        with_note("the entity's currency changes", pl.lit(pl.Series(opens_in != closes_in))),
        _currency=earlier.currency_in(closes_in, latest),
        _opened_in=earlier.currency_in(opens_in, latest),
        _restated=earlier.factor(entity, eve) / earlier.factor(entity, end),
    )
    unknown = pl.lit(pl.Series(_across_a_change_with_no_rate(periods, entity, earlier, opens_in, closes_in)))
    if not in_money:  # only a conversion needs the rate
        return periods.with_columns(pl.when(~unknown).then("_restated"))
    money = {*_MONEY, *method.amounts, *method.yields.values(), *(method.columns if method.related else ())}
    money &= set(periods.select(pl.col(pl.Float64)).columns)
    periods = periods.with_columns(pl.col(money) / pl.Series(earlier.factor(entity, end)))
    result = "total_return" if "total_return" in periods.columns else "gain"
    return periods.with_columns(
        with_note("no exchange rate joins its old currency to its new one: import one for that day", unknown),
        pl.when(~unknown).then(result),
        _unconverted=unknown,
    )


def in_closing_currency(periods: pl.DataFrame, longer: pl.Expr, amounts: Sequence[str]) -> pl.DataFrame:
    """Local amounts in the currency in which each `longer` period ends, so that they can be added."""
    if "_unconverted" not in periods.columns:  # no currency changes, or these are levels
        return periods
    change = pl.when(pl.col("_opened_in") != pl.col("_currency")).then("_restated").otherwise(1.0)
    later = change.fill_null(np.nan).cum_prod(reverse=True).shift(-1, fill_value=1.0).over("entity", longer)
    money = {*_MONEY, *amounts} & set(periods.columns)
    return periods.with_columns(pl.col(money) * later.fill_nan(None))


def _across_a_change_with_no_rate(
    periods: pl.DataFrame, entity: Ints, earlier: Redenominations, opens_in: Ints, closes_in: Ints
) -> Bools:
    """Every period between the two actual values around the change, since estimates draw on both."""
    between_values = Runs(changes(entity) | ~previous(periods["estimated"].to_numpy()))
    lacks_rate = np.isnan(np.append(earlier.stretches.amount, 1)[opens_in])
    return between_values.any((opens_in != closes_in) & lacks_rate)[between_values.ids]
