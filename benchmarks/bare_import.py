"""An import of the benchmark's own clean CSV with no detection of dialects: the floor for the real reader.

Usage: bare_import.py LEDGER FILE.csv
"""

import sys
from collections.abc import Iterator

import polars as pl

from propledger import Ledger
from propledger.core.errors import Faults
from propledger.intake import limits
from propledger.intake.conversion import Converter, Dialect
from propledger.intake.dates import DateStyle
from propledger.intake.layout import FIELDS
from propledger.intake.reading import TableReading
from propledger_cli import process


def without_detection(self: TableReading, source: int, faults: Faults) -> Iterator[pl.DataFrame]:
    """Split in bulk, then check each cell as any importer must."""
    table = pl.read_csv(sys.argv[2], infer_schema=False, row_index_name="line", row_index_offset=2)
    absent = {name: pl.lit(None, pl.String) for name in FIELDS if name not in table.columns}
    converter = Converter(self.name, self._layout, self._vocabulary, Dialect(".", DateStyle(), []), faults)
    for rows in table.with_columns(**absent, column=pl.lit("amount")).iter_slices(limits.CHUNK_ROWS):
        yield converter.events(rows, source)


if __name__ == "__main__":
    process.tune()
    TableReading.events = without_detection
    Ledger(sys.argv[1]).import_files(sys.argv[2], encoding="utf-8")
