"""What ties an evidence file to the ledger: a commit's hash covers the publication, and the publication
covers its inputs. Part of the ledger format: the digests must never change."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from propledger.core import clock
from propledger.core.errors import LedgerError
from propledger.core.events import canonical_json
from propledger.series.inputs import GRADES
from propledger.store import chain
from propledger.store.history import MemoryHistory, StoredDocument


def stored_form(events: pl.DataFrame) -> pl.DataFrame:
    """Graded versions as text, without the file and line that brought them."""
    unplaced = events.with_columns(source=pl.lit(None, pl.Int32), line=pl.lit(None, pl.Int32))
    return (
        chain.to_stored(unplaced)
        .drop("source", "line")
        .cast(pl.String)
        .hstack(events.select("commit", "grade"))
    )


def event_digests(batches: Iterable[pl.DataFrame]) -> dict[str, str]:
    """For each grade, the number of its versions and their hash. The batches are in `stored_form`."""
    digests = {grade: chain.EventDigest() for grade in GRADES}
    for batch in batches:
        for (grade,), events in batch.partition_by("grade", as_dict=True).items():
            digests[grade].add(events.with_columns(source=None, line="commit"))
    return {grade: f"{each.count}:{each.hex()}" for grade, each in digests.items() if each.count}


def without_reason(document: StoredDocument) -> StoredDocument:
    """An earlier publication, as an evidence file holds it."""
    return replace(document, body=document.body | {"restatement": None})


def context_digest(earlier: Sequence[StoredDocument], names: Mapping[str, int]) -> str:
    return digest({"earlier": [as_text(each) for each in earlier], "names": dict(names)})


def as_text(document: StoredDocument) -> dict[str, Any]:
    return {**vars(document), "known_at": clock.stored(document.known_at)}


def digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(canonical_json(content).encode()).hexdigest()


def commit_hash(history: MemoryHistory) -> str:
    """The hash of the commit that holds the file's last publication, worked out from what the file holds."""
    document = history.documents("publication")[-1]
    previous, own = (
        history.log().row(by_predicate=pl.col("commit") == document.commit - back, named=True)
        for back in (1, 0)
    )
    header = own | {
        "number": own["commit"],
        "committed_at": clock.stored(own["committed_at"]),
        "sources": "[]",
    }
    stored = as_text(document) | {"body": canonical_json(document.body)}
    return chain.commit_hash(previous["hash"], header, chain.EventDigest(), (), stored)


def inputs_match(history: MemoryHistory, events: pl.DataFrame) -> bool:
    """Whether the file holds the inputs that its last publication recorded. `events` are in `stored_form`."""
    *earlier, last = history.documents("publication")
    recorded, found = last.body["inputs"], event_digests([events])
    return (
        recorded["context"] == context_digest(earlier, history.names)
        and ("needed" in found or "needed" not in recorded["events"])
        and found.items() <= recorded["events"].items()
    )


def what_is_proved(history: MemoryHistory, actual: str, expected: str | None) -> str:
    """For a file whose commit has the hash `actual`. Refuses one that is not of the `expected` commit."""
    *earlier, last = history.documents("publication")
    subject = f"publication {last.body['number']} of '{last.name}'"
    if expected is not None and expected.strip().lower() != actual:
        raise LedgerError(
            f"this evidence is not of the commit with that hash: it has been altered, or the hash is not "
            f"that of {subject}. Take the whole hash from `propledger publications {last.name}`."
        )
    if expected is None:
        return (
            "Not proved: that this file comes from the ledger. To check, add --hash with the hash that "
            f"`propledger publications` gives for {subject}."
        )
    if "inputs" in last.body:
        return f"Proved against the hash: the inputs, the definition and the figures of {subject}."
    unproved = "the events and the earlier publications" if earlier else "the events"
    return (
        f"Proved against the hash: the definition and the figures that {subject} added. Not proved: that "
        f"{unproved} are the ledger's, since this older publication recorded no digest of its inputs."
    )
