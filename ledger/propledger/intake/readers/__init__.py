"""The built-in file readers, registered like any other plugin's."""

from collections.abc import Callable

from propledger.extension.contracts import Reader
from propledger.extension.hooks import hookimpl
from propledger.intake.readers.delimited import read_delimited
from propledger.intake.readers.structured import read_json, read_parquet
from propledger.intake.readers.workbook import read_workbook


@hookimpl
def register_readers(register: Callable[[Reader], None]) -> None:
    register(Reader(name="text", suffixes=[".csv", ".tsv", ".txt"], read=read_delimited))
    register(Reader(name="parquet", suffixes=[".parquet"], signatures=[b"PAR1"], read=read_parquet))
    register(
        Reader(
            name="json",
            suffixes=[".json", ".jsonl", ".ndjson"],
            signatures=[b"[{", b"[\n", b"[\r", b"[ ", b'{"'],
            read=read_json,
        )
    )
    register(
        Reader(
            name="workbook",
            suffixes=[".xlsx", ".xlsm", ".xls", ".ods"],
            signatures=[b"PK\x03\x04", b"\xd0\xcf\x11\xe0"],
            read=read_workbook,
        )
    )
