"""A series as the data at one cut gives it, each period under its own segment's method."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from propledger.core.events import schema_of
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.aggregation import index_periods, linked_index
from propledger.returns.contract import RETURNS
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.series.definition import Definition

FIGURES = schema_of(
    {"period_start": pl.Date, "period_end": pl.Date}
    | dict.fromkeys([*RETURNS, "capital_employed"], pl.Float64)
    | {"constituents": pl.Int64, "method": pl.String, "withheld": pl.Boolean, "note": pl.String}
)


def group_columns(definition: Definition) -> list[str]:
    return [group_column(name) for name in definition.by]


def no_figures(definition: Definition) -> pl.DataFrame:
    return pl.DataFrame(schema={**dict.fromkeys(group_columns(definition), pl.String), **FIGURES})


def replays(
    snapshot: Snapshot, registry: Registry, definition: Definition, to: date | None = None
) -> list[Replay]:
    return [Replay(snapshot, registry, query) for query in definition.queries(to=to)]


def spliced(definition: Definition, segments: Sequence[Replay]) -> pl.DataFrame:
    """The figures of every period. Methods' own columns are null in other methods' segments."""
    parts, groups = [no_figures(definition)], group_columns(definition)
    for replay in segments:
        index = linked_index(replay, index_periods(replay))
        too_few = pl.col("fewest_constituents") < (definition.min_constituents or 0)
        dominated = (pl.col("largest_share") > (definition.max_share or 1) + 1e-12).fill_null(False)
        index = index.with_columns(
            pl.col(groups).cast(pl.String).fill_null(NO_VALUE),
            method=pl.lit(replay.rule.method.label),
            withheld=too_few | dominated,
        )
        own = [*replay.amounts, *replay.yields, *({"fixed_rate_return"} & set(index.columns))]
        parts.append(index.select(*groups, *FIGURES, *own))
    figures = pl.concat(parts, how="diagonal").sort(*groups, "period_end")
    if segments and not figures.height:
        notice(segments[-1].why_empty())
    return figures


def live(
    snapshot: Snapshot, registry: Registry, definition: Definition, to: date | None = None
) -> pl.DataFrame:
    return spliced(definition, replays(snapshot, registry, definition, to))
