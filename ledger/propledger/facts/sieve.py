"""Setting versions aside by their dates alone, before the work of finding which are in force."""

from collections.abc import Collection

import numpy as np

from propledger.core.calendar import Bools
from propledger.facts.coded import NO_START
from propledger.facts.facts import Facts


class Sieve:
    """Each method gives a flag for every version of a batch, unless it says otherwise."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._versions = facts, facts._versions

    def of_types(self, types: Collection[str]) -> Bools:
        found = np.zeros(len(self._versions["type"]), bool)
        for code, type in enumerate(self._facts.types):
            if type in types:
                found |= self._versions["type"] == code
        return found

    def before(self, day: int) -> Bools:
        return np.asarray(self._versions["date"] < day)

    def after(self, day: int) -> Bools:
        """An amount for a period must start after it."""
        start = self._versions["period_start"]
        return np.asarray((self._versions["date"] > day) & ((start > day) | (start == NO_START)))

    def not_positive(self) -> Bools:
        return np.asarray(self._versions["amount"] <= 0)

    def entities_with(self, chosen: Bools) -> Bools:
        """For each entity, whether it has any of these versions."""
        found = np.zeros(len(self._facts.names), bool)
        found[self._versions["entity"][chosen]] = True
        return found

    def mixed_currencies(self) -> Bools:
        """For each entity, whether its versions differ in the currency that they state, if any."""
        entity, code = self._versions["entity"], self._versions["currency"]
        some = np.zeros(len(self._facts.names), code.dtype)
        if (code == code[:1]).all():
            return np.zeros(len(some), bool)
        some[entity] = code
        return self.entities_with(code != some[entity])

    def without(self, chosen: Bools, *, unless: Bools) -> Facts:
        """The facts without these versions, except those of the entities that `unless` flags."""
        kept = ~chosen | unless[self._versions["entity"]] if unless.any() else ~chosen
        rows = np.flatnonzero(kept)
        return self._facts.of_versions({name: column.take(rows) for name, column in self._versions.items()})
