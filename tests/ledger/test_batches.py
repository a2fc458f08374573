"""Replays pick the versions in force from coded arrays. A plain loop must pick the same."""

import gc
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ledger_of
from propledger.core.clock import Cut
from propledger.core.errors import LedgerError
from propledger.core.events import VERSION
from propledger.facts import batches, coded
from propledger.facts.batches import Batches
from propledger.facts.snapshot import Snapshot
from propledger.kernels.months import MonthGrid
from propledger.store.history import MemoryHistory, Run

TYPES = [f"type_{number}" for number in range(10)]
IDENTITY = ("entity", "type", "date", "period_start", "ref")
SHOWN = (*IDENTITY, "amount", "currency", "details")


def texts(prefix):
    return st.none() | st.integers(0, 20).map(lambda number: f"{prefix}{number}")


@st.composite
def histories(draw):
    identity = st.tuples(
        st.sampled_from(["A", "B", "É"]),
        st.sampled_from(TYPES),
        st.sampled_from([date(1960, 3, 31), date(2020, 3, 31)]),
        st.sampled_from([None, date(1960, 1, 1)]),
        texts("ref"),
    )
    identities = draw(st.lists(identity, min_size=1, max_size=25))
    version = st.fixed_dictionaries(
        {
            "known_at": st.sampled_from([datetime(2021, month, 1, tzinfo=UTC) for month in (1, 2, 3)]),
            "commit": st.integers(1, 3),
            "value": st.none() | st.integers(-3, 3).map(float),
            "currency": texts("C"),
            "details": texts("detail"),
        }
    )
    return [
        dict(zip(IDENTITY, each, strict=True)) | drawn
        for each in identities
        for drawn in draw(st.lists(version, min_size=1, max_size=4))
    ]


@dataclass(frozen=True)
class InPieces(MemoryHistory):
    def scan(self, scan):
        return (Run(piece.lazy().filter(scan.predicate())) for piece in self.versions.iter_slices(20))


def in_force(rows, history):
    snapshot = Snapshot(history(pl.DataFrame(rows, VERSION)), Cut(datetime(2022, 1, 1, tzinfo=UTC), 3))
    (events,) = Batches(snapshot, TYPES).map(lambda facts: facts.events.select(SHOWN).rows())
    return events


@given(histories())
def test_the_latest_versions_win_however_the_events_are_stored(rows):
    def key(row):
        return [row[name] for name in IDENTITY]

    def rank(row):
        return row["known_at"], row["commit"]

    expected = [
        (*key(row), row["value"], row["currency"], row["details"])
        for row in rows
        if row["value"] is not None and rank(row) == max(rank(each) for each in rows if key(each) == key(row))
    ]
    whole, pieces = in_force(rows, MemoryHistory), in_force(rows[::-1], InPieces)
    assert Counter(whole) == Counter(expected)
    assert whole == pieces


@pytest.mark.parametrize("presorted", [False, True])
def test_versions_sort_stably_by_type_entity_and_date(presorted):
    chance = np.random.default_rng(1)
    choices = ([0, 1, 255], [0, 1, 2**31], [-25_567, -1, 0, 84_005])  # the days run from 1900 to 2199
    columns = [chance.choice(each, 5_000) for each in choices]
    if presorted:
        columns = [each[np.lexsort([columns[2], columns[1]])] for each in columns]
    key, order = coded._sorted(*columns)
    rows = list(zip(*columns, strict=True))
    assert order.tolist() == sorted(range(len(rows)), key=rows.__getitem__)
    assert (key[1:] == key[:-1]).tolist() == [rows[a] == rows[b] for a, b in pairwise(order)]


@dataclass(frozen=True)
class ByEntity(MemoryHistory):
    """Commit 3 comes first, as small commits do. The others come in runs that may split an entity."""

    def scan(self, scan):
        yield Run(self.versions.lazy().filter(commit=3))
        for piece in self.versions.filter(pl.col("commit") < 3).sort("entity").iter_slices(3):
            yield Run(piece.lazy(), piece["entity"][0])


@given(histories())
def test_batches_made_while_later_runs_load_hold_each_entity_whole(rows):
    snapshot = Snapshot(ByEntity(pl.DataFrame(rows, VERSION)), Cut(datetime(2022, 1, 1, tzinfo=UTC), 3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "BATCH_EVENTS", 1)
        loaded = Batches(snapshot, TYPES)
        first, again = (list(loaded.map(lambda facts: facts.events.select(SHOWN).rows())) for _ in range(2))
    assert first == again
    assert Counter(row for batch in first for row in batch) == Counter(in_force(rows, MemoryHistory))


def test_a_run_that_comes_too_late_is_refused():
    class Late(MemoryHistory):
        def scan(self, scan):
            yield Run(self.versions.lazy(), "B")

    row = {
        "type": TYPES[0],
        "date": date(2020, 3, 31),
        "known_at": datetime(2021, 1, 1, tzinfo=UTC),
        "commit": 1,
    }
    with pytest.raises(LedgerError, match="verify --rebuild"):
        in_force([row | {"entity": name} for name in "AB"], Late)


@pytest.mark.parametrize("method", ["dietz", "gips", "unitized", "ipd", "inrev"])
def test_a_batch_is_freed_without_the_garbage_collector(method):
    """The command collects rarely, so a cycle would hold every batch until it ends."""
    text = "F 2023 nav 100; F 2023 units 10; F 2024-03 nav 110; A 2023 valuation 90; A 2024-03 valuation 99"
    ledger = ledger_of(text)
    gc.collect()
    gc.disable()
    try:
        assert ledger.index(method).height
        assert not [each for each in gc.get_objects() if type(each) is MonthGrid]
    finally:
        gc.enable()
