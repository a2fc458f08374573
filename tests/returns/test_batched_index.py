"""An index from running totals is the one from all its rows at once, wherever the batches split."""

import random
from functools import cache

import polars as pl
import pytest

from helpers import REGISTRY, attributes, ledger_of, near, totals
from propledger import LedgerError
from propledger.core.calendar import months_span
from propledger.facts import batches
from propledger.returns.aggregation import measured_index
from propledger.returns.constituents import constituents
from propledger.returns.query import Query
from propledger.returns.replay import Replay

FUNDS = "ABCDEFGH"
DEDUCT = {"cross_holdings": "deduct"}
SIZES = [
    {"segment": {"sector": "office"}, "size": 700},
    {"segment": {"sector": "retail"}, "size": 300},
    {"segment": {"sector": "retail"}, "size": 0, "valid_from": "2022-04"},
    {"segment": {"sector": "hotel"}, "size": 50},
]
QUERIES = {
    "quarters": Query.of("gips", params={"period": "quarter"}),
    "mixed frequencies": Query.of("reported", by="country"),
    "a window that cuts periods": Query.of("reported", by="sector", start="2021-05", to="2022-02"),
    "holdings": Query.of("dietz", params=DEDUCT, by="country"),
    "holdings among some": Query.of("dietz", params=DEDUCT, entity=list("ACDH"), start="2021-03-10"),
    "markets": Query.of("dietz", market_size=SIZES, by="country"),
    "markets over mixed frequencies": Query.of("reported", market_size=SIZES, by="country"),
    "a market with no size": Query.of("reported", market_size=SIZES[2:]),
    "holdings and markets, capped": Query.of(
        "dietz", params=DEDUCT, market_size=SIZES, apply="cap max_weight=0.4", weighting="opening"
    ),
}


def record(chance, fund):
    """Two years, with a late start, an early end, gaps, and periods that cross the year's end."""
    step, nav = chance.choice([1, 1, 3, 3, 6]), chance.uniform(100, 9000)
    first = chance.choice([0, 0, 0, 3, 9]) + (step == 1) * chance.randrange(3)
    for month in range(first, chance.choice([24, 24, 15]), step):
        start, end = months_span(2021 + month // 12, month % 12 + 1, step)
        nav *= chance.uniform(0.95, 1.08)
        if month == first or chance.random() < 0.9:
            yield f"{fund} {end} nav {nav:.3f}"
            yield f"{fund} {end} reported_return {chance.uniform(-0.05, 0.05):.5f} period_start={start}"
            yield f"{fund} {end} weighted_equity {nav:.3f} period_start={start}"
        if chance.random() < 0.3:
            yield f"{fund} {start.replace(day=11)} contribution {nav / 50:.3f}"
        if chance.random() < 0.15:
            holder = chance.choice(
                ["", "holder=outsider", *(f"holder={each}" for each in FUNDS if each != fund)]
            )
            yield f"{fund} {end} cross_held_value {nav / 7:.3f} {holder}"


@cache
def snapshot_of(seed):
    chance = random.Random(seed)
    described = ";".join(
        f"{fund} sector={chance.choice(['office', 'retail'])} country={chance.choice(['DE', 'UK'])}"
        for fund in FUNDS
    )
    ledger = ledger_of(";".join(line for fund in FUNDS for line in record(chance, fund)), described)
    moved = attributes("C country=FR").with_columns(valid_from=pl.lit("2021-08-01"))
    ledger.import_files(moved, entities=True, known_at="2000-01-02")
    return ledger._snapshot({})


def outcome(replay, notices, rows=lambda replay: None):
    notices.clear()
    try:
        index = measured_index(replay, rows(replay))
    except LedgerError as error:
        return str(error)
    return index.periods.write_json(), index.absentees.write_json(), list(notices.messages)


@pytest.mark.parametrize("case", QUERIES)
def test_batches_give_the_bytes_and_notices_of_all_rows_at_once(case, notices, monkeypatch):
    asked = snapshot_of(13), REGISTRY, QUERIES[case]  # some of its funds lapse twice in one long period
    expected = outcome(Replay(*asked), notices, constituents)
    assert isinstance(expected, str) == (case == "a market with no size")
    monkeypatch.delattr(Replay, "periods")
    for size in (10**6, 25):
        monkeypatch.setattr(batches, "BATCH_EVENTS", size)
        assert outcome(Replay(*asked), notices) == expected


TWO = "F 2020-12 nav 100; F 2021-01 nav 110; G 2020-12 nav 300; G 2021-01 nav 300"


@pytest.mark.parametrize(
    ("more", "expected", "replays"),
    [
        ("", 10 / 400, 1),
        ("F 2020-12 cross_held_value 50 holder=outsider", 10 / 400, 1),
        ("F 2020-12 cross_held_value 50", 5 / 350, 1),
        ("F 2020-12 cross_held_value 50 holder=G", 5 / 350, 3),  # the second is of G alone
    ],
)
def test_only_a_holder_in_the_ledger_costs_another_pass(more, expected, replays, monkeypatch):
    ledger, passes, original = ledger_of(f"{TWO}; {more}"), [], Replay.coded_batches
    monkeypatch.setattr(batches, "BATCH_EVENTS", 1)
    monkeypatch.setattr(Replay, "coded_batches", lambda *given: passes.append(1) or original(*given))
    assert totals(ledger.index("dietz", params=DEDUCT)) == near([expected])
    assert len(passes) == replays
