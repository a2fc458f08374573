"""The source of a team's own rules, kept in the ledger so that it outlives its files. It is never run."""

import io
import re
import tokenize
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from propledger.core.errors import LedgerError, listed
from propledger.extension.registry import Registry
from propledger.extension.sources import Source
from propledger.store.history import History, StoredDocument

# No drive, no parent folder, and none of the names that Windows reads as a device.
_PLAIN_NAME = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[^\x00-\x1f/\\:*?\"<>|]*[^\x00-\x20/\\:*?\"<>|.]", re.I
)


def stored_sources(history: History) -> dict[str, Source]:
    """By fingerprint. The first publication under a plugin holds its source, and an evidence file a copy."""
    return _held([*history.documents("publication"), *history.documents("plugin")])


def _held(documents: Sequence[StoredDocument]) -> dict[str, Source]:
    bodies = ([each.body] if each.kind == "plugin" else each.body.get("sources", ()) for each in documents)
    sources = [Source(**body) for some in bodies for body in some]
    return {source.fingerprint: source for source in sources}


def not_yet_stored(
    publications: Sequence[StoredDocument], registry: Registry, labels: Iterable[str]
) -> list[dict[str, Any]]:
    sources = {source.fingerprint: source for source in map(registry.source, labels) if not source.built_in}
    held = _held(publications)
    return [source.stored() for fingerprint, source in sorted(sources.items()) if fingerprint not in held]


def restore(history: History, name: str, folder: Path) -> list[Path]:
    """Write out the source with which `name` was last published. The file to give to --plugin comes first."""
    source = _last_published(history, name)
    targets = {file: folder.joinpath(*_parts(file)) for file in dict.fromkeys([source.entry, *source.files])}
    content = {file: _encoded(source.files[file]) for file in targets}
    for file, target in targets.items():
        if not target.resolve().is_relative_to(folder.resolve()):
            raise LedgerError(f"{target} leads out of {folder}. Restore into an empty folder.")
        if target.exists() and not (target.is_file() and target.read_bytes() == content[file]):
            raise LedgerError(f"{target} exists, and is different. Restore into an empty folder.")
    try:
        for file, target in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content[file])
    except OSError as error:
        raise LedgerError(f"cannot write into {folder}: {error.strerror}. Choose another folder.") from None
    return list(targets.values())


def _last_published(history: History, name: str) -> Source:
    held = stored_sources(history)
    sources = {
        label: held[fingerprint]
        for each in history.documents("publication")
        for label, fingerprint in each.body["methods"].items()
        if fingerprint in held
    }
    labels = sorted(label for label in sources if name in _spellings(label))
    if len(labels) > 1:
        raise LedgerError(f"several versions of {name} are stored: {listed(labels)}. Name one.")
    if not labels:
        stored = f"It holds {listed(sorted(sources), 12)}." if sources else "It holds none."
        raise LedgerError(
            f"the ledger holds no source of {name}. {stored} "
            "A plugin is stored when a series is published under it; built-in methods never are."
        )
    return sources[labels[0]]


def _spellings(key: str) -> set[str]:
    """With and without its kind and its version."""
    return {name for each in (key, key.rpartition(":")[2]) for name in (each, each.partition("@")[0])}


def _parts(file: str) -> list[str]:
    parts = file.split("/")
    if not all(map(_PLAIN_NAME.fullmatch, parts)):
        raise LedgerError(
            f"the stored file name {file!r} is not a plain path inside the folder, so nothing was written. "
            "Run `propledger verify`."
        )
    return parts


def _encoded(text: str) -> bytes:
    """In the encoding that the text declares, which is how Python will read it."""
    return text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])
