"""Loading facts in batches of whole entities, so that a replay's working memory stays small."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Ints
from propledger.core.threads import in_threads
from propledger.facts.coded import TEXTS, Piece, rows_in_force
from propledger.facts.facts import Facts
from propledger.facts.rates import MAX_AGE_DAYS
from propledger.facts.snapshot import Snapshot

BATCH_EVENTS = 400_000

Result = TypeVar("Result")


class Batches:
    """The events of `types`, for the `entities` with these numbers or for all."""

    def __init__(
        self, snapshot: Snapshot, types: Sequence[str], entities: Ints | None = None, *, whole: bool = False
    ) -> None:
        self._snapshot, self._types = snapshot, list(dict.fromkeys(types))
        names = None if entities is None else snapshot.names.gather(entities).to_list()
        scan = snapshot.history.scan(snapshot.scan(self._types, names))
        pieces = list(in_threads(partial(Piece.of, names=snapshot.names), scan))
        # Codes follow the order of the texts, so that sorting by them does not depend on the pieces.
        texts: dict[str, list[str | None]] = {
            name: [None, *sorted({text for each in pieces for text in each.texts[name] if text is not None})]
            for name in TEXTS
        }
        self._texts = {name: pl.Series(name, each, pl.String) for name, each in texts.items()}
        codes = {name: _positions(each) for name, each in texts.items()} | {"type": _positions(self._types)}
        self._pieces = [piece.recoded(codes) for piece in pieces]
        self._counts = np.zeros(len(snapshot.names), np.int64)
        for piece in self._pieces:
            self._counts += np.bincount(piece["entity"], minlength=len(self._counts))
        self.entities: Ints = np.flatnonzero(self._counts)
        if whole and len(self.entities):  # a fund with no event of its own still has its assets' return
            self.entities = np.arange(len(self._counts))
        batch = np.cumsum(self._counts[self.entities]) // (2**62 if whole else BATCH_EVENTS)
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(batch)]
        self._batches = [self.entities[first:last] for first, last in pairwise(edges) if last > first]

    def map(
        self, function: Callable[[Facts], Result], to: date | None = None, fx_max_age: int = MAX_AGE_DAYS
    ) -> Iterator[Result]:
        """Apply `function` to each batch, in entity order."""
        firsts = np.array([batch[0] for batch in self._batches] + [len(self._counts)], np.uint32)
        cuts = [np.searchsorted(piece["entity"], firsts).tolist() for piece in self._pieces]

        def run(number: int) -> Result:
            spans = [
                (piece, slice(*cut[number : number + 2]))
                for piece, cut in zip(self._pieces, cuts, strict=True)
            ]
            versions = {
                name: np.concatenate([piece[name][span] for piece, span in spans]) for name in self._pieces[0]
            }
            numbers = self._batches[number]
            position = np.zeros(len(self._counts), np.int64)
            position[numbers] = np.arange(len(numbers))
            versions["entity"] = position.take(versions["entity"])
            names = self._snapshot.names[numbers]
            facts = Facts(
                names.cast(pl.Enum(names)),
                self._types,
                to,
                numbers,
                self._snapshot,
                versions,
                self._texts,
                rows_in_force(versions),
                fx_max_age,
            )
            with facts.engine.running():
                return function(facts)

        return in_threads(run, range(len(self._batches)))


def _positions(texts: Sequence[str | None]) -> dict[str | None, int]:
    return {text: position for position, text in enumerate(texts)}
