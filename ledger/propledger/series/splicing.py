"""A series as the data at one cut gives it, each period under its own segment's method."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from propledger.core.engine import correctable
from propledger.core.errors import listed
from propledger.core.events import schema_of
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.entity_periods import RETURNS
from propledger.returns.query import Query
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.returns.tables import COVERAGE
from propledger.returns.windows import inside
from propledger.series.definition import Definition

FIGURES = schema_of(
    {"period_start": pl.Date, "period_end": pl.Date}
    | dict.fromkeys([*RETURNS, "capital_employed", *COVERAGE], pl.Float64)
    | {"constituents": pl.Int64, "method": pl.String, "withheld": pl.Boolean, "note": pl.String}
)


def group_columns(definition: Definition) -> list[str]:
    return [group_column(name) for name in definition.by]


def no_figures(definition: Definition) -> pl.DataFrame:
    return pl.DataFrame(schema={**dict.fromkeys(group_columns(definition), pl.String), **FIGURES})


def replays(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    to: date | None = None,
    start: date | None = None,
) -> list[Replay]:
    segments: list[Replay] = []
    for query in without_idle_splices(snapshot, list(definition.queries(start, to))):
        segments.append(Replay(snapshot, registry, query, earlier=segments[-1] if segments else None))
    return segments


@correctable
def without_idle_splices(snapshot: Snapshot, queries: Sequence[Query]) -> list[Query]:
    """A segment with the same rule as the one before continues it, and so cuts no period."""
    joined: list[Query] = []
    for query in queries:
        if joined and joined[-1].but(start=query.start, to=query.to).model_dump() == query.model_dump():
            query = joined.pop().but(to=query.to)
        joined.append(query)
    return joined


def spliced(definition: Definition, segments: Sequence[Replay]) -> pl.DataFrame:
    """The figures of every period. Methods' own columns are null in other methods' segments."""
    parts, groups = [no_figures(definition)], group_columns(definition)
    for replay in segments:
        index = _with_jumps_named(linked_index(replay, index_periods(replay)), replay)
        index = index.with_columns(
            pl.col(groups).cast(pl.String).fill_null(NO_VALUE),
            method=pl.lit(replay.rule.method.label),
            withheld=definition.below_thresholds(),
        )
        own = [*replay.amounts, *replay.yields, *({"fixed_rate_return"} & set(index.columns))]
        parts.append(index.select(*groups, *FIGURES, *own))
    figures = pl.concat(parts, how="diagonal").sort(*groups, "period_end")
    if segments and not figures.height:
        notice(segments[-1].why_empty())
    return figures


def _with_jumps_named(index: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Between two valuations, the methods on either side of a splice may estimate different values."""
    if replay.earlier is None:
        return index
    before = replay.earlier.edges.filter("in_index", "estimated", period_end=replay.earlier.query.to)
    after = replay.edges.filter("in_index", inside(replay.query), period_start=replay.query.start)
    jump, closing = pl.col("opening_value") - pl.col("closed_at"), pl.col("closed_at").abs()
    jumps = (
        after.join(before.select("_number", closed_at="closing_value"), on="_number")
        .filter(jump.abs() > 1e-9 * closing)
        .sort(-jump.abs(), "entity")
    )
    if not jumps.height:
        return index
    sizes = [
        f"{entity} {'loses' if size > 0 else 'doubles'} growth of {abs(size):,.2f} ({share:.2%} of its value)"
        for entity, size, share in jumps.select("entity", jump, share=jump.abs() / closing).rows()
    ]
    notice(
        f"the splice on {replay.query.start} falls between two valuations, and the methods estimate "
        f"different values for it: {listed(sizes)}. Splice at a valuation date."
    )
    touched = jumps.select(*replay.groups, period_start="period_start", _jump=True).unique()
    index = index.join(
        touched, [*replay.groups, "period_start"], "left", nulls_equal=True, maintain_order="left"
    )
    return index.with_columns(with_note("the splice loses or doubles some growth", pl.col("_jump")))


def live(
    snapshot: Snapshot, registry: Registry, definition: Definition, to: date | None = None
) -> pl.DataFrame:
    return spliced(definition, replays(snapshot, registry, definition, to))
