"""Versions of events as arrays of numbers, which sort and gather far faster than text."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from propledger.core.calendar import Ints
from propledger.facts.amounts import entity_day
from propledger.store.history import Run, Texts, position_column

TEXTS = ("ref", "currency", "details")
NO_START = np.iinfo(np.int32).min
_FEW_TEXTS = 8

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Piece:
    """Versions sorted by entity. Each text column holds positions in this piece's own list of `texts`."""

    columns: Columns
    texts: Texts

    @classmethod
    def of(cls, run: Run, names: pl.Series) -> "Piece":
        """`entity` becomes a position in `names`, and the `amount` of a retraction NaN."""
        frame = run.versions.select(
            *(name for name in ("entity", "type", *TEXTS) if name not in run.texts),
            *(position_column(name) for name, listed in run.texts.items() if len(listed) > 1),
            *("date", "known_at", "commit"),
            period_start=pl.col("period_start").to_physical().fill_null(NO_START),
            amount="value",
        ).collect(engine="in-memory")
        columns = {name: frame[name].to_numpy() for name in ("period_start", "amount")}
        columns["commit"] = _compact(frame["commit"])
        columns["date"] = frame["date"].cast(pl.Int32).to_numpy()
        columns["known_at"] = frame["known_at"].cast(pl.Int64).to_numpy()
        columns["entity"] = entity = _entity_numbers(frame, run.texts, names)
        texts: dict[str, Sequence[str | None]] = {}
        for name in ("type", *TEXTS):
            if name in run.texts:
                columns[name], texts[name] = _stored_positions(frame, name), run.texts[name]
            else:
                columns[name], texts[name] = _coded(frame[name])
        if (entity[1:] < entity[:-1]).any():
            order = np.argsort(entity, kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
        return cls(columns, texts)

    def __len__(self) -> int:
        return len(self.columns["entity"])

    def reaches(self, entity: int) -> bool:
        """Whether it holds this entity or a later one."""
        return bool(len(self) and self.columns["entity"][-1] >= entity)

    def count_into(self, counts: Ints) -> None:
        """Adds each entity's versions to its count."""
        if len(entity := self.columns["entity"]):
            span = np.arange(entity[0], entity[-1] + 2, dtype=entity.dtype)
            counts[span[:-1]] += np.diff(np.searchsorted(entity, span))


class Joined:
    """Pieces with codes that they all share. Those follow the order of the `texts`, so that sorting by them
    does not depend on the pieces."""

    def __init__(self, pieces: Sequence[Piece], types: Sequence[str]) -> None:
        texts: dict[str, list[str | None]] = {
            name: [None, *sorted({text for each in pieces for text in each.texts[name] if text is not None})]
            for name in TEXTS
        }
        self.texts = {name: pl.Series(name, each, pl.String) for name, each in texts.items()}
        codes = {name: _positions(each) for name, each in texts.items()} | {"type": _positions(types)}
        self._pieces = [_recoded(piece, codes) for piece in pieces]

    def versions_of(self, numbers: Ints) -> Columns:
        """For these entities, with no other's events between them. `entity` becomes a position among them."""
        edges = np.array([numbers[0], numbers[-1] + 1], np.uint32)
        spans = [(piece, slice(*np.searchsorted(piece["entity"], edges))) for piece in self._pieces]
        versions = {
            name: np.concatenate([piece[name][span] for piece, span in spans]) for name in self._pieces[0]
        }
        position = np.zeros(edges[1], np.int64)
        position[numbers] = np.arange(len(numbers))
        return versions | {"entity": position.take(versions["entity"])}


def _positions(texts: Sequence[str | None]) -> dict[str | None, int]:
    return {text: position for position, text in enumerate(texts)}


def _recoded(piece: Piece, codes: Mapping[str, Mapping[Any, int]]) -> Columns:
    columns = dict(piece.columns)
    for name, texts in piece.texts.items():
        # A stored list also has the types that were not asked for, which no row has.
        shared = np.array([codes[name].get(text, 0) for text in texts], np.min_scalar_type(len(codes[name])))
        own = columns[name]
        columns[name] = np.broadcast_to(shared, len(own)) if len(shared) == 1 else shared.take(own)
    return columns


def _compact(column: pl.Series) -> NDArray[Any]:
    """One number that is repeated takes no memory."""
    is_constant = len(column) and column.min() == column.max()
    return np.broadcast_to(column[:1].to_numpy().copy(), len(column)) if is_constant else column.to_numpy()


def _stored_positions(frame: pl.DataFrame, name: str) -> NDArray[Any]:
    if (column := position_column(name)) in frame.columns:
        return frame[column].to_numpy()
    return np.broadcast_to(np.uint8(0), frame.height)


def _entity_numbers(frame: pl.DataFrame, texts: Texts, names: pl.Series) -> NDArray[np.uint32]:
    """Stored events are sorted, so each run of one name is looked up once."""
    if not frame.height:
        return np.empty(0, np.uint32)
    if "entity" in texts:
        runs, positions = pl.Series(texts["entity"], dtype=pl.String), _stored_positions(frame, "entity")
    else:
        lengths, runs = frame["entity"].rle().struct.unnest()
        positions = np.repeat(np.arange(len(runs), dtype=np.uint32), lengths.to_numpy())
    first = bisect_left(names, runs[0])
    if names.slice(first, len(runs)).equals(runs):
        return np.asarray(positions + np.uint32(first))
    return names.search_sorted(runs).to_numpy().take(positions)


def _coded(column: pl.Series) -> tuple[NDArray[Any], list[str | None]]:
    """Each row's position in a list of the distinct texts. For a few, comparing is quicker than hashing."""
    codes = np.zeros(len(column), np.uint8)
    if column.null_count() == len(column):
        return codes, [None] if len(column) else []
    texts: list[str | None] = []
    left = pl.Series([True]).new_from_index(0, len(column))
    while len(texts) < _FEW_TEXTS:
        texts.append(column[left.arg_max() or 0])
        left &= column.ne_missing(texts[-1]) if column.null_count() else column != texts[-1]
        if not left.any():
            return codes, texts
        codes += left.to_numpy()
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
        rows = order[shared]
        rivals = {name: column.take(rows) for name, column in versions.items()}
        identity = [key[shared], rivals["period_start"], rivals["ref"]]
        version = [*identity, rivals["known_at"], rivals["commit"]]
        keys = [rivals["currency"], rivals["details"], rivals["amount"], *reversed(version)]
        ranked = _ranked([each for each in keys if each is keys[-1] or (each != each[0]).any()])
        order[shared] = rows[ranked]
        facts, versions_of_facts = (_numbered([each[ranked] for each in by]) for by in (identity, version))
        outranked[shared] = versions_of_facts < versions_of_facts[np.searchsorted(facts, facts, "right") - 1]
    retracted = np.isnan(versions["amount"])
    return order[~(outranked | retracted[order] if retracted.any() else outranked)]


def _sorted(type: NDArray[Any], entity: Ints, day: NDArray[Any]) -> tuple[Ints, Ints]:
    """The columns as one sorted key, and the stable order that sorts them."""
    # Rows come by entity and date. Once the types are apart, a merge sort has at most a few runs to join.
    of_types = [np.flatnonzero(type == code) for code in range(int(type.max(initial=0)) + 1)]
    order, stop = np.concatenate(of_types), 0
    key = entity_day(entity, day).take(order)
    for code, rows in enumerate(of_types):
        start, stop = stop, stop + len(rows)
        key[start:stop] += code << 52
    if (key[1:] < key[:-1]).any():
        merged = np.argsort(key, kind="stable")
        key, order = key.take(merged), order.take(merged)
    return key, order


def _ranked(keys: Sequence[NDArray[Any]]) -> Ints:
    """`np.lexsort`, which is slow even for rows that are in order, as those of one commit are."""
    in_order = np.ones(len(keys[0]) - 1, bool)
    for key in keys:
        in_order = (key[:-1] < key[1:]) | ((key[:-1] == key[1:]) & in_order)
    return np.arange(len(keys[0])) if in_order.all() else np.lexsort(keys)


def _numbered(columns: Sequence[NDArray[Any]]) -> Ints:
    """A number that rises wherever any of the columns changes."""
    return np.cumsum(np.append(False, np.any([column[1:] != column[:-1] for column in columns], axis=0)))
