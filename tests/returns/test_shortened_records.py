"""A window replays only part of each record. Its figures must be those of a replay of the whole."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from helpers import ledger_of, near, totals, write
from propledger import LedgerError
from propledger.core.calendar import months_span
from propledger.core.clock import Cut
from propledger.core.events import VERSION
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.tables import index_table, returns_table
from propledger.store.history import MemoryHistory
from propledger.testing import assert_methodology

MONTHS, ENTITIES = 120, 40
KNOWN = datetime(2026, 1, 1, tzinfo=UTC)
ASSET_ODDS = {"capex": 5, "development": 40, "capital_receipt": 60, "purchase": 200, "sale": 200}
FUND_ODDS = {"contribution": 8, "redemption": 12, "distribution": 4, "fee": 6, "gross_income": 15}
FUND_ODDS |= {"unit_distribution": 20, "transaction_cost": 150, "cross_held_value": 400}
UNIT_ODDS = {"units": 2, "nav": 3, "unit_split": 300, "cross_held_units": 400}
RULES = {
    "inrev": [{}, {"universe": "standing"}],
    "ipd": [{}, {"interpolation": "hold"}, {"universe": "standing"}],
    "dietz": [{}, {"basis": "gross", "flow_timing": "start_of_day"}],
    "gips": [{"estimated_transaction_cost": 0.01}, {"period": "quarter", "large_window": 366}],
    "unitized": [{}],
}
NEAR, WHOLE = Registry(), Registry()
for base, period in (("ipd", "quarter"), ("dietz", "year")):
    longer = NEAR.method(base).variant(name=f"{base}_{period}", version=1, title="", source="", period=period)
    NEAR.add(longer, "tests")
    RULES[longer.name] = [{}]
WHOLE.methods = {key: replace(method, reach=None) for key, method in NEAR.methods.items()}


def month(number):
    return months_span(2010 + number // 12, number % 12 + 1, 1)


def record(chance, method):
    """Ten ragged years of one entity, as (date, period_start, type, amount)."""
    is_asset = method.startswith(("inrev", "ipd"))
    value_type = "valuation" if is_asset else "unit_nav" if method == "unitized" else "nav"
    odds = ASSET_ODDS if is_asset else FUND_ODDS | (UNIT_ODDS if method == "unitized" else {})
    first, last = chance.choice([0, 0, chance.randrange(MONTHS)]), chance.choice([MONTHS, MONTHS, 70])
    step, income_step = chance.choice([1, 3, 3, 6, 12]), chance.choice([1, 3, 3, 12])
    early, value, rarer = chance.choice([0, 0, 0, 6]), 1000.0, chance.choice([1, 10])
    if chance.random() < 0.5:
        yield month(first)[0], None, "purchase" if is_asset else "contribution", value
    for number in range(first, last):
        end, value = month(number)[1] - timedelta(early), value * chance.uniform(0.97, 1.04)
        step = chance.choice([1, 3, 12]) if chance.random() < 0.02 else step
        if number % step == step - 1 and chance.random() < 0.92:
            odd = chance.choice([value] * 150 * rarer + [0, 0, -5])
            yield end - timedelta(chance.choice([0] * 15 + [3, 14])), None, value_type, odd
        if number % income_step == income_step - 1 and chance.random() < 0.9:
            yield end, month(number - income_step)[1] + timedelta(1 - early), "net_income", value / 100
        for type in (
            each
            for each, times in odds.items()
            if chance.random() * times * (rarer if times > 100 else 1) < 1
        ):
            if type in UNIT_ODDS or type.startswith("cross"):
                yield (
                    end,
                    None,
                    type,
                    {"units": 50, "nav": chance.choice([51] * 100 * rarer + [0]) * value}.get(type, 2),
                )
            else:
                day = end - timedelta(chance.choice([0, 2, 20]))
                start = chance.choice([None] * 12 + [month(number - 2)[0], month(number - 11)[0]])
                is_trade = type in ("purchase", "sale")
                yield day, None if is_trade else start, type, value * (1 if is_trade else chance.random() / 8)


def snapshot_of(seed, method):
    chance = random.Random(seed)
    rows = [
        {"entity": f"E{number}", "date": day, "period_start": start, "type": type, "value": amount}
        | {"amount": "1", "known_at": KNOWN, "commit": 1, "currency": chance.choice(["EUR"] * 3000 + ["GBP"])}
        for number in range(ENTITIES)
        for day, start, type, amount in record(chance, method)
    ]
    events = pl.DataFrame(rows, VERSION)
    first_currency = pl.when(pl.col("date") == pl.col("date").min().over("entity")).then(pl.lit("EUR"))
    events = events.with_columns(currency=first_currency.otherwise("currency"))
    return Snapshot(MemoryHistory(events), Cut(KNOWN, 1))


def outputs(snapshot, registry, query, notices):
    notices.clear()
    tables = [table(Replay(snapshot, registry, query)).write_json() for table in (returns_table, index_table)]
    return tables, list(notices.messages)


@pytest.mark.parametrize("method", RULES)
@settings(max_examples=settings().max_examples // 3, phases=[Phase.generate])  # a seed does not shrink
@given(seed=st.integers(0, 10**6), first=st.integers(0, MONTHS), months=st.integers(0, 14), data=st.data())
def test_a_window_gives_the_figures_and_notes_of_a_full_replay(method, seed, first, months, data, notices):
    start, end = month(first)[0], month(first + months)[1]
    dates = data.draw(st.sampled_from([{"start": start, "to": end}] * 3 + [{"start": start}, {"to": end}]))
    query = Query.of(method, params=data.draw(st.sampled_from(RULES[method])), **dates)
    snapshot = snapshot_of(seed, method)
    assert outputs(snapshot, NEAR, query, notices) == outputs(snapshot, WHOLE, query, notices)


COUNTING = """
    import polars as pl
    from propledger.plugin import Methodology, Reach, hookimpl
    from propledger_methods import assets, ipd

    def compute(facts, _):
        months = ipd.compute(facts, ipd.IpdParameters())
        return months.with_columns(gain={gain})

    @hookimpl
    def register_methodologies(register):
        about = dict(name="mine", version=1, title="", source="", reads=assets.READS)
        register(Methodology(compute=compute, reach={reach}, **about))
