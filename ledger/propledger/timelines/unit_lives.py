"""When a fund that is priced by the unit ends, and at what price."""

from dataclasses import dataclass, replace

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, month_end, month_of
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import SAME_PAYMENT, STALE_UNITS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, ends
from propledger.kernels.spells import Spells
from propledger.timelines.unit_counts import net_dealing, per_original_unit


@correctable
def lives(facts: Facts, counts: Amounts, prices: Amounts) -> Spells:
    """A wind-up ends a life, and the next price starts another: the two lives' units are not comparable."""
    prices = prices[~_state_the_payout(facts, counts, prices)]
    prices = prices[~_nil_because_paid_out(facts, counts, prices)]
    final, last = final_prices(facts, counts, prices), _LastUnits.of(facts, counts, prices)
    prices = prices.merged(final)
    paid_off = np.isin(prices.key, final.key) | (ends(prices.entity) & (prices.amount == 0))
    closes = paid_off | np.isin(
        prices.key, np.append(_priced_wind_ups(facts, prices), last.price.key[last.gone])
    )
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
    last = _LastUnits.of(facts, counts, prices)
    ex_distribution = last.priced_in_month & (last.distributed != 0) & (last.redeemed_late == 0)
    price = np.select(
        [last.all_redeemed, last.all_distributed, ex_distribution],
        [last.redeemed / last.count, 0, last.price.amount - last.distributed],
        np.nan,
    )
    day = np.where(np.isfinite(price), last.emptied_by, last.end)
    return Amounts(last.price.entity, day, day, price)[
        (np.isfinite(price) | ~last.priced_in_month) & ~last.gone
    ]


@dataclass(frozen=True)
class _LastUnits:
    """For each wind-up: the last `count` of units, their `value` with any other dealing, and what was
    `redeemed` since. What was `distributed` since the last price is per unit."""

    price: Amounts  # the last before the zero
    end: Ints  # the last day that a final price could have
    count: Floats
    value: Floats
    is_current: Bools  # no other dealing has outdated the count
    redeemed: Floats
    redeemed_late: Floats
    distributed: Floats
    distributed_late: Floats
    last_flow: Ints
    cancelled: Ints  # the day that no units were left, or FAR_FUTURE
    some_left: Bools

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
        paid_in = facts.amounts("contribution").between(entity, since, zero)
        closed_to, left = _reopened(facts, prices, entity, zero) - 1, counts.at(entity, end)
        flows = facts.amounts("contribution", "redemption", "distribution", "unit_distribution")
        return cls(
            price=Amounts(entity, priced, priced, price),
            end=end,
            count=count,
            value=count * price + uncounted + paid_in,
            is_current=(np.abs(uncounted) <= STALE_UNITS * count * price) & (paid_in == 0),
            redeemed=paid.between(entity, since, zero),
            redeemed_late=paid.between(entity, zero, closed_to),
            distributed=_distributed(facts, count, entity, priced, zero),
            distributed_late=_distributed(facts, count, entity, zero, closed_to),
            last_flow=np.maximum(flows[flows.amount > 0].last_day(entity, zero), priced + 1),
            cancelled=np.where(left == 0, counts[counts.amount == 0].next_day(entity, since), FAR_FUTURE),
            some_left=(left > 0) & (left < count),
        )

    @property
    def priced_in_month(self) -> Bools:
        return np.asarray(month_of(self.price.day) == month_of(self.end))

    @property
    def gone(self) -> Bools:
        """Whether the units had all been redeemed by the day of the last price."""
        spent = np.abs(self.value) <= STALE_UNITS * self.count * self.price.amount
        return np.asarray((self.count == 0) | spent & (self.redeemed == 0))

    @property
    def all_redeemed(self) -> Bools:
        return (self.redeemed > 0) & self.is_current

    @property
    def all_distributed(self) -> Bools:
        """Whether payments other than a redemption before the zero came to most of the last price."""
        late = self.distributed_late + np.nan_to_num(self.redeemed_late / self.count)
        return np.asarray(
            (self.redeemed == 0) & (self.distributed + late >= WIND_UP_SHARE * self.price.amount)
        )

    @property
    def paid_out(self) -> Bools:
        """Whether most of the fund was paid out by its zero NAV. If some units are left, they were lost."""
        in_money = (self.redeemed + self.distributed * self.count) / self.value
        share = np.where(np.isnan(in_money), self.distributed / self.price.amount, in_money)
        return np.asarray((share >= WIND_UP_SHARE) & ~self.some_left | self.gone)

    @property
    def emptied_by(self) -> Ints:
        """The end of the month in which it was paid out, or its last units were cancelled."""
        day = np.minimum(np.where(self.paid_out, self.last_flow, self.end), self.cancelled)
        return np.asarray(np.minimum(month_end(month_of(day)), self.end))


