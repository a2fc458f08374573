"""Spells: the unbroken stretches over which an entity can be measured."""

from dataclasses import dataclass, replace

import numpy as np

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_PAST,
    Bools,
    Floats,
    Ints,
    month_end,
    month_of,
)
from propledger.core.thresholds import GRACE_DAYS
from propledger.facts.amounts import Amounts
from propledger.kernels.runs import Runs, changes


def near_month_end(days: Ints) -> Bools:
    """Whether each day is within `GRACE_DAYS` of the end of its month."""
    return month_end(month_of(days)) - days <= GRACE_DAYS


def to_month_end(days: Ints) -> Ints:
    """A day in the last week of a month stands for the month's end."""
    return np.where(near_month_end(days), month_end(month_of(days)), days)


@dataclass(frozen=True)
class Spells:
    """An element per spell, in order of entity and time. Measured days are `since` < day <= `until`.

    Ownership reaches further than measurement where a record starts or ends on a value:
    amounts out there are left unmeasured, while those outside ownership are moved into it.
    """

    entity: Ints
    since: Ints
    until: Ints
    opening: Floats
    from_zero: Bools  # starts with a purchase or a launch
    to_zero: Bools  # ends with a sale or a wind-up
    owned_from: Ints
    owned_to: Ints
    measured: Bools  # false until a value has arrived
    values: Amounts  # the actual values, with the spell's number as `entity`

    def after_unmeasured(self, firsts: Amounts) -> "Spells":
        """With a spell that is never measured before each of these first values, to take earlier amounts."""
        if not len(firsts):
            return self
        at = np.searchsorted(self.entity, firsts.entity)
        owned_from = np.where(np.isin(self.entity, firsts.entity), self.since + 1, self.owned_from)
        added = {"entity": firsts.entity, "opening": firsts.amount, "owned_from": FAR_PAST}
        added |= dict.fromkeys(["since", "until", "owned_to"], firsts.day)
        added |= dict.fromkeys(["from_zero", "to_zero", "measured"], False)
        columns = vars(self) | {"owned_from": owned_from}
        spell = self.values.entity + np.searchsorted(at, self.values.entity, "right")
        inserted = {name: np.insert(columns[name], at, np.asarray(value)) for name, value in added.items()}
        return Spells(**inserted, values=replace(self.values, entity=spell))

    @classmethod
    def of_values(cls, values: Amounts) -> "Spells":
        """One spell for each entity, from its first value to its last."""
        runs = Runs(changes(values.entity))
        never = np.zeros(runs.size, bool)
        return cls(
            entity=values.entity[runs.first],
            since=values.day[runs.first],
            until=values.day[runs.last],
            opening=values.amount[runs.first],
            from_zero=never,
            to_zero=never,
            owned_from=np.full(runs.size, FAR_PAST),
            owned_to=np.full(runs.size, FAR_FUTURE),
            measured=~never,
            values=Amounts(runs.ids, values.day, values.day, values.amount),
        )
