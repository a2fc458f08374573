"""A fund's life, from its NAVs and its investors' flows. docs/record.md gives the rules in words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    month_end,
    month_of,
    month_start,
)
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.core.thresholds import GRACE_DAYS, PAYMENT_DAYS, WIND_UP_SHARE
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, ends, expand, following
from propledger.kernels.spells import Spells, to_month_end
from propledger.record.launches import first_days, from_launch, stand_alone, zeros_long_ago

FlowTiming = Literal["end_of_day", "start_of_day", "mixed"]
FUND_FLOWS = ("contribution", "redemption", "distribution")
DISTRIBUTIONS = ("unit_distribution", "distribution")

LAUNCH = "launch: measured from the first contribution"
WIND_UP = "closed at a zero NAV"
NEVER_JOINS = "in no index: the fund closed before it could join"
MOVED = "includes an amount dated outside the fund's life"
UNMEASURED = "flows before the first NAV are not measured"
FROM_NOTHING = "value appears after a zero NAV with no contribution"
SET_UP_COSTS = "a negative NAV before the first contribution is taken as nil"
PER_UNIT_ONLY = "a unit_distribution has no total, and is not in this return: record the distribution"


class FundRecord:
    """Each fund's NAVs as spells: a zero NAV ends one, and the next contribution launches another.

    `joins_after` is, for each spell, the month of its first actual NAV that is not zero. With
    `trust_lone_values`, flows launch a fund that has only one NAV even if they do not explain it.
    """

    def __init__(self, facts: Facts, *, trust_lone_values: bool = False) -> None:
        self.paid_in = facts.amounts("contribution")
        self.paid_out = facts.amounts("redemption", "distribution")
        given = facts.amounts("nav")
        navs = from_launch(given, self.paid_in, self.paid_out)
        first, flows = navs.firsts(), self.paid_in.merged(self.paid_out)
        trusted = stand_alone(navs) & (first_days(self.paid_in, first.entity) < first.day) & trust_lone_values
        self.on_trust: Ints = first.entity[trusted]
        self._unmeasured = np.zeros(len(facts.names), bool)
        cut = flows.straddles(first.entity, first.day) & (first.amount != 0)
        earlier = flows.position_at(first.entity, first.day - 1) >= 0
        self._unmeasured[first.entity] = ~trusted & (earlier | cut)
        self.set_up_costs: Ints = first.entity[
            (given.firsts().amount < 0) & (first.amount == 0) & (first.day > FAR_PAST)
        ]
        self.spells = self._spells(navs.merged(zeros_long_ago(self.on_trust)))
        valued = self.spells.values[self.spells.values.amount != 0]
        self.joins_after: Ints = np.full(len(self.spells.entity), FAR_FUTURE)
        np.minimum.at(self.joins_after, valued.entity, month_of(valued.day))

    def _spells(self, navs: Amounts) -> Spells:
        stretches = _Stretches.of(navs, self.paid_in)
        lives = stretches.where(stretches.launched | stretches.holds_value)
        spells = _measured_spells(navs, lives, _closing_days(navs, self.paid_in, self.paid_out))
        # Whatever precedes a first, zero NAV belongs to an earlier life, which cannot be measured.
        opens_on_zero = changes(navs.entity) & (navs.amount == 0) & (navs.day > FAR_PAST)
        earlier = opens_on_zero[stretches.first] & (stretches.launched | ~stretches.holds_value)
        return spells.after_unmeasured(navs[stretches.first[earlier]])

    @property
    def is_first_life(self) -> Bools:
        """For each spell, whether it is its fund's first that is measured."""
        measured = np.flatnonzero(self.spells.measured)
        return np.isin(np.arange(len(self.spells.entity)), measured[changes(self.spells.entity[measured])])

    def has_unmeasured_flows(self, entity: Ints) -> Bools:
        return self._unmeasured[entity]

    def never_joins(self, spell: Ints) -> Bools:
        """Lives that end before they would join an index, such as one whose only NAV is its final zero."""
        return np.asarray(self.spells.to_zero & (month_of(self.spells.until) <= self.joins_after))[spell]

    def from_nothing(self, spell: Ints, month: Ints) -> Bools:
        """Months in which value appeared after a zero NAV without any contribution."""
        appears = (self.spells.opening == 0) & ~self.spells.from_zero
        return np.asarray(appears[spell] & (month <= self.joins_after[spell]))


def per_unit_only(stated: Amounts, totals: Amounts) -> Amounts:
    """The distributions per unit that have no total, which a return on the whole NAV would miss.

    A total in another month will do if it is near, and is not that of the month's own amount per unit.
    """
    stated = stated[stated.amount != 0]
    entity, eve = stated.entity, month_start(month_of(stated.first_day)) - 1
    end = month_end(month_of(stated.day))
    in_its_months = (totals.last_day(entity, end) > eve) | totals.straddles(entity, end)
    earlier, later = totals.last_day(entity, eve), totals.next_day(entity, end)
    ahead = (earlier >= stated.first_day - PAYMENT_DAYS) & (
        stated.last_day(entity, eve) < month_start(month_of(earlier))
    )
    in_arrears = (later <= stated.day + PAYMENT_DAYS) & (stated.next_day(entity, end) > later + GRACE_DAYS)
    return stated[~(in_its_months | ahead | in_arrears)]