def _distributed(facts: Facts, count: Floats, entity: Ints, after: Ints, to: Ints) -> Floats:
    """Per original unit. A payment may be given per unit, as a total, or both ways."""
    stated = per_original_unit(facts, facts.amounts("unit_distribution")).between(entity, after, to)
    totals = facts.amounts("distribution").between(entity, after, to)
    return np.where((stated == 0) & (count > 0), totals / count, stated)


def _reopened(facts: Facts, prices: Amounts, entity: Ints, zero: Ints) -> Ints:
    navs = facts.amounts("nav")
    return navs[navs.amount != 0].merged(facts.amounts("contribution"), prices).next_day(entity, zero)


def _last_recount(counts: Amounts, entity: Ints, priced: Ints, last_paid: Ints) -> Ints:
    """The day of a new count between the last price and the last redemption, or else that of the price."""
    eve = np.maximum(last_paid - 1, priced)
    is_new = (counts.at(entity, eve) > 0) & (counts.at(entity, eve) != counts.at(entity, priced))
    return np.where(is_new, counts.last_day(entity, eve), priced)


def _nil_because_paid_out(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """Zero prices that only say that the fund has been paid out."""
    nil, priced = prices.amount == 0, prices[prices.amount != 0]
    if not nil.any():
        return np.asarray(nil)
    last = _LastUnits.of(facts, counts, priced)
    closed = replace(last.price, day=last.end)[last.paid_out].last_day(
        prices.entity, month_end(month_of(prices.day))
    )
    return np.asarray(nil & (closed > priced.last_day(prices.entity, prices.day)))


def _state_the_payout(facts: Facts, counts: Amounts, prices: Amounts) -> Bools:
    """The last prices of wind-ups with no redemption, whose distributions come to just that price."""
    priced = prices[prices.amount != 0]
    keys = np.append(_priced_wind_ups(facts, priced), _LastUnits.of(facts, counts, priced).price.key)
    repeats = np.isin(prices.key, keys) & ~changes(prices.entity)
    row = np.flatnonzero(repeats)
    last, since = prices[row], prices.day[row - 1]
    until = _reopened(facts, priced, last.entity, last.day) - 1
    count = counts[counts.amount != 0].at(last.entity, last.day)
    paid = _distributed(facts, count, last.entity, since, until)
    redeemed = facts.amounts("redemption").between(last.entity, since, until)
    repeats[row] = (redeemed == 0) & (np.abs(paid - last.amount) < SAME_PAYMENT * last.amount)
    return repeats


def _last_pricing_day(facts: Facts, zeros: Amounts) -> Ints:
    """The end of each zero NAV's month, or its own day if the fund is launched again in that month."""
    end = month_end(month_of(zeros.day))
    return np.where(facts.amounts("contribution").last_day(zeros.entity, end) > zeros.day, zeros.day, end)


def _priced_wind_ups(facts: Facts, prices: Amounts) -> Ints:
    """The keys of the last prices of funds whose NAV falls to zero in a month that has a price."""
    navs = facts.amounts("nav")
    zeros = navs[navs.amount == 0]
    before = navs.at(zeros.entity, zeros.day - 1)
    zeros = zeros[np.where(np.isnan(before), prices.at(zeros.entity, zeros.day - 1), before) > 0]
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
