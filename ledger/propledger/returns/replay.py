"""Replaying the facts at a cut into finished entity periods."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property, partial

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of, numbers_of
from propledger.core.errors import LedgerError, counted, listed, unknown
from propledger.core.event_types import EXCLUSION
from propledger.core.events import FIRST_DAY, detail
from propledger.core.notices import notice
from propledger.extension.index_rule import Stage
from propledger.extension.registry import Registry
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.kernels.runs import changes
from propledger.returns.applied import Applied, chosen_measures
from propledger.returns.currency import converted
from propledger.returns.eligibility import Eligibility
from propledger.returns.entity_periods import VALUES, BoundRule
from propledger.returns.measure_inputs import MeasureInputs
from propledger.returns.query import Query, Scope
from propledger.returns.reporting import LAPSES, Record, report_types
from propledger.returns.windows import inside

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
    return chosen


def why_no_match(snapshot: Snapshot, scope: Scope) -> str:
    for name, values in scope.where.items():
        for value in set(values) - set(snapshot.attributes.values(name)):
            return f"no entity matches: {unknown(name, value, snapshot.attributes.values(name))}"
    return "no entity matches all of --entity and --where."


class Replay:
    """One query at one cut. `labels` are attributes to carry on each row without grouping by them.

    In a series, `earlier` is the replay of the segment before.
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
        self._loaded: dict[str | None, Batches] = {}
        self._read: set[int] = set()
        self._measured: set[int] = set()
        self._excluded: set[int] = set()
        self._in_part: set[int] = set()
        # What each pass sets aside, by member and batch.
        self._lapses: dict[tuple[str, int], pl.DataFrame] = {}
        self._edges: dict[tuple[str, int], pl.DataFrame] = {}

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
        split.periods, split.groups = self.periods, groups
        return split

    @cached_property
    def _exclusions(self) -> pl.DataFrame:
        names = None if self._selected is None else self.snapshot.names.gather(self._selected).to_list()
        facts = self.snapshot.facts([EXCLUSION], names)
        return facts.select("entity", first=FIRST_DAY, last="date", reason=detail("reason")).sort(pl.all())

    def batches(
        self, then: Callable[[pl.DataFrame], pl.DataFrame] = lambda periods: periods
    ) -> Iterator[pl.DataFrame]:
        """Entity periods a batch at a time. `then` runs on each batch in its worker thread."""
        exclusions, _ = self._exclusions, self.eligibility  # loaded once, before the threads start
        for value, rule in [(None, self.rule), *self.members.items()]:
            if value not in self._loaded:
                related = rule.method.related
                self._loaded[value] = Batches(
                    self.snapshot, rule.method.reads, None if related else self._selected, whole=related
                )
            finish = partial(self._finished, rule, value, exclusions, then)
            yield from self._loaded[value].map(finish, self.query.to, self.query.fx_max_age)

    def _finished(
        self,
        rule: BoundRule,
        member: str | None,
        exclusions: pl.DataFrame,
        then: Callable[[pl.DataFrame], pl.DataFrame],
        facts: Facts,
    ) -> pl.DataFrame:
        facts = replace(facts, shares_arrays=rule.method.recipe is not None)
        query, periods = self.query, rule.periods(facts)
        local = numbers_of(periods["entity"])
        if not rule.method.related:
            self._read.update(facts.numbers_in_force.tolist())
        self._measured.update(facts.numbers[local[changes(local)]].tolist())
        record, batch = Record(periods, facts, rule), (member or "", int(facts.numbers[0]))
        whose = pl.lit(member, pl.String).alias("_member")
        self._lapses[batch] = record.lapses(report_types(rule.method, self.registry)).with_columns(whose)
        periods = periods.with_columns(
            _lacks=record.lacking(query),
            entity=facts.names.cast(pl.String)[local],
            _number=facts.numbers[local],
            method=pl.lit(rule.method.label),
        )
        keep = [pl.col("period_end") >= query.start] if query.start else []
        keep += [pl.col("period_start") <= query.to] if query.to else []
        periods = self._in_scope(
            periods.filter(keep) if keep else periods, whose, everyone=rule.method.related
        )
        periods = _with_exclusions(periods, exclusions)
        for each in self.eligibility:
            periods = each.marked(periods)
        if keep:
            at_start, at_end = query.start or date.min, query.to or date.max
            self._edges[batch] = periods.select(*_EDGES, *map(group_column, self._labels), whose).filter(
                (pl.col("period_start") <= at_start) | (pl.col("period_end") >= at_end)
            )
            periods = periods.filter(inside(query))
        self._remember_kept_out(periods)
        if query.currency:
            periods = converted(periods, rule.method, query, facts.rates)
        yields = {
            name: pl.when(pl.col("total_return").is_not_null()).then(
                pl.col(amount) / pl.col("capital_employed")
            )
            for name, amount in self.yields.items()
        }
        return then(periods.with_columns(**yields))

    def _remember_kept_out(self, periods: pl.DataFrame) -> None:
        out = periods.select("_number", "in_index", "excluded", "note").filter(~pl.col("in_index"))
        in_part = ~pl.col("excluded") & pl.col("note").str.contains("part period")
        self._excluded.update(out.filter("excluded")["_number"].unique())
        self._in_part.update(out.filter(in_part)["_number"].unique())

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
            value = pl.lit(self._attribute(periods, query.method_by).cast(pl.String))
            keep.append(pl.when(value.is_in(list(self.members))).then(value).eq_missing(member))
        periods = periods.filter(keep) if keep else periods
        return periods.with_columns(
            self._attribute(periods, name).alias(group_column(name)) for name in self._labels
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
        return _with_exclusions(months, self._exclusions).filter("in_index")

    @property
    def lapses(self) -> pl.DataFrame:
        """After a pass over the batches: the spans of months for which entities have no period."""
        return pl.concat([LAPSES.to_frame(), *(part for _, part in sorted(self._lapses.items()))])

    @property
    def edges(self) -> pl.DataFrame:
        """After a pass: the periods that touch or straddle an edge of the window, in their own currency."""
        if not self._edges:
            labels = map(group_column, self._labels)
            return self._no_periods().select(*_EDGES, *labels, _member=pl.lit(None, pl.String))
        return pl.concat(part for _, part in sorted(self._edges.items()))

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
        parts = list(self.batches())
        if not parts:
            return self._no_periods()
        periods = pl.concat(parts, how="diagonal_relaxed")
        return periods.sort("_number", "period_start") if self.members else periods

    def _no_periods(self) -> pl.DataFrame:
        numbers = [
            "opening_value",
            "closing_value",
            "capital_employed",
            "gain",
            "income",
            "total_return",
            "income_return",
            "capital_return",
        ]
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

    def report_unmeasured(self) -> None:
        """Call after a pass over the batches."""
        if idle := sorted(self._read - self._measured):
            names = self.snapshot.names.gather(idle).to_list()
            notice(
                f"no measurable period under {self.rule.method.name} yet for "
                f"{counted(len(idle), 'entity')}: {listed(names)}."
            )

    def report_kept_out(self) -> None:
        """Call after a pass over the batches."""
        for numbers, cause, where in (
            (self._excluded, "an exclusion", "`propledger returns` gives each reason"),
            (self._in_part, "a record that starts or ends in mid-period", "`propledger returns` has them"),
        ):
            if names := self.snapshot.names.gather(sorted(numbers)).to_list():
                notice(
                    f"{cause} keeps some periods of {counted(len(names), 'entity')} out of the index: "
                    f"{listed(names)}. {where}."
                )

    def why_empty(self) -> str:
        method = self.rule.method
        if self._selected is not None and not len(self._selected):
            return why_no_match(self.snapshot, self.query)
        if not self._read and not self._measured:
            return (
                f"no event that {method.name} reads ({listed(list(method.reads), 4)}) is known "
                f"{self.snapshot.cut}. Check --method, --as-of and --commit."
            )
        if not self._measured:
            return (
                f"no entity has a measurable period under {method.name} {self.snapshot.cut}: "
                "that takes an opening and a closing value."
            )
        for each in (each for each in self.eligibility if each.left_out):
            return f"no entity period is left in the index: {each.why()}."
        return "no measured period fits --from, --to and --where, or is whole enough to count in an index."

    def report_doubts(self, flagged: pl.DataFrame, consequence: str) -> None:
        if flagged.height:
            rows = flagged.select("entity", "period_end", "note").head(3).rows()
            examples = "".join(f"\n  {entity} {end}: {note}" for entity, end, note in rows)
            more = f"\n  ... and {flagged.height - 3:,} more" if flagged.height > 3 else ""
            notice(f"{counted(flagged.height, 'entity period')} {consequence}:{examples}{more}")


def _with_exclusions(periods: pl.DataFrame, exclusions: pl.DataFrame) -> pl.DataFrame:
    if not exclusions.height:
        return periods.with_columns(excluded=False)
    rows = (
        periods.select("entity", "period_start", "period_end").with_row_index().join(exclusions, on="entity")
    )
    hit = (
        rows.filter(pl.col("first") <= pl.col("period_end"), pl.col("last") >= pl.col("period_start"))
        .group_by("index")
        .agg(pl.col("reason").min())
    )
    reason = pl.lit(
        pl.repeat(None, periods.height, dtype=pl.String, eager=True).scatter(hit["index"], hit["reason"])
    )
    excluded = reason.is_not_null()
    return periods.with_columns(
        with_note("excluded from indexes: " + reason),
        excluded=excluded,
        in_index=pl.col("in_index") & ~excluded,
    )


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
