"""Where a series starts or stops reading another. It sees only totals there, so it cannot measure a jump."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.caveats import MAY_JUMP
from propledger.returns.query import Query
from propledger.series.borrowing import can_look_up, lent
from propledger.series.definition import Borrowing, Definition, definition_at


def underlying(snapshot: Snapshot, spans: Sequence[Query]) -> list[Query]:
    """With those of the source in place of each that reads another series."""
    found = []
    for span in spans:
        if isinstance(span, Borrowing) and can_look_up(snapshot):
            theirs = definition_at(snapshot, span.series).spans(span.start, span.to)
            found += underlying(snapshot, list(theirs))
        else:
            found.append(span)
    return found


def with_unsure_splices(
    rows: pl.DataFrame, snapshot: Snapshot, registry: Registry, spans: Sequence[Query]
) -> pl.DataFrame:
    """Notes each splice at which a source has estimated values."""
    for pair in pairwise(spans):
        sources, start = [each for each in pair if isinstance(each, Borrowing)], pair[1].start
        goes_on = len(sources) == 2 and sources[0].series == sources[1].series
        if not start or not sources or goes_on or not can_look_up(snapshot):
            continue
        if names := [each.series for each in sources if _estimates_before(snapshot, registry, each, start)]:
            notice(
                f"the splice on {start} falls where some constituents of '{names[0]}' have no actual value. "
                "Their growth before it may be lost, or it may count twice. Splice at a valuation date."
            )
            rows = rows.with_columns(with_note(MAY_JUMP, pl.col("period_start") == start))
    return rows


def _estimates_before(snapshot: Snapshot, registry: Registry, span: Borrowing, start: date) -> bool:
    eve = start - timedelta(1)
    with muted():
        figures = lent(snapshot, registry, span.model_copy(update={"start": None, "to": eve})).figures
    # An estimate that is overdue counts as missing.
    return not figures.filter(
        (pl.col("estimated_share") > 0) | (pl.col("coverage") < 1), period_end=eve
    ).is_empty()


def report_catch_ups_left_behind(snapshot: Snapshot, definition: Definition, open_from: date) -> None:
    """A source's frozen figures do not move, so this series finds no late data in them."""
    if definition.late_data != "catch_up" or not can_look_up(snapshot):
        return
    still_read = {span.series for span in definition.borrowings(open_from, open_from)}
    for span in definition.borrowings(to=open_from - timedelta(1)):
        if span.series not in still_read and definition_at(snapshot, span.series).late_data == "catch_up":
            notice(
                f"late data for the periods read from '{span.series}' is not caught up here. "
                "That series puts it into its own open period, which this one does not read."
            )
