"""An import of the benchmark's own clean CSV with no detection of dialects: the floor for the real reader.

Usage: bare_import.py LEDGER FILE.csv
"""

import sys
from collections.abc import Iterator

import polars as pl

from propledger import Ledger
from propledger.core.errors import Faults
from propledger.intake import limits
from propledger.intake.conversion import INCOMING, Converter
from propledger.intake.dates import DateStyle
from propledger.intake.dialect import Dialect
from propledger.intake.reading import TableReading
from propledger.intake.scaling import Scaling
from propledger.intake.vocabulary import FIELDS
from propledger_cli import process


def without_detection(self: TableReading, source: int, faults: Faults) -> Iterator[pl.DataFrame]:
    """Split in bulk, then check each cell as any importer must."""
    table = pl.read_csv(sys.argv[2], infer_schema=False, row_index_name="line", row_index_offset=2)
    absent = {name: pl.lit(None, pl.String) for name in FIELDS if name not in table.columns}
    converter = Converter(self.layout, Dialect(".", DateStyle(), []), faults)
    table = table.with_columns(**absent, column=pl.lit("amount"), by_sign=False)
    for rows in table.iter_slices(limits.CHUNK_ROWS):
        events = converter.events(Scaling(self.layout).with_units(rows), source)
        yield events.select(INCOMING.names()).cast(INCOMING)


if __name__ == "__main__":
    process.tune()
    TableReading.events = without_detection
    Ledger(sys.argv[1]).import_files(sys.argv[2], encoding="utf-8")
