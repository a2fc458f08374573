"""One event from arguments, and the retraction of one."""

from collections.abc import Mapping

import polars as pl

from propledger.core.calendar import span
from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import EventType
from propledger.core.events import IDENTITY, describe, in_force
from propledger.core.text import clean_name, decoded
from propledger.extension.reader import Sheet
from propledger.facts.snapshot import Snapshot
from propledger.intake.cells import cell_text


def sheet_of_event(event: Mapping[str, object]) -> Sheet:
    """A single event takes the same road as a file's, and meets the same checks."""
    cells = {str(position): [decoded(cell_text(value))] for position, value in enumerate(event.values())}
    chunk = pl.DataFrame(cells).with_columns(line=pl.lit(1, pl.Int32))
    return Sheet(list(event), lambda: iter([chunk]), decimal=".", has_totals=False)


def fact_to_retract(
    snapshot: Snapshot, entity: str, type: EventType, date: object, period_start: object, ref: str | None
) -> dict[str, object]:
    """The identity of the one fact in force that fits what the user named."""
    snapshot.numbers([entity])
    first, last = span(str(date))
    first = span(str(period_start))[0] if period_start else first
    versions = snapshot.versions([type.name], [clean_name(entity)])
    facts = in_force(versions).select(IDENTITY).unique().sort(IDENTITY)
    fits = facts.filter(date=last)
    if first != last and type.kind != "value":
        fits = fits.filter(period_start=first)
    if ref is not None:
        fits = fits.filter(ref=clean_name(ref))
    elif fits.height > 1 and fits["ref"].null_count() == 1:
        fits = fits.filter(pl.col("ref").is_null())
    if fits.height == 1:
        return fits.row(0, named=True)
    if fits.height:
        raise LedgerError(
            f"several events fit: {listed([describe(row) for row in fits.iter_rows(named=True)])}. "
            "Add --ref or --period-start to choose one."
        )
    nearest = facts.sort((pl.col("date") - last).abs()).head(3)
    hint = (
        f" The nearest in force: {listed([describe(row) for row in nearest.iter_rows(named=True)])}."
        if facts.height
        else ""
    )
    raise LedgerError(
        f"no {type.name} of {entity} on {last} is in force {snapshot.cut}, so nothing was "
        f"retracted.{hint} See `propledger events --history`."
    )