@dataclass(frozen=True)
class _Stretches:
    """From a fund's first NAV, or a zero one, to its next zero or its last NAV.

    `first` and `last` are positions among the NAVs, so a zero NAV closes one stretch and opens the next.
    """

    first: Ints
    last: Ints
    closed: Bools
    holds_value: Bools
    launch_day: Ints

    @classmethod
    def of(cls, navs: Amounts, paid_in: Amounts) -> "_Stretches":
        runs = Runs(changes(navs.entity) | (navs.amount == 0))
        closed = ~ends(navs.entity)[runs.last]
        launch_day = _first_contributions(navs, paid_in)[runs.first]
        launch_day[navs.amount[runs.first] != 0] = FAR_FUTURE
        return cls(runs.first, runs.last + closed, closed, navs.amount[runs.last] != 0, launch_day)

    @property
    def launched(self) -> Bools:
        return self.launch_day < FAR_FUTURE

    def where(self, chosen: Bools) -> "_Stretches":
        return _Stretches(*(column[chosen] for column in vars(self).values()))


def _measured_spells(navs: Amounts, lives: _Stretches, closing_days: Ints) -> Spells:
    entity, opened, launched = navs.entity[lives.first], navs.day[lives.first], lives.launched
    since = np.where(launched, np.maximum(lives.launch_day - 1, opened), opened)
    # A zero cannot stand for the month's end if the next life has a NAV in that month.
    valued_at_once = month_of(navs.day[np.minimum(lives.first + 1, lives.last)]) == month_of(opened)
    relaunch = np.where(~ends(entity) & following(launched | valued_at_once), following(since), FAR_FUTURE)
    closing_day = np.clip(closing_days[lives.last], since + 1, relaunch)
    until = np.where(lives.closed, closing_day, navs.day[lives.last])
    measured = (lives.last > lives.first) | ~launched
    return Spells(
        entity=entity,
        since=since,
        until=until,
        opening=navs.amount[lives.first],
        from_zero=launched,
        to_zero=lives.closed,
        owned_from=np.where(changes(entity) & ~launched, FAR_PAST, since + 1),
        owned_to=np.where(lives.closed, until, FAR_FUTURE),
        measured=measured,
        values=_values(navs, lives, until),
    )


def _values(navs: Amounts, lives: _Stretches, until: Ints) -> Amounts:
    """Each life's NAVs, without the zero before a launch, and with a final zero on the closing day."""
    first = lives.first + lives.launched
    life, step = expand(lives.last - first + 1)
    nav = first[life] + step
    is_final_zero = lives.closed[life] & (nav == lives.last[life])
    day = np.where(is_final_zero, until[life], np.minimum(navs.day[nav], until[life]))
    return Amounts(life, day, day, navs.amount[nav])


def _first_contributions(navs: Amounts, paid_in: Amounts) -> Ints:
    """For each NAV, the day of the first contribution between it and the next."""
    paid = paid_in[paid_in.amount > 0]
    after = navs.position_at(paid.entity, paid.day - 1)
    first_day = np.full(len(navs), FAR_FUTURE)
    np.minimum.at(first_day, after[after >= 0], paid.first_day[after >= 0])
    return first_day


def _closing_days(navs: Amounts, paid_in: Amounts, paid_out: Amounts) -> Ints:
    """For each NAV, the day on which the fund closed, if that NAV is a zero."""
    payouts = paid_out[(paid_out.amount > 0) & (paid_out.first_day == paid_out.day)]
    before = navs.position_at(payouts.entity, payouts.day - 1)
    paid, closing = payouts[before >= 0], before[before >= 0] + 1
    last_paid = np.full(len(navs) + 1, FAR_PAST)
    np.maximum.at(last_paid, closing, paid.day)
    last_paid = last_paid[:-1]
    # In an earlier month, only payments of much of the fund show that it closed then.
    emptied = total(closing, paid.amount, len(navs) + 1) >= at_stake(navs, paid_in) * WIND_UP_SHARE
    closes = (last_paid > FAR_PAST) & ((month_of(last_paid) == month_of(navs.day)) | emptied[:-1])
    return np.where(closes, last_paid, zero_stands_for(navs, payouts))


@correctable
def at_stake(navs: Amounts, paid_in: Amounts) -> Floats:
    """Before each NAV, and after the last of all: the NAV before, and what has been paid in since."""
    before = navs.position_at(paid_in.entity, paid_in.day - 1)
    since = total(before[before >= 0] + 1, paid_in.amount[before >= 0], len(navs) + 1)
    return np.asarray(np.append(0, navs.amount) + since)


@correctable
def zero_stands_for(navs: Amounts, payouts: Amounts) -> Ints:
    """A zero in a month's last week stands for the month's end, unless a payout lies between the two."""
    end = to_month_end(navs.day)
    return np.where(payouts.last_day(navs.entity, end) > navs.day, navs.day, end)


def at_start_of_day(timing: FlowTiming, *, inflow: bool) -> bool:
    """Whether a flow counts from the start of its day, under a `flow_timing`."""
    return timing == "start_of_day" or (timing == "mixed" and inflow)


def clock(timing: FlowTiming, since: Ints, until: Ints, launch: Bools, wind_up: Bools) -> tuple[Ints, Ints]:
    """A period's start and end for weighting: a launch starts, and a wind-up ends, with the flow itself."""
    start = since + (launch & (not at_start_of_day(timing, inflow=True)))
    return start, until - (wind_up & at_start_of_day(timing, inflow=False))


def recent_net_flow(flows: Amounts, days: int) -> Floats:
    """For each signed flow, the net sum of its entity's flows over the last `days` days; for 0, itself."""
    if not days:
        return flows.amount
    first = np.searchsorted(flows.key, flows.key - days, "right")
    flow, step = expand(np.searchsorted(flows.key, flows.key, "right") - first)
    return total(flow, flows.amount[first[flow] + step], len(flows))
