"""Versions of events as arrays of numbers, which sort and gather far faster than text."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from propledger.core.calendar import Ints

TEXTS = ("ref", "currency", "details")
NO_START = np.iinfo(np.int32).min
_FEW_TEXTS = 8

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Piece:
    """Versions sorted by entity. Each text column holds positions in this piece's own list of `texts`."""

    columns: Columns
    texts: Mapping[str, Sequence[str | None]]

    @classmethod
    def of(cls, versions: pl.LazyFrame, names: pl.Series) -> "Piece":
        """`entity` becomes a position in `names`, and the `amount` of a retraction NaN."""
        frame = versions.select(
            *("entity", "type", "date", *TEXTS, "known_at", "commit"),
            period_start=pl.col("period_start").to_physical().fill_null(NO_START),
            amount="value",
        ).collect(engine="in-memory")
        columns = {name: frame[name].to_numpy() for name in ("period_start", "amount", "commit")}
        columns["date"] = frame["date"].cast(pl.Int32).to_numpy()
        columns["known_at"] = frame["known_at"].cast(pl.Int64).to_numpy()
        columns["entity"] = entity = _entity_numbers(frame["entity"], names)
        texts = {}
        for name in ("type", *TEXTS):
            columns[name], texts[name] = _coded(frame[name])
        if (entity[1:] < entity[:-1]).any():
            order = np.argsort(entity, kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
        return cls(columns, texts)

    def recoded(self, codes: Mapping[str, Mapping[Any, int]]) -> Columns:
        """The columns, with the codes that all pieces share."""
        columns = dict(self.columns)
        for name, texts in self.texts.items():
            shared = np.array([codes[name][text] for text in texts], np.min_scalar_type(len(codes[name])))
            own = columns[name]
            columns[name] = np.broadcast_to(shared, len(own)) if len(shared) == 1 else shared.take(own)
        return columns


def _entity_numbers(entities: pl.Series, names: pl.Series) -> NDArray[np.uint32]:
    """Stored events are sorted, so each run of one name is looked up once."""
    if not len(entities):
        return np.empty(0, np.uint32)
    starts = np.flatnonzero(np.append(True, (entities[1:] != entities[:-1]).to_numpy()))
    runs, first = entities[starts], bisect_left(names, entities[0])
    if names.slice(first, len(runs)).equals(runs):
        numbers = np.arange(first, first + len(runs), dtype=np.uint32)
    else:
        numbers = names.search_sorted(runs).to_numpy()
    return np.repeat(numbers, np.diff(starts, append=len(entities)))


def _coded(column: pl.Series) -> tuple[NDArray[Any], list[str | None]]:
    """Each row's position in a list of the distinct texts. For a few, comparing is quicker than hashing."""
    codes = np.zeros(len(column), np.uint8)
    if column.null_count() == len(column):
        return codes, [None] if len(column) else []
    texts: list[str | None] = []
    left = np.ones(len(column), bool)
    while len(texts) < _FEW_TEXTS:
        texts.append(column[int(left.argmax())])
        left &= (column.ne_missing(texts[-1]) if column.null_count() else column != texts[-1]).to_numpy()
        if not left.any():
            return codes, texts
        codes += left
    distinct = column.unique().sort(nulls_last=True)
    positions = column.cast(pl.Enum(distinct.drop_nulls())).to_physical().cast(pl.UInt32)
    return positions.fill_null(len(distinct) - 1).to_numpy(), distinct.to_list()


def rows_in_force(versions: Columns) -> Ints:
    """The winning versions by type, entity and date. Only the few rows that share a day need comparing."""
    key, order = _sorted(versions["type"], versions["entity"], versions["date"])
    same = key[1:] == key[:-1]
    shared = np.flatnonzero(np.append(same, False) | np.append(False, same))
    outranked = np.zeros(len(order), bool)
    if len(shared):
        rivals = {name: column[order[shared]] for name, column in versions.items()}
        identity = [key[shared], rivals["period_start"], rivals["ref"]]
        version = [*identity, rivals["known_at"], rivals["commit"]]
        ranked = np.lexsort([rivals["currency"], rivals["details"], rivals["amount"], *reversed(version)])
        order[shared] = order[shared][ranked]
        facts, versions_of_facts = (_numbered([each[ranked] for each in by]) for by in (identity, version))
        outranked[shared] = versions_of_facts < versions_of_facts[np.searchsorted(facts, facts, "right") - 1]
    return order[~outranked & ~np.isnan(versions["amount"])[order]]


def _sorted(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """The columns as one sorted key, and the stable order that sorts them."""
    size = len(columns[0])
    key, bound = np.zeros(size, np.int64), 1
    for column in columns if size else ():
        least = int(column.min())
        width = int(column.max()) - least + 1
        key *= width
        key += column - least
        bound *= width
    bits = size.bit_length()
    if bound << bits >= 2**63:
        order = np.argsort(key, kind="stable")
        return key[order], order
    # Sorting numbers is several times quicker than finding their order, so each key carries its row.
    key <<= bits
    key += np.arange(size)
    # Rows come by entity and date. Once the types are apart, a merge sort has only a few long runs to join.
    key = key[np.argsort(columns[0], kind="stable")]
    key.sort(kind="stable")
    return key >> bits, key & ((1 << bits) - 1)


def _numbered(columns: Sequence[NDArray[Any]]) -> Ints:
    """A number that rises wherever any of the columns changes."""
    return np.cumsum(np.append(False, np.any([column[1:] != column[:-1] for column in columns], axis=0)))
