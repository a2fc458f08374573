"""Working out the periods that follow the frozen ones. Publishing, reproducing and viewing all do it here."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from propledger.core.engine import correctable
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import Replay
from propledger.series import assembly, catch_up, splicing
from propledger.series.borrowed_splices import report_catch_ups_left_behind
from propledger.series.publication import Plan


@dataclass(frozen=True)
class Workings:
    """All that comes from the events. It does not depend on any stored figure."""

    groups: list[str]
    rows: pl.DataFrame
    late: catch_up.LateData | None

    def after(self, standing: pl.DataFrame) -> pl.DataFrame:
        """The figures that follow the `standing` ones."""
        return self.late.added(self.groups, standing, self.rows) if self.late else self.rows


@correctable
def open_segments(snapshot: Snapshot, registry: Registry, plan: Plan) -> list[Replay]:
    """Frozen periods are not replayed, so nothing that arrives for them can stand in the way."""
    return splicing.replays(snapshot, registry, plan.definition, plan.through, plan.open_from, plan.published)


def worked_out(
    snapshot: Snapshot, registry: Registry, plan: Plan, segments: Sequence[Replay] | None = None
) -> Workings:
    """`segments` are the `open_segments`, if they are at hand."""
    definition = plan.definition
    rows = assembly.assembled(
        snapshot,
        registry,
        definition,
        segments or open_segments(snapshot, registry, plan),
        plan.open_from,
        plan.through,
        plan.published,
    )
    if plan.open_from:
        rows = rows.filter(pl.col("period_start") >= plan.open_from)
        report_catch_ups_left_behind(snapshot, definition, plan.open_from)
    catches_up = definition.late_data == "catch_up" and plan.earlier and rows.height
    late = catch_up.late_data(snapshot, registry, plan) if catches_up else None
    return Workings(splicing.group_columns(definition), rows, late)
