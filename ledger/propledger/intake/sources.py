"""Getting at a file's tables: standard input, archives, and the choice of reader."""

import gzip
import hashlib
import sys
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp
from typing import IO

from propledger.core.errors import InputError, listed, unknown
from propledger.core.notices import notice
from propledger.core.text import decoded
from propledger.extension.reader import Reader
from propledger.intake import limits


@dataclass(frozen=True)
class Source:
    """One table file. `name` is for messages and the log; `sha256` is of the file as it was given."""

    name: str
    path: Path
    sha256: str


def open_sources(file: str | Path, scratch: Path, wanted: Sequence[str] = ()) -> list[Source]:
    """`wanted` has the names or patterns of the files to take from an archive; by default, all."""
    name = "stdin" if str(file) == "-" else decoded(Path(file).name)
    try:
        if str(file) == "-":
            path = _spill(sys.stdin.buffer, name, scratch, limits.FILE_BYTES)
        elif Path(file).is_file():
            path = Path(file)
        else:  # a pipe can be read only once
            with Path(file).open("rb") as pipe:
                path = _spill(pipe, name, scratch, limits.FILE_BYTES)
        limits.check(name, "bytes", path.stat().st_size, limits.FILE_BYTES)
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        members = _unpacked(name, path, scratch, wanted)
        if wanted and members[0][0] == name:
            notice(f"the mapping's key 'files' has no bearing on {name}: it is not a zip archive.")
        return [Source(label, member, digest) for label, member in members]
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Ask for the file again.") from None
    except OSError as error:
        space = "" if isinstance(error, FileNotFoundError) else ", and the space for temporary files"
        raise InputError(f"cannot read {file}: {error.strerror}. Check the path{space}.") from None


def _unpacked(name: str, path: Path, scratch: Path, wanted: Sequence[str]) -> list[tuple[str, Path]]:
    limit = limits.unpack_limit(path.stat().st_size, limits.FILE_BYTES)
    if _start(path).startswith(b"\x1f\x8b"):
        with gzip.open(path) as stream:
            return [(name, _spill(stream, name.removesuffix(".gz"), scratch, limit))]
    if not _start(path).startswith(b"PK"):
        return [(name, path)]
    if not zipfile.is_zipfile(path):
        if _start(path).startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile("it is cut short")
        return [(name, path)]
    with zipfile.ZipFile(path) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return [(name, path)]  # a workbook
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir()
            and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member.filename).parts)
        ]
        if not members:
            raise InputError(f"{name} holds no file. Check that it is the right archive.")
        if wanted:
            names = matching(name, "file", wanted, [member.filename for member in members])
            members = [member for member in members if member.filename in names]
        limits.check(name, "files in an archive", len(members), limits.ARCHIVE_MEMBERS)
        limits.check(name, "bytes when unpacked", sum(member.file_size for member in members), limit)
        return [
            (f"{name}/{member.filename}", _spill(archive.open(member), member.filename, scratch, limit))
            for member in members
        ]


def matching(name: str, what: str, patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """The files or sheets that fit a name or a pattern such as `*.csv`. The others are reported."""
    chosen: set[str] = set()
    for pattern in patterns:
        fitting = {
            each
            for each in names
            for spelling in (each.casefold(), PurePosixPath(each).name.casefold())
            if spelling == pattern.casefold() or fnmatchcase(spelling, pattern.casefold())
        }
        if not fitting:
            raise InputError(f"{name}: {unknown(what, pattern, names)}")
        chosen |= fitting
    if others := [each for each in names if each not in chosen]:
        notice(f"{name}: not read, as the mapping does not name them: {listed(others)}.")
    return [each for each in names if each in chosen]


def _spill(stream: IO[bytes] | gzip.GzipFile, name: str, scratch: Path, limit: int) -> Path:
    # Only the suffix of a member's name is used, so that an archive cannot choose where it lands.
    path = Path(mkdtemp(dir=scratch)) / f"table{PurePosixPath(name).suffix[:12]}"
    with path.open("wb") as copy:
        while block := stream.read(2**20):
            copy.write(block)
            limits.check(name, "bytes when unpacked", copy.tell(), limit)
    return path


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(64)


def reader_for(source: Source, readers: Iterable[Reader]) -> Reader:
    """By suffix, unless the content says otherwise: an .xls is often really text."""
    readers, start = list(readers), _start(source.path).removeprefix(b"\xef\xbb\xbf").lstrip()
    signed = [reader for reader in readers if start.startswith(tuple(reader.signatures))]
    named = [reader for reader in readers if source.path.suffix.lower() in reader.suffixes]
    text = [reader for reader in readers if ".csv" in reader.suffixes]
    trusted = [
        reader for reader in named if reader in signed or (not reader.signatures and reader not in text)
    ]
    for reader in [*trusted, *signed, *(reader for reader in named if reader.name == "json"), *text]:
        return reader
    raise InputError(
        f"no reader can open {source.name}. See `propledger methods` for plugins that failed to load."
    )
