"""One file from which a publication can be reproduced without the ledger. Nothing in it is ever run."""

import gzip
import hashlib
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from propledger.core import clock
from propledger.core.errors import LedgerError
from propledger.core.events import EVENT, VERSION, canonical_json
from propledger.core.files import replacing
from propledger.extension.registry import Registry
from propledger.extension.sources import Source
from propledger.intake import limits
from propledger.series.publication import Publication
from propledger.series.reproduction import Reproduction, recomputed, reproduce
from propledger.series.stored_plugins import stored_sources
from propledger.store import chain
from propledger.store.history import LOG, History, MemoryHistory, Scan, StoredDocument, read

FORMAT = "propledger evidence 1"


class _Recorder:
    """A history that remembers which events were asked of it, so that the evidence holds those and no
    others."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.scans: list[Scan] = []
        self.head, self.last_commit_time, self.log = history.head, history.last_commit_time, history.log
        self.entities, self.documents = history.entities, history.documents

    def scan(self, scan: Scan) -> Iterator[pl.LazyFrame]:
        self.scans.append(scan)
        return self._history.scan(scan)


def write_evidence(
    history: History, registry: Registry, run: Sequence[Publication], path: str | Path
) -> Reproduction:
    """For the last publication of `run`, which must reproduce."""
    recorder, last = _Recorder(history), run[-1]
    (result,) = reproduce(run, [last.number], registry, partial(map, partial(recomputed, recorder, registry)))
    if not result.identical:
        raise LedgerError(f"{result} No evidence file was written.")
    # Cuts of one series only grow, so the last one covers each selection that was read.
    selections = {
        (tuple(scan.types or ()), scan.entities and tuple(scan.entities)): scan for scan in recorder.scans
    }.values()
    scans = [replace(scan, commit=last.cut.commit, as_of=last.as_of, dates=None) for scan in selections]
    events = pl.concat(
        [
            read(history, scan).with_columns(copy=pl.int_range(pl.len()).over("commit", *EVENT))
            for scan in scans
        ]
    )
    events = events.unique().sort("commit", *EVENT)  # `copy` keeps two equal payments apart
    documents = [
        each
        for kind in ("definition", "publication")
        for each in history.documents(kind, last.series)
        if each.commit <= last.commit
    ]
    held = stored_sources(history)
    inside = {Source(**body).fingerprint for each in run for body in each.sources}
    documents += [
        StoredDocument("plugin", fingerprint, last.commit, last.as_of, held[fingerprint].stored())
        for fingerprint in sorted(
            {code for each in run for code in each.methods.values()} & held.keys() - inside
        )
    ]
    content = {
        "format": FORMAT,
        "series": last.series,
        "publication": last.number,
        "log": history.log()
        .filter(pl.col("commit") <= last.commit)
        .with_columns(pl.col("committed_at").dt.to_string("%+"))
        .to_dict(as_series=False),
        "documents": [{**vars(each), "known_at": clock.stored(each.known_at)} for each in documents],
        "events": chain.to_stored(events).with_columns(events["commit"]).to_dict(as_series=False),
    }
    with replacing(path) as draft:
        draft.write_bytes(
            gzip.compress(
                canonical_json({"sha256": _digest(content), "content": content}).encode(), 6, mtime=0
            )
        )
    return result


def read_evidence(path: str | Path) -> MemoryHistory:
    try:
        limit = limits.unpack_limit(Path(path).stat().st_size, limits.FILE_BYTES)
        with gzip.open(path) as stream:
            text = bytearray()
            while block := stream.read(2**20):
                text += block
                limits.check(str(path), "bytes when unpacked", len(text), limit)
        whole = json.loads(text)
        content = whole["content"]
        if content["format"] != FORMAT:
            raise LedgerError(f"{path} is in the format '{content['format']}'. Upgrade propledger.")
        if whole["sha256"] != _digest(content):
            raise LedgerError(
                f"{path} has been altered or damaged: its content does not match its hash. Ask for it again."
            )
        events = chain.from_stored(
            pl.DataFrame(content["events"], schema_overrides={**chain.STORED, "commit": pl.Int32})
        )
        log = pl.DataFrame(
            content["log"]
            | {"committed_at": [datetime.fromisoformat(each) for each in content["log"]["committed_at"]]},
            schema_overrides=LOG,
        )
        documents = [
            StoredDocument(**each | {"known_at": datetime.fromisoformat(each["known_at"])})
            for each in content["documents"]
        ]
        return MemoryHistory(
            events.with_columns(value=pl.col("amount").cast(pl.Float64)).select(VERSION.names()),
            log.select(LOG.names()),
            documents,
        )
    except FileNotFoundError:
        raise LedgerError(f"there is no file {path}. Check the path.") from None
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, pl.exceptions.PolarsError):
        raise LedgerError(
            f"{path} is not an evidence file. Write one with `propledger export --publication`."
        ) from None


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(canonical_json(content).encode()).hexdigest()
