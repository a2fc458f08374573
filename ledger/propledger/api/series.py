"""Defining, publishing and reproducing series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from propledger.analysis import screening
from propledger.api import jobs
from propledger.api.base import Day, Known, Session
from propledger.api.options import (
    Selection,
    SeriesPart,
    as_defined,
    honouring,
    no_bearing,
    noted,
    refusal,
)
from propledger.core import clock
from propledger.core.calendar import span
from propledger.core.clock import Moment
from propledger.core.errors import MAX_LISTED, LedgerError, counted
from propledger.core.models import read_toml
from propledger.core.notices import notice, once_each
from propledger.facts.snapshot import Snapshot
from propledger.series import (
    corrections,
    evidence,
    freezing,
    preparation,
    proof,
    revisions,
    sign_off,
    splicing,
)
from propledger.series.definition import Definition, definition_at
from propledger.series.proposed_figures import terms_of
from propledger.series.publication import (
    Publication,
    publications,
    up_to,
    with_status,
)
from propledger.series.reproduction import Job, Recomputed, Reproduction, recomputed, reproduce
from propledger.series.selection import chosen_rows, constituent_returns, report_early_end, report_unfilled
from propledger.series.versioning import define
from propledger.series.view import report_back_dating
from propledger.series.withholding import Mask
from propledger.store.remembering import RememberingHistory
from propledger.store.verify import verify as verify_ledger
from propledger.store.writer import drafting

_AS_STORED = noted("this shows what is stored, and calculates nothing")


class SeriesOptions(SeriesPart, Selection, total=False):
    """`entity` chooses among the constituents."""


@dataclass(frozen=True)
class Published:
    """`figures` are the periods that this publication adds or changes. After a dry run, there is no `commit`
    and no `hash` of it."""

    publication: Publication
    commit: int | None
    figures: pl.DataFrame
    findings: pl.DataFrame
    hash: str | None = None
    proposal: int | None = None  # the commit that holds it, if it must wait for approval

    def __str__(self) -> str:
        each = self.publication
        head = f"Commit {self.commit}: publication" if self.commit else "Dry run, nothing stored: publication"
        if self.proposal:
            head = f"Commit {self.proposal}: proposed, and NOT YET PUBLISHED: publication"
        back_dated = " (back-dated)" if each.back_dated else ""
        return (
            f"{head} {each.number} of {each.series} through {each.through}, {each.cut}{back_dated}; "
            f"coverage {each.coverage:.1%}."
        ) + (f"\nThe hash of its commit is {self.hash}" if self.hash else "")


def _report_errors(findings: pl.DataFrame) -> None:
    errors = findings.filter(severity="error")
    if errors.height:
        lines = (
            errors.head(MAX_LISTED).select(pl.format("  {} {}: {}", "entity", "date", "finding")).to_series()
        )
        notice(
            "\n".join([f"`check` finds {counted(errors.height, 'error')} in the periods to publish:", *lines])
        )


class SeriesMethods(Session):
    def define(
        self,
        definition: str | Path | Mapping[str, Any],
        *,
        known_at: Moment | None = None,
        reason: str | None = None,
    ) -> int | None:
        """Store a definition from a TOML file or a mapping. Returns the commit, or None if nothing
        changed."""
        parsed = (
            Definition.of(read_toml(definition), str(definition))
            if isinstance(definition, str | Path)
            else Definition.of(definition)
        )
        return define(
            self._database,
            self.registry,
            parsed,
            None if known_at is None else clock.past(known_at),
            reason,
            self.author,
        )

    @honouring(_AS_STORED)
    def definition(self, name: str, **cut: Unpack[Known]) -> Definition:
        """The definition in force at the cut."""
        return definition_at(self._snapshot(cut), name)

    @honouring(_AS_STORED)
    def definitions(self, **cut: Unpack[Known]) -> pl.DataFrame:
        """A row per series."""
        snapshot = self._snapshot(cut)
        latest = {each.name: each for each in snapshot.documents("definition")}
        rows = [
            [
                name,
                each.body["history"],
                each.body["frequency"],
                ", ".join(
                    segment.get("method") or f"series {segment['series']}" for segment in each.body["segment"]
                ),
                each.commit,
            ]
            for name, each in sorted(latest.items())
        ]
        if not rows:
            notice(f"no series is defined {snapshot.cut}. Create one with `propledger define FILE.toml`.")
        return pl.DataFrame(
            rows,
            dict.fromkeys(["series", "history", "frequency", "methods"], pl.String) | {"commit": pl.Int32},
            orient="row",
        )

    @honouring(as_defined)
    def series(
        self,
        name: str,
        *,
        unfrozen: bool = False,
        constituents: bool = False,
        **options: Unpack[SeriesOptions],
    ) -> pl.DataFrame:
        """Published periods, then provisional ones; or the unfrozen twin; or each constituent's spliced
        returns. `where` chooses a sub-index."""
        view, part = self._view_to(name, options), self._query("", options)
        if part.entity and not constituents:
            raise refusal("entity", "it chooses among a series' constituents. Add --constituents")
        report_back_dating(view.snapshot, view.run)
        with once_each():
            figures = view.unfrozen if unfrozen else view.figures
            report_early_end(view.definition, figures, part.to)
            if not unfrozen:
                view.repeat_notes(part.start, part.to)
            if constituents:
                return constituent_returns(view, figures, part)
            if not unfrozen:
                report_unfilled(view, part)
            return chosen_rows(view.definition, view.mask.table(figures), part)

    def publish(
        self,
        name: str,
        through: Day,
        *,
        as_of: Moment | None = None,
        restate: bool = False,
        reason: str | None = None,
        start: Day | None = None,
        allow_missing: bool = False,
        dry_run: bool = False,
    ) -> Published:
        """Append a publication, and list the open findings for its periods. Errors among them are logged
        before the commit."""
        if restate and not (reason or "").strip():
            raise LedgerError("a restatement needs a reason. Add --reason TEXT.")
        request = preparation.Request(
            name,
            span(through)[1],
            as_of,
            reason if restate else None,
            span(start)[0] if start else None,
            allow_missing,
        )
        self._history.head()  # publishing never creates a ledger
        with drafting(self._database) as draft, once_each():
            history = RememberingHistory(draft.history, draft.cut.commit)
            today = Snapshot(history, draft.cut)
            prepared = preparation.prepare(today, self.registry, request)
            publication = prepared.publication
            mask = Mask(Snapshot.at(history), self.registry, publication.definition)
            figures = mask.table(with_status(prepared.shown, publication)).filter(
                publication=publication.number
            )
            found = self._open_findings(Snapshot(history, publication.cut), prepared)
            found = mask.findings(found, prepared.shown)
            _report_errors(found)
            if dry_run:
                return Published(publication, None, figures, found)
            if needed := sign_off.approvals_needed(today, name):
                terms = terms_of(request, publication)
                proposal = sign_off.propose(draft, today, name, "publication", terms, reason, self.author)
                notice(f"it needs {counted(needed, 'approval')} from others: `propledger approve {name}`.")
                figures = figures.with_columns(status=pl.lit("proposed"))
                return Published(publication, None, figures, found, proposal=proposal)
            draft.add_document("publication", name, publication.as_of, publication.body())
            commit = draft.seal("publish", self.author, reason)
        return Published(publication, commit, figures, found, draft.hash)

    def _open_findings(self, snapshot: Snapshot, prepared: preparation.Prepared) -> pl.DataFrame:
        """For the periods that it may freeze or restate; of an unfrozen series, for those that it adds."""
        each, start = prepared.publication, prepared.publication.open_from
        if prepared.previous and each.definition.history == "unfrozen" and not each.restatement:
            start = freezing.day_after(prepared.previous.through)
        try:
            replays = splicing.replays(snapshot, self.registry, each.definition, each.through, start)
            return screening.findings(replays, screening.chosen_checks(self.registry, replays), {})
        except LedgerError as error:  # the publication goes ahead, whatever a check does
            notice(f"findings are not shown: {error}")
            return screening.FINDINGS.to_frame()

    @honouring(_AS_STORED)
    def publications(self, name: str | None = None, **cut: Unpack[Known]) -> pl.DataFrame:
        """A row per publication, with its cut, versions, coverage and the hash of its commit."""
        snapshot = self._snapshot(cut)
        if name:
            definition_at(snapshot, name)
        table = revisions.publication_list(snapshot, name)
        if not table.height:
            notice(f"nothing is published {snapshot.cut}.")
        return table

    @honouring(as_defined)
    def reproduce(
        self,
        name: str | None = None,
        *,
        publication: int | None = None,
        all: bool = False,
        evidence_file: str | Path | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        expected_hash: str | None = None,
        verify: bool = False,
        **cut: Unpack[Known],
    ) -> list[Reproduction]:
        """Recompute the publication in force at the cut, the one with a number, or all. An evidence file
        needs no ledger, and is checked against the `expected_hash` of its publication's commit. `verify`
        first checks the ledger's chain and copies."""
        file = evidence.read_evidence(evidence_file) if evidence_file else None
        history = file.history if file else self._remembering(cut)
        snapshot = Snapshot.at(history, **cut)
        if file:
            jobs.report_unused(workers, scheduler, "an evidence file is replayed in this process")
            if verify:
                no_bearing("verify", "an evidence file has no chain. Check it with --hash")
            proved = proof.what_is_proved(file.history, file.hash, expected_hash)
        elif verify or expected_hash is not None:
            self._verify_first(expected_hash)
        names = [name] if name else sorted({each.name for each in snapshot.documents("publication")})
        if not names or (len(names) > 1 and not all):
            raise LedgerError(
                "name a series, or give --all." if names else f"nothing is published {snapshot.cut}."
            )

        def recompute(needed: Sequence[Job]) -> list[Recomputed]:
            if evidence_file:
                return list(map(partial(recomputed, history, self.registry), needed))
            return jobs.run(recomputed, needed, self._database, self.registry, workers, scheduler)

        results = []
        for each in names:
            run = publications(snapshot, each)
            if not run and each not in {known.name for known in history.documents("definition")}:
                definition_at(snapshot, each)
            run = list(up_to(run, each, publication))
            report_back_dating(snapshot, run)
            if run[-1].sign_off:
                notice(f"publication {run[-1].number} was {sign_off.in_words(run[-1].sign_off)}.")
            numbers = [known.number for known in (run if all else run[-1:])]
            results += reproduce(run, numbers, self.registry, recompute, snapshot)
            if results[-1].identical:
                corrections.point_to_errata(history, self.registry, run)
        if file:
            notice(
                f"reproduced from {counted(snapshot.versions().height, 'event')} in the evidence file. "
                + proved
            )
        return results

    def _verify_first(self, expected_hash: str | None) -> None:
        result = verify_ledger(self._database, expected_hash)
        result.refuse_if_broken()
        notice(f"the chain of {counted(result.commits, 'commit')} and the columnar copies are intact.")

    @honouring(as_defined)
    def revisions(self, name: str, *, drift: bool = False, **options: Unpack[SeriesPart]) -> pl.DataFrame:
        """Each period as shown in each publication; or the published series beside its unfrozen twin."""
        view = self._view(name, options)
        if options.get("engine") and not drift:
            no_bearing("engine", "these are the figures as they were published")
        table = revisions.drift(view) if drift else revisions.triangle(view)
        return chosen_rows(view.definition, table, self._query("", options))

    @honouring(as_defined)
    def export_evidence(
        self, name: str, path: str | Path, *, publication: int | None = None, **cut: Unpack[Known]
    ) -> Reproduction:
        """Write the events, definition and figures of one publication to a file that `reproduce` reads."""
        return evidence.write_evidence(
            self._history, self.registry, up_to(self._view(name, cut).run, name, publication), path
        )
