"""Holding an import's events, on disk if they are many, and handing them back by entity."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from propledger.core.errors import LedgerError
from propledger.intake.conversion import INCOMING

BATCH_EVENTS = 200_000


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: list[pl.DataFrame] = []
        self._files: list[Path] = []
        self._counts = pl.DataFrame(schema={"entity": pl.String, "len": pl.UInt32})
        self.size = 0

    def add(self, events: pl.DataFrame) -> None:
        self.size += events.height
        self._held.append(events)
        if sum(frame.height for frame in self._held) > BATCH_EVENTS:
            self._spill()

    def _spill(self) -> None:
        events = pl.concat([INCOMING.to_frame(), *self._held]).sort("entity", maintain_order=True)
        self._held = []
        self._files.append(self._folder / f"spool-{len(self._files)}.parquet")
        try:
            events.write_parquet(self._files[-1], compression="lz4", row_group_size=10_000)
        except (OSError, pl.exceptions.PolarsError):
            raise LedgerError(
                f"cannot write to the temporary folder {self._folder.parent}, which a large import needs. "
                "Nothing was stored; free some space there, or name another folder in TMPDIR."
            ) from None
        self._counts = pl.concat([self._counts, events.group_by("entity").len()]).group_by("entity").sum()

    def batches(self) -> Iterator[pl.DataFrame]:
        """Each has all the events of a range of entities, and the ranges ascend."""
        if not self._files:
            yield from [pl.concat(self._held, rechunk=True)] if self.size else []
            return
        self._spill()
        ranges = self._counts.sort("entity").group_by(
            batch=pl.col("len").cum_sum() // BATCH_EVENTS, maintain_order=True
        )
        for _, first, last in ranges.agg(first=pl.col("entity").first(), last=pl.col("entity").last()).rows():
            chosen = (pl.col("entity") >= first) & (pl.col("entity") <= last)
            yield pl.scan_parquet(self._files, glob=False).filter(chosen).collect().rechunk()
