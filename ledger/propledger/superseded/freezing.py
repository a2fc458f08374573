"""Freezing, catching up and withholding before their errata."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from propledger.core.engine import before
from propledger.core.notices import muted
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import Replay
from propledger.series import assembly, catch_up, splicing, withholding, workings
from propledger.series.publication import Plan


@before(16, workings.open_segments)
def from_the_start(snapshot: Snapshot, registry: Registry, plan: Plan) -> list[Replay]:
    return splicing.replays(snapshot, registry, plan.definition, plan.through)


@dataclass(frozen=True)
class _UnfrozenTwin:
    live: pl.DataFrame
    open_from: date | None

    def added(self, groups: list[str], standing: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        if not standing.height:
            return rows
        keys = ["_series", *groups]
        standing, live, rows = (frame.with_columns(_series=0) for frame in (standing, self.live, rows))
        since = standing.group_by(keys).agg(_since=pl.col("period_start").min())
        then = live.join(since, on=keys, maintain_order="left").filter(
            pl.col("period_start") >= pl.col("_since"), pl.col("period_end") < self.open_from
        )
        both = catch_up.growth(then, keys).join(catch_up.growth(standing, keys), on=keys, suffix="_frozen")
        return catch_up.caught_up(rows, both, keys)


@before(17, catch_up.late_data)
def under_todays_rule(snapshot: Snapshot, registry: Registry, plan: Plan) -> catch_up.LateData:
    with muted():
        return _UnfrozenTwin(assembly.live(snapshot, registry, plan.definition, plan.through), plan.open_from)


@before(28, catch_up.past_blanks)
def stopped_by_a_blank(
    now: pl.DataFrame, then: pl.DataFrame, keys: list[str], name: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    return now, then


@before(28, catch_up.past_total_losses)
def stopped_by_a_total_loss(
    now: pl.DataFrame, then: pl.DataFrame, keys: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    return now, then


@before(18, withholding.with_what_would_reveal)
def only_the_withheld_periods(mask: withholding.Mask, figures: pl.DataFrame) -> pl.DataFrame:
    return figures.with_columns(_amounts_withheld="withheld")
