"""Replaying the facts at a cut into finished entity periods."""

from collections.abc import Callable, Collection, Iterable, Iterator
from copy import copy
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of
from propledger.core.errors import LedgerError, counted, listed, unknown
from propledger.core.frames import with_given, without
from propledger.core.notices import notice
from propledger.extension.index_rule import Stage
from propledger.extension.registry import Registry
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import SPELLS
from propledger.record.funds import LAUNCH
from propledger.returns.applied import Applied, chosen_measures
from propledger.returns.currency import converted
from propledger.returns.eligibility import Eligibility
from propledger.returns.entity_periods import RETURNS, VALUES, BoundRule
from propledger.returns.exclusions import exclusions_of, with_exclusions
from propledger.returns.handovers import PERIOD, member_of
from propledger.returns.measure_inputs import MeasureInputs
from propledger.returns.query import Query, Scope
from propledger.returns.reporting import Record, report_types
from propledger.returns.shortening import is_short, periods_near
from propledger.returns.tally import Tally
from propledger.returns.windows import inside

Result = TypeVar("Result")

NO_VALUE, ALL = "(none)", "(all)"
_EDGES = ["entity", "_number", "_currency", "period_start", "period_end", "in_index", "estimated"]
_EDGES += ["capital_return", *VALUES]


def group_column(attribute: str) -> str:
    """An attribute's name while it sits beside columns that it might clash with."""
    return f"by:{attribute}"


def selected_entities(snapshot: Snapshot, scope: Scope) -> Ints | None:
    """The entities that the scope can ever include; None for all."""
    chosen = np.unique(snapshot.numbers(scope.entity)) if scope.entity else None
    if scope.where:
        matching = snapshot.attributes.ever_matching(scope.where)
        chosen = matching if chosen is None else np.intersect1d(chosen, matching)
        if len(chosen):  # or else `why_no_match` says it
            for name, values in scope.where.items():
                report_unknown_values(snapshot, name, values, "selects nothing")
    return chosen


def report_unknown_values(snapshot: Snapshot, name: str, values: Iterable[str], consequence: str) -> None:
    known = snapshot.attributes.values(name)
    for value in sorted(set(values) - set(known)):
        notice(f"{name}={value} {consequence}: {unknown(name, value, known)}")


def why_no_match(snapshot: Snapshot, scope: Scope) -> str:
    for name, values in scope.where.items():
        for value in set(values) - set(snapshot.attributes.values(name)):
            return f"no entity matches: {unknown(name, value, snapshot.attributes.values(name))}"
    return "no entity matches all of --entity and --where."


