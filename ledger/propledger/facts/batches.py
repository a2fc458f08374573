"""Loading facts in batches of whole entities, so that a replay's working memory stays small."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from propledger.core.calendar import Ints, days_of
from propledger.core.events import latest
from propledger.core.threads import in_threads
from propledger.facts.amounts import entity_day
from propledger.facts.facts import Facts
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
        self._type = pl.Enum(self._types)
        self._names = snapshot.names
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
        kept = ("entity", "type", "date", "period_start", "ref", "currency", "details", "known_at", "commit")
        wide = piece.select(*kept, amount="value").collect(engine="in-memory")
        narrow = wide.with_columns(
            _coded(wide["entity"], self._names.search_sorted),
            _coded(wide["type"], lambda types: types.cast(self._type)),
            *(
                _coded(wide[name], lambda texts: texts.cast(pl.Categorical))
                for name in ("ref", "currency", "details")
            ),
        )
        return narrow if narrow["entity"].is_sorted() else narrow.sort("entity")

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


def _coded(texts: pl.Series, code: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Stored events are sorted, so looking up each run of equal text once saves most of the hashing."""
    if texts.null_count() == len(texts):
        return code(texts)
    lengths, values = texts.rle().struct.unnest()
    run = np.repeat(np.arange(len(values), dtype=np.uint32), lengths.to_numpy())
    return code(values).gather(run).alias(texts.name)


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
    return versions.drop("known_at", "commit")[np.compress(keep, order).astype(np.uint32)]
