"""A series as the data at one cut gives it, each period under its own segment's method."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import polars as pl

from propledger.core.engine import correctable
from propledger.core.errors import LedgerError, listed
from propledger.core.events import schema_of
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.entity_periods import RETURNS
from propledger.returns.query import Query
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.returns.tables import COVERAGE, measured_periods, own_columns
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


def stored_frame(columns: Mapping[str, Sequence[Any]], known: Mapping[str, Any]) -> pl.DataFrame:
    """Figures from their JSON. A column whose type is not `known` holds numbers."""
    return pl.DataFrame(
        [
            pl.Series(name, values, pl.String).str.to_date()
            if known.get(name) == pl.Date
            else pl.Series(name, values, known.get(name, pl.Float64))
            for name, values in columns.items()
        ]
    )


def replays(
    snapshot: Snapshot,
    registry: Registry,
    definition: Definition,
    to: date | None = None,
    start: date | None = None,
) -> list[Replay]:
    segments: list[Replay] = []
    for query in without_idle_splices(snapshot, list(definition.queries(start, to))):
        earlier = segments[-1] if segments and _follows(query, segments[-1].query) else None
        segments.append(Replay(snapshot, registry, query, earlier=earlier))
    return segments


def _follows(query: Query, earlier: Query) -> bool:
    """False where a segment that reads another series lies between them."""
    return earlier.to is not None and query.start == earlier.to + timedelta(1)


@correctable
def without_idle_splices(snapshot: Snapshot, queries: Sequence[Query]) -> list[Query]:
    """A segment with the same rule as the one before continues it, and so cuts no period."""
    joined: list[Query] = []
    for query in queries:
        if (
            joined
            and _follows(query, joined[-1])
            and joined[-1].but(start=query.start, to=query.to).model_dump() == query.model_dump()
        ):
            query = joined.pop().but(to=query.to)
        joined.append(query)
    return joined


def spliced(
    definition: Definition, segments: Sequence[Replay], *, follows_frozen: bool = False
) -> pl.DataFrame:
    """Their figures, before any rule for the series. A method's own columns are null outside it."""
    parts, groups = [no_figures(definition)], group_columns(definition)
    for replay in segments:
        index = _with_jumps_named(
            measured_periods(replay), replay, replay.earlier or _frozen_before(definition, replay)
        )
        index = index.with_columns(
            pl.col(groups).cast(pl.String).fill_null(NO_VALUE),
            method=pl.lit(replay.rule.method.label),
            withheld=definition.below_thresholds(),
        )
        for measure in replay.measures if index.height and definition.confidential else ():
            index = _withheld_measure(index, measure.name, definition)
        own = [*own_columns(replay), *({"fixed_rate_return"} & set(index.columns))]
        parts.append(index.select(*groups, *FIGURES, *own))
    figures = pl.concat(parts, how="diagonal").sort(*groups, "period_end")
    if segments and not figures.height and not follows_frozen:
        notice(segments[-1].why_empty())
    return figures


def _withheld_measure(index: pl.DataFrame, name: str, definition: Definition) -> pl.DataFrame:
    """Fewer may stand behind a measure than behind the return."""
    below = definition.below_thresholds(f"{name}:") & pl.col(name).is_not_null() & ~pl.col("withheld")
    return index.with_columns(
        with_note(f"{name} is withheld for confidentiality", below), pl.when(~below).then(name)
    )


def _frozen_before(definition: Definition, replay: Replay) -> Replay | None:
    """Where the open periods begin at a splice, the last month of the segment before it."""
    start = replay.query.start
    if start is None or start not in [segment.start for segment in definition.segment[1:]]:
        return None
    eve = start - timedelta(1)
    try:
        with muted():
            for query in definition.queries(eve.replace(day=1), eve):
                earlier = Replay(replay.snapshot, replay.registry, query.but(currency=None, fx="fixed"))
                list(earlier.batches(pl.DataFrame.clear))
                return earlier
    except LedgerError:  # nothing about frozen periods may stop the series
        notice(f"the splice on {start} could not be checked for growth that it loses or doubles.")
    return None


def _report_unvalued_growth(before: pl.DataFrame, replay: Replay) -> None:
    """A price can be interpolated while the NAV is held, so equal values at the splice prove nothing."""
    held = before.filter(pl.col("closing_value") == pl.col("opening_value"), pl.col("capital_return") != 0)
    if names := held["entity"].sort().to_list():
        notice(
            f"the splice on {replay.query.start} falls between two valuations of {listed(names)}. The growth "
            "estimated before it is not in the opening value, so it may count twice. "
            "Splice at a valuation date."
        )


def _with_jumps_named(index: pl.DataFrame, replay: Replay, earlier: Replay | None) -> pl.DataFrame:
    """Between two valuations, the methods on either side of a splice may estimate different values."""
    if earlier is None:
        return index
    before = earlier.edges.filter("in_index", "estimated", period_end=earlier.query.to)
    after = replay.edges.filter("in_index", inside(replay.query), period_start=replay.query.start)
    if earlier.rule.method.name != replay.rule.method.name:
        _report_unvalued_growth(before.join(after, "_number", "semi"), replay)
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