class Replay:
    """One query at one cut. `labels` are attributes to carry on each row without grouping by them.

    In a series, `earlier` is the replay of the segment before. A single figure may have its `whole`.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        registry: Registry,
        query: Query,
        labels: tuple[str, ...] = (),
        earlier: "Replay | None" = None,
    ) -> None:
        self.snapshot, self.registry, self.query, self.earlier = snapshot, registry, query, earlier
        self.engine = snapshot.engine
        self.whole: Replay | None = None
        self.rule = BoundRule.of(query, registry)
        self.members = {value: BoundRule.of(rule, registry) for value, rule in sorted(query.members.items())}
        self.rules = [self.rule, *self.members.values()]
        self.groups = [group_column(name) for name in dict.fromkeys(query.by)]
        sized = [name for size in query.market_size for name in size.segment]
        self.index_rules = [Applied.of(each, registry) for each in query.apply]
        weighed_by = [name for each in self.applied("weights") for name in each.attributes.values()]
        owners = filter(None, [query.contributor])
        self._labels = list(dict.fromkeys([*query.by, *labels, *sized, *weighed_by, *owners]))
        shared = [rule.method for rule in self.rules]
        self.amounts = [
            name for name in self.rule.method.amounts if all(name in method.amounts for method in shared)
        ]
        self.yields = {
            name: amount
            for name, amount in self.rule.method.yields.items()
            if all(name in each.yields for each in shared)
        }
        self.measures = chosen_measures(query.measures, registry, [*self.amounts, *self.yields])
        self._selected = selected_entities(snapshot, query)
        if query.method_by:
            report_unknown_values(snapshot, query.method_by, self.members, "has a method, but no member")
        self._by_member: dict[str | None, BoundRule] = {None: self.rule}
        self._by_member.update(self.members.items())
        self._loaded: dict[str | None, Batches] = {}
        self.tally = Tally(snapshot, query, self._by_member, self._selected)
        # What each pass sets aside, by member and batch.
        self._lapses: dict[tuple[str, int], pl.DataFrame] = {}
        self._edges: dict[tuple[str, int], pl.DataFrame] = {}
        self._eves: dict[tuple[str, int], pl.DataFrame] = {}
        self._launches: dict[tuple[str, int], pl.DataFrame] = {}

    @property
    def reads_attributes(self) -> bool:
        return bool(self._labels or self.query.where or self.query.method_by)

    def applied(self, stage: Stage) -> list[Applied]:
        return [each for each in self.index_rules if each.rule.stage == stage]

    @cached_property
    def measure_inputs(self) -> dict[str, MeasureInputs]:
        """For the measures that are shown, and those that the index rules go by."""
        used = [*self.measures, *(each for rule in self.index_rules for each in rule.measures.values())]
        return {
            label: MeasureInputs(self.snapshot, self.registry, each, self._selected, self.query.fx_max_age)
            for label, each in {each.label: each for each in used}.items()
        }

    @cached_property
    def eligibility(self) -> list[Eligibility]:
        rules = self.applied("eligibility")
        return [Eligibility(each, self.snapshot, self.query, self.measure_inputs) for each in rules]

    def split_by(self, groups: list[str]) -> "Replay":
        """The same entity periods, in sub-indexes by some of the labels."""
        split = copy(self)
        split.periods, split.groups, split.whole = self.periods, groups, None
        return split

    def over(self, start: date | None, to: date | None) -> "Replay":
        """The same labels and sub-indexes, for other dates."""
        other = Replay(self.snapshot, self.registry, self.query.but(start=start, to=to), tuple(self._labels))
        other.groups = self.groups
        return other

    def of_only(self, names: Collection[str]) -> "Replay | None":
        """The same query for those of these entities that it selects, if there are any."""
        query, known = self.query, self.snapshot.names
        known = known.gather(self.snapshot.numbers(query.entity)) if query.entity else known
        named = sorted(set(names).intersection(known))
        return Replay(self.snapshot, self.registry, query.but(entity=named)) if named else None

    def without_exclusions(self) -> "Replay":
        """For a fund's own assets: an exclusion keeps one out of indexes, but the fund still holds it."""
        whole = Replay(self.snapshot, self.registry, self.query, tuple(self._labels), self.earlier)
        whole._exclusions = self._exclusions.clear()
        return whole

    @cached_property
    def _exclusions(self) -> pl.DataFrame:
        return exclusions_of(self.snapshot, self._selected)

    def batches(self, then: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        """Entity periods a batch at a time. `then` runs on each batch in its worker thread."""
        return self.coded_batches(lambda rows: then(_decoded(rows)))

    def coded_batches(
        self, then: Callable[[pl.DataFrame], Result], unread: Collection[str] = ()
    ) -> Iterator[Result]:
        """The same `with_months`, perhaps without the `unread` columns. `entity` is the batch's own Enum,
        which is quicker than text."""
        # Loaded once, before the threads start.
        exclusions, *_ = self._exclusions, self.eligibility, self.tally.handovers
        for value, rule in self._by_member.items():
            if value not in self._loaded:
                related = rule.method.related
                self._loaded[value] = Batches(
                    self.snapshot,
                    rule.method.reads,
                    None if related else self._selected,
                    whole=related,
                    larger=is_short(rule, self.snapshot, self.query.start, self.query.to),
                )
            finish = partial(self._finished, replace(rule, unread=frozenset(unread)), value, exclusions, then)
            yield from self._loaded[value].map(finish, self.query.to, self.query.fx_max_age)

    def _finished(
        self,
        rule: BoundRule,
        member: str | None,
        exclusions: pl.DataFrame,
        then: Callable[[pl.DataFrame], Result],
        facts: Facts,
    ) -> Result:
        query = self.query
        facts, periods = periods_near(rule, replace(facts, shares_arrays=True), query.start, query.to)
        if not rule.method.related:
            self.tally.read.update(facts.numbers_in_force.tolist())
        record = Record(periods, facts, rule, report_types(rule.method, self.registry))
        batch = (member or "", int(facts.numbers[0]))
        self.tally.measured[member].update(facts.numbers[record.measured].tolist())
        whose = pl.lit(member, pl.String).alias("_member")
        self._lapses[batch] = record.lapses().with_columns(whose)
        in_scope = partial(self._in_scope, member=whose, everyone=rule.method.related)
        self.tally.outside.add(record, facts, rule, in_scope)
        periods = with_given(
            periods.with_columns(method=pl.lit(rule.method.label)),
            _lacks=record.lacking(query),
            _in_gap=record.in_income_gaps(),
            _first=record.first_month,
            _last=record.last_month,
            _number=facts.numbers.take(record.entity),
        )
        if self.tally.handovers.height:
            passed = (
                self.tally.handovers.select(PERIOD)
                .filter(pl.col("_member").eq_missing(whose))
                .drop("_member")
            )
            passed = passed.cast({"_number": periods.schema["_number"]})
            periods = periods.join(passed, passed.columns, "anti", maintain_order="left")
        if query.to and (launches := _launched_by(periods, query.to)).height:
            self._launches[batch] = _decoded(in_scope(launches))
        if self.earlier and query.start:
            eves = periods.filter(period_end=query.start - timedelta(1))
            self._eves[batch] = _decoded(in_scope(eves)).select(_EDGES)
        keep = [pl.col("period_end") >= query.start] if query.start else []
        keep += [pl.col("period_start") <= query.to] if query.to else []
        periods = periods.filter(keep) if keep else periods
        self.tally.outside.add_changing_hands(periods, {*self._labels, *query.where})
        periods = in_scope(periods)
        periods = with_exclusions(periods, exclusions)
        for each in self.eligibility:
            periods = each.marked(periods)
        if keep:
            at_start, at_end = query.start or date.min, query.to or date.max
            edges = periods.select(*_EDGES, *map(group_column, self._labels), whose).filter(
                (pl.col("period_start") <= at_start) | (pl.col("period_end") >= at_end)
            )
            self._edges[batch] = _decoded(edges)
            periods = periods.filter(inside(query))
        self.tally.add_kept_out(periods)
        self.tally.add_taken_as_nil(periods, facts, rule)
        if query.currency:
            periods = converted(periods, rule.method, query, facts.rates)
        yields = {
            name: pl.when(pl.col("total_return").is_not_null()).then(
                pl.col(amount) / pl.col("capital_employed")
            )
            for name, amount in self.yields.items()
        }
        periods = without(periods, SPELLS, "_in_gap")
        return then(periods.with_columns(**yields) if yields else periods)

    def _in_scope(self, periods: pl.DataFrame, member: pl.Expr, *, everyone: bool) -> pl.DataFrame:
        """The rows that the query selects, with their labels. `member` names the rule that gave them."""
        query = self.query
        keep = [
            pl.lit(self._attribute(periods, name).cast(pl.String)).is_in(values)
            for name, values in query.where.items()
        ]
        if everyone and self._selected is not None:
            keep.append(pl.col("_number").is_in(pl.Series(self._selected).implode()))
        if query.method_by:
            value = pl.lit(self._attribute(periods, query.method_by))
            keep.append(member_of(value, query).eq_missing(member))
        periods = periods.filter(keep) if keep else periods
        return with_given(
            periods, **{group_column(name): self._attribute(periods, name) for name in self._labels}
        )

    def expected(self, months: pl.DataFrame) -> pl.DataFrame:
        """Of months without a period, those in which the entity would be in the index, with its labels."""
        months = self._in_scope(months, pl.col("_member"), everyone=True)
        for each in self.eligibility:
            months = each.expected(months)
        if not self._exclusions.height:
            return months
        months = months.with_columns(
            entity=self.snapshot.names.gather(months["_number"]), note=pl.lit(None, pl.String), in_index=True
        )
        return with_exclusions(months, self._exclusions).filter("in_index")

    @property
    def lapses(self) -> pl.DataFrame:
        """After a pass over the batches: the spans of months for which entities have no period."""
        found = (part for _, part in sorted(self._lapses.items()))
        return pl.concat([self.tally.lapses, *found], how="diagonal_relaxed")

    @property
    def edges(self) -> pl.DataFrame:
        """After a pass: the periods that touch or straddle an edge of the window, in their own currency."""
        if not self._edges:
            labels = map(group_column, self._labels)
            return self._no_periods().select(*_EDGES, *labels, _member=pl.lit(None, pl.String))
        return pl.concat(part for _, part in sorted(self._edges.items()))

    @property
    def eves(self) -> pl.DataFrame:
        """After a pass over a segment that follows another: its own periods that end on the day before it."""
        return pl.concat([self._no_periods().select(_EDGES), *self._eves.values()], how="vertical_relaxed")

    @property
    def last_day_launches(self) -> list[pl.DataFrame]:
        """After a pass: the first periods of funds launched on the window's last day, unconverted."""
        return [part for _, part in sorted(self._launches.items())]

    @property
    def cut(self) -> pl.DataFrame:
        """Those that straddle one, and so are left out."""
        return self.edges.filter(~inside(self.query))

    def _attribute(self, periods: pl.DataFrame, name: str) -> pl.Series:
        day = periods["held_from" if "held_from" in periods.columns else "period_start"]
        return self.snapshot.attributes.on(name, periods["_number"].to_numpy(), days_of(day))

    @cached_property
    def periods(self) -> pl.DataFrame:
        """All entity periods, by entity and date."""
        parts = list(self.batches(lambda periods: periods))
        if not parts:
            return self._no_periods()
        periods = pl.concat(parts, how="diagonal_relaxed")
        return periods.sort("_number", "period_start") if self.members else periods

    def _no_periods(self) -> pl.DataFrame:
        numbers = [*VALUES, "gain", "income", *RETURNS]
        numbers += [*self.amounts, *self.yields, "opening_rate", "closing_rate"]
        numbers += ["fixed_rate_return", "_to_fixed"] if self.query.fx == "variable" else []
        schema: dict[str, type[pl.DataType]] = {
            "_number": pl.Int64,
            "period_start": pl.Date,
            "period_end": pl.Date,
        }
        schema |= dict.fromkeys(
            ["entity", "note", "method", "_currency", *map(group_column, self._labels)], pl.String
        )
        schema |= dict.fromkeys(["in_index", "excluded", "doubtful", "estimated"], pl.Boolean)
        schema["_lacks"] = pl.UInt8
        return pl.DataFrame(schema=schema | dict.fromkeys(numbers, pl.Float64))

    def why_empty(self) -> str:
        method = self.rule.method
        if self._selected is not None and not len(self._selected):
            return why_no_match(self.snapshot, self.query)
        measured = any(self.tally.measured.values())
        if not self.tally.read and not measured:
            return (
                f"no event that {method.name} reads ({listed(list(method.reads), 4)}) is known "
                f"{self.snapshot.cut}. Check --method, --as-of and --commit."
            )
        if not measured:
            values = listed(report_types(method, self.registry))
            return (
                f"no entity has a measurable period under {method.name} {self.snapshot.cut}: "
                "that takes an opening and a closing value."
                + (f" It reads values from {values} events. Check --method." if values else "")
            )
        for each in (each for each in self.eligibility if each.left_out):
            return f"no entity period is left in the index: {each.why()}."
        return "no measured period fits --from, --to and --where, or is whole enough to count in an index."


def _decoded(rows: pl.DataFrame) -> pl.DataFrame:
    """Fit to join the rows of other batches."""
    return with_given(without(rows, "_first", "_last"), entity=rows["entity"].cast(pl.String))


def _launched_by(periods: pl.DataFrame, day: date) -> pl.DataFrame:
    """A launch at the very end of a month has its first period in the next."""
    if not periods["note"].count():
        return periods.clear()
    launches = periods.filter(pl.col("note").str.contains(LAUNCH, literal=True), pl.col("opening_value") > 0)
    return launches.filter(pl.col("period_start") - timedelta(1) == day)


def restore_names(frame: pl.DataFrame) -> pl.DataFrame:
    """Give the `--by` columns their attributes' own names."""
    names = {column: column.removeprefix("by:") for column in frame.columns if column.startswith("by:")}
    for name in set(names.values()) & set(frame.columns):
        raise LedgerError(
            f"the attribute '{name}' has the name of an output column. Import it under another name."
        )
    return frame.with_columns(pl.col(list(names)).cast(pl.String).fill_null(NO_VALUE)).rename(names)


def report_unclassified(rows: pl.DataFrame, columns: list[str]) -> None:
    for column in columns:
        if names := rows.filter(pl.col(column).is_null())["entity"].unique().sort().to_list():
            notice(
                f"no {column.removeprefix('by:')} for {counted(len(names), 'entity')}, shown under "
                f"{NO_VALUE}: {listed(names, 10)}."
            )
