"""Which rows of a matrix are the sum of their neighbours, and how unlikely that is by chance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from propledger.core.calendar import Bools, Floats, Ints

_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Sums:
    """For each row asked about: whether it `holds`, and its run of rows, from `first` up to `after`."""

    holds: Bools
    first: Ints
    after: Ints


class Matrix:
    """Figures in rows and columns, NaN for none. A row's neighbours are the rows next to it in its group."""

    def __init__(self, figures: Floats, groups: Ints) -> None:
        self.figures, self._filled = figures, np.nan_to_num(figures)
        self._groups = groups
        self._running = np.vstack([np.zeros(figures.shape[1]), self._filled.cumsum(axis=0)])
        self._noise = np.abs(self._filled).sum(axis=0) * 1e-14
        self._steps = np.array([_last_digit(column[:2000]) for column in self._filled.T])

    def sums(self, rows: Ints, slack: Floats, *, in_any_column: bool = False) -> Sums:
        """Rounded parts may miss their total by half a last digit each, up to the share `slack` of it."""
        found = Sums(np.zeros(len(rows), bool), rows.copy(), rows.copy())
        own = self._filled[rows]
        for first, after in self._runs(rows):
            miss = np.abs(self._running[after] - self._running[first] - 2 * own)
            rounding = np.minimum(self._steps * (after - first)[:, None] / 2, np.abs(own) * slack[:, None])
            close = miss <= rounding + self._noise
            every = (close | np.isnan(self.figures[rows])).all(axis=1)
            fits = (close & (own != 0)).any(axis=1) & (every | in_any_column)
            better = fits & (after - first > 1) & (~found.holds | (found.after - found.first == 2))
            found.holds[better], found.first[better], found.after[better] = True, first[better], after[better]
        return found

    def _runs(self, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The whole group, and the runs above and below that come nearest in a column."""
        start, end = (np.searchsorted(self._groups, self._groups[rows], side) for side in ("left", "right"))
        yield start, end
        for column in np.argsort(-np.abs(self._running[-1]))[:3]:
            sizes = np.abs(self._filled[:, column])
            running = np.append(0, sizes.cumsum())
            yield np.clip(_nearest(running, running[rows] - sizes[rows]), start, rows), rows + 1
            yield rows, np.clip(_nearest(running, running[rows + 1] + sizes[rows]), rows + 1, end)

    def evidence(self, row: int, first: int, after: int) -> dict[tuple[int, float], float]:
        """The digits that agree in each figure: hardly any in 300 = 100 + 200, two in 347 = 112 + 235."""
        digits = {}
        for column, step in enumerate(self._steps):
            run = np.round(self._filled[first:after, column] / step)
            total = run[row - first]
            if total and np.count_nonzero(run) > 2 and np.abs(run).max() < 2**62:
                grain = max(int(np.gcd.reduce(run.astype(np.int64))), 4 * abs(run.sum() - 2 * total))
                digits[column, float(total)] = max(math.log10(abs(total) / grain), 0)
        return digits


def _nearest(ascending: Floats, targets: Floats) -> Ints:
    above = np.clip(np.searchsorted(ascending, targets), 1, len(ascending) - 1)
    return above - (targets - ascending[above - 1] < ascending[above] - targets)


def _last_digit(figures: Floats) -> float:
    exact = (places for places in range(_MOST_DECIMALS) if (np.round(figures, places) == figures).all())
    return 10.0 ** -next(exact, _MOST_DECIMALS)
