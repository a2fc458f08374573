"""Entity periods in a reporting currency."""

from collections.abc import Callable

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, days_of, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.extension.methodology import Methodology
from propledger.facts.rates import Rates
from propledger.kernels.periods import with_note
from propledger.kernels.runs import changes, following, previous
from propledger.returns.query import Scope
from propledger.returns.spell_rates import STANDS_IN, SpellRates, spells_within

_AT_OPENING = ("opening_value", "capital_employed")

CHOOSE_CURRENCY = "Choose a reporting currency with --currency, or with `currency` in a series' definition."


def converted(periods: pl.DataFrame, method: Methodology, scope: Scope, rates: Rates) -> pl.DataFrame:
    """Adds the rates used. Under variable rates, `fixed_rate_return` is the return without currency moves."""
    entity, currency = periods["entity"], periods["_currency"]
    needed = periods["in_index"].to_numpy()  # a row that stays out of indexes must not stop one

    def closing_rate(days: Ints, needed: Bools, currency: pl.Series = currency) -> pl.Series:
        found = rates.convert(entity, currency, days, scope.currency or "", scope.fx_max_age, needed)
        return pl.Series(found, nan_to_null=True)

    def opening_rate(days: Ints, needed: Bools) -> pl.Series:
        if "_opened_in" not in periods.columns:
            return closing_rate(days, needed)
        return closing_rate(days, needed, periods["_opened_in"]) / periods["_restated"]

    def rate_on(rows: Ints, days: Ints) -> Floats:
        optional = np.zeros(len(rows), bool)
        return rates.convert(
            entity[rows], currency[rows], days, scope.currency or "", scope.fx_max_age, optional
        )

    def on_own_day(
        rate: Callable[[Ints, Bools], pl.Series], own: Ints, month_end: Ints
    ) -> tuple[pl.Series, Bools]:
        """The rate where a life starts or ends. Failing that, the month end's, and where that was taken."""
        if np.array_equal(own, month_end):
            return rate(month_end, needed), own != month_end
        found = rate(own, needed & False)
        lacking = found.is_null().to_numpy()
        return found.fill_null(rate(month_end, needed & lacking)), lacking & (own != month_end)

    # Amounts that a rule reports beside its formula follow the gain.
    at_closing = ["closing_value", "income", *dict.fromkeys([*method.amounts, *method.yields.values()])]
    opening_day, closing_day = _rate_days(periods)
    on_first_day = method.fixed_rate_day == "first_day"
    fixed = opening_rate(opening_day + int(on_first_day), needed)
    if scope.fx == "fixed":
        periods = periods.with_columns(
            pl.col(*_AT_OPENING, *at_closing, "gain") * fixed, opening_rate=fixed, closing_rate=fixed
        )
    else:
        first_day, last_day = life_days(periods, opening_day, closing_day)
        (opening, early), (closing, late) = (
            on_own_day(opening_rate, first_day, opening_day),
            on_own_day(closing_rate, last_day, closing_day),
        )
        stood_in = pl.lit(pl.Series(early | late) & opening.is_not_null() & closing.is_not_null())
        move, local = pl.lit(closing / opening), pl.col("total_return")
        total, income = local * move + (move - 1), pl.col("income_return") * move
        periods = periods.with_columns(
            with_note(STANDS_IN, stood_in),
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
        if (spells := spells_within(periods)) is not None:
            by_capital = scope.weighting not in ("opening", "closing")
            periods = SpellRates(periods, spells, rate_on).converted(at_closing, by_capital=by_capital)
    no_rate = pl.col("opening_rate").is_null() | pl.col("closing_rate").is_null()
    return periods.with_columns(with_note("no exchange rate", no_rate))


@correctable
def life_days(periods: pl.DataFrame, opening_day: Ints, closing_day: Ints) -> tuple[Ints, Ints]:
    """The same days, except where a life starts or ends within the month."""
    start, end = (
        days_of(periods[own].fill_null(periods[usual]) if own in periods.columns else periods[usual])
        for own, usual in (("held_from", "period_start"), ("held_to", "period_end"))
    )
    # Money that opens from nothing came in on the first day. A value stands at the end of the day before.
    from_nothing = (periods["opening_value"] == 0).fill_null(False).to_numpy()
    return np.maximum(opening_day, start - 1 + from_nothing), np.minimum(closing_day, end)


def _rate_days(periods: pl.DataFrame) -> tuple[Ints, Ints]:
    """The month ends around each period. Where two periods meet inside a month, that day serves both."""
    start, end = days_of(periods["period_start"]), days_of(periods["period_end"])
    follows = ~changes(periods["_number"].to_numpy()) & (start == previous(end) + 1)
    opening = np.where(follows, start, month_start(month_of(start))) - 1
    return opening, np.where(following(follows), end, month_end(month_of(end)))


def refuse_mixed_currencies(entities: pl.DataFrame, groups: list[str]) -> None:
    """`entities` has `entity`, `_currency` and the group columns."""
    entities = entities.with_columns(_group=Groups(entities, groups).ids).sort("_group", "entity")
    stated = pl.col("_currency").drop_nulls().n_unique().over("_group")
    mixed = entities.filter(stated > 1).drop_nulls("_currency")
    if mixed.height:
        examples = _one_in_each_currency(mixed.filter(pl.col("_group") == pl.col("_group").first()))
        raise LedgerError(f"entities in different currencies cannot be added: {examples}. {CHOOSE_CURRENCY}")
    if (
        unstated := entities.filter((stated == 1) & pl.col("_currency").is_null())["entity"]
        .unique()
        .sort()
        .to_list()
    ):
        notice(
            f"no currency is recorded for {counted(len(unstated), 'entity')}, taken to be in that of the "
            f"others: {listed(unstated)}."
        )


def report_own_currencies(rows: pl.DataFrame) -> None:
    """For a table that shows the amounts of several entities, each in its own `_currency`."""
    if rows["_currency"].drop_nulls().n_unique() > 1:
        examples = _one_in_each_currency(rows)
        notice(
            f"amounts are in each entity's own currency, so do not add them: {examples}. {CHOOSE_CURRENCY}"
        )


def _one_in_each_currency(rows: pl.DataFrame) -> str:
    pairs = rows.select("entity", "_currency").drop_nulls().unique(maintain_order=True)
    first = pairs.sort("entity", maintain_order=True).unique("_currency", keep="first", maintain_order=True)
    return listed([f"{entity} is in {currency}" for entity, currency in first.rows()])
