"""Where entities' records lack a report. This looks at one batch; `coverage` weighs what it finds.

An entity that lacks a report may still have a row, on an estimated value or without its income. `lacking`
marks those rows. Or it may have no row at all, and `lapses` gives those months.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import polars as pl
from numpy.typing import NDArray

from propledger.core.calendar import (
    FAR_FUTURE,
    FAR_MONTH,
    FAR_PAST,
    MONTHS_IN,
    Bools,
    Floats,
    Ints,
    dates_of,
    day_of,
    days_of,
    month_of,
    numbers_of,
)
from propledger.core.event_types import HOLDINGS
from propledger.core.events import schema_of
from propledger.core.sums import floats
from propledger.core.thresholds import GRACE_DAYS
from propledger.extension.methodology import Methodology
from propledger.extension.registry import Registry
from propledger.facts.amounts import Amounts, last_on_or_before
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, expand, following, previous
from propledger.kernels.spells import near_month_end
from propledger.record.income import in_gaps, unreported
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import Query

_NOT_A_REPORT = ("units", "unit_split", *HOLDINGS)
VALUE_TYPES = ("nav", "valuation", "unit_nav")
INCOME_TYPES = ("net_income", "gross_income")
# How far back a record shows what is usual: the intervals between values, and the periods with income.
INTERVALS_SEEN, INCOMES_SEEN = 3, 3
LAPSES = schema_of(
    {"_number": pl.Int64, "_currency": pl.String, "_first": pl.Int64, "_last": pl.Int64, "since": pl.Date}
    | {"capital": pl.Float64, "_lacks": pl.UInt8, "_member": pl.String}
)
_NO_LAPSES = LAPSES.to_frame().drop("_member")


class Lack(IntEnum):
    """Why an entity counts as missing. The names are shown to users."""

    NOTHING = 0
    NO_INCOME = 1
    VALUE_OVERDUE = 2
    NO_RETURN = 3
    NOT_REPORTED = 4
    NOT_YET_VALUED = 5
    PERIOD_CUT = 6
    NO_CONSTITUENT = 7
    NO_WEIGHT = 8


def report_types(method: Methodology, registry: Registry) -> list[str]:
    """The types of event by which an entity reports under a method."""
    if method.related:  # its events are those of other entities
        return []
    kinds = {
        name: type.kind for name, type in registry.types_read(method).items() if name not in _NOT_A_REPORT
    }
    wanted = ("figure",) if kinds.get(method.usual_for or "") == "figure" else ("figure", "value")
    return [type for type, kind in kinds.items() if kind in wanted]


class Record:
    """A batch's entity periods, with those around the window that coverage needs, and their facts."""

    def __init__(self, periods: pl.DataFrame, facts: Facts, rule: BoundRule, reports: Sequence[str]) -> None:
        self._periods, self._facts, self._rule, self.reports = periods, facts, rule, reports
        self.entity = numbers_of(periods["entity"])
        self.start, self.end = (
            periods[name].cast(pl.Int32).to_numpy() for name in ("period_start", "period_end")
        )
        self.first_month, self.last_month = month_of(self.start), month_of(self.end)
        self._estimated: Bools = periods["estimated"].to_numpy()
        self.opening, self.closing = floats(periods["opening_value"]), floats(periods["closing_value"])
        self._first = changes(self.entity)
        self.measured: Ints = self.entity[self._first]
        self.after_gap: Bools = self._first | (self.start != previous(self.end) + 1)

    def lacking(self, query: Query) -> NDArray[np.uint8]:
        """A `Lack` for each row."""
        lacks = np.zeros(len(self.entity), np.uint8)
        lacks[self._without_income()] = Lack.NO_INCOME
        if self._estimated.any():
            lacks[self._overdue(query)] = Lack.VALUE_OVERDUE
        if self._periods["total_return"].null_count():
            capital = pl.coalesce("capital_employed", "opening_value").fill_null(0)
            undefined = self._periods.select(pl.col("total_return").is_null() & (capital > 0))
            lacks[undefined.to_series().to_numpy()] = Lack.NO_RETURN
        return lacks

    def _overdue(self, query: Query) -> Ints:
        """Rows with an estimated value, once the usual interval is up. A value that arrives within the
        reporting period is in time for it."""
        runs = Runs(self.after_gap | ~previous(self._estimated))
        since, until = month_of(self.start[runs.first] - 1), self.last_month[runs.last]
        valued = ~self._estimated[runs.last]
        # A fund that holds only cash has no valuation to wait for.
        assets = self._periods.get_column("opening_gav", default=self._periods["opening_value"])
        bought = floats(assets)[runs.first] == 0
        months, entity = np.where(valued & ~bought, until - since, 0), self.entity[runs.first]
        late = np.flatnonzero(~valued | (runs.lengths > 1) & ~bought & _varies(months))
        usual = _usual_interval(entity, months, late)
        # With no earlier interval to go by, only a value that has never come is overdue.
        waiting = ~valued[late] & (not self._rule.method.related)
        late, usual = late[(usual > 0) | waiting], usual[(usual > 0) | waiting]
        run, step = expand(runs.lengths[late])
        row, arrives = runs.first[late][run] + step, np.where(valued, until, FAR_MONTH)[late][run]
        month = self.last_month[row]
        return np.compress((month >= (since[late] + usual)[run]) & (_last_month(month, query) < arrives), row)

    def _without_income(self) -> Bools:
        """A return that is built up from other entities says itself where their income is lacking."""
        lacks = np.zeros(len(self.entity), bool)
        if types := [type for type in INCOME_TYPES if type in self._facts.types]:
            income = self._facts.amounts(*types)
            lacks = unreported(income, self.entity, self.last_month, self._estimated, self.first_month)
            lacks &= self.closing != 0
        if "lacks_income" in self._periods.columns:
            lacks |= self._periods["lacks_income"].to_numpy()
        return lacks

    def in_income_gaps(self) -> Bools:
        """The month of a purchase, sale, launch or wind-up may well have no income."""
        types = [type for type in INCOME_TYPES if type in self._facts.types]
        if not types or self._rule.method.related:
            return np.zeros(len(self.entity), bool)
        gaps = in_gaps(self._facts.amounts(*types), self.entity, self.last_month, self.first_month)
        if gaps.any():
            gaps &= (self.opening != 0) & (self.closing != 0)
            gaps &= self._periods["income_return"].is_not_null().to_numpy()
        return gaps

    def lapses(self) -> pl.DataFrame:
        """The months from `_first` to `_last` in which an entity is held and has no row. Its `capital` is
        in its own currency, as of the day `since`."""
        reports = self.reports
        latest = self._latest(reports)
        leaves = self._leaves(latest)
        left = leaves < FAR_FUTURE
        parts = [
            self._skipped(reports),
            self._stopped(latest, leaves),
            self._unmeasured(reports, latest, left),
        ]
        if "purchase" in self._facts.types and reports and self._takes_all():
            parts.append(self._unvalued_purchases(left | (latest == FAR_PAST)))
        return self._with_holdings(pl.concat([_NO_LAPSES, *(part for part in parts if part.height)]))

    def _with_holdings(self, lapses: pl.DataFrame) -> pl.DataFrame:
        """Adds what was `cross_held` in each one's last period, if the method deducts that."""
        if "cross_held" not in self._periods.columns or not lapses.height:
            return lapses
        number, since = lapses["_number"].to_numpy(), days_of(lapses["since"])
        row = pl.Series(last_on_or_before(self._facts.numbers[self.entity], self.end, number, since))
        return lapses.with_columns(self._periods["cross_held"].gather(row.set(row < 0, None)))

    def _takes_all(self) -> bool:
        return self._rule.universe == "all"

    def _latest(self, types: Sequence[str], *, zero: bool = False) -> Ints:
        """For each entity, the day of its last event of these types, or of its last zero."""
        day = np.full(len(self._facts.names), FAR_PAST)
        for type in (each for each in types if each in self._facts.types):
            amounts = self._facts.amounts(type)
            last = (amounts[np.flatnonzero(amounts.amount == 0)] if zero else amounts).lasts()
            day[last.entity] = np.maximum(day[last.entity], last.day)
        return day

    def _leaves(self, latest: Ints) -> Ints:
        """For each entity, the day of a sale or a zero value that came with its last report, or after it."""
        closed = np.maximum(self._latest(["sale"]), self._latest(VALUE_TYPES, zero=True))
        left = (closed >= latest) & (closed > FAR_PAST) & (not self._rule.method.related)
        day, last = np.where(left, closed, FAR_FUTURE), np.flatnonzero(following(self._first))
        last = last[self.closing[last] == 0]
        day[self.entity[last]] = self.end[last]
        return day

    def _skipped(self, reports: Sequence[str]) -> pl.DataFrame:
        """Gaps between two rows. One with a report in it is the method's own choice."""
        row = np.flatnonzero(self.after_gap & ~self._first) - 1
        row = row[self.closing[row] != 0]
        if len(row) and reports:
            reported = self._facts.amounts(*reports).last_day(self.entity[row], self.start[row + 1] - 1)
            row = row[reported <= self.end[row]]
        first, last = self.last_month[row] + 1, month_of(self.start[row + 1]) - 1
        return self._spans(self._after(row), first, last, Lack.NOT_REPORTED)

    def _stopped(self, latest: Ints, leaves: Ints) -> pl.DataFrame:
        """After the last row, and until any later zero. One in a month's first week spares that month."""
        row = np.flatnonzero(following(self._first))
        due = self.end[row] + GRACE_DAYS if self._takes_all() else FAR_FUTURE - 1
        row = row[leaves[self.entity[row]] > due]
        end, reported, until = self.end[row], latest[self.entity[row]], leaves[self.entity[row]]
        last = np.where(until < FAR_FUTURE, month_of(until - GRACE_DAYS), FAR_MONTH)
        if self._takes_all():  # to skip later reports is the method's own choice, unless it has doubts
            skips = (reported > end) & ~self._periods["doubtful"][row].to_numpy()
            reported = np.where(skips, self._last_at_month_end(self.entity[row]), end) if skips.any() else end
        is_part = month_of(end + 1) == month_of(end)
        first = np.where(is_part, month_of(self.start[row]), month_of(np.maximum(end, reported)) + 1)
        since = self._after(row)
        if not self._takes_all():  # its last reports may lie outside the universe
            day, later = np.maximum(end, reported), reported > end
            capital = np.where(later, self._value(since.entity, day), since.amount)
            since = Amounts(since.entity, day, day, capital)
        some = first <= last
        return self._spans(since[some], first[some], last[some], Lack.NOT_REPORTED)

    def _last_at_month_end(self, entity: Ints) -> Ints:
        """The day of each one's last report that could have closed a month."""
        reports = self._facts.amounts(*self.reports)
        return reports[near_month_end(reports.day)].last_day(entity, np.full(len(entity), FAR_FUTURE))

    def _after(self, row: Ints) -> Amounts:
        """The capital that these rows leave."""
        closing, employed = self.closing[row], floats(self._periods["capital_employed"])[row]
        capital = np.where(np.isnan(closing), employed, closing)
        return Amounts(self.entity[row], self.end[row], self.end[row], capital)

    def _unmeasured(self, reports: Sequence[str], latest: Ints, left: Bools) -> pl.DataFrame:
        """Entities with an opening value and nothing after it. In a narrower universe, any value may be the
        first that opens a period."""
        waiting = (latest > FAR_PAST) & ~left
        waiting[self.measured] = False
        types = [type for type in VALUE_TYPES if type in reports]
        entity = np.flatnonzero(waiting & bool(types))
        if len(entity):
            values = self._facts.amounts(*types)
            if self._takes_all():
                entity = entity[values.position_at(entity, latest[entity] - 1) < 0]
            entity = entity[values.position_at(entity, latest[entity]) >= 0]
        day = latest[entity]
        opening = Amounts(entity, day, day, self._value(entity, day))
        return self._spans(opening, month_of(day) + 1, np.full(len(day), FAR_MONTH), Lack.NOT_REPORTED)

    def _value(self, entity: Ints, day: Ints) -> Floats:
        def at(type: str) -> Floats:
            known = len(entity) and type in self._facts.types
            return self._facts.amounts(type).at(entity, day) if known else np.full(len(entity), np.nan)

        value = np.fmax(at("nav"), at("valuation"))
        return np.where(np.isnan(value), at("unit_nav") * at("units"), value)

    def _unvalued_purchases(self, not_held: Bools) -> pl.DataFrame:
        measured_to = self._latest(["sale"])
        last = np.flatnonzero(following(self._first))
        measured_to[self.entity[last]] = np.maximum(measured_to[self.entity[last]], self.end[last])
        bought = self._facts.amounts("purchase")
        bought = bought[not_held[bought.entity] & (bought.day > measured_to[bought.entity])]
        first = bought.firsts()
        price = bought.total_to(first.entity, np.full(len(first), FAR_FUTURE))
        first = Amounts(first.entity, first.day, first.day, price)[price > 0]
        return self._spans(first, month_of(first.day), np.full(len(first), FAR_MONTH), Lack.NOT_YET_VALUED)

    def _spans(self, capital: Amounts, first: Ints, last: Ints, lack: Lack) -> pl.DataFrame:
        if not len(first):
            return _NO_LAPSES
        return pl.DataFrame(
            {
                "_number": self._facts.numbers[capital.entity],
                "_currency": self._facts.currencies["currency"][capital.entity],
                "_first": first,
                "_last": last,
                "since": dates_of(capital.day),
                "capital": pl.Series(capital.amount, nan_to_null=True),
                "_lacks": np.full(len(first), lack, np.uint8),
            }
        )


def _varies(months: Ints) -> Bools:
    """Whether an interval differs from either of the two before. Only then can it be longer than usual."""
    return np.asarray((months != np.roll(months, 1)) | (months != np.roll(months, 2)))


def _usual_interval(entity: Ints, months: Ints, at: Ints) -> Ints:
    """The median of the entity's three intervals before each one `at`, or the longer of two. 0 for none."""
    earlier = at[:, None] - np.arange(1, INTERVALS_SEEN + 1)
    known = (earlier >= 0) & (entity.take(earlier, mode="clip") == entity[at, None])
    lengths = np.sort(np.where(known, months.take(earlier, mode="clip"), 0))
    return np.where(lengths[:, 0] > 0, lengths[:, 1], lengths[:, 2])


def _last_month(month: Ints, query: Query) -> Ints:
    """The last month of the reporting period that each month is in."""
    limit = month_of(np.array([day_of(query.to) if query.to else FAR_FUTURE]))
    if query.frequency == "all":
        return np.broadcast_to(limit, month.shape)
    last: Ints = month + (query.year_end - 1 - month) % MONTHS_IN[query.frequency]
    return np.asarray(np.minimum(last, limit))
