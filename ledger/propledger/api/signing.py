"""Approving what another person has proposed."""

from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from propledger.api.base import Session
from propledger.core.notices import notice, once_each
from propledger.facts.snapshot import Snapshot
from propledger.series import sign_off
from propledger.series.definition import Definition, definition_at
from propledger.series.proposed_figures import prepared_again
from propledger.series.publication import with_status
from propledger.series.sign_off import Proposal
from propledger.series.versioning import refuse_if_unlike_published
from propledger.series.withholding import Mask
from propledger.store.writer import Draft, drafting

_CHANGES = dict.fromkeys(["key", "current", "proposed"], pl.String)


@dataclass(frozen=True)
class Approval:
    """`table` is what was proposed: the figures, or the keys of a definition that would change.

    After a dry run there is no `commit`. `hash` is that of the commit by which the proposal took effect.
    """

    proposal: Proposal
    commit: int | None
    table: pl.DataFrame
    hash: str | None = None

    @property
    def in_effect(self) -> bool:
        return self.hash is not None

    def __str__(self) -> str:
        head = f"Commit {self.commit}: approved." if self.commit else "Dry run, nothing stored."
        effect = f"\nIt is now in effect. The hash of its commit is {self.hash}" if self.hash else ""
        return f"{head} {self.proposal}{effect}"


class SigningMethods(Session):
    def approve(
        self, name: str, *, proposal: int | None = None, reason: str | None = None, dry_run: bool = False
    ) -> Approval:
        """Approve the latest open proposal, or the one in the commit `proposal`. The last approval that it
        needs puts it into effect."""
        self._history.head()  # approving never creates a ledger
        with drafting(self._database) as draft, once_each():
            waiting = sign_off.chosen_proposal(Snapshot(draft.history, draft.cut), name, proposal)
            commit = None if dry_run else draft.number
            if commit:
                signature = sign_off.approve(draft, waiting, reason, self.author)
                waiting = replace(waiting, signatures=[*waiting.signatures, signature])
                draft = draft.following()
            complete = not dry_run and len(waiting.approved_by) >= waiting.needed
            settle = self._publication if waiting.subject == "publication" else self._definition
            table = settle(draft, waiting, complete)
            for other in sign_off.open_proposals(Snapshot(draft.history, draft.cut), name):
                if other.commit != waiting.commit:
                    notice(f"another proposal is open. {other}")
        return Approval(waiting, commit, table, draft.hash)

    def _publication(self, draft: Draft, proposal: Proposal, complete: bool) -> pl.DataFrame:
        today = Snapshot(draft.history, draft.cut)
        prepared = prepared_again(today, self.registry, proposal)
        publication = replace(prepared.publication, sign_off=proposal.signatures)
        figures = Mask(today, self.registry, publication.definition).table(
            with_status(prepared.shown, publication)
        )
        figures = figures.filter(publication=publication.number)
        if not complete:
            return figures.with_columns(status=pl.lit("proposed"))
        draft.add_document("publication", proposal.series, publication.as_of, publication.body())
        draft.seal("publish", proposal.signatures[0]["by"], proposal.reason)
        return figures

    def _definition(self, draft: Draft, proposal: Proposal, complete: bool) -> pl.DataFrame:
        today, terms = Snapshot(draft.history, draft.cut), proposal.terms
        proposed = Definition.of(terms["definition"])
        refuse_if_unlike_published(today, proposed)
        old, new = definition_at(today, proposal.series).stored(), proposed.stored()
        if complete:
            known_at = datetime.fromisoformat(terms["known_at"]) if terms["known_at"] else draft.time
            draft.add_document("definition", proposal.series, known_at, new)
            draft.seal("define", proposal.signatures[0]["by"], proposal.reason)
        rows = [(key, str(old.get(key)), str(new[key])) for key in new if old.get(key) != new[key]]
        return pl.DataFrame(rows, _CHANGES, orient="row")
