"""An impact study, as for a consultation: the current and a proposed definition over the same data."""

from dataclasses import dataclass, replace

import polars as pl

from propledger.analysis.alternatives import side_by_side
from propledger.analysis.comparison import drivers_of
from propledger.analysis.splitting import split_by_entity
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups, sum_by
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import Replay, restore_names
from propledger.series import splicing
from propledger.series.assembly import live
from propledger.series.definition import Definition
from propledger.series.revisions import BASIS_POINTS
from propledger.series.view import SeriesView

_SHAPE = ("frequency", "year_end", "by")
_DIFFERENCE = pl.col("difference_bp")


@dataclass(frozen=True)
class Impact:
    """`periods` has a row for each period and sub-index, and `summary` one for each sub-index."""

    current: Definition
    proposed: Definition
    cut: str
    periods: pl.DataFrame
    summary: pl.DataFrame


def impact(view: SeriesView, proposed: Definition) -> Impact:
    """Nothing is frozen on either side, so the definitions are all that differs."""
    current = _in_shape_of(proposed, view.definition)
    snapshot = Snapshot(view.snapshot.history, view.snapshot.cut, view.frozen_through)
    both = side_by_side(
        *(
            (replace(view.mask, definition=each), live(snapshot, view.registry, each))
            for each in (current, proposed)
        )
    )
    groups = splicing.group_columns(current)
    keys = [*groups, "_period"]
    with muted():
        parts = _parts(view, snapshot, current, proposed, both, keys)
    periods = both.join(drivers_of(parts, keys), keys, "left", maintain_order="left")
    summary = _summary(both, parts, groups)
    if view.frozen_through:
        notice("both sides use the data at the cut, so current_return may differ from a frozen figure.")
    periods = periods.select(pl.exclude("_period", "_changes", "note"), "note")
    return Impact(current, proposed, str(snapshot.cut), restore_names(periods), restore_names(summary))


def _in_shape_of(proposed: Definition, current: Definition) -> Definition:
    shape = {key: getattr(proposed, key) for key in _SHAPE if getattr(proposed, key) != getattr(current, key)}
    if not shape:
        return current
    keys = " and ".join(shape)
    if current.confidential:
        raise LedgerError(
            f"'{current.name}' withholds figures, which a run with another {keys} could give away. "
            f"Give the proposal the same {keys} as the current definition."
        )
    notice(f"the current definition is run with the proposed {keys}, so that the rows match.")
    return Definition.of(current.stored() | shape, f"'{current.name}' with the proposed {keys}")


def _parts(
    view: SeriesView,
    snapshot: Snapshot,
    current: Definition,
    proposed: Definition,
    both: pl.DataFrame,
    keys: list[str],
) -> pl.DataFrame:
    """Each entity's `part_bp`, in the periods whose whole difference is the sum of such parts."""
    splits = [both.clear().select(*keys, entity=pl.lit(None, pl.String), change=pl.lit(None, pl.Float64))]
    for old in splicing.replays(snapshot, view.registry, current):
        for new in splicing.replays(snapshot, view.registry, proposed, old.query.to, old.query.start):
            beside = Replay(snapshot, view.registry, old.query.but(start=new.query.start, to=new.query.to))
            splits.append(split_by_entity(beside, new))
    parts = pl.concat(splits, how="vertical_relaxed").with_columns(part_bp=pl.col("change") * BASIS_POINTS)
    totals = sum_by(parts, keys, ["part_bp"]).join(both, keys)
    explained = totals.filter((pl.col("part_bp") - _DIFFERENCE).abs() < 1e-6)
    return parts.join(explained, keys, "semi", maintain_order="left")


def _summary(both: pl.DataFrame, parts: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Over the periods that have a figure on both sides. The drivers' parts are of the mean."""
    keys = ["_series", *groups]
    compared = both.drop_nulls("difference_bp").with_columns(_series=0)
    indexes = Groups(compared, keys)
    count = indexes.count()
    table = indexes.table(
        {
            "periods": count,
            "mean_bp": indexes.sum(_DIFFERENCE) / count,
            "mean_absolute_bp": indexes.sum(_DIFFERENCE.abs()) / count,
        }
    )
    largest = compared.sort(-_DIFFERENCE.abs(), "period_end").unique(keys, keep="first")
    totals = sum_by(parts.with_columns(_series=0), [*keys, "entity"], ["part_bp"]).join(table, keys)
    means = totals.with_columns(pl.col("part_bp") / pl.col("periods")).sort(
        -pl.col("part_bp").abs(), "entity"
    )
    return (
        table.join(largest.select(*keys, largest_bp=_DIFFERENCE, largest_in="period_end"), keys)
        .join(drivers_of(means, keys), keys, "left")
        .sort(keys)
        .drop("_series")
    )
