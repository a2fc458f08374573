"""What an import would do, were it stored: the findings that it brings, and its effect on a series."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from propledger.analysis import screening
from propledger.analysis.alternatives import side_by_side
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay, restore_names
from propledger.series import splicing
from propledger.series.splicing import group_columns, no_figures
from propledger.series.view import SeriesView

_FINDING = ["entity", "date", "rule", "finding"]


def trial(
    registry: Registry, series: str | None, before: Snapshot, after: Snapshot, names: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The findings and the effect. `names` are the entities that the import changes."""
    if not series:
        return _findings_of(before, after, registry, names), None
    old, new = (SeriesView(each, registry, series) for each in (before, after))
    effect = _effect_on(old, new)
    return _findings_in(old, new), effect


def _findings_of(before: Snapshot, after: Snapshot, registry: Registry, names: Sequence[str]) -> pl.DataFrame:
    """The new findings on the entities that the import names, each under the method that fits its data."""

    def replays(snapshot: Snapshot) -> list[Replay]:
        known = sorted(set(names) & set(snapshot.names))
        return screening.usual_replays(snapshot, registry, Query.of("", entity=known)) if known else []

    try:
        return _new_findings(registry, replays(before), replays(after))
    except LedgerError as error:
        notice(f"the checks were not run: {error}")
        return screening.FINDINGS.to_frame()


def _findings_in(before: SeriesView, after: SeriesView) -> pl.DataFrame:
    replays = [
        splicing.replays(
            Snapshot(view.snapshot.history, view.snapshot.cut, view.frozen_through),
            view.registry,
            view.definition,
        )
        for view in (before, after)
    ]
    found = _new_findings(after.registry, *replays)
    with muted():
        return after.mask.findings(found, after.figures)


def _new_findings(registry: Registry, before: Sequence[Replay], after: Sequence[Replay]) -> pl.DataFrame:
    checks, old = screening.chosen_checks(registry, after), screening.FINDINGS.to_frame()
    with suppress(LedgerError):  # the file may be what the data lacks
        old = screening.findings(before, checks, {})
    return screening.findings(after, checks, {}).join(old, _FINDING, "anti", maintain_order="left")


def _effect_on(before: SeriesView, after: SeriesView) -> pl.DataFrame:
    """The periods that would change. A frozen one keeps its figure, and only its unfrozen twin moves."""
    keys, old = [*group_columns(after.definition), "_period"], [no_figures(after.definition)] * 2
    with muted():
        try:
            new = [after.figures, after.unfrozen]
        except LedgerError as error:
            raise LedgerError(f"with this import, '{after.name}' could not be worked out: {error}") from None
        with suppress(LedgerError):
            old = [before.figures, before.unfrozen]
    shown, twin = (side_by_side((before.mask, a), (after.mask, b)) for a, b in zip(old, new, strict=True))
    both = shown.join(twin, keys, "full", coalesce=True, suffix=":twin").sort(keys)
    frozen = pl.coalesce("period_end", "period_end:twin") <= (after.frozen_through or date.min)
    secret = pl.col("note").str.starts_with("withheld").fill_null(False)
    table = both.filter(pl.col("_changes") | pl.col("_changes:twin")).select(
        *keys[:-1],
        *(pl.coalesce(name, f"{name}:twin") for name in ("period_start", "period_end")),
        "current_return",
        "proposed_return",
        effect_bp="difference_bp",
        unfrozen_effect_bp=pl.when(~secret).then("difference_bp:twin"),
        note=pl.coalesce("note", pl.when(frozen).then(pl.lit("frozen: the published figure stands"))),
    )
    return restore_names(table)
