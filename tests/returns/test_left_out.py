"""An index says whom it leaves out."""

import pytest

from helpers import ledger_of, near, totals

HELD = "A 2023-12 valuation 100; A 2024-01 valuation 101; A 2024-02 valuation 102; A 2024-03 valuation 103"
SOLD = f"""{HELD}
    B 2023-12 valuation 50; B 2024-01-10 sale 60
    C 2023-12 valuation 50; C 2024-01 valuation 50; C 2024-02-10 sale 60
"""
LEFT_OUT = "left out, for lack of a weight or a whole return"


@pytest.mark.parametrize("apply", [[], ["cap max_weight=1"]])
def test_a_row_counts_those_with_no_weight(apply):
    ledger = ledger_of(SOLD)
    months = ledger.index("ipd", weighting="closing", apply=apply)
    assert months["note"].to_list() == [f"1 constituent {LEFT_OUT}"] * 2 + [None]
    quarter = ledger.index("ipd", weighting="closing", apply=apply, frequency="quarter")
    assert quarter["note"].to_list() == [f"2 constituents {LEFT_OUT}"]


def test_only_its_own_sub_index_counts_it():
    ledger = ledger_of(SOLD, "A sector=x; B sector=x; C sector=y")
    index = ledger.index("ipd", weighting="closing", by="sector", to="2024-01")
    assert index["note"].to_list() == [f"1 constituent {LEFT_OUT}", None]


@pytest.mark.parametrize("weighting", ["capital", "aggregate"])
def test_a_row_counts_one_that_covers_part_of_the_shared_period(weighting):
    ledger = ledger_of("F 2023-12 nav 100; F 2024-03 nav 110; G 2024-02 nav 100; G 2024-03 nav 150")
    index = ledger.index("gips", weighting=weighting, frequency="quarter")
    assert totals(index) == near([0.1])
    assert f"1 constituent {LEFT_OUT}" in index["note"][0]


def test_an_excluded_entity_is_named_where_its_period_is_asked_for(caplog):
    ledger = ledger_of(SOLD)
    ledger.exclude("C", "2024-01-01", "2024-01-31", reason="in dispute")
    ledger.index("ipd", start="2024-02")
    assert "exclusion" not in caplog.text
    ledger.index("ipd")
    assert "an exclusion keeps some periods of 1 entity out of the index: C." in caplog.text


def test_an_entity_with_a_part_period_is_named(caplog):
    ledger_of(f"{HELD}; B 2024-01-10 valuation 100; B 2024-01-20 sale 120").index("ipd")
    assert "in mid-period keeps some periods of 1 entity out of the index: B." in caplog.text


@pytest.mark.parametrize("weighting", ["capital", "opening"])
def test_a_purchase_with_no_weight_is_still_in_a_measure(weighting):
    ledger = ledger_of(f"""{HELD}; A 2023-12 passing_rent 5
        B 2024-01-15 purchase 90; B 2024-01 valuation 99; B 2024-01 passing_rent 9
    """)
    index = ledger.index("ipd", weighting=weighting, measures=["net_initial_yield"])
    assert index["net_initial_yield"][0] == near(14 / 200)
