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


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(("last", "never"), [("distribution 50; F 2024-03 nav 0", True), ("nav 90", False)])
def test_a_fund_that_has_not_joined_is_named(method, last, never, caplog):
    ledger = ledger_of(
        f"{HELD.replace('valuation', 'nav')}; F 2024-01-10 contribution 100; F 2024-03-31 {last}"
    )
    assert totals(ledger.index(method, frequency="all")) == near([0.03])
    assert "rule for joining keeps some periods of 1 entity out of the index: F." in caplog.text
    assert ("in no index" in ledger.returns(method, entity="F")["note"][0]) == never


def test_a_doubt_is_named_in_an_index_of_longer_periods(notices):
    events = "A 2020-03 nav 100; A 2020-06 nav 101; A 2020-05-15 unit_distribution 1; A 2020-09 nav 102"
    assert totals(ledger_of(events).index("gips", params={"period": "quarter"})) == near([0.01, 1 / 101])
    assert "1 entity period counted, but in doubt:\n  A 2020-06-30" in notices.text


@pytest.mark.parametrize("method", ["ipd", "bottom_up"])
def test_a_window_after_a_sale_names_the_valuations_that_it_ignores(method, notices):
    ledger = ledger_of(SOLD + "B 2024-02 valuation 20; F 2023 debt 0", "A fund=F; B fund=F")
    ledger.index(method, start="2024-03")
    assert "valued in them" not in notices.text
    ledger.index(method, start="2024-02")
    assert "valued in them: B" in notices.text


def test_a_pool_names_those_that_close_early():
    pool = ledger_of(HELD + "; B 2023 valuation 50; B 2024-01 valuation 51").irr(pooled=True)
    assert "close on an earlier value (B)" in pool["note"][0]


def test_a_window_from_a_date_does_not_pass_for_the_whole_record():
    (row,) = ledger_of(HELD).trailing("ipd", start="2024-03").rows(named=True)
    assert row["cumulative"] == near(1 / 102)
    assert "since --from" in row["note"]


def test_ranks_say_that_their_currencies_differ(notices):
    text = "A 2023 nav 1 currency=EUR; A 2024-01 nav 2; B 2023 nav 1 currency=GBP; B 2024-01 nav 3"
    ledger_of(text).ranks("dietz")
    assert "different local currencies: EUR" in notices.text


def test_coverage_is_exactly_nil_where_all_are_missing():
    text = "".join(f"A{each} 2023 valuation 7; A{each} 2024-01 valuation 7;" for each in range(10))
    index = ledger_of(text).index("ipd", params={"interpolation": "hold"}, to="2024-02")
    assert index["coverage"].to_list() == [1, 0]


def test_a_series_says_that_it_holds_no_value_over_to_a_later_date(notices):
    ledger, segment = ledger_of(HELD), {"method": "ipd", "params": {"interpolation": "hold"}}
    ledger.define({"name": "s", "history": "frozen", "segment": [segment]})
    assert ledger.series("s", to="2024-06").height == 3
    assert "'s' ends on 2024-03-31" in notices.text
