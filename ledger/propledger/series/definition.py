"""A series' definition: its rules, and the segments in which each method is in force."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from propledger.core.calendar import ends_period
from propledger.core.errors import LedgerError, unknown
from propledger.core.models import Settings, validated
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.amendments import Amendments
from propledger.facts.snapshot import Snapshot
from propledger.returns.applied import Applied, chosen_measures
from propledger.returns.entity_periods import BoundRule
from propledger.returns.linking import BASE_LEVEL
from propledger.returns.query import FirstDay, LastDay, Names, Query, Rule, Scope, SegmentQuery, YearEnd
from propledger.series.renamed import under_todays_names


class Thresholds(Settings):
    """A period is withheld if any of its months has fewer constituents or contributors, or a heavier one."""

    min_constituents: int | None = Field(None, ge=1)
    min_contributors: int | None = Field(None, ge=1)
    max_share: float | None = Field(None, gt=0, le=1)


class Segment(Rule, Scope, Thresholds):
    """A method, or another series, in force from a date. Any scope or threshold that it sets overrides the
    series'."""

    method: str = ""
    series: str | None = None
    start: FirstDay = Field(None, alias="from")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.method) == bool(self.series):
            raise ValueError("a segment needs either a `method` or a `series`")
        if self.series and self.params:
            raise ValueError("`set` is for a method, and this segment reads a series")
        return self


class Borrowing(SegmentQuery):
    """A segment that reads another series. It has no method."""

    series: str


class Definition(Scope, Thresholds):
    name: str = Field(pattern=r"^\w[\w .-]{0,99}$")
    title: str | None = None
    history: Literal["frozen", "unfrozen"]
    frequency: Literal["month", "quarter", "half", "year"] = "month"
    year_end: YearEnd = 12
    start: FirstDay = Field(None, alias="from")
    to: LastDay = None
    by: Names = Field(default_factory=list)
    late_data: Literal["ignore", "catch_up"] = "ignore"
    freeze_after: int = Field(0, ge=0, le=1200)
    min_coverage: float = Field(1, ge=0, le=1)
    approvals: int = Field(0, ge=0, le=100)
    measures: Names = Field(default_factory=list)
    base_level: float = Field(BASE_LEVEL, gt=0)
    segment: list[Segment] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        starts = [segment.start for segment in self.segment]
        if None in starts[1:]:
            raise ValueError("every segment after the first needs a `from` date")
        for start in filter(None, [self.start, *starts]):
            if not ends_period(start - timedelta(1), self.frequency, self.year_end):
                raise ValueError(
                    f"from = {start} is not on a period boundary: use the first day of a {self.frequency}"
                )
        if any(earlier >= later for earlier, later in pairwise(filter(None, starts))):
            raise ValueError("the segments' `from` dates must ascend")
        if self.history == "unfrozen" and (self.late_data != "ignore" or self.freeze_after):
            raise ValueError("late_data and freeze_after apply only to frozen history")
        for segment in self.segment:
            if (self.threshold(segment, "min_contributors") or 1) > 1 and not self._scope(segment)[
                "contributor"
            ]:
                raise ValueError('min_contributors needs contributor = "ATTRIBUTE", which names each owner')
        return self

    @classmethod
    def of(cls, values: Mapping[str, Any], subject: str = "definition") -> "Definition":
        definition = validated(cls, values, subject)
        list(definition.spans())  # the options must also fit together
        return definition

    def queries(self, start: date | None = None, to: date | None = None) -> Iterator[Query]:
        """The `spans` that have a method."""
        return (each for each in self.spans(start, to) if not isinstance(each, Borrowing))

    def borrowings(self, start: date | None = None, to: date | None = None) -> list[Borrowing]:
        return [each for each in self.spans(start, to) if isinstance(each, Borrowing)]

    def _scope(self, segment: Segment) -> dict[str, Any]:
        return {
            name: getattr(segment if name in segment.model_fields_set else self, name)
            for name in Scope.model_fields
        }

    def segment_on(self, day: date | None) -> Segment:
        begun = [each for each in self.segment if (each.start or date.min) <= (day or date.min)]
        return (begun or self.segment[:1])[-1]

    def threshold(self, segment: Segment, name: str) -> Any:
        return getattr(segment, name) or getattr(self, name)

    def spans(self, start: date | None = None, to: date | None = None) -> Iterator[Query]:
        """A query for each segment that touches the dates."""
        ends = [segment.start and segment.start - timedelta(1) for segment in self.segment[1:]]
        for segment, end in zip(self.segment, [*ends, None], strict=True):
            first = max(filter(None, [segment.start, self.start, start]), default=None)
            last = min(filter(None, [end, self.to, to]), default=None)
            if not (first and last and first > last):
                scope = self._scope(segment) | {"by": self.by, "measures": self.measures}
                timing = {"frequency": self.frequency, "year_end": self.year_end, "start": first, "to": last}
                kind = Borrowing if segment.series else SegmentQuery
                span = kind.of(
                    segment.method, params=segment.params, series=segment.series, **scope, **timing
                )
                yield span.among(each.start for each in self.segment[1:] if each.start)

    @property
    def confidential(self) -> bool:
        return any(getattr(each, name) for each in (self, *self.segment) for name in Thresholds.model_fields)

    def below_thresholds(self, prefix: str = "") -> pl.Expr:
        """True for an index's periods that must be withheld, each by the thresholds of its own segment.

        A measure has its own counts, in columns with a `prefix`.
        """
        below = pl.lit(False)
        for segment in self.segment:
            too_few = pl.any_horizontal(
                pl.col(f"{prefix}fewest_{name}") < (self.threshold(segment, f"min_{name}") or 0)
                for name in ("constituents", "contributors")
            )
            dominated = pl.col(f"{prefix}largest_share") > (self.threshold(segment, "max_share") or 1) + 1e-12
            in_force = pl.col("period_end") >= (segment.start or date.min)
            below = pl.when(in_force).then(too_few | dominated.fill_null(False)).otherwise(below)
        return below

    def stored(self) -> dict[str, Any]:
        """With every default spelt out, except where a segment leaves its scope to the series."""
        segments = [
            each.model_dump(mode="json", by_alias=True, include={*each.model_fields_set, "start", "params"})
            for each in self.segment
        ]
        return self.model_dump(mode="json", by_alias=True) | {"segment": segments}

    def pinned(self, registry: Registry, previous: "Definition | None" = None) -> "Definition":
        """With every version and parameter resolved. What `previous` already has keeps its version."""

        def pin(rule: Rule, earlier: Rule | None) -> dict[str, Any]:
            if earlier and bare(earlier.method) == rule.method:
                rule = rule.model_copy(update={"method": earlier.method})
            return BoundRule.of(rule, registry).pinned().model_dump(by_alias=True)

        def members(scope: Scope, earlier: Scope | None) -> dict[str, Any]:
            return {
                value: pin(rule, earlier.members.get(value) if earlier else None)
                for value, rule in scope.members.items()
            }

        values: dict[str, Any] = self.stored() | {"members": members(self, previous)}
        values["apply"] = _pinned_rules(self.apply, previous.apply if previous else [], registry)
        kept = (_as_before(name, previous.measures if previous else []) for name in self.measures)
        values["measures"] = [each.label for each in chosen_measures(list(kept), registry, [])]
        before = {segment.start: segment for segment in previous.segment} if previous else {}
        for segment, stored in zip(self.segment, values["segment"], strict=True):
            earlier = before.get(segment.start)
            stored |= pin(segment, earlier) if segment.method else {}
            if segment.apply:
                stored["apply"] = _pinned_rules(segment.apply, earlier.apply if earlier else [], registry)
            stored |= {"members": members(segment, earlier)} if segment.members else {}
        return Definition.of(values)


