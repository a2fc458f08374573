"""A series as the data at one cut gives it, each period under its own segment's method."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from propledger.core.engine import correctable
from propledger.core.errors import LedgerError
from propledger.core.events import schema_of
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import says, with_note
from propledger.returns.caveats import CUT, NEW_CURRENCY
from propledger.returns.entity_periods import RETURNS
from propledger.returns.query import Query
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.returns.tables import COVERAGE, measured_periods, own_columns
from propledger.returns.windows import overlapping
from propledger.series.definition import Definition, as_named_at
from propledger.series.splice_notes import with_jumps_named

FIGURES = schema_of(
    {"period_start": pl.Date, "period_end": pl.Date}
    | dict.fromkeys([*RETURNS, "capital_employed", *COVERAGE], pl.Float64)
    | {"constituents": pl.Int64, "method": pl.String, "withheld": pl.Boolean, "note": pl.String}
)
_METHODS = {"method", "params", "method_by", "members"}


def group_columns(definition: Definition) -> list[str]:
    return [group_column(name) for name in definition.by]


def figure_types(definition: Definition) -> dict[str, Any]:
    return {**dict.fromkeys(group_columns(definition), pl.String), **FIGURES}


def no_figures(definition: Definition) -> pl.DataFrame:
    return pl.DataFrame(schema=figure_types(definition))


def stored_frame(columns: Mapping[str, Sequence[Any]], known: Mapping[str, Any]) -> pl.DataFrame:
    """Figures from their JSON. A column whose type is not `known` holds numbers."""
    return pl.DataFrame(
        [
            pl.Series(name, [each and date.fromisoformat(each) for each in values], pl.Date)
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
    published: Definition | None = None,
) -> list[Replay]:
    """`published` is the definition under which the period before `start` stands, if it may be another."""
    segments: list[Replay] = []
    for query in without_idle_splices(snapshot, list(definition.queries(start, to))):
        earlier = segments[-1] if segments and _follows(query, segments[-1].query) else None
        if start and query.start == start:
            then = as_named_at(snapshot, published) if published else definition
            earlier = _frozen_before(snapshot, registry, query, definition, then)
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


def spliced(definition: Definition, segments: Sequence[Replay]) -> pl.DataFrame:
    """Their figures, before any rule for the series. A method's own columns are null outside it."""
    parts, groups = [no_figures(definition)], group_columns(definition)
    for replay in segments:
        index = _with_cuts_named(with_jumps_named(measured_periods(replay), replay), replay)
        index = index.with_columns(
            pl.col(groups).cast(pl.String).fill_null(NO_VALUE),
            method=pl.lit(replay.rule.method.label),
            withheld=definition.below_thresholds(),
        )
        for measure in replay.measures if index.height and definition.confidential else ():
            index = _withheld_measure(index, measure.name, definition)
        own = [*own_columns(replay), *({"fixed_rate_return"} & set(index.columns))]
        parts.append(index.select(*groups, *FIGURES, *own))
    return pl.concat(parts, how="diagonal").sort(*groups, "period_end")


def _withheld_measure(index: pl.DataFrame, name: str, definition: Definition) -> pl.DataFrame:
    """Fewer may stand behind a measure than behind the return."""
    below = definition.below_thresholds(f"{name}:") & pl.col(name).is_not_null() & ~pl.col("withheld")
    return index.with_columns(
        with_note(f"{name} is withheld for confidentiality", below), pl.when(~below).then(name)
    )


def _frozen_before(
    snapshot: Snapshot, registry: Registry, query: Query, definition: Definition, published: Definition
) -> Replay | None:
    """Where the open periods begin at a splice, the month before it, under the rule that it was published
    with. A redefinition of the method makes a splice there too."""
    assert query.start
    eve = query.start - timedelta(1)
    last = next(published.queries(eve.replace(day=1), eve), None)
    declared = query.start in [segment.start for segment in definition.segment[1:]]
    if last is None or (
        not declared and last.model_dump(include=_METHODS) == query.model_dump(include=_METHODS)
    ):
        return None
    try:
        with muted():
            earlier = Replay(snapshot, registry, last.but(currency=None, fx="fixed"))
            list(earlier.batches(pl.DataFrame.clear))
    except LedgerError:  # nothing about frozen periods may stop the series
        notice(f"the splice on {query.start} could not be checked for growth that it loses or doubles.")
        return None
    return earlier


def with_currency_changes(figures: pl.DataFrame, spans: Sequence[Query]) -> pl.DataFrame:
    """Notes each period whose return is in another currency than the one before it."""
    for earlier, later in pairwise(spans):
        if later.start and (old := _currency_of_returns(earlier)) != (new := _currency_of_returns(later)):
            holds_splice = pl.lit(later.start).is_between("period_start", "period_end")
            unsaid = ~says(NEW_CURRENCY)  # a row that is read from another series may say it already
            figures = figures.with_columns(
                with_note(f"{NEW_CURRENCY} from {old} to {new}", holds_splice & unsaid)
            )
    return figures


def _currency_of_returns(span: Query) -> str:
    """At fixed rates, the reporting currency changes only amounts and weights."""
    return span.currency if span.currency and span.fx == "variable" else "local currency"


def _with_cuts_named(index: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Here a series differs from `index` on the same data. The row says why, since a notice is not stored."""
    cut = replay.cut.filter("in_index")
    if not cut.height or not index.height:
        return index
    return index.with_columns(with_note(CUT, pl.lit(overlapping(index, cut, replay.groups))))
