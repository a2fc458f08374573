"""The month grid: a row for each month of each spell, with amounts spread onto it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

from propledger.core.calendar import (
    FAR_FUTURE,
    Bools,
    Floats,
    Ints,
    dates_of,
    month_end,
    month_of,
    month_start,
)
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.facts.amounts import Amounts
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, flagged, ranges
from propledger.kernels.spells import Spells, near_month_end, to_month_end

SpreadBy = Literal["days", "months"]


@dataclass(frozen=True)
class Pieces:
    """Amounts cut into months. `day` is the last day of a piece; `dated` pieces cover no period."""

    row: Ints
    amount: Floats
    day: Ints
    dated: Bools
    moved_rows: Ints  # rows that took in an amount from outside ownership
    rows: int
    event: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the amount that each was cut from
    late: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # those after their month's last value

    def times(self, factor: Floats) -> "Pieces":
        """Scaled by a factor for each of the amounts that were cut."""
        return replace(self, amount=self.amount * factor[self.event])

    def total(self, weight: Floats | Bools | None = None) -> Floats:
        """The sum in each month."""
        return total(self.row, self.amount if weight is None else self.amount * weight, self.rows)

    def present(self) -> Bools:
        """Whether each month has an amount, even a zero."""
        return flagged(self.row, self.rows)

    def moved(self) -> Bools:
        """Whether each month took in an amount dated outside ownership."""
        return flagged(self.moved_rows, self.rows)


@dataclass(frozen=True)
class _Cuts:
    """Amounts' periods cut into months. A piece has `share` of its `event`'s days or months `owned`."""

    amounts: Amounts
    by: SpreadBy
    owned: Floats
    event: Ints
    share: Floats
    row: Ints
    day: Ints
    dated: Bools
    moved_rows: Ints
    late: Ints

    def fit(self, amounts: Amounts, by: SpreadBy) -> bool:
        return by == self.by and all(
            np.array_equal(getattr(amounts, name), getattr(self.amounts, name))
            for name in ("entity", "day", "first_day")
        )


class MonthGrid:
    """Each attribute has an element per month. Measured days are `since` < day <= `until`.

    `actual` is the last value dated in the month, where `valued`. The month of a record's first
    value has a row so that the value can be rolled forward, but is not `reported` unless the
    value came early in it.
    """

    def __init__(self, facts: Facts, spells: Spells) -> None:
        self.facts, self.spells, self.engine = facts, spells, facts.engine
        self._last_cuts: _Cuts | None = None
        self._first_month = month_of(spells.since + spells.from_zero)
        self._last_month = np.where(spells.measured, month_of(spells.until), self._first_month - 1)
        counts = self._last_month - self._first_month + 1
        self._offset = np.cumsum(counts) - counts - self._first_month
        self.spell, self.month = ranges(self._first_month, counts)
        self.size = len(self.month)
        self._counts = counts
        self.entity: Ints = np.repeat(spells.entity, counts)
        self.first: Bools = flagged((self._offset + self._first_month)[counts > 0], self.size)
        self.last: Bools = np.roll(self.first, -1)
        self.since, self.until = month_start(self.month), month_end(self.month)
        self.since -= 1
        self.since[self.first] = spells.since[spells.measured]
        self.until[self.last] = np.where(spells.to_zero, spells.until, to_month_end(spells.until))[
            spells.measured
        ]
        self.opens_late = opens_at_month_end(facts, spells)
        self.reported: Bools = (self.until > self.since) & ~(self.first & self.of_spells(self.opens_late))
        self.opens_from_zero: Bools = self.first & self.of_spells(spells.from_zero)
        self.closes_to_zero: Bools = self.last & self.of_spells(spells.to_zero)
        self._place_values(~spells.from_zero & ~self.opens_late)

    @cached_property
    def month_start(self) -> Ints:
        return month_start(self.month)

    @cached_property
    def month_end(self) -> Ints:
        return month_end(self.month)

    def _place_values(self, opens_early: Bools) -> None:
        values = self.spells.values
        if opens_early.any():
            values = values[~(changes(values.entity) & opens_early[values.entity])]
        row = self.row_of(values.entity, values.day)
        if not (last_in_month := np.roll(changes(row), -1)).all():
            row, values = row[last_in_month], values[last_in_month]
        self.actual: Floats = np.full(self.size, np.nan)
        self.valued_on: Ints = np.full(self.size, FAR_FUTURE)
        self.actual[row], self.valued_on[row] = values.amount, values.day
        self.valued: Bools = flagged(row, self.size)

    def of_spells(self, flags: Bools) -> Bools:
        """A flag of each spell, for each of its months."""
        return np.repeat(flags, self._counts)

    def row_of(self, spell: Ints, day: Ints) -> Ints:
        """The row of each spell's month that holds `day`."""
        return self._offset.take(spell) + month_of(day)

    @cached_property
    def intervals(self) -> Runs:
        """The runs of months that lead up to each actual value."""
        return Runs(self.first | np.roll(self.valued, 1))

    def spread(self, amounts: Amounts, by: SpreadBy) -> Pieces:
        """Share each amount over the days, or equally over the months, that are owned in its period."""
        if not len(amounts):
            return Pieces(amounts.day, amounts.amount, amounts.day, np.empty(0, bool), amounts.day, self.size)
        # Income and capex are mostly reported for the same periods, which then need cutting only once.
        cuts = (
            self._last_cuts
            if self._last_cuts and self._last_cuts.fit(amounts, by)
            else self._cut(amounts, by)
        )
        self._last_cuts = cuts
        amount = (amounts.amount / cuts.owned).take(cuts.event)
        amount *= cuts.share
        return Pieces(
            cuts.row, amount, cuts.day, cuts.dated, cuts.moved_rows, self.size, cuts.event, cuts.late
        )

    def spread_rest(self, totals: Amounts, known: Pieces, tolerance: float) -> Pieces:
        """Spread totals by months, where `known` already gives some of those months' amounts.

        The other months share what is left, unless that is within `tolerance` of nothing.
        """
        pieces = self.spread(totals, "months")
        is_known = known.present()[pieces.row]
        if not is_known.any():
            return pieces
        whole, replaced, given = (
            total(pieces.event, each, len(totals))
            for each in (
                pieces.amount,
                pieces.amount * is_known,
                np.where(
                    is_known, known.total()[pieces.row] * (pieces.amount / pieces.total()[pieces.row]), 0
                ),
            )
        )
        left = np.where((whole - given) / whole <= tolerance, 0, whole - given)
        pieces = pieces.times(np.where(replaced == 0, 1, left / (whole - replaced)))
        return replace(pieces, amount=np.where(is_known, 0, pieces.amount))

    def _cut(self, amounts: Amounts, by: SpreadBy) -> _Cuts:
        event, spell, first, last, moved = self._owned_spans(amounts)
        first_month, last_month = month_of(first), month_of(last)
        length = last - first + 1 if by == "days" else last_month - first_month + 1
        owned = np.maximum(total(event, length.astype(float), len(amounts)), 1)
        first_month = np.maximum(first_month, self._first_month.take(spell))
        counts = np.maximum(np.minimum(last_month, self._last_month.take(spell)) - first_month + 1, 0)
        first_row = self._offset.take(spell) + first_month
        span, row = ranges(first_row, counts)
        before, last = (first - 1).take(span), last.take(span)
        day, days = self.until.take(row), self.since.take(row)
        np.minimum(day, last, out=day)
        np.subtract(day, np.maximum(days, before, out=days), out=days)
        if len(days) and days.min() <= 0:
            span, row, before, last, day, days = (
                each[days > 0] for each in (span, row, before, last, day, days)
            )
        share = days.astype(np.float64)
        if by == "months":
            share /= np.minimum(last, self.month_end[row]) - np.maximum(before, self.month_start[row] - 1)
        event = event.take(span)
        dated = (amounts.first_day == amounts.day).take(event)
        moved_rows, late = row[moved[span]] if moved.any() else row[:0], row[:0]
        if self.size and (after_value := first > self.valued_on.take(first_row, mode="clip")).any():
            late = np.flatnonzero(after_value[span] & (row == first_row[span]) & (dated | ~moved[span]))
        late = not_in_the_value(self, late, dated)
        return _Cuts(amounts, by, owned, event, share, row, day, dated, moved_rows, late)

    def _owned_spans(self, amounts: Amounts) -> tuple[Ints, Ints, Ints, Ints, Bools]:
        """Each amount's days in each spell; for one outside them all, the nearest day owned."""
        spells = self.spells
        counts = np.bincount(spells.entity, minlength=len(self.facts.names))
        event, spell = ranges((np.cumsum(counts) - counts).take(amounts.entity), counts.take(amounts.entity))
        start, end = amounts.first_day.take(event), amounts.day.take(event)
        owned_from, owned_to = spells.owned_from.take(spell), spells.owned_to.take(spell)
        first, last = np.maximum(start, owned_from), np.minimum(end, owned_to)
        moved = first > last
        if not moved.any():
            return event, spell, first, last, moved
        outside = np.flatnonzero(moved & ~flagged(event[~moved], len(amounts))[event])
        outside = outside[np.lexsort((first[outside] - last[outside], event[outside]))]
        nearest = outside[changes(event[outside])]
        first[nearest] = last[nearest] = np.clip(end[nearest], owned_from[nearest], owned_to[nearest])
        keep = ~moved | flagged(nearest, len(moved))
        return event[keep], spell[keep], first[keep], last[keep], moved[keep]

    def first_days(self, amounts: Amounts, pieces: Pieces) -> Ints:
        """The first day of each piece that was cut from these amounts."""
        return np.asarray(np.clip(amounts.first_day[pieces.event], self.since[pieces.row] + 1, pieces.day))

    def after_value(self, pieces: Pieces) -> Floats:
        """Each month's amounts that come after its last value, and so are not in it."""
        late = pieces.late
        if not len(pieces.event):  # a plugin's own pieces
            late = np.flatnonzero(pieces.dated & (pieces.day > self.valued_on[pieces.row]))
        return total(pieces.row[late], pieces.amount[late], self.size)

    def elapsed(self, weights: Ints | Bools) -> Ints:
        """The running sum of `weights` through each interval."""
        runs, reached = self.intervals, np.cumsum(weights, dtype=np.int64)
        reached -= runs.on_rows(reached.take(runs.first) - weights.take(runs.first))
        return reached

    def whole_interval(self, elapsed: Ints) -> Ints:
        """What `elapsed` comes to by the end of each month's interval, and at least 1."""
        return self.intervals.on_rows(np.maximum(elapsed.take(self.intervals.last), 1))

    def progress(self, weights: Ints | Bools) -> Floats:
        """How far each month's end is through its interval, from 0 to 1."""
        elapsed = self.elapsed(weights)
        return np.asarray(elapsed / self.whole_interval(elapsed), np.float64)

    def interval_openings(self, actual: Floats) -> Floats:
        """The value from which each interval starts."""
        openings: Floats = actual.take(self.intervals.first - 1)
        openings[self.intervals.ids[self.first]] = self.spells.opening[self.spells.measured]
        return openings

    def estimate(
        self, actual: Floats, change: Floats, progress: Floats | None, growth: Floats | None = None
    ) -> Floats:
        """Closing values: previous value x growth + change + a share of the residual.

        The residual is what that leaves unexplained at the next actual value. `progress` is its
        running share; with None, it all falls in the month of that value.
        """
        path = self.projected(actual, change, 1 if growth is None else growth)
        return self.settled(
            actual, path if progress is None else path + self.residual(actual, path) * progress
        )

    def projected(self, actual: Floats, change: Floats | float, growth: Floats | float) -> Floats:
        """Each interval's first value, rolled forward by growth and change alone."""
        runs, start = self.intervals, self.interval_openings(actual)
        added = np.ascontiguousarray(np.broadcast_to(change, self.size))
        factor = np.broadcast_to(growth, self.size)
        if np.ndim(growth) == 0 and growth == 1:
            return runs.scan(start, lambda value, rows: value + added.take(rows))
        return runs.scan(start, lambda value, rows: value * factor[rows] + added[rows])

    def residual(self, actual: Floats, projected: Floats) -> Floats:
        """What the projection leaves unexplained at the end of each month's interval."""
        last = self.intervals.last
        left = actual.take(last) - projected.take(last)
        return self.intervals.on_rows(np.where(self.valued.take(last), left, 0))

    def settled(self, actual: Floats, estimates: Floats) -> Floats:
        """The actual value where there is one, else the estimate."""
        closing = np.where(self.valued, actual, estimates)
        # Rounding dust left by flows that cancel would pass for capital.
        least, size = 1e-12 * np.abs(self.interval_openings(actual)), np.abs(closing)
        if not size.min(initial=np.inf) >= least.max(initial=0):
            closing[(size < self.intervals.on_rows(least)) & ~self.valued] = 0
        return closing

    def at_equal_returns(self, actual: Floats, change: Floats, weighted_flow: Floats, earns: Bools) -> Floats:
        """Values that give every month of an interval one capital return, by Newton's method."""
        runs, start = self.intervals, self.interval_openings(actual)
        target, rate = actual[runs.last], np.zeros(runs.size)
        change, weighted_flow = np.broadcast_to(change, self.size), np.broadcast_to(weighted_flow, self.size)
        scale = np.abs(start) + np.abs(target) + runs.total(np.abs(change))

        def path(rate: Floats) -> Floats:
            monthly = runs.on_rows(rate) * earns
            return runs.scan(
                start, lambda nav, rows: nav + change[rows] + monthly[rows] * (nav + weighted_flow[rows])
            )

        for _ in range(100):
            navs = path(rate)
            unsolved = ~(np.abs(navs[runs.last] - target) <= 1e-14 * scale) & (runs.lengths > 1)
            if not unsolved.any():
                break
            slope = (path(rate + 1e-7)[runs.last] - navs[runs.last]) / 1e-7
            better = np.clip(rate - (navs[runs.last] - target) / slope, (rate - 1) / 2, 2 * rate + 2)
            rate = np.where(unsolved, better, rate)
        failed = ~(np.abs(navs[runs.last] - target) <= 1e-9 * scale)
        return np.where(runs.on_rows(failed), np.nan, navs)

    def openings(self, closing: Floats) -> Floats:
        """Each month's opening value, given the closing ones."""
        opening = np.roll(closing, 1)
        opening[self.first] = self.spells.opening[self.spells.measured]
        return opening

    @cached_property
    def first_reported(self) -> Bools:
        """The first month of each spell that is reported."""
        return self.reported & (self.first | np.roll(self.first & ~self.reported, 1))

    @cached_property
    def part_period(self) -> Bools:
        """Reported months that the record starts or ends within, other than from or at zero."""
        first, last = np.flatnonzero(self.first), np.flatnonzero(self.last)
        late = first[(self.since[first] >= month_start(self.month[first])) & ~self.opens_from_zero[first]]
        early = last[(self.until[last] < month_end(self.month[last])) & ~self.closes_to_zero[last]]
        return self.reported & flagged(np.append(late, early), self.size)

    def frame(self, columns: Mapping[str, Any], keep: Bools | None = None) -> pl.DataFrame:
        """The reported months as entity periods. `columns` may override the dates."""
        named = {"entity": self.facts.named(self.entity)}
        if "period_start" not in columns:
            named |= {"period_start": dates_of(self.since + 1), "period_end": dates_of(self.until)}
        return pl.DataFrame({**named, **columns}).filter(
            self.reported if keep is None else self.reported & keep
        )


@correctable
def not_in_the_value(grid: MonthGrid, late: Ints, dated: Bools) -> Ints:
    """No value holds an amount whose period begins after it, any more than one that is dated after it."""
    return late


@correctable
def on_a_day(grid: MonthGrid, amounts: Amounts, pieces: Pieces) -> Bools:
    """For weighting flows. One for a period that begins after a wind-up is paid on the last day."""
    if not len(pieces.moved_rows):
        return pieces.dated
    return np.asarray(pieces.dated | (amounts.first_day[pieces.event] > pieces.day))


@correctable
def opens_at_month_end(facts: Facts, spells: Spells) -> Bools:
    """Whether each spell's first value stands for its month's end: in the last week, with none after it."""
    spell = np.arange(len(spells.entity))
    is_last = spells.values.last_day(spell, month_end(month_of(spells.since))) <= spells.since
    return ~spells.from_zero & near_month_end(spells.since) & is_last
