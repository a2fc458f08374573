"""Replaying the facts at a cut into finished entity periods."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of
from propledger.core.errors import LedgerError, counted, listed, unknown
from propledger.core.event_types import EXCLUSION
from propledger.core.events import FIRST_DAY, detail
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.kernels.runs import changes
from propledger.returns.contract import BoundRule
from propledger.returns.currency import converted
from propledger.returns.query import Query, Scope

NO_VALUE, ALL = "(none)", "(all)"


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
    """One query at one cut. `labels` are attributes to carry on each row without grouping by them."""

    def __init__(
        self, snapshot: Snapshot, registry: Registry, query: Query, labels: tuple[str, ...] = ()
    ) -> None:
        self.snapshot, self.registry, self.query = snapshot, registry, query
        self.engine = snapshot.engine
        self.rule = BoundRule.of(query, registry)
        self.members = {value: BoundRule.of(rule, registry) for value, rule in sorted(query.members.items())}
        self.rules = [self.rule, *self.members.values()]
        self.groups = [group_column(name) for name in dict.fromkeys(query.by)]
        sized = [name for size in query.market_size for name in size.segment]
        self._labels = list(dict.fromkeys([*query.by, *labels, *sized]))
        shared = [rule.method for rule in self.rules]
        self.amounts = [
            name for name in self.rule.method.amounts if all(name in method.amounts for method in shared)
        ]
        self.yields = {
            name: amount
            for name, amount in self.rule.method.yields.items()
            if all(name in each.yields for each in shared)
        }
        self._selected = selected_entities(snapshot, query)
        self._loaded: dict[str | None, Batches] = {}
        self._read: set[int] = set()
        self._measured: set[int] = set()

    @cached_property
    def _exclusions(self) -> pl.DataFrame:
        names = None if self._selected is None else self.snapshot.names.gather(self._selected).to_list()
        facts = self.snapshot.facts([EXCLUSION], names)
        return facts.select("entity", first=FIRST_DAY, last="date", reason=detail("reason")).sort(pl.all())

    def batches(
        self, then: Callable[[pl.DataFrame], pl.DataFrame] = lambda periods: periods
    ) -> Iterator[pl.DataFrame]:
        """Entity periods a batch at a time. `then` runs on each batch in its worker thread."""
        exclusions = self._exclusions
        for value, rule in [(None, self.rule), *self.members.items()]:
            if value not in self._loaded:
                related = rule.method.related
                self._loaded[value] = Batches(
                    self.snapshot, rule.method.reads, None if related else self._selected, whole=related
                )
            finish = partial(self._finished, rule, value, exclusions, then)
            yield from self._loaded[value].map(finish, self.query.to)

    def _finished(
        self,
        rule: BoundRule,
        member: str | None,
        exclusions: pl.DataFrame,
        then: Callable[[pl.DataFrame], pl.DataFrame],
        facts: Facts,
    ) -> pl.DataFrame:
        query, periods = self.query, rule.periods(facts)
        local = days_of(periods["entity"])
        if not rule.method.related:
            self._read.update(facts.numbers.tolist())
        self._measured.update(facts.numbers[local[changes(local)]].tolist())
        periods = periods.with_columns(
            entity=facts.names.cast(pl.String)[local],
            _number=facts.numbers[local],
            _currency=facts.currencies["currency"][local],
            method=pl.lit(rule.method.label),
        )
        keep = [pl.col("period_start") >= query.start] if query.start else []
        keep += [pl.col("period_end") <= query.to] if query.to else []
        if rule.method.related and self._selected is not None:
            keep.append(pl.col("_number").is_in(pl.Series(self._selected).implode()))
        keep += [
            pl.lit(self._attribute(periods, name).cast(pl.String)).is_in(values)
            for name, values in query.where.items()
        ]
        if query.method_by:
            value = pl.lit(self._attribute(periods, query.method_by).cast(pl.String))
            keep.append(
                value == member if member is not None else ~value.is_in(list(self.members)).fill_null(False)
            )
        periods = periods.filter(keep) if keep else periods
        periods = periods.with_columns(
            self._attribute(periods, name).alias(group_column(name)) for name in self._labels
        )
        periods = _with_exclusions(periods, exclusions)
        if query.currency:
            periods = converted(periods, rule.method, query, facts.rates)
        yields = {
            name: pl.when(pl.col("total_return").is_not_null()).then(
                pl.col(amount) / pl.col("capital_employed")
            )
            for name, amount in self.yields.items()
        }
        return then(periods.with_columns(**yields))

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
        return pl.DataFrame(schema=schema | dict.fromkeys(numbers, pl.Float64))

    def report_unmeasured(self) -> None:
        """Call after a pass over the batches."""
        if idle := sorted(self._read - self._measured):
            names = self.snapshot.names.gather(idle).to_list()
            notice(
                f"no measurable period under {self.rule.method.name} yet for "
                f"{counted(len(idle), 'entity')}: {listed(names)}."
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
