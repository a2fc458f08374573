"""What became of a fund's last units, between their last price and its zero NAV."""

from dataclasses import dataclass

import numpy as np

from propledger.core.calendar import FAR_FUTURE, Bools, Floats, Ints, month_end, month_of
from propledger.core.thresholds import STALE_UNITS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import changes
from propledger.timelines.unit_counts import net_dealing, per_original_unit


@dataclass(frozen=True)
class LastUnits:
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
    def of(cls, facts: Facts, counts: Amounts, prices: Amounts) -> "LastUnits":
        zeros = facts.amounts("nav")[facts.amounts("nav").amount == 0]
        end = last_pricing_day(facts, zeros)
        priced = prices.last_day(zeros.entity, end)
        falls = np.flatnonzero((zeros.day > priced) & (prices.at(zeros.entity, end) > 0))
        falls = falls[changes(entity_day(zeros.entity, priced)[falls])]
        entity, zero, priced, end = (each[falls] for each in (zeros.entity, zeros.day, priced, end))
        paid = facts.amounts("redemption")
        since = _last_recount(counts, entity, priced, paid.last_day(entity, zero))
        count, price = counts.at(entity, since), prices.at(entity, priced)
        uncounted = net_dealing(facts, entity, counts.last_day(entity, since), since)
        paid_in = facts.amounts("contribution").between(entity, since, zero)
        closed_to, left = reopening_day(facts, prices, entity, zero) - 1, counts.at(entity, end)
        flows = facts.amounts("contribution", "redemption", "distribution", "unit_distribution")
        return cls(
            price=Amounts(entity, priced, priced, price),
            end=end,
            count=count,
            value=count * price + uncounted + paid_in,
            is_current=(np.abs(uncounted) <= STALE_UNITS * count * price) & (paid_in == 0),
            redeemed=paid.between(entity, since, zero),
            redeemed_late=paid.between(entity, zero, closed_to),
            distributed=distributed_per_unit(facts, count, entity, priced, zero),
            distributed_late=distributed_per_unit(facts, count, entity, zero, closed_to),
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


def distributed_per_unit(facts: Facts, count: Floats, entity: Ints, after: Ints, to: Ints) -> Floats:
    """Per original unit. A payment may be given per unit, as a total, or both ways."""
    stated = per_original_unit(facts, facts.amounts("unit_distribution")).between(entity, after, to)
    totals = facts.amounts("distribution").between(entity, after, to)
    return np.where((stated == 0) & (count > 0), totals / count, stated)


def reopening_day(facts: Facts, prices: Amounts, entity: Ints, zero: Ints) -> Ints:
    navs = facts.amounts("nav")
    return navs[navs.amount != 0].merged(facts.amounts("contribution"), prices).next_day(entity, zero)


def _last_recount(counts: Amounts, entity: Ints, priced: Ints, last_paid: Ints) -> Ints:
    """The day of a new count between the last price and the last redemption, or else that of the price."""
    eve = np.maximum(last_paid - 1, priced)
    is_new = (counts.at(entity, eve) > 0) & (counts.at(entity, eve) != counts.at(entity, priced))
    return np.where(is_new, counts.last_day(entity, eve), priced)


def last_pricing_day(facts: Facts, zeros: Amounts) -> Ints:
    """The end of each zero NAV's month, or its own day if the fund is launched again in that month."""
    end = month_end(month_of(zeros.day))
    return np.where(facts.amounts("contribution").last_day(zeros.entity, end) > zeros.day, zeros.day, end)
