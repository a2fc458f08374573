"""The vectorised record gives the lives that its plain specification does."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from propledger.core.calendar import date_of
from propledger.core.clock import Cut
from propledger.core.events import VERSION
from propledger.facts.batches import Batches
from propledger.facts.snapshot import Snapshot
from propledger.plugin import AssetRecord, FundRecord
from propledger.store.history import MemoryHistory
from record.specification import Life, asset_lives, fund_lives

KNOWN = datetime(2030, 1, 1, tzinfo=UTC)
DAYS = st.sampled_from([0, 1, 14, 24, 30, 31, 45, 58, 75, 89, 400, 1500]).map(
    lambda n: date(2021, 1, 1) + timedelta(n)
)
AMOUNTS = st.sampled_from([0, 0, -10, 10, 49, 50, 100, 100, 125, 126, 200, 201, 1000])
KINDS = {
    "fund": (FundRecord, fund_lives, "nav", ["contribution", "contribution", "redemption", "distribution"]),
    "asset": (AssetRecord, asset_lives, "valuation", ["purchase", "sale"]),
}


@st.composite
def entity(draw, value_type, flow_types):
    values = draw(st.dictionaries(DAYS, AMOUNTS, min_size=1, max_size=5))
    flows = draw(st.lists(st.tuples(DAYS, st.sampled_from(flow_types), AMOUNTS), max_size=5))
    return [(day, value_type, amount) for day, amount in values.items()] + flows


def lives_by_entity(record, entities, types):
    rows = [
        {"entity": f"E{number}", "date": day, "type": type, "amount": str(amount), "value": amount}
        | {"known_at": KNOWN, "commit": 1}
        for number, events in enumerate(entities)
        for day, type, amount in events
    ]
    snapshot = Snapshot(MemoryHistory(pl.DataFrame(rows, VERSION)), Cut(KNOWN, 1))
    (spells,) = Batches(snapshot, types).map(lambda facts: record(facts).spells)
    lives = [[] for _ in entities]
    for at in spells.measured.nonzero()[0]:
        days = date_of(spells.since[at]), date_of(spells.until[at])
        lives[spells.entity[at]].append(
            Life(*days, spells.opening[at], spells.from_zero[at], spells.to_zero[at])
        )
    return lives


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples * 5)
@given(data=st.data())
def test_the_lives_are_those_of_the_specification(kind, data):
    record, specification, value_type, flow_types = KINDS[kind]
    entities = data.draw(st.lists(entity(value_type, flow_types), min_size=4, max_size=8))
    assert lives_by_entity(record, entities, [value_type, *flow_types]) == [
        specification(each) for each in entities
    ]
