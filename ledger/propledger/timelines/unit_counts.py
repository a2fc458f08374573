"""How many units a fund has in issue, where its records of them lag its dealing."""

from dataclasses import replace

import numpy as np

from propledger.core.calendar import FAR_PAST, Bools, Floats, Ints, month_end, month_of, month_start
from propledger.core.engine import correctable
from propledger.core.thresholds import STALE_UNITS
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes
from propledger.kernels.spells import to_month_end


def split_factor(facts: Facts, entity: Ints, day: Ints) -> Floats:
    """How many units one original unit has become by each day."""
    splits = facts.amounts("unit_split")
    runs = Runs(changes(splits.entity))
    product = runs.scan(np.ones(runs.size), lambda factor, rows: factor * splits.amount[rows])
    return replace(splits, amount=product).at(entity, day, default=1.0)


def per_original_unit(facts: Facts, amounts: Amounts) -> Amounts:
    return amounts.times(split_factor(facts, amounts.entity, amounts.day))


def original_units(facts: Facts) -> Amounts:
    units = facts.amounts("units")
    return units.times(1 / split_factor(facts, units.entity, units.day))


@correctable
def units_in_issue(facts: Facts, units: Amounts, prices: Amounts) -> tuple[Amounts, Amounts]:
    """The recorded units, brought up to date by NAV over unit NAV. And the same with those counts for the
    days before any units are recorded, when a fund is weighted by its NAV."""
    navs = facts.amounts("nav")
    price = prices.at(navs.entity, navs.day, since=navs.day)
    priced = (price > 0) & (units.last_day(navs.entity, navs.day) < navs.day)
    implied = navs[priced].times(1 / price[priced])
    recorded = units.at(implied.entity, implied.day)
    is_stale = _dealt_since(facts, units, implied) | (np.abs(implied.amount / recorded - 1) > STALE_UNITS)
    # Once a count has replaced the recorded one, each later count replaces that.
    replaced = implied[is_stale].last_day(implied.entity, implied.day) > units.last_day(
        implied.entity, implied.day
    )
    unrecorded = np.isnan(recorded)
    return units.merged(implied[replaced & ~unrecorded]), units.merged(implied[replaced | unrecorded])


@correctable
def units_entitled(facts: Facts, counts: Amounts, paid: Amounts) -> Amounts:
    """Where units were dealt between a count and a distribution, but not from then to the next count, that
    one already holds on the eve of the distribution. What is paid when no units are left goes to the last
    that were in issue."""
    counts = counts[counts.amount != 0]
    dealing = _dealing(facts)
    eve = Amounts(paid.entity, paid.day - 1, paid.day - 1, paid.amount)
    later = np.searchsorted(counts.key, paid.key)
    entity, day, count = (np.append(each, -1)[later] for each in (counts.entity, counts.day, counts.amount))
    is_next = (entity == paid.entity) & (dealing.last_day(paid.entity, day) < paid.day)
    return counts.merged(replace(eve, amount=count)[is_next & _dealt_since(facts, counts, eve)])


def _dealing(facts: Facts) -> Amounts:
    dealing = facts.amounts("contribution", "redemption")
    return dealing[dealing.amount != 0]


def net_dealing(facts: Facts, entity: Ints, after: Ints, to: Ints) -> Floats:
    """Contributions less redemptions between each pair of days."""
    dealing = facts.amounts("contribution").merged(facts.amounts("redemption").times(-1))
    return dealing.between(entity, np.where(after > FAR_PAST, after, to), to)


def _dealt_since(facts: Facts, units: Amounts, navs: Amounts) -> Bools:
    """Whether any units have been dealt between the last count and each NAV."""
    return _dealing(facts).last_day(navs.entity, navs.day) > units.last_day(navs.entity, navs.day)


def nav_per_unit(facts: Facts, units: Amounts, prices: Amounts) -> Amounts:
    """NAV over units, where no unit NAV gives the price."""
    navs = facts.amounts("nav")
    count = units.at(navs.entity, navs.day)
    usable = ~has_unit_nav(facts, navs, prices) & ~_dealt_since(facts, units, navs) & (count > 0)
    return navs[usable].times(1 / count[usable])


@correctable
def has_unit_nav(facts: Facts, navs: Amounts, prices: Amounts) -> Bools:
    """Whether each NAV's month has one that is as recent. A zero NAV is a wind-up, and gives no new price."""
    month = month_of(navs.day)
    priced = prices.last_day(navs.entity, month_end(month))
    stands = (to_month_end(priced) >= navs.day) | (navs.amount == 0)
    return np.asarray((priced >= month_start(month)) & stands)