def _as_before(name: Any, earlier: Iterable[Any]) -> Any:
    """A bare name keeps the version that it had."""
    return next((each for each in earlier if "@" in str(each) and str(each).partition("@")[0] == name), name)


def _pinned_rules(
    rules: Sequence[Mapping[str, Any]], earlier: Sequence[Mapping[str, Any]], registry: Registry
) -> list[dict[str, Any]]:
    kept = (
        {key: _as_before(value, (each.get(key) for each in earlier)) for key, value in rule.items()}
        for rule in rules
    )
    return [Applied.of(rule, registry).pinned() for rule in kept]


def plugin_keys(definition: Definition, registry: Registry, to: date | None) -> set[str]:
    """The `key` of each methodology, index rule and measure that gives its figures up to a day."""
    keys = {rule.method for query in definition.queries(to=to) for rule in (query, *query.members.values())}
    for query in definition.spans(to=to):
        for applied in (Applied.of(each, registry) for each in query.apply):
            keys |= {applied.rule.key, *(each.key for each in applied.measures.values())}
    return keys | {registry.measure(name).key for name in definition.measures}


def as_named_at(snapshot: Snapshot, definition: Definition) -> Definition:
    """With the names that its entities have at the cut."""
    amendments = Amendments(snapshot.documents("amendment"))
    return (
        Definition.of(under_todays_names(definition.stored(), amendments))
        if amendments.renames
        else definition
    )


def definitions_at(snapshot: Snapshot) -> list[Definition]:
    """Every series' definition, by name."""
    latest = {each.name: each for each in snapshot.documents("definition")}
    return [as_named_at(snapshot, Definition.of(each.body)) for _, each in sorted(latest.items())]


def definition_at(snapshot: Snapshot, name: str) -> Definition:
    if known := snapshot.documents("definition", name):
        return as_named_at(snapshot, Definition.of(known[-1].body))
    ever = snapshot.history.documents("definition")
    if any(each.name == name for each in ever):
        raise LedgerError(
            f"the series '{name}' was not yet defined {snapshot.cut}. "
            "To load its past, define it with --known-at."
        )
    raise LedgerError(
        unknown("series", name, {each.name for each in ever})
        + ("" if ever else " Create one with `propledger define FILE.toml`.")
    )
