"""When a fund that is priced by the unit ends, and at what price."""

from dataclasses import dataclass, replace

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, month_end, month_of
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import STALE_UNITS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, ends
from propledger.kernels.spells import Spells
from propledger.timelines.unit_counts import net_dealing


@correctable
def lives(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    """A wind-up ends a life, and the next price starts another: the two lives' units are not comparable."""
    prices = prices[~_nil_because_redeemed(facts, counts, prices)]
    final = final_prices(facts, counts, prices)
    prices = prices.merged(final)
    paid_off = np.isin(prices.key, final.key) | (ends(prices.entity) & (prices.amount == 0))
    closes = paid_off | np.isin(prices.key, _priced_wind_ups(facts, prices))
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
    """Where a NAV falls to zero after the last price: what the units were redeemed for. If that is not
    known, a price in the same month stands. Otherwise the last price is NaN."""
    last = _LastUnits.of(facts, counts, prices)
    price = np.where(last.all_redeemed, last.redeemed / last.count, np.nan)
    return replace(last.closing, amount=price)[np.isfinite(price) | ~last.priced_in_month]


@dataclass(frozen=True)
class _LastUnits:
    """For each wind-up: the last `count` of units, their `value` with any other dealing, and what was
    `redeemed` since. `all_redeemed` if that paid for just those units."""

    closing: Amounts  # its day is the one that a last price would have
    count: Floats
    value: Floats
    redeemed: Floats
    all_redeemed: Bools
    priced_in_month: Bools

    @classmethod
    def of(cls, facts: Facts, counts: Amounts, prices: Amounts) -> "_LastUnits":
        zeros = facts.amounts("nav")[facts.amounts("nav").amount == 0]
        end = _last_pricing_day(facts, zeros)
        priced = prices.last_day(zeros.entity, end)
        falls = np.flatnonzero((zeros.day > priced) & (prices.at(zeros.entity, end) > 0))
        falls = falls[changes(entity_day(zeros.entity, priced)[falls])]
        entity, zero, priced, end = (each[falls] for each in (zeros.entity, zeros.day, priced, end))
        paid = facts.amounts("redemption")
        since = _last_recount(counts, entity, priced, paid.last_day(entity, zero))
        count, price = counts.at(entity, since), prices.at(entity, priced)
        uncounted = net_dealing(facts, entity, counts.last_day(entity, since), since)
        paid_in, redeemed = (
            each.between(entity, since, zero) for each in (facts.amounts("contribution"), paid)
        )
        is_current = (np.abs(uncounted) <= STALE_UNITS * count * price) & (paid_in == 0)
        return cls(
            Amounts(entity, end, end, price),
            count,
            count * price + uncounted + paid_in,
            redeemed,
            (redeemed > 0) & is_current,
            month_of(priced) == month_of(zero),
        )


def _last_recount(counts: Amounts, entity: Ints, priced: Ints, last_paid: Ints) -> Ints:
    """The day of a new count between the last price and the last redemption, or else that of the price."""
    eve = np.maximum(last_paid - 1, priced)
    is_new = (counts.at(entity, eve) > 0) & (counts.at(entity, eve) != counts.at(entity, priced))
    return np.where(is_new, counts.last_day(entity, eve), priced)


def _nil_because_redeemed(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """Zero prices that only say that the fund has been paid out. If some units are left, they were lost."""
    nil, priced = prices.amount == 0, prices[prices.amount != 0]
    if not nil.any():
        return np.asarray(nil)
    last = _LastUnits.of(facts, counts, priced)
    left = counts.at(last.closing.entity, last.closing.day)
    some_left = (left > 0) & (left < last.count)
    paid_out = last.closing[(last.redeemed > 0) & (last.redeemed >= WIND_UP_SHARE * last.value) & ~some_left]
    closed = paid_out.last_day(prices.entity, month_end(month_of(prices.day)))
    return np.asarray(nil & (closed > priced.last_day(prices.entity, prices.day)))


def _last_pricing_day(facts: Facts, zeros: Amounts) -> Ints:
    """The end of each zero NAV's month, or its own day if the fund is launched again in that month."""
    end = month_end(month_of(zeros.day))
    return np.where(facts.amounts("contribution").last_day(zeros.entity, end) > zeros.day, zeros.day, end)


def _priced_wind_ups(facts: Facts, prices: Amounts) -> Ints:
    """The keys of the last prices of funds whose NAV falls to zero in a month that has a price."""
    navs = facts.amounts("nav")
    zeros = navs[(navs.amount == 0) & (navs.at(navs.entity, navs.day - 1) > 0)]
    day = prices.last_day(zeros.entity, _last_pricing_day(facts, zeros))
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
    row = prices.position_at(late.entity, _last_pricing_day(facts, late))
    per_unit = late.amount / counts[counts.amount != 0].at(late.entity, late.day)
    known = (row >= 0) & np.isfinite(per_unit)
    return total(row[known], per_unit[known], len(prices))
