"""Loading facts in batches of whole entities, so that a replay's working memory stays small."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Ints
from propledger.core.errors import LedgerError
from propledger.core.threads import THREADS, in_threads
from propledger.facts.coded import Joined, Piece, rows_in_force
from propledger.facts.facts import Facts
from propledger.facts.rates import MAX_AGE_DAYS
from propledger.facts.snapshot import Snapshot
from propledger.store.history import Run

BATCH_EVENTS = 300_000

Result = TypeVar("Result")
Batch = tuple[Joined, Ints]  # the pieces that hold its events, and its entities' numbers


class Batches:
    """The events of `types`, for the `entities` with these numbers or for all. Where most events will be set
    aside, `larger` batches spare the fixed cost of each."""

    def __init__(
        self,
        snapshot: Snapshot,
        types: Sequence[str],
        entities: Ints | None = None,
        *,
        whole: bool = False,
        larger: bool = False,
    ) -> None:
        self._snapshot, self._types, self._whole = snapshot, list(dict.fromkeys(types)), whole
        names = None if entities is None else snapshot.names.gather(entities).to_list()
        self._scan = snapshot.scan(self._types, names)
        self._most = math.inf if whole else BATCH_EVENTS * (4 if larger else 1)
        self._kept: list[Batch] | None = None

    @property
    def entities(self) -> Ints:
        """The numbers of those that have an event."""
        return np.concatenate([np.empty(0, np.int64), *(numbers for _, numbers in self._batches())])

    def map(
        self, function: Callable[[Facts], Result], to: date | None = None, fx_max_age: int = MAX_AGE_DAYS
    ) -> Iterator[Result]:
        """Apply `function` to each batch, in entity order."""

        def run(batch: Batch) -> Result:
            pieces, numbers = batch
            versions, names = pieces.versions_of(numbers), self._snapshot.names[numbers]
            facts = Facts(
                names.cast(pl.Enum(names)),
                self._types,
                to,
                numbers,
                self._snapshot,
                versions,
                pieces.texts,
                cache(partial(rows_in_force, versions)),
                fx_max_age,
            )
            with facts.engine.running():
                return function(facts)

        return in_threads(run, self._batches() if self._kept is None else self._kept)

    def _batches(self) -> Iterator[Batch]:
        """An entity is ready once no later run can hold it. Its events are then used and let go, while the
        next ones load. If none was ready early, all are kept for another pass."""
        held: list[Piece] = []
        counts, done = np.zeros(len(self._snapshot.names), np.int64), 0
        for least, piece in in_threads(self._coded, self._snapshot.history.scan(self._scan)):
            ready = counts[done:least].sum()
            # Joining pieces costs in proportion to all that is held, so most of that must be ready.
            if ready > self._most * THREADS and 2 * ready > sum(map(len, held)):
                yield from self._split(held, counts, np.flatnonzero(counts[done:least]) + done)
                held, done = [each for each in held if each.reaches(least)], least
            held.append(piece)
            piece.count_into(counts)
        entities = np.flatnonzero(counts[done:]) + done
        if self._whole and len(entities):  # a fund with no event of its own still has its assets' return
            entities = np.arange(len(counts))
        rest = self._split(held, counts, entities)
        self._kept = None if done else rest
        yield from rest

    def _coded(self, run: Run) -> tuple[int, Piece]:
        names = self._snapshot.names
        least, piece = bisect_left(names, run.least_entity), Piece.of(run, names)
        if len(piece) and piece.columns["entity"][0] < least:
            raise LedgerError("a columnar copy is out of order. Run `propledger verify --rebuild`.")
        return least, piece

    def _split(self, held: list[Piece], counts: Ints, entities: Ints) -> list[Batch]:
        """If one batch will not do, every thread gets as many as the others."""
        pieces, events = Joined(held, self._types), int(counts[entities].sum())
        how_many = 1 if events <= self._most else max(round(events / self._most / THREADS), 1) * THREADS
        batch = np.cumsum(counts[entities]) * how_many // (events + 1)
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(batch)]
        return [(pieces, entities[first:last]) for first, last in pairwise(edges) if last > first]
