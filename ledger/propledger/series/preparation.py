"""Preparing the next publication: its cut, its figures and the checks that it must pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from propledger.core import clock
from propledger.core.calendar import ends_period
from propledger.core.clock import Cut, Moment
from propledger.core.errata import ENGINE_VERSION
from propledger.core.errors import LedgerError
from propledger.core.notices import notice, recorded
from propledger.extension.fingerprint import engine_fingerprint, software_versions
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.applied import NO_FIGURE
from propledger.returns.replay import Replay
from propledger.series import freezing, proof
from propledger.series.borrowing import Lent, as_recorded, lent
from propledger.series.coverage import blank_in_source, checked_coverage, missing_constituents
from propledger.series.definition import Definition, definition_at, plugin_keys
from propledger.series.inputs import Inputs
from propledger.series.publication import Plan, Publication, publications, shown_after, stored_figures
from propledger.series.reads import reads_of
from propledger.series.reproduction import ENGINE, changed_code, reproduce_here
from propledger.series.stored_plugins import not_yet_stored
from propledger.series.versioning import refuse_later_shape, refuse_new_shape
from propledger.series.workings import open_segments, worked_out
from propledger.store.history import StoredDocument


@dataclass(frozen=True)
class Request:
    name: str
    through: date
    as_of: Moment | None = None
    restatement: str | None = None
    restate_from: date | None = None
    allow_missing: bool = False


@dataclass(frozen=True)
class Prepared:
    """`shown` is the whole series after the publication, and `previous` the publication before it."""

    publication: Publication
    previous: Publication | None
    shown: pl.DataFrame


def prepare(today: Snapshot, registry: Registry, request: Request) -> Prepared:
    """Check and compute the publication that would be the next commit after `today`."""
    documents = today.documents("publication")
    run = publications(today, request.name)
    snapshot = Snapshot(today.history, _in_force_from(request, today.cut, run))
    definition = definition_at(snapshot, request.name)
    refuse_later_shape(definition, today)
    plan = Plan.after(run, definition, _open_from(request, definition, run), request.through)
    _refuse_the_future(request, snapshot.cut)
    segments = open_segments(snapshot, registry, plan)
    borrowed = [lent(snapshot, registry, each) for each in definition.borrowings(to=request.through)]
    methods = _fingerprints(registry, plan, borrowed)
    _refuse_changed_code(today, registry, documents, run, list(methods))
    shown = stored_figures(definition, run)
    _refuse_part_of_a_row(request, shown)
    with recorded() as notes:
        figures = _figures(snapshot, registry, request, plan, segments, shown)
    due = freezing.frozen_through(definition, request.through, run[-1].frozen_through if run else None)
    frozen_through = freezing.between_rows(definition, due, figures)
    freezes = None if request.allow_missing else frozen_through
    before = run[-1].cut if run else None
    coverage, missing = (
        checked_coverage(
            definition, missing_constituents(definition, segments, plan.open_from, before), freezes
        )
        if segments
        else (1.0, [])
    )
    for each in borrowed:
        blank = blank_in_source(snapshot, registry, each.span, plan.open_from)
        coverage = min(coverage, each.coverage(plan.open_from, freezes, definition, blank))
    publication = Publication(
        series=request.name,
        number=len(run) + 1,
        commit=today.cut.commit + 1,
        cut=snapshot.cut,
        back_dated=snapshot.cut.as_of < today.cut.as_of,
        through=request.through,
        open_from=plan.open_from,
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
        sources=not_yet_stored(documents, registry, methods),
        notes=sorted(notes),
    )
    publication = _with_inputs(publication, plan.earlier, documents, snapshot, registry)
    publication = replace(
        publication,
        inputs={
            **publication.inputs,
            **as_recorded(_definitions_run(plan), snapshot, registry, request.through),
        },
    )
    return Prepared(publication, run[-1] if run else None, shown_after(shown, publication, figures))


def _definitions_run(plan: Plan) -> list[Definition]:
    catches_up = plan.definition.late_data == "catch_up"
    return [plan.definition, *(each.definition for each in plan.earlier if catches_up)]


def _fingerprints(registry: Registry, plan: Plan, borrowed: Sequence[Lent]) -> dict[str, str]:
    """Of the definition's plugins, those behind another series' provisional figures, and any earlier ones
    that a catch-up runs again."""
    keys = plugin_keys(plan.definition, registry, plan.through) | {
        key for each in borrowed for key in each.plugins
    }
    if plan.definition.late_data == "catch_up":
        keys |= {key for each in plan.earlier for key in each.methods}
    return {key: registry.source(registry.named(key).key).fingerprint for key in sorted(keys)}


def _figures(
    snapshot: Snapshot,
    registry: Registry,
    request: Request,
    plan: Plan,
    segments: Sequence[Replay],
    shown: pl.DataFrame,
) -> pl.DataFrame:
    standing = freezing.kept(shown, plan.open_from)
    figures = worked_out(snapshot, registry, plan, segments).after(standing)
    _refuse_gaps(figures, request, snapshot.cut, plan.open_from if standing.height else None)
    again = shown.height and request.through == shown["period_end"].max() and not request.restatement
    if again and _unchanged(figures, shown):
        raise LedgerError(
            f"'{request.name}' is already published through {request.through}, and nothing has changed. "
            "Publish a later period."
        )
    return figures


def _with_inputs(
    publication: Publication,
    earlier: Sequence[Publication],
    documents: Sequence[StoredDocument],
    replayed: Snapshot,
    registry: Registry,
) -> Publication:
    """Adds the digests by which an evidence file is tied to it."""
    sources, commits = [*earlier, publication], {each.commit for each in earlier}
    reads = reads_of(replayed.history, registry, sources, replayed)
    inputs = Inputs(replayed.history, sources, reads)
    standing = [proof.without_reason(each) for each in documents if each.commit in commits]
    record = {
        "reads": reads.model_dump(mode="json"),
        "context": proof.context_digest(standing, inputs.names()),
        "events": proof.event_digests(map(proof.stored_form, inputs.events())),
    }
    return replace(publication, inputs=record)


def _refuse_the_future(request: Request, cut: Cut) -> None:
    if request.through > cut.as_of.date():
        raise LedgerError(
            f"the period to {request.through} has not ended at the time of this publication, "
            f"{clock.shown(cut.as_of)}. Publish through an earlier date."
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


def _refuse_part_of_a_row(request: Request, shown: pl.DataFrame) -> None:
    start = request.restate_from
    if start and (opens := freezing.start_of_row_across(shown, start - timedelta(1))):
        raise LedgerError(
            f"--from {start} lies inside a published figure that begins on {opens}. "
            "Restate from the start of that one."
        )


def _refuse_gaps(figures: pl.DataFrame, request: Request, cut: Cut, start: date | None) -> None:
    spans = (
        figures.filter(pl.col("total_return").is_not_null() | pl.col("note").str.contains(NO_FIGURE))
        .select("period_start", "period_end")
        .unique()
        .sort("period_start")
        .rows()
    )
    needed = start or (spans[0][0] if spans else None)
    gaps = []
    for first, last in spans:
        gaps += [needed] if needed and needed < first else []
        needed = max(needed or first, last + timedelta(1))
    ends_short = needed is None or needed <= request.through
    if ends_short or (gaps and not request.allow_missing):
        first_gap = gaps[0] if gaps and not request.allow_missing else needed
        lacking = f"from {first_gap}" if first_gap else f"up to {request.through}"
        raise LedgerError(
            f"'{request.name}' has no data for the period {lacking}, {cut}. Import it, or publish through an "
            "earlier date. To pass over a gap, publish a later period that has data, with --allow-missing."
        )
    for day in gaps:
        notice(f"'{request.name}' has no figure for the period from {day}, and goes on without it.")


def _unchanged(figures: pl.DataFrame, shown: pl.DataFrame) -> bool:
    columns = [name for name in figures.columns if name in shown.columns]
    return (
        shown.filter(pl.col("period_end") >= figures["period_end"].min())
        .select(columns)
        .equals(figures.select(columns))
    )


def _refuse_changed_code(
    today: Snapshot,
    registry: Registry,
    documents: Sequence[StoredDocument],
    own: Sequence[Publication],
    labels: Sequence[str],
) -> None:
    """Code may change under an old version only if it still gives every figure published with that
    version."""
    name = own[-1].series if own else None
    latest = {
        each.name: each for each in documents if each.name != name and set(each.body["methods"]) & set(labels)
    }
    for last in [*own[-1:], *map(Publication.of, latest.values())]:
        is_own = last.series == name
        changed = [
            each for each in changed_code(last, registry) if each in labels or (is_own and each == ENGINE)
        ]
        if not changed:
            continue
        run = publications(today, last.series)
        numbers = [each.number for each in run if is_own or set(each.methods) & set(changed)]
        result = reproduce_here(today.history, registry, run, numbers)
        if not result.checked:
            notice(f"{result}")
        elif not result.identical:
            raise LedgerError(
                f"the code of {' and '.join(changed)} has changed, and publication {result.publication} of "
                f"'{last.series}' no longer reproduces. Restore the code, and release the change as a new "
                "version in a new segment."
            )
