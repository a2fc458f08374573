"""The built-in file readers, registered like any other plugin's."""

from collections.abc import Callable
from pathlib import Path

from propledger.core.notices import notice
from propledger.extension.hooks import hookimpl
from propledger.extension.reader import Reader, ReadOptions, Sheet
from propledger.intake.readers.delimited import read_delimited
from propledger.intake.readers.structured import read_json, read_parquet

Read = Callable[[Path, ReadOptions], Sheet]


def _without(read: Read, *unused: str) -> Read:
    """The same reader, with a note for each option that its format has no use for."""

    def noting(path: Path, options: ReadOptions) -> Sheet:
        for option in unused:
            if getattr(options, option):
                notice(f"--{option} has no bearing on {options.name}: this kind of file needs none.")
        return read(path, options)

    return noting


def _read_workbook(path: Path, options: ReadOptions) -> Sheet:
    from propledger.intake.readers.workbook import read_workbook  # slow to load, and every command loads us

    return read_workbook(path, options)


@hookimpl
def register_readers(register: Callable[[Reader], None]) -> None:
    register(Reader(name="text", suffixes=[".csv", ".tsv", ".txt"], read=_without(read_delimited, "sheet")))
    register(
        Reader(
            name="parquet",
            suffixes=[".parquet"],
            signatures=[b"PAR1"],
            read=_without(read_parquet, "sheet", "encoding", "delimiter"),
        )
    )
    register(
        Reader(
            name="json",
            suffixes=[".json", ".jsonl", ".ndjson"],
            signatures=[b"[{", b"[\n", b"[\r", b"[ ", b'{"'],
            read=_without(read_json, "sheet", "encoding", "delimiter"),
        )
    )
    register(
        Reader(
            name="workbook",
            suffixes=[".xlsx", ".xlsm", ".xls", ".ods"],
            signatures=[b"PK\x03\x04", b"\xd0\xcf\x11\xe0"],
            read=_without(_read_workbook, "encoding", "delimiter"),
        )
    )
