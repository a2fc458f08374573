"""Assets' months in the currency of the fund that holds them."""

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, days_of, numbers_of
from propledger.core.engine import correctable
from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.sums import floats
from propledger.facts.facts import Facts
from propledger.kernels.periods import SPELLS
from propledger.kernels.runs import Runs, changes, previous


def in_fund_currency(facts: Facts, held: pl.DataFrame) -> pl.DataFrame:
    """What is in the capital converts at the opening rate, and the rest at the closing one."""
    own, target = (facts.currencies["currency"].gather(numbers_of(held[name])) for name in ("entity", "fund"))
    held = held.with_columns(own=own, target=target)
    held = held.with_columns(
        target=pl.coalesce("target", pl.when(pl.col("own").n_unique().over("fund") == 1).then("own"))
    )
    unknown = pl.col("target").is_null() & pl.col("own").is_not_null()
    for fund in held.filter(unknown)["fund"].unique().sort():
        notice(
            f"{fund} has assets in several currencies and none of its own: give it a `currency` attribute."
        )
    assumed = held.filter(pl.col("own").is_null(), pl.col("own").is_not_null().any().over("fund"))
    if names := assumed["entity"].unique().sort().cast(pl.String).to_list():
        notice(f"no currency is recorded for {listed(names)}, taken to be in that of its fund.")
    month_ends = days_of(held["period_start"]) - 1, days_of(held["period_end"])
    (opening, early), (closing, late) = (
        _rates(facts, held, *days)
        for days in zip(days_owned(facts, held, month_ends), month_ends, strict=True)
    )
    conflict = facts.currencies["conflict"].gather(numbers_of(held["entity"])).is_not_null()
    closing[(held.select(unknown).to_series() | conflict).to_numpy()] = np.nan
    closing[_estimated_across_currencies(facts, held, month_ends)] = np.nan
    rebought = pl.col(SPELLS).is_not_null() if SPELLS in held.columns else pl.lit(False)
    return held.with_columns(
        pl.col("opening_value", "expenditure") * pl.Series(opening),
        pl.col("closing_value", "receipts", "income") * pl.Series(closing),
        to_fund_currency=pl.Series(closing),
        rate_stands_in=pl.Series(early | late),
        rebought_abroad=(rebought & (pl.col("own") != pl.col("target"))).fill_null(False),
    )


def _estimated_across_currencies(facts: Facts, held: pl.DataFrame, month_ends: tuple[Ints, Ints]) -> Bools:
    """An asset with no currency follows its fund's, so the values around a change are in different ones."""
    if not (earlier := facts.redenominations):
        return np.zeros(held.height, bool)
    opens_in, closes_in = (earlier.at(numbers_of(held["fund"]), day) for day in month_ends)
    estimated = held["estimated"].to_numpy()
    runs = Runs(changes(numbers_of(held["entity"])) | ~previous(estimated))
    crosses = runs.any((opens_in != closes_in) & held["own"].is_null().to_numpy())
    mixed = runs.on_rows(crosses & runs.any(estimated))
    if names := held["entity"].filter(mixed).unique().sort().cast(pl.String).to_list():
        notice(
            f"the value of {listed(names)} cannot be estimated across its fund's change of currency: "
            "give the asset the same `currency` attributes."
        )
    return mixed


@correctable
def days_owned(facts: Facts, held: pl.DataFrame, month_ends: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    """A fund bears a currency's moves from the day of a purchase, and up to the day of a sale."""
    bought, sold = (floats(held[name]) == 0 for name in ("opening_value", "closing_value"))
    first, last = (days_of(held[name]) for name in ("held_from", "held_to"))
    return np.where(bought, first, month_ends[0]), np.where(sold, last, month_ends[1])


def _rates(facts: Facts, held: pl.DataFrame, day: Ints, month_end: Ints) -> tuple[Floats, Bools]:
    """The rate on each day. Failing that, the month end's, and where that was taken."""
    (own, in_own), (target, in_target) = (
        _currency_then(facts, numbers_of(held[whose]), held[latest], day)
        for whose, latest in (("entity", "own"), ("fund", "target"))
    )
    pairs, max_age = held.select("entity", own=own, target=target), oldest_rate(facts)
    rates = facts.rates.between(pairs["entity"], pairs["own"], pairs["target"], day, max_age, needed=False)
    lacking = np.isnan(rates)
    entity, own, target = pairs.filter(lacking)
    rates[lacking] = facts.rates.between(entity, own, target, month_end[lacking], max_age)
    return rates * (in_target / in_own), lacking


def _currency_then(
    facts: Facts, entity: Ints, latest: pl.Series, day: Ints
) -> tuple[pl.Series, Floats | float]:
    """Each one's currency on that day, and the factor by which its amounts have been restated since."""
    if not (earlier := facts.redenominations):
        return latest, 1.0
    return earlier.currency_in(earlier.at(entity, day), latest), earlier.factor(entity, day)


@correctable
def oldest_rate(facts: Facts) -> int:
    return facts.fx_max_age
