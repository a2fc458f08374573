"""How a fund's record starts and ends, and how its flows are timed. Shared by `dietz` and `gips`.

All of these conventions are this product's own.
"""

from typing import Literal

import numpy as np

from propledger.plugin import (
    FAR_FUTURE,
    FAR_PAST,
    Amounts,
    Bools,
    Facts,
    Floats,
    Ints,
    Runs,
    Spells,
    changes,
    expand,
    month_of,
    to_month_end,
    total,
)

FlowTiming = Literal["end_of_day", "start_of_day", "mixed"]
FLOW_TIMING = "when in its day a flow happens; mixed takes inflows at the start and outflows at the end"
FLOWS = ("contribution", "redemption", "distribution")
LAUNCH_FACTOR = 2

LAUNCH = "launch: measured from the first contribution"
WIND_UP = "closed at a zero NAV"
MOVED = "includes an amount dated outside the fund's life"
UNMEASURED = "flows before the first NAV are not measured"
FROM_NOTHING = "value appears after a zero NAV with no contribution"


def at_start_of_day(timing: FlowTiming, *, inflow: bool) -> bool:
    return timing == "start_of_day" or (timing == "mixed" and inflow)


def day_weight(time: Floats | Ints, start: Ints, end: Ints, inflow: Bools | bool) -> Floats:
    """The share of the period for which a flow was in the fund. Times count in ends of days."""
    weight = np.clip((end - time) / np.maximum(end - start, 1), 0, 1)
    # In a period with no length, what is paid in is the capital.
    return np.where(end > start, weight, inflow)


class FundRecord:
    """Each fund's NAVs as spells: a zero NAV ends one, and the next contribution launches another."""

    def __init__(self, facts: Facts) -> None:
        self.paid_in, self.paid_out = (
            facts.amounts("contribution"),
            facts.amounts("redemption", "distribution"),
        )
        self._unmeasured = np.zeros(len(facts.names), bool)
        self.spells = self._spells(self._with_launches(facts.amounts("nav"), len(facts.names)))
        # Per spell: the month of the first actual non-zero NAV, after which the fund joins indexes.
        valued = self.spells.values[self.spells.values.amount != 0]
        self.joins_after: Ints = np.full(len(self.spells.entity), FAR_FUTURE)
        np.minimum.at(self.joins_after, valued.entity, month_of(valued.day))

    def _with_launches(self, navs: Amounts, entities: int) -> Amounts:
        """Put a zero NAV before the flows of each fund whose first NAV they explain."""
        first = navs[changes(navs.entity)]
        first_day = np.full(entities, FAR_PAST)
        first_day[first.entity] = first.day
        flows = self.paid_in.merged(self.paid_out.times(-1))
        earlier = flows[flows.day < first_day[flows.entity]]
        paid = total(earlier.entity, earlier.amount, entities)[first.entity]
        launched = first[
            (paid > 0) & (first.amount <= paid * LAUNCH_FACTOR) & (paid <= first.amount * LAUNCH_FACTOR)
        ]
        self._unmeasured[earlier.entity] = True
        self._unmeasured[launched.entity] = False
        long_ago = np.full(len(launched), FAR_PAST)
        return navs.merged(Amounts(launched.entity, long_ago, long_ago, np.zeros(len(launched))))

    def _spells(self, navs: Amounts) -> Spells:
        is_first = changes(navs.entity)
        is_last = np.roll(is_first, -1)
        runs = Runs(is_first | (navs.amount == 0))
        first, closed = runs.first, ~is_last[runs.last]
        last = runs.last + closed  # a zero NAV closes one spell and opens the next
        launch_day = self._first_contributions(navs)[first]
        launched = (navs.amount[first] == 0) & (launch_day < FAR_FUTURE)
        active = launched | (navs.amount[runs.last] != 0)
        # Whatever precedes a first, zero NAV gets a spell of its own that is never measured.
        before = (
            is_first[first] & (navs.amount[first] == 0) & (navs.day[first] > FAR_PAST) & (launched | ~active)
        )
        run = np.sort(np.concatenate([np.flatnonzero(before), np.flatnonzero(active)]))
        idle = before[run] & changes(run)
        first, last, launched, closed = first[run], last[run], launched[run] & ~idle, closed[run] & ~idle
        entity, opened = navs.entity[first], navs.day[first]
        since = np.where(launched, np.maximum(launch_day[run] - 1, opened), opened)
        until = np.where(closed, self._closing_days(navs)[last], navs.day[last])
        relaunch = np.where(
            np.roll(launched, -1) & (np.roll(entity, -1) == entity) & (np.roll(run, -1) > run),
            np.roll(since, -1),
            FAR_FUTURE,
        )
        until = np.where(closed, np.clip(until, since + 1, relaunch), until)
        measured = ~idle & ((last > first) | ~launched)
        spell, step = expand(np.where(measured, last - first + 1 - launched, 0))
        nav = first[spell] + launched[spell] + step
        day = np.minimum(navs.day[nav], until[spell])
        day = np.where(closed[spell] & (nav == last[spell]), until[spell], day)
        return Spells(
            entity=entity,
            since=since,
            until=until,
            opening=navs.amount[first],
            from_zero=launched,
            to_zero=closed,
            owned_from=np.where(changes(entity) & ~launched, FAR_PAST, since + 1),
            owned_to=np.select([idle, closed], [opened, until], FAR_FUTURE),
            measured=measured,
            values=Amounts(spell, day, day, navs.amount[nav]),
        )

    def _first_contributions(self, navs: Amounts) -> Ints:
        """For each NAV, the day of the first contribution between it and the next."""
        paid = self.paid_in[self.paid_in.amount > 0]
        after = navs.position_at(paid.entity, paid.day - 1)
        first_day = np.full(len(navs), FAR_FUTURE)
        np.minimum.at(first_day, after[after >= 0], paid.first_day[after >= 0])
        return first_day

    def _closing_days(self, navs: Amounts) -> Ints:
        """For each NAV, the day on which the fund closed, if that NAV is a zero."""
        paid = self.paid_out[(self.paid_out.amount > 0) & (self.paid_out.first_day == self.paid_out.day)]
        after = navs.position_at(paid.entity, paid.day - 1)
        paid, after = paid[after >= 0], after[after >= 0]
        last_paid = np.full(len(navs), FAR_PAST)
        np.maximum.at(last_paid, after, paid.day)
        last_paid = np.roll(last_paid, 1)
        # In an earlier month, only payments of most of the fund show that it closed then.
        emptied = np.roll(total(after, paid.amount, len(navs)) * LAUNCH_FACTOR >= navs.amount, 1)
        closes = (last_paid > FAR_PAST) & ((month_of(last_paid) == month_of(navs.day)) | emptied)
        return np.where(closes, last_paid, to_month_end(navs.day))

    def has_unmeasured_flows(self, entity: Ints) -> Bools:
        return self._unmeasured[entity]

    def from_nothing(self, spell: Ints, month: Ints) -> Bools:
        """Months in which value appeared after a zero NAV without any contribution."""
        appears = (self.spells.opening == 0) & ~self.spells.from_zero
        return np.asarray(appears[spell] & (month <= self.joins_after[spell]))


def clock(timing: FlowTiming, since: Ints, until: Ints, launch: Bools, wind_up: Bools) -> tuple[Ints, Ints]:
    """A period's start and end for weighting: a launch starts, and a wind-up ends, with the flow itself."""
    start = since + (launch & (not at_start_of_day(timing, inflow=True)))
    return start, until - (wind_up & at_start_of_day(timing, inflow=False))
