"""The events that measures read, looked up for any entities and dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, days_of, month_end, month_of
from propledger.core.sums import total
from propledger.extension.measure import Measure
from propledger.extension.registry import Registry
from propledger.facts.amounts import Amounts
from propledger.facts.batches import Batches
from propledger.facts.currencies import Redenominations
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.monthly import days_unreported, last_of_each_month, sum_of_each_month
from propledger.kernels.runs import expand
from propledger.returns.applied import blamed_on
from propledger.returns.exclusions import exclusions_of, with_exclusions
from propledger.returns.windows import dated
from propledger.steps.worksheet import Worksheet

_NOTHING = Amounts.of(pl.DataFrame())
_SEVERAL = "several"  # in place of a currency


def types_read(measures: Iterable[Measure]) -> list[str]:
    """A sale ends the life of every value before it."""
    return sorted({"sale", *(type for each in measures for type in each.reads)})


class MeasureInputs:
    """One measure's events. Entities are numbered as in the whole ledger, and months as in the calendar."""

    def __init__(
        self, snapshot: Snapshot, registry: Registry, measure: Measure, entities: Ints | None, fx_max_age: int
    ) -> None:
        self.measure, types = measure, types_read([measure])
        self._snapshot = snapshot
        self._is_flow = {type: registry.types[type].kind == "flow" for type in types}
        money = [type for type in types if registry.types[type].money]
        parts = list(Batches(snapshot, types, entities).map(partial(_Batch.of, money), None, fx_max_age))
        self._events = {type: _NOTHING.merged(*(each.events[type] for each in parts)) for type in types}
        self._currency = pl.repeat(None, len(snapshot.names), dtype=pl.String, eager=True)
        for each in parts:
            self._currency.scatter(each.numbers, each.currency)
        self._earlier = Redenominations(
            _NOTHING.merged(*(each.earlier.stretches for each in parts)),
            pl.concat([self._currency.clear(), *(each.earlier.currencies for each in parts)]),
        )
        self._monthly = {
            type: sum_of_each_month(each) if self._is_flow[type] else last_of_each_month(each)
            for type, each in self._events.items()
            if self._is_flow[type] or measure.adds_up == "growth"
        }

    def in_other_currency(self, rows: pl.DataFrame) -> Bools:
        """Whether a row's inputs are not all in the currency of its return."""
        stretch = self._earlier.at(rows["_number"].to_numpy(), days_of(rows["period_end"]))
        latest = self._currency.gather(rows["_number"])
        then = self._earlier.currency_in(stretch, latest)
        other = ((then != rows["_currency"]) | (latest == _SEVERAL)).fill_null(False).to_numpy()
        return np.asarray(other | self._across_a_change_with_no_rate(rows))

    def _across_a_change_with_no_rate(self, rows: pl.DataFrame) -> Bools:
        """Only a growth looks ahead, so the other measures stand until the entity's first change."""
        stretches, entity = self._earlier.stretches, rows["_number"].to_numpy()
        lacks_rate = np.isin(entity, stretches.entity[np.isnan(stretches.amount)])
        if self.measure.adds_up == "growth" or not lacks_rate.any():
            return lacks_rate
        return lacks_rate & (stretches.last_day(entity, days_of(rows["period_end"]) - 1) > FAR_PAST)

    def compares_with_excluded(self, rows: pl.DataFrame) -> Bools:
        """Whether a row would be set against months of the year before that are kept out of indexes."""
        if self.measure.adds_up != "year_on_year":
            return np.zeros(rows.height, bool)
        before = rows.select("entity", note=pl.lit(None, pl.String), in_index=True).with_columns(
            **dated(rows["_from"].to_numpy() - 12, rows["_to"].to_numpy() - 12)
        )
        return with_exclusions(before, exclusions_of(self._snapshot, None))["excluded"].to_numpy()

    def still_held(self, rows: pl.DataFrame) -> Bools:
        """At each row's end. An asset that is written off is worth nothing, but it is still owned."""
        held = rows["closing_value"].ne_missing(0).to_numpy().copy()
        if held.all():
            return held
        nil = rows.filter(~held).select(pl.col("entity").cast(pl.String), "period_end").with_row_index()
        events = self._snapshot.facts(["valuation", "purchase", "sale"], nil["entity"].unique().to_list())
        events = nil.join(events, "entity").filter(pl.col("date") <= pl.col("period_end"))
        valued, bought, sold = (
            pl.col("date").filter(type=type).max() for type in ("valuation", "purchase", "sale")
        )
        owned = events.group_by("index").agg(owned=valued.is_not_null() & (sold.is_null() | (bought > sold)))
        held[np.flatnonzero(~held)[owned.filter("owned")["index"]]] = True
        return held

    def to_currency_of(self, rows: pl.DataFrame) -> Floats:
        """Inputs are in the entity's latest currency, and a row is in that of its last day."""
        return 1 / self._earlier.factor(rows["_number"].to_numpy(), days_of(rows["period_end"]))

    def closing_rates(self, rows: pl.DataFrame, currency: str, max_age: int) -> pl.Series:
        """The rate on each row's last day; null where there is none."""
        days, optional = days_of(rows["period_end"]), np.zeros(rows.height, bool)
        rates = self._snapshot.rates.convert(
            rows["entity"], rows["_currency"], days, currency, max_age, optional
        )
        return pl.Series(rates, nan_to_null=True)

    def sides(self, sheet: Worksheet) -> tuple[Floats, Floats]:
        with blamed_on(self.measure):
            return sheet.numbers(self.measure.numerator), sheet.numbers(self.measure.denominator)

    def ratio_on(self, rows: pl.DataFrame, day: Ints) -> Floats:
        """Each row's own ratio at the end of a day."""
        above, below = self.sides(self.on_day(rows["_number"].to_numpy(), day))
        return above / np.where((below > 0) & ~self.in_other_currency(rows), below, np.nan)

    def on_day(self, entity: Ints, day: Ints) -> Worksheet:
        """For a ratio: the values in force, and the flows of the last twelve months."""

        def given(type: str) -> Floats:
            if not self._is_flow[type]:
                return self._in_force(type, entity, day)
            last = month_of(day + 1) - 1
            months = [self._in_month(type, entity, last - back) for back in range(12)]
            return np.where(np.isnan(months).all(axis=0), np.nan, np.nansum(months, axis=0))

        return Worksheet(self.measure.step_set, given, len(entity))

    def at_both_ends(self, entity: Ints, first: Ints, last: Ints, within: tuple[Ints, Ints]) -> Worksheet:
        """For growth: the values around the months `first` to `last`, from those recorded `within` the
        months of the reporting period or at its opening."""
        around = self._recorded_around(entity, first, last)

        def given(name: str) -> Floats:
            form, type = self.measure.offered[name]
            if form == "{}_throughout":
                return self._events[type].between(entity, *around)
            return self._between_records(type, entity, first - 1 if form == "opening_{}" else last, within)

        return Worksheet(self.measure.step_set, given, len(entity))

    def _recorded_around(self, entity: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """The days of the two records of a growth's first input between which these months lie."""
        records = self._events[self.measure.reads[0]]
        closes = np.minimum(records.next_day(entity, month_end(last - 1)), FAR_FUTURE - 1)
        opened = records.last_day(entity, month_end(first - 1))
        return opened, records.last_day(entity, month_end(month_of(closes)))

    def last_record(self, entity: Ints, month: Ints) -> Ints:
        """The month, up to `month`, in which a growth's first input was last recorded."""
        return self._monthly[self.measure.reads[0]].last_day(entity, month)

    def beside_year_before(self, entity: Ints, first: Ints, last: Ints) -> Worksheet:
        """For year on year: the months `first` to `last`, and the same a year before."""
        both_years = cache(lambda type: self._like_for_like(type, entity, first, last))

        def given(name: str) -> Floats:
            form, type = self.measure.offered[name]
            back = 12 * (form == "previous_{}")
            if not self._is_flow[type]:
                return self._in_force(type, entity, month_end(last - back))
            if form == "{}_throughout":
                row, step = expand(last - first + 13)
                amounts = self._in_month(type, entity[row], first[row] - 12 + step)
                return total(row, np.nan_to_num(amounts), len(entity))
            return both_years(type)[bool(back)]

        return Worksheet(self.measure.step_set, given, len(entity))

    def _like_for_like(self, type: str, entity: Ints, first: Ints, last: Ints) -> Sequence[Floats]:
        """This year's sum and last year's, where both have amounts for the same months, and as many days."""
        row, step = expand(last - first + 1)
        months, gaps = (first[row] + step, first[row] + step - 12), days_unreported(self._events[type])
        now, before = (self._in_month(type, entity[row], each) for each in months)
        gap_now, gap_before = (gaps.at(entity[row], each, -1, since=each) for each in months)
        unlike, recorded = (
            total(row, flags * 1.0, len(entity)) > 0 for flags in (gap_now != gap_before, ~np.isnan(now))
        )
        sums = (total(row, np.nan_to_num(each), len(entity)) for each in (now, before))
        return [np.where(recorded & ~unlike, each, np.nan) for each in sums]

    def _in_force(self, type: str, entity: Ints, day: Ints) -> Floats:
        return self._events[type].at(entity, day, since=self._events["sale"].last_day(entity, day) + 1)

    def _in_month(self, type: str, entity: Ints, month: Ints) -> Floats:
        return self._monthly[type].at(entity, month, since=month)

    def _between_records(self, type: str, entity: Ints, month: Ints, within: tuple[Ints, Ints]) -> Floats:
        """A month with no record lies on the straight line between those around it."""
        records = self._monthly[type]
        owner, months, amounts = (
            np.append(each, filler)
            for each, filler in ((records.entity, -1), (records.day, FAR_PAST), (records.amount, np.nan))
        )
        before = records.position_at(entity, month)
        after = np.where(months[before] == month, before, before + 1)
        sold = self._monthly["sale"].last_day(entity, months[after]) > months[before]
        usable = (owner[after] == entity) & (months[before] >= within[0] - 1) & (months[after] <= within[1])
        elapsed = (month - months[before]) / np.maximum(months[after] - months[before], 1)
        value = amounts[before] + (amounts[after] - amounts[before]) * elapsed
        return np.where(usable & ~sold, value, np.nan)


@dataclass(frozen=True)
class _Batch:
    """With entities numbered as in the whole ledger."""

    numbers: Ints
    events: dict[str, Amounts]
    currency: pl.Series
    earlier: Redenominations

    @classmethod
    def of(cls, money: Sequence[str], facts: Facts) -> "_Batch":
        def renumbered(amounts: Amounts) -> Amounts:
            return replace(amounts, entity=facts.numbers[amounts.entity])

        restated = facts.in_latest_currency(money)
        earlier = facts.redenominations or Redenominations(_NOTHING, pl.Series(dtype=pl.String))
        mixed = pl.when(pl.col("conflict").is_not_null()).then(pl.lit(_SEVERAL))
        currency = facts.currencies.select(pl.coalesce(mixed, "currency")).to_series()
        events = {type: renumbered(restated.amounts(type)) for type in facts.types}
        return cls(facts.numbers, events, currency, replace(earlier, stretches=renumbered(earlier.stretches)))
