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
    return cast(Column, np.concatenate([column[-1:], column[:-1]]))


def following(column: Column) -> Column:
    """The row after each. The last row gets the first."""
    return cast(Column, np.concatenate([column[1:], column[:1]]))


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """`counts[i]` rows for each i: every row's i, and its step from 0."""
    return ranges(0, counts)


def ranges(first: Ints | int, counts: Ints) -> tuple[Ints, Ints]:
    """The same, with the steps counting from each i's `first`."""
    if (counts == 1).all():
        return np.arange(len(counts)), first + np.zeros(len(counts), np.int64)
    parent = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(parent))
    step += (first + counts - np.cumsum(counts)).take(parent)
    return parent, step


class Runs:
    """Rows split where `starts` is true. `first` and `last` are each run's rows; `ids` each row's run."""

    def __init__(self, starts: Bools) -> None:
        self.first: Ints = np.flatnonzero(starts)
        beyond = np.append(self.first[1:], len(starts))[: len(self.first)]
        self.lengths: Ints = beyond - self.first
        self.last: Ints = np.subtract(beyond, 1, out=beyond)
        self.size = len(self.first)
        self.rows = len(starts)

    @cached_property
    def ids(self) -> Ints:
        return np.repeat(np.arange(self.size), self.lengths)

    def on_rows(self, values: Column) -> Column:
        """A value of each run, for each of its rows."""
        return cast(Column, values.take(self.ids))

    def total(self, values: Floats) -> Floats:
        return total(self.ids, values, self.size)

    def any(self, flags: Bools) -> Bools:
        return flagged(self.ids[flags], self.size)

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
                rows, last, value = (each.compress(going) for each in (rows, last, value))
            rows = rows + 1
        return result


def flagged(rows: Ints, size: int) -> Bools:
    """True at these rows, of `size` in all."""
    flags = np.zeros(size, bool)
    flags[rows] = True
    return flags