"""
QUARTERLY = ";".join(f"A {year}-Q{quarter} valuation 100" for year in range(2000, 2020) for quarter in "1234")


@pytest.mark.parametrize(("reach", "seen"), [("None", 80), ('Reach(["valuation"])', 8)])
def test_a_rule_gets_the_whole_history_unless_it_declares_its_reach(reach, seen):
    # With a reach: the two values around the quarter, four more before for coverage, and two after.
    rule = write("mine.py", COUNTING.format(gain='pl.lit(len(facts.amounts("valuation")))', reach=reach))
    ledger = ledger_of(QUARTERLY, plugins=[rule])
    assert totals(ledger.returns("mine", start="2010-Q1", to="2010-Q1")) == near([seen / 100] * 3)


@pytest.mark.parametrize(("year", "months"), [("1990", 0), ("2000", 9), ("2035", 0)])
def test_a_window_may_lie_at_or_beyond_the_edge_of_every_record(year, months):
    assert totals(ledger_of(QUARTERLY).returns("inrev", start=year, to=year)) == [0] * months


def test_the_laws_catch_a_rule_that_looks_beyond_its_reach():
    gain = 'pl.col("capital_employed") * pl.int_range(pl.len()).over("entity") / 1024'
    rule = write("mine.py", COUNTING.format(gain=gain, reach='Reach(["valuation"])'))
    with pytest.raises(AssertionError, match="a window changes a figure"):
        assert_methodology("mine", plugins=[rule], histories=2)


def test_a_reach_must_name_a_type_that_the_rule_reads():
    rule = write("mine.py", COUNTING.format(gain='"gain"', reach='Reach(["nav"])'))
    with pytest.raises(LedgerError, match="List types that it reads"):
        ledger_of(QUARTERLY, plugins=[rule]).returns("mine")
