"""Loading facts in batches of whole entities, so that a replay's working memory stays small."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from datetime import date
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of
from propledger.core.events import latest
from propledger.facts.amounts import entity_day
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot

BATCH_EVENTS = 150_000
_THREADS = min(os.cpu_count() or 1, 4)

Item = TypeVar("Item")
Result = TypeVar("Result")


class Batches:
    """The events of `types`, for the `entities` with these numbers or for all."""

    def __init__(
        self, snapshot: Snapshot, types: Sequence[str], entities: Ints | None = None, *, whole: bool = False
    ) -> None:
        self._snapshot, self._types = snapshot, list(dict.fromkeys(types))
        names = None if entities is None else snapshot.names.gather(entities).to_list()
        self._type = pl.Enum(self._types)
        self._entity = snapshot.entities
        self._pieces = list(
            in_threads(self._narrow, snapshot.history.scan(snapshot.scan(self._types, names)))
        )
        self._counts = np.zeros(len(snapshot.names), np.int64)
        for piece in self._pieces:
            self._counts += np.bincount(piece["entity"].to_numpy(), minlength=len(self._counts))
        self.entities: Ints = np.flatnonzero(self._counts)
        if whole and len(self.entities):  # a fund with no event of its own still has its assets' return
            self.entities = np.arange(len(self._counts))
        batch = np.cumsum(self._counts[self.entities]) // (2**62 if whole else BATCH_EVENTS)
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(batch)]
        self._batches = [self.entities[first:last] for first, last in pairwise(edges) if last > first]

    def _narrow(self, piece: pl.LazyFrame) -> pl.DataFrame:
        narrow = piece.select(
            pl.col("entity").cast(self._entity).to_physical().cast(pl.UInt32),
            pl.col("type").cast(self._type),
            "date",
            "period_start",
            pl.col("ref", "currency", "details").cast(pl.Categorical),
            pl.col("value").alias("amount"),
            "known_at",
            "commit",
        ).collect(engine="in-memory")
        return (narrow if narrow["entity"].is_sorted() else narrow.sort("entity")).rechunk()

    def map(self, function: Callable[[Facts], Result], to: date | None = None) -> Iterator[Result]:
        """Apply `function` to each batch, in entity order."""
        firsts = np.array([batch[0] for batch in self._batches] + [len(self._counts)], np.uint32)
        cuts = [np.searchsorted(piece["entity"].to_numpy(), firsts).tolist() for piece in self._pieces]

        def run(number: int) -> Result:
            spans = [
                (piece, cut[number], cut[number + 1]) for piece, cut in zip(self._pieces, cuts, strict=True)
            ]
            versions = pl.concat(
                [piece.slice(first, last - first) for piece, first, last in spans if last > first],
                rechunk=True,
            )
            return function(self._facts(_in_force(versions), self._batches[number], to))

        return in_threads(run, range(len(self._batches)))

    def _facts(self, events: pl.DataFrame, numbers: Ints, to: date | None) -> Facts:
        names = self._snapshot.names.gather(numbers)
        names = names.cast(pl.Enum(names))
        position = np.zeros(len(self._counts), np.uint32)
        position[numbers] = np.arange(len(numbers))
        events = events.with_columns(entity=names.gather(position[events["entity"].to_numpy()]))
        return Facts(events, names, self._types, to, numbers, self._snapshot)


def _in_force(versions: pl.DataFrame) -> pl.DataFrame:
    """The winning versions, in canonical order. Only the few rows that share a day need comparing."""
    key = (days_of(versions["type"]) << 52) + entity_day(
        days_of(versions["entity"]), days_of(versions["date"])
    )
    order = np.argsort(key, kind="stable")
    same = np.diff(key[order]) == 0
    shared = np.flatnonzero(np.append(same, False) | np.append(False, same))
    keep = versions["amount"].is_not_null().to_numpy()[order]
    if len(shared):
        rivals = versions[order[shared]].with_columns(key=key[order[shared]], row=order[shared])
        rivals = rivals.cast({"ref": pl.String, "details": pl.String}).sort(
            "key", "period_start", "ref", "amount", "details"
        )
        order[shared] = rivals["row"].to_numpy()
        wins = latest(["key", "period_start", "ref"]) & pl.col("amount").is_not_null()
        keep[shared] = rivals.select(wins).to_series().to_numpy()
    return versions.drop("known_at", "commit")[np.compress(keep, order)]


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on a few threads, in order, and never far ahead of the consumer."""
    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(copy_context().run, function, item))
            if len(running) > _THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
