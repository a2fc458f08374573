"""One file from which a publication can be reproduced without the ledger. Nothing in it is ever run."""

import gzip
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from propledger.core.errors import LedgerError
from propledger.core.events import VERSION, canonical_json
from propledger.core.files import replacing
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.extension.sources import Source
from propledger.facts.snapshot import Snapshot
from propledger.intake import limits
from propledger.series import proof
from propledger.series.inputs import GRADES, Inputs
from propledger.series.publication import Publication, contributing, publications
from propledger.series.reads import reads_of
from propledger.series.reproduction import Reproduction, reproduce_here
from propledger.series.stored_plugins import stored_sources
from propledger.store import chain
from propledger.store.history import LOG, History, MemoryHistory, StoredDocument

FORMAT = "propledger evidence 2"
_READABLE = ("propledger evidence 1", FORMAT)
_COLUMNS = {**chain.STORED, "commit": pl.Int32(), "grade": pl.String()}


@dataclass(frozen=True)
class Evidence:
    """`hash` is that of its publication's commit, as the file's content gives it."""

    history: MemoryHistory
    hash: str


def write_evidence(
    history: History, registry: Registry, run: Sequence[Publication], path: str | Path
) -> Reproduction:
    """For the last publication of `run`. The file is kept only once it has reproduced on its own."""
    sources, last = contributing(run), run[-1]
    inputs = Inputs(history, sources, reads_of(history, registry, sources))
    events = pl.concat(map(proof.stored_form, inputs.events()))
    content = {
        "format": FORMAT,
        "series": last.series,
        "publication": last.number,
        "log": _log(history, sources),
        "documents": [proof.as_text(each) for each in _documents(history, sources)],
        "names": inputs.names(),
    }
    grades = [grade for grade in GRADES if grade == "needed" or grade in events["grade"]]
    with TemporaryDirectory(prefix="propledger-") as scratch, replacing(path) as target:
        draft = Path(scratch, "evidence")
        for count in range(1, len(grades) + 1):
            chosen = events.filter(pl.col("grade").is_in(grades[:count]))
            _write(draft, content | {"events": chosen.to_dict(as_series=False)})
            if (result := _reproduced_alone(draft, registry)).identical:
                break
            if count == 1 and not (result := reproduce_here(history, registry, run)).identical:
                raise LedgerError(f"{result} No evidence file was written.")
        else:
            raise LedgerError(
                f"publication {last.number} of '{last.series}' reproduces from the ledger, but not from the "
                "events that its methods declare. No evidence file was written; give the auditor a `copy`."
            )
        target.write_bytes(draft.read_bytes())
    if more := [GRADES[grade] for grade in grades[1:count]]:
        notice(
            "the figures need more data than usual to reproduce, "
            f"so the file also holds {', and '.join(more)}."
        )
    return result


def _log(history: History, sources: Sequence[Publication]) -> dict[str, list[Any]]:
    """The publication's own commit, the hash before it, and when the earlier publications were committed."""
    commit, last = pl.col("commit"), sources[-1].commit
    log = history.log().filter(commit.is_in([last - 1, *(each.commit for each in sources)]))
    return log.with_columns(
        pl.col("committed_at").dt.to_string("%+"),
        pl.when(commit == last).then(pl.exclude("commit", "committed_at", "hash")).name.keep(),
        pl.when(commit >= last - 1).then("hash"),
    ).to_dict(as_series=False)


def _documents(history: History, sources: Sequence[Publication]) -> list[StoredDocument]:
    """The publications, and the source of each plugin that they use but do not hold."""
    last, commits = sources[-1], {each.commit for each in sources}
    *earlier, own = (each for each in history.documents("publication", last.series) if each.commit in commits)
    held = stored_sources(history)
    inside = {Source(**body).fingerprint for each in sources for body in each.sources}
    used = {code for each in sources for code in each.methods.values()}
    plugins = [
        StoredDocument("plugin", fingerprint, last.commit, last.as_of, held[fingerprint].stored())
        for fingerprint in sorted(used & held.keys() - inside)
    ]
    return [*map(proof.without_reason, earlier), own, *plugins]


def _write(path: Path, content: dict[str, Any]) -> None:
    text = canonical_json({"sha256": proof.digest(content), "content": content})
    path.write_bytes(gzip.compress(text.encode(), 6, mtime=0))


def _reproduced_alone(path: Path, registry: Registry) -> Reproduction:
    try:
        history = read_evidence(path).history
    except _Altered:
        raise LedgerError(
            "the ledger no longer holds what was published, so no evidence file was written. "
            "Run `propledger verify`."
        ) from None
    return reproduce_here(history, registry, publications(Snapshot.at(history), None))


class _Altered(LedgerError):
    def __init__(self, path: str | Path, fault: str) -> None:
        super().__init__(f"{path} has been altered or damaged: {fault}. Ask for it again.")


def read_evidence(path: str | Path) -> Evidence:
    """Refuses a file whose parts do not fit each other."""
    try:
        whole = json.loads(_unpacked(path))
        content = whole["content"]
        if content["format"] not in _READABLE:
            raise LedgerError(f"{path} is in the format '{content['format']}'. Upgrade propledger.")
        if whole["sha256"] != proof.digest(content):
            raise _Altered(path, "its content does not match its hash")
        events = pl.DataFrame(content["events"], schema_overrides=_COLUMNS)
        history = _history(content, events)
        actual, last = proof.commit_hash(history), history.documents("publication")[-1]
        if actual != history.log()["hash"][-1] or (last.name, last.body["number"]) != (
            content["series"],
            content["publication"],
        ):
            raise _Altered(path, "its publication does not match the hash of its commit")
        if "inputs" in last.body and not proof.inputs_match(history, events):
            raise _Altered(path, "its inputs are not those that were published")
        return Evidence(history, actual)
    except FileNotFoundError:
        raise LedgerError(f"there is no file {path}. Check the path.") from None
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, pl.exceptions.PolarsError):
        raise LedgerError(
            f"{path} is not an evidence file. Write one with `propledger export --publication`."
        ) from None


def _unpacked(path: str | Path) -> bytearray:
    limit, text = limits.unpack_limit(Path(path).stat().st_size, limits.FILE_BYTES), bytearray()
    with gzip.open(path) as stream:
        while block := stream.read(2**20):
            text += block
            limits.check(str(path), "bytes when unpacked", len(text), limit)
    return text


def _history(content: dict[str, Any], events: pl.DataFrame) -> MemoryHistory:
    versions = chain.from_stored(events.with_columns(source=None, line=None))
    times = [datetime.fromisoformat(each) for each in content["log"]["committed_at"]]
    log = pl.DataFrame(content["log"] | {"committed_at": times}, schema_overrides=LOG)
    documents = [StoredDocument(**each) for each in content["documents"]]
    return MemoryHistory(
        versions.with_columns(value=pl.col("amount").cast(pl.Float64)).select(VERSION.names()),
        log.select(LOG.names()),
        [replace(each, known_at=datetime.fromisoformat(str(each.known_at))) for each in documents],
        dict(content.get("names", {})),
    )
