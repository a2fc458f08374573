"""Runs of consecutive rows, such as each entity's months."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from propledger.core.calendar import Bools, Floats, Ints
from propledger.core.sums import total

Column = TypeVar("Column", bound=NDArray[Any])


def changes(key: Ints) -> Bools:
    """True where `key` differs from the row before."""
    starts = np.ones(len(key), bool)
    starts[1:] = key[1:] != key[:-1]
    return starts


def ends(key: Ints) -> Bools:
    """True where `key` differs from the row after."""
    return following(changes(key))


def previous(column: Column) -> Column:
    """The row before each. The first row gets the last, so test `changes` as well."""
    return cast(Column, np.roll(column, 1))


def following(column: Column) -> Column:
    """The row after each. The last row gets the first."""
    return cast(Column, np.roll(column, -1))


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """`counts[i]` rows for each i: every row's i, and its step from 0."""
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]


class Runs:
    """Rows split where `starts` is true. `first` and `last` are each run's rows; `ids` each row's run."""

    def __init__(self, starts: Bools) -> None:
        self.first: Ints = np.flatnonzero(starts)
        self.lengths: Ints = np.diff(self.first, append=len(starts))
        self.last: Ints = self.first + self.lengths - 1
        self.size = len(self.first)
        self.rows = len(starts)

    @cached_property
    def ids(self) -> Ints:
        return np.repeat(np.arange(self.size), self.lengths)

    def total(self, values: Floats) -> Floats:
        return total(self.ids, values, self.size)

    def any(self, flags: Bools) -> Bools:
        found = np.zeros(self.size, bool)
        found[self.ids[flags]] = True
        return found

    def scan(self, start: Floats, step: Callable[[Floats, Ints], Floats]) -> Floats:
        """Carry a value down every run at once: `step(values so far, rows)` gives the next ones.

        A running sum over all rows would be quicker to write, but would let one entity's size
        round away another's digits.
        """
        result = np.empty(self.rows)
        rows, last, value = self.first, self.last, start
        while len(rows):
            result[rows] = value = step(value, rows)
            going = rows < last
            if not going.all():
                rows, last, value = rows[going], last[going], value[going]
            rows = rows + 1
        return result
