"""Preparing the next publication: its cut, its figures and the checks that it must pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import polars as pl

from propledger.core import clock
from propledger.core.calendar import ends_period
from propledger.core.clock import Cut, Moment
from propledger.core.errata import ENGINE_VERSION
from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.extension.fingerprint import engine_fingerprint, software_versions
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.series import freezing, splicing
from propledger.series.coverage import checked_coverage, missing_constituents
from propledger.series.definition import Definition, definition_at
from propledger.series.publication import Publication, publications, stored_figures
from propledger.series.reproduction import ENGINE, changed_code, recomputed, reproduce
from propledger.series.stored_plugins import not_yet_stored
from propledger.series.versioning import refuse_new_shape
from propledger.store.writer import Draft


@dataclass(frozen=True)
class Request:
    name: str
    through: date
    as_of: Moment | None = None
    restatement: str | None = None
    restate_from: date | None = None
    allow_missing: bool = False


def prepare(draft: Draft, registry: Registry, request: Request) -> Publication:
    """Check and compute a publication, under the writer lock so that nothing can change meanwhile."""
    today = Snapshot(draft.history, Cut(draft.time, draft.number - 1))
    run = publications(today, request.name)
    snapshot = Snapshot(draft.history, Cut(_in_force_from(request, today.cut, run).as_of, today.cut.commit))
    definition = definition_at(snapshot, request.name)
    open_from = _open_from(request, definition, run)
    segments = splicing.replays(snapshot, registry, definition, request.through)
    methods = {
        rule.method.label: registry.source(rule.method.label).fingerprint
        for replay in segments
        for rule in replay.rules
    }
    _refuse_changed_code(today, registry, request.name, list(methods))
    shown = stored_figures(definition, run)
    figures = freezing.fresh(
        definition, freezing.kept(shown, open_from), splicing.spliced(definition, segments), open_from
    )
    _refuse_gaps(
        figures, request, snapshot.cut, open_from if freezing.kept(shown, open_from).height else None
    )
    frozen_before = run[-1].frozen_through if run else None
    if run and request.through == run[-1].through and not request.restatement and _unchanged(figures, shown):
        raise LedgerError(
            f"'{request.name}' is already published through {request.through}, and nothing has changed. "
            "Publish a later period."
        )
    frozen_through = freezing.frozen_through(definition, request.through, frozen_before)
    absent = missing_constituents(definition, segments, open_from)
    coverage, missing = checked_coverage(
        definition, absent, None if request.allow_missing else frozen_through
    )
    return Publication(
        series=request.name,
        number=len(run) + 1,
        commit=draft.number,
        cut=snapshot.cut,
        back_dated=snapshot.cut.as_of < draft.time,
        through=request.through,
        open_from=open_from,
        frozen_through=frozen_through,
        definition=definition,
        engine=ENGINE_VERSION,
        engine_fingerprint=engine_fingerprint(),
        methods=methods,
        restatement=request.restatement,
        coverage=coverage,
        missing=missing,
        figures=figures,
        software=software_versions(),
        sources=not_yet_stored(draft.history, registry, methods),
    )


def _in_force_from(request: Request, today: Cut, run: Sequence[Publication]) -> Cut:
    as_of = today.as_of
    if request.as_of is not None:
        clock.past(request.as_of)
        as_of = min(as_of, clock.moment(request.as_of, end_of_day=True))
    if run and as_of < run[-1].as_of:
        raise LedgerError(
            f"the previous publication of '{request.name}' is in force from "
            f"{clock.shown(run[-1].as_of)}, and this one "
            "cannot come before it. Load past publications in date order."
        )
    return Cut(as_of, today.commit)


def _open_from(request: Request, definition: Definition, run: Sequence[Publication]) -> date | None:
    """The first day that this publication computes afresh; None for all."""
    through, start = request.through, request.restate_from
    if not ends_period(through, definition.frequency, definition.year_end):
        raise LedgerError(
            f"--through {through} does not end a {definition.frequency} of '{request.name}'. "
            "Give the last day of one."
        )
    if start and not request.restatement:
        raise LedgerError("--from says where a restatement starts. Add --restate --reason TEXT.")
    if not run:
        if request.restatement:
            raise LedgerError(f"'{request.name}' has no publication to restate. Leave out --restate.")
        return None
    last = run[-1]
    refuse_new_shape(definition, last.definition)
    if through < last.through:
        raise LedgerError(
            f"'{request.name}' is already published through {last.through}. "
            "Give that date or a later one, with --restate --reason TEXT to change frozen periods."
        )
    first_open = freezing.day_after(last.frozen_through)
    if request.restatement:
        if start and (
            start > through
            or not ends_period(start - timedelta(1), definition.frequency, definition.year_end)
        ):
            raise LedgerError(
                f"--from {start} does not start a {definition.frequency} up to --through. "
                "Give the first day of one."
            )
        return start and first_open and min(start, first_open)
    if first_open and first_open > through:
        raise LedgerError(
            f"'{request.name}' is already published and frozen through {through}. "
            "To change it, add --restate --reason TEXT."
        )
    return first_open


def _refuse_gaps(figures: pl.DataFrame, request: Request, cut: Cut, start: date | None) -> None:
    spans = (
        figures.drop_nulls("total_return")
        .select("period_start", "period_end")
        .unique()
        .sort("period_start")
        .rows()
    )
    needed = start or (spans[0][0] if spans else None)
    for first, last in spans:
        if needed and first <= needed:
            needed = max(needed, last + timedelta(1))
    if needed is None or needed <= request.through:
        lacking = f"from {needed}" if needed else f"up to {request.through}"
        raise LedgerError(
            f"'{request.name}' has no data for the period {lacking}, {cut}. "
            "Import it, or publish through an earlier date."
        )


def _unchanged(figures: pl.DataFrame, shown: pl.DataFrame) -> bool:
    columns = [name for name in figures.columns if name in shown.columns]
    return (
        shown.filter(pl.col("period_end") >= figures["period_end"].min())
        .select(columns)
        .equals(figures.select(columns))
    )


def _refuse_changed_code(today: Snapshot, registry: Registry, name: str, labels: Sequence[str]) -> None:
    """Code may change under an old version only if it still gives every figure published with that
    version."""
    documents = today.documents("publication")
    for series in sorted(
        {each.name for each in documents if each.name == name or set(each.body["methods"]) & set(labels)}
    ):
        latest = [
            each
            for each in documents
            if each.name == series and (series == name or set(each.body["methods"]) & set(labels))
        ][-1]
        changed = [
            each
            for each in changed_code(Publication.of(latest), registry)
            if each in labels or (series == name and each == ENGINE)
        ]
        if not changed:
            continue
        run = publications(today, series)
        numbers = [each.number for each in run if series == name or set(each.methods) & set(changed)]
        for result in reproduce(
            run, numbers, registry, partial(map, partial(recomputed, today.history, registry))
        ):
            if not result.checked:
                notice(f"{result}")
            elif not result.identical:
                raise LedgerError(
                    f"the code of {' and '.join(changed)} has changed, and publication "
                    f"{result.publication} of '{series}' no longer "
                    "reproduces. Restore the code, and release the change as a new version in a new segment."
                )
