"""When a fund that is priced by the unit ends, and at what price."""

from dataclasses import replace

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, month_end, month_of
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import SAME_PAYMENT
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, ends
from propledger.kernels.spells import Spells
from propledger.timelines.unit_wind_ups import (
    LastUnits,
    distributed_per_unit,
    last_pricing_day,
    reopening_day,
)


@correctable
def lives(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    """A wind-up ends a life, and the next price starts another: the two lives' units are not comparable."""
    prices = prices[~_state_the_payout(facts, counts, prices)]
    prices = prices[~_nil_because_paid_out(facts, counts, prices)]
    final, last = final_prices(facts, counts, prices), LastUnits.of(facts, counts, prices)
    prices = prices.merged(final)
    paid_off = np.isin(prices.key, final.key) | (ends(prices.entity) & (prices.amount == 0))
    stand = np.append(_priced_wind_ups(facts, prices), last.price.key[last.gone])
    closes = paid_off | np.isin(prices.key, stand)
    prices = replace(prices, amount=prices.amount + _redeemed_late(facts, counts, prices) * paid_off)
    runs = Runs(changes(prices.entity) | np.roll(closes, 1))
    spells, closed = Spells.of_values(replace(prices, entity=runs.ids)), closes[runs.last]
    entity = prices.entity[runs.first]
    return replace(
        spells,
        entity=entity,
        to_zero=closed,
        owned_from=np.where(changes(entity), FAR_PAST, np.roll(spells.until, 1) + 1),
        owned_to=np.where(closed, spells.until, FAR_FUTURE),
    )


@correctable
def final_prices(facts: Facts, counts: Amounts, prices: Amounts) -> Amounts:
    """Where a NAV falls to zero after the last price: what the units were redeemed for, which is nothing if
    distributions paid them off. If that is not known, a price in the same month stands, less what was
    distributed after it. Otherwise the last price is NaN."""
    last = LastUnits.of(facts, counts, prices)
    ex_distribution = last.priced_in_month & (last.distributed != 0) & (last.redeemed_late == 0)
    price = np.select(
        [last.all_redeemed, last.all_distributed, ex_distribution],
        [last.redeemed / last.count, 0, last.price.amount - last.distributed],
        np.nan,
    )
    day = np.where(np.isfinite(price), last.emptied_by, last.end)
    stands = last.gone | (last.priced_in_month & ~np.isfinite(price))
    return Amounts(last.price.entity, day, day, price)[~stands]


def _nil_because_paid_out(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """Zero prices that only say that the fund has been paid out."""
    nil, priced = prices.amount == 0, prices[prices.amount != 0]
    if not nil.any():
        return np.asarray(nil)
    last = LastUnits.of(facts, counts, priced)
    paid_out = replace(last.price, day=last.end)[last.paid_out]
    closed = paid_out.last_day(prices.entity, month_end(month_of(prices.day)))
    return np.asarray(nil & (closed > priced.last_day(prices.entity, prices.day)))


def _state_the_payout(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """The last prices of wind-ups with no redemption, whose distributions come to just that price."""
    priced = prices[prices.amount != 0]
    keys = np.append(_priced_wind_ups(facts, priced), LastUnits.of(facts, counts, priced).price.key)
    repeats = np.isin(prices.key, keys) & ~changes(prices.entity)
    row = np.flatnonzero(repeats)
    last, since = prices[row], prices.day[row - 1]
    until = reopening_day(facts, priced, last.entity, last.day) - 1
    count = counts[counts.amount != 0].at(last.entity, last.day)
    paid = distributed_per_unit(facts, count, last.entity, since, until)
    redeemed = facts.amounts("redemption").between(last.entity, since, until)
    repeats[row] = (redeemed == 0) & (np.abs(paid - last.amount) < SAME_PAYMENT * last.amount)
    return repeats


def _priced_wind_ups(facts: Facts, prices: Amounts) -> Ints:
    """The keys of the last prices of funds whose NAV falls to zero in a month that has a price."""
    navs = facts.amounts("nav")
    zeros = navs[navs.amount == 0]
    before = navs.at(zeros.entity, zeros.day - 1)
    zeros = zeros[np.where(np.isnan(before), prices.at(zeros.entity, zeros.day - 1), before) > 0]
    day = prices.last_day(zeros.entity, last_pricing_day(facts, zeros))
    priced = month_of(day) == month_of(zeros.day)
    return entity_day(zeros.entity[priced], day[priced])


def late_redemptions(facts: Facts) -> Amounts:
    """Those paid after a NAV fell to zero and before any new contribution, dated at that NAV."""
    navs, paid = facts.amounts("nav"), facts.amounts("redemption")
    falls = navs[(navs.amount == 0) & (navs.at(navs.entity, navs.day - 1) != 0)]
    day = falls.last_day(paid.entity, paid.day - 1)
    reopened = navs[navs.amount != 0].merged(facts.amounts("contribution")).last_day(paid.entity, paid.day)
    return replace(paid, day=day, first_day=day)[(day > FAR_PAST) & (reopened <= day) & (paid.amount != 0)]


def _redeemed_late(facts: Facts, counts: Amounts, prices: Amounts) -> Floats:
    """For each price, the late redemptions per unit of the wind-up in its month."""
    late = late_redemptions(facts)
    row = prices.position_at(late.entity, last_pricing_day(facts, late))
    per_unit = late.amount / counts[counts.amount != 0].at(late.entity, late.day)
    known = (row >= 0) & np.isfinite(per_unit)
    return total(row[known], per_unit[known], len(prices))
