"""Whether the flows before an entity's first value explain it, so that its life began with them."""

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Ints
from propledger.core.engine import correctable
from propledger.core.thresholds import LAUNCH_FACTOR, LAUNCH_GROWTH, SAME_DAY_GAIN
from propledger.facts.amounts import Amounts


def explained_by_flows(first: Amounts, paid_in: Amounts, paid_out: Amounts) -> Bools:
    """`first` has each entity's first value. Any loss is explained, and a gain that is plausible."""
    entity, day = first.entity, first.day
    earlier_in, all_in = paid_in.total_to(entity, day - 1), paid_in.total_to(entity, day)
    earlier_out, all_out = paid_out.total_to(entity, day - 1), paid_out.total_to(entity, day)
    began = first_days(paid_in, entity)
    begins_with_money_in = began <= first_days(paid_out, entity)
    growth = np.where(begins_with_money_in, (1 + LAUNCH_GROWTH) ** (np.maximum(day - began, 0) / 365), 1)
    plausible = np.maximum((earlier_in - earlier_out) * (LAUNCH_FACTOR - 1), earlier_in * (growth - 1))
    gain = first.amount + all_out - all_in
    whole_life = begins_with_money_in & (first.amount == 0)
    is_plausible = gain <= plausible + (all_in - earlier_in) * SAME_DAY_GAIN
    return np.asarray((all_in > 0) & (whole_life | is_plausible))


def first_days(amounts: Amounts, entity: Ints) -> Ints:
    """The first day of each entity's first positive amount, or FAR_FUTURE."""
    firsts = amounts[amounts.amount > 0].firsts()
    return np.append(firsts.first_day, FAR_FUTURE)[
        firsts.position_at(entity, np.full(len(entity), FAR_FUTURE))
    ]


def stand_alone(values: Amounts) -> Bools:
    """For each entity's first value, whether it is also its last."""
    return np.asarray(values.firsts().day == values.lasts().day)


@correctable
def from_launch(navs: Amounts, paid_in: Amounts, paid_out: Amounts) -> Amounts:
    """The NAVs, with a zero before the first contribution of each fund that its flows launched."""
    navs = _without_placeholders(navs, paid_in, paid_out)
    first = navs.firsts()
    # A NAV that is just that day's contribution opens the record equally well.
    is_the_contribution = (first_days(paid_in, first.entity) == first.day) & (
        (first.amount == paid_in.total_to(first.entity, first.day))
        & (paid_out.total_to(first.entity, first.day) == 0)
    )
    launched = explained_by_flows(first, paid_in, paid_out) & ~is_the_contribution
    return navs.merged(zeros_long_ago(first.entity[launched]))


def _without_placeholders(navs: Amounts, paid_in: Amounts, paid_out: Amounts) -> Amounts:
    """Until money comes in, a NAV of less than nothing is nil, and a zero is the balance before it came."""
    if not len(navs) or navs.amount.min() > 0:
        return navs
    began = first_days(paid_in, navs.entity)
    waiting = (began < FAR_FUTURE) & (navs.day < first_days(navs, navs.entity))
    is_set_up_cost = waiting & (navs.day < began) & (navs.amount < 0)
    goes_on = navs.day < navs.last_day(navs.entity, np.full(len(navs), FAR_FUTURE))
    is_balance = waiting & (navs.day == began) & (navs.amount == 0) & goes_on
    day = navs.day - (is_balance & (first_days(paid_out, navs.entity) > navs.day))
    return Amounts(navs.entity, day, day, np.where(is_set_up_cost, 0, navs.amount))


def zeros_long_ago(entity: Ints) -> Amounts:
    long_ago = np.full(len(entity), FAR_PAST)
    return Amounts(entity, long_ago, long_ago, np.zeros(len(entity)))
