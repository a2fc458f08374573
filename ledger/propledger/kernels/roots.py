"""Every rate at which a set of cash flows has a present value of zero.

Rates here are continuous, x = ln(1 + r), which keeps a loss of nearly everything and a huge gain
over a few days within the range of a float. The present value is sum(amount * exp(-x * time)).
"""

from itertools import pairwise

import numpy as np

from propledger.core.calendar import Floats
from propledger.core.sums import total

TOLERANCE = 1e-10


class _Sum:
    """A sum of exponentials, held as signs and logarithms so that it cannot overflow."""

    def __init__(self, times: Floats, signs: Floats, logs: Floats) -> None:
        self.times, self.signs, self.logs = times, signs, logs

    def __call__(self, rate: float) -> float:
        """The sum as a share of the sum of its terms' sizes."""
        powers = self.logs - rate * self.times
        sizes = np.exp(powers - powers.max())
        return float((self.signs * sizes).sum() / sizes.sum())

    def slope(self) -> "_Sum | None":
        """A sum with one sign change fewer, whose roots separate this one's (Rolle's theorem)."""
        turns = np.flatnonzero(np.diff(self.signs))
        if len(turns) < 2:
            return None
        lever = self.times[turns[0] : turns[0] + 2].mean() - self.times
        return _Sum(self.times, self.signs * np.sign(lever), self.logs + np.log(np.abs(lever)))

    def bound(self) -> float:
        """Beyond this rate, either way, one term outweighs all the others."""
        return float((np.ptp(self.logs) + np.log(len(self.logs)) + 1) / np.diff(self.times).min())

    def roots_between(self, fences: list[float]) -> list[float]:
        bound = self.bound()
        points = [-bound, *(fence for fence in fences if abs(fence) < bound), bound]
        values = [0.0 if abs(value) < 1e-15 else value for value in map(self, points)]
        found = [point for point, value in zip(points, values, strict=True) if value == 0]
        for (low, below), (high, above) in pairwise(zip(points, values, strict=True)):
            if below * above < 0:
                found.append(self._bisect(low, high, below > 0))
        return sorted(found)

    def _bisect(self, low: float, high: float, falling: bool) -> float:
        while high - low > 1e-17 and low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if (self(middle) > 0) == falling else (low, middle)
        return (low + high) / 2


def _present_value(times: Floats, amounts: Floats) -> _Sum:
    return _Sum(times, np.sign(amounts), np.log(np.abs(amounts) / np.abs(amounts).max()))


def solves(times: Floats, amounts: Floats, rate: float, tolerance: float = TOLERANCE) -> bool:
    return abs(_present_value(times, amounts)(rate)) < tolerance


def has_one_root(amounts: Floats) -> bool:
    """Descartes' rule of signs, or Laguerre's on the running totals from each end."""

    def turns(values: Floats) -> int:
        return int(np.count_nonzero(np.diff(np.sign(values[values != 0]))))

    if turns(amounts) == 1:
        return True
    return bool(amounts.sum() != 0 and turns(np.cumsum(amounts)) + turns(np.cumsum(amounts[::-1])) == 1)


def period_rate(opening: float, closing: float, flows: Floats, weights: Floats) -> float:
    """The R nearest zero for which closing = opening x (1 + R) + the sum of flow x (1 + R) ^ weight."""
    times, group = np.unique(np.append(1 - weights, [0, 1]), return_inverse=True)
    amounts = total(group, np.append(flows, [opening, -closing]), len(times))
    rates = np.expm1(continuous_rates(times[amounts != 0], amounts[amounts != 0]))
    lost = -1.0 if (amounts >= 0).all() and closing == 0 else np.nan
    return float(min(rates, key=abs, default=lost))


def continuous_rates(times: Floats, amounts: Floats) -> list[float]:
    """Every continuous rate at which the amounts are worth nothing, ascending.

    Times are distinct and ascending, and no amount is zero.
    """
    if len(amounts) < 2:
        return []
    ladder = [_present_value(times, amounts)]
    while not has_one_root(amounts) and (slope := ladder[-1].slope()):
        ladder.append(slope)
    roots: list[float] = []
    for rung in reversed(ladder):
        roots = rung.roots_between(roots)
    return [root for root in roots if solves(times, amounts, root)]
