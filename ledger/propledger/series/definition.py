"""A series' definition: its rules, and the segments in which each method is in force."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from propledger.core.calendar import ends_period
from propledger.core.errors import LedgerError, unknown
from propledger.core.models import Settings, validated
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule
from propledger.returns.query import FirstDay, LastDay, Names, Query, Rule, Scope, SegmentQuery, YearEnd


class Thresholds(Settings):
    """A period is withheld if any of its months has fewer constituents, or a heavier one."""

    min_constituents: int | None = Field(None, ge=1)
    max_share: float | None = Field(None, gt=0, le=1)


class Segment(Rule, Scope, Thresholds):
    """A method in force from a date. Any scope or threshold that it sets overrides the series'."""

    start: FirstDay = Field(None, alias="from")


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
        return self

    @classmethod
    def of(cls, values: Mapping[str, Any], subject: str = "definition") -> "Definition":
        definition = validated(cls, values, subject)
        list(definition.queries())  # the options must also fit together
        return definition

    def queries(self, start: date | None = None, to: date | None = None) -> Iterator[Query]:
        """A query for each segment that touches the dates."""
        ends = [segment.start and segment.start - timedelta(1) for segment in self.segment[1:]]
        for segment, end in zip(self.segment, [*ends, None], strict=True):
            first = max(filter(None, [segment.start, self.start, start]), default=None)
            last = min(filter(None, [end, self.to, to]), default=None)
            if not (first and last and first > last):
                scope = {
                    name: getattr(segment if name in segment.model_fields_set else self, name)
                    for name in Scope.model_fields
                }
                timing = {"frequency": self.frequency, "year_end": self.year_end, "start": first, "to": last}
                yield SegmentQuery.of(segment.method, params=segment.params, by=self.by, **scope, **timing)

    @property
    def confidential(self) -> bool:
        return any(getattr(each, name) for each in (self, *self.segment) for name in Thresholds.model_fields)

    def below_thresholds(self) -> pl.Expr:
        """True for an index's periods that must be withheld, each by the thresholds of its own segment."""
        below = pl.lit(False)
        for segment in self.segment:
            too_few = pl.col("fewest_constituents") < (segment.min_constituents or self.min_constituents or 0)
            dominated = pl.col("largest_share") > (segment.max_share or self.max_share or 1) + 1e-12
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
        """With each method's version and parameters resolved. A segment that `previous` has keeps its
        version."""

        def pin(rule: Rule, earlier: Rule | None) -> dict[str, Any]:
            if earlier and earlier.method.partition("@")[0] == rule.method:
                rule = rule.model_copy(update={"method": earlier.method})
            return BoundRule.of(rule, registry).pinned().model_dump(by_alias=True)

        def members(scope: Scope, earlier: Scope | None) -> dict[str, Any]:
            return {
                value: pin(rule, earlier.members.get(value) if earlier else None)
                for value, rule in scope.members.items()
            }

        values: dict[str, Any] = self.stored() | {"members": members(self, previous)}
        before = {segment.start: segment for segment in previous.segment} if previous else {}
        for segment, stored in zip(self.segment, values["segment"], strict=True):
            stored |= pin(segment, before.get(segment.start))
            stored |= {"members": members(segment, before.get(segment.start))} if segment.members else {}
        return Definition.of(values)


def definition_at(snapshot: Snapshot, name: str) -> Definition:
    if known := snapshot.documents("definition", name):
        return Definition.of(known[-1].body)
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
