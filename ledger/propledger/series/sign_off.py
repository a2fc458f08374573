"""Proposals, and the approvals that they need before they take effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from propledger.core import clock
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.core.text import clean_name
from propledger.facts.snapshot import Snapshot
from propledger.series.definition import definition_at
from propledger.store.writer import Draft, default_author

Subject = Literal["publication", "definition"]
Signature = Mapping[str, Any]
"""Who signed (`by`), `at` what time, in which `commit`, and whether that `identity` was only declared."""


@dataclass(frozen=True)
class Proposal:
    """`terms` are what would be stored. The first of the `signatures` is the proposer's."""

    series: str
    commit: int
    subject: Subject
    terms: Mapping[str, Any]
    reason: str | None
    signatures: Sequence[Signature]
    needed: int

    @property
    def approved_by(self) -> list[str]:
        return [each["by"] for each in self.signatures[1:]]

    def __str__(self) -> str:
        names = f" ({listed(self.approved_by)})" if self.approved_by else ""
        return (
            f"The {self.subject} that {self.signatures[0]['by']} proposed in commit {self.commit} has "
            f"{len(self.approved_by)} of {counted(self.needed, 'approval')}{names}."
        )


def approvals_needed(today: Snapshot, name: str) -> int:
    """Today's number holds for a back-dated change too."""
    return definition_at(today, name).approvals if today.documents("definition", name) else 0


def open_proposals(today: Snapshot, name: str) -> list[Proposal]:
    """The last proposal on each subject, unless something else has been stored in its place. Oldest first."""
    latest = {each.body["subject"]: each for each in today.documents("proposal", name)}
    approvals = today.documents("approval", name)
    return [
        Proposal(
            name,
            each.commit,
            subject,
            each.body["terms"],
            each.body["reason"],
            [
                each.body["signature"],
                *(a.body["signature"] for a in approvals if a.body["of"] == each.commit),
            ],
            max(approvals_needed(today, name), 1),
        )
        for subject, each in sorted(latest.items(), key=lambda item: item[1].commit)
        if all(stored.commit < each.commit for stored in today.documents(subject, name))
    ]


def chosen_proposal(today: Snapshot, name: str, commit: int | None) -> Proposal:
    definition_at(today, name)
    waiting = open_proposals(today, name)
    if not waiting:
        raise LedgerError(
            f"nothing of '{name}' is waiting for approval. With `approvals` in its definition, "
            "`propledger publish` makes a proposal."
        )
    if fitting := [each for each in waiting if commit in (None, each.commit)]:
        return fitting[-1]
    raise LedgerError(
        f"commit {commit} is no open proposal of '{name}'. {waiting[-1]} Look at that one first."
    )


def propose(
    draft: Draft,
    today: Snapshot,
    name: str,
    subject: Subject,
    terms: Mapping[str, Any],
    reason: str | None,
    author: str | None,
) -> int:
    for earlier in (each for each in open_proposals(today, name) if each.subject == subject):
        notice(f"this replaces the proposal in commit {earlier.commit}, whose approvals do not carry over.")
    signature = _signature(draft, author)
    body = {"subject": subject, "terms": terms, "reason": reason, "signature": signature}
    draft.add_document("proposal", name, draft.time, body)
    return draft.seal("propose", signature["by"], reason)


def approve(draft: Draft, proposal: Proposal, reason: str | None, author: str | None) -> Signature:
    signature = _signature(draft, author)
    proposer, *approvers = (each["by"].casefold() for each in proposal.signatures)
    who = signature["by"]
    if who.casefold() in (proposer, *approvers):
        did = "made" if who.casefold() == proposer else "has already approved"
        how = "connect with their own role" if draft.role() else "run `approve` under their own name"
        raise LedgerError(f"{who} {did} this proposal. Another person must {how}.")
    draft.add_document(
        "approval", proposal.series, draft.time, {"of": proposal.commit, "signature": signature}
    )
    draft.seal("approve", who, reason)
    return signature


def _signature(draft: Draft, author: str | None) -> Signature:
    role = draft.role()
    if role and author and author != role:
        notice(f"--author has no bearing here: on PostgreSQL you sign as your database role, {role}.")
    if not (name := role or clean_name((author or default_author()).replace("\x00", ""))):
        raise LedgerError("a signature needs a name. Give --author NAME.")
    identity = "database role" if role else "declared"
    return {"by": name, "at": clock.stored(draft.time), "commit": draft.number, "identity": identity}


def in_words(signatures: Sequence[Signature]) -> str:
    proposer, *approvers = (f"{each['by']} at {each['at'][:19].replace('T', ' ')} UTC" for each in signatures)
    how = "names as declared" if signatures[0]["identity"] == "declared" else "database roles"
    return f"proposed by {proposer}, approved by {', '.join(approvers)} ({how})"
