from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ledger_of, near, spans, totals
from propledger import LedgerError

JUNE = (
    "P 2020-05-31 nav 100000; P 2020-06-06 redemption 2000; P 2020-06-11 contribution 20000; "
    "P 2020-06-30 nav 135000;"
)
REVALUED = JUNE + "P 2020-06-11 nav 125000"
COMPOSITE = """
    A 2020-05-31 nav 450000; A 2020-06-15 contribution 150000; A 2020-06-30 nav 665000
    B 2020-05-31 nav 785000; B 2020-06-15 contribution 240000; B 2020-06-30 nav 1140000
    C 2020-05-31 nav 1400000; C 2020-06-15 redemption 120000; C 2020-06-30 nav 1440000
"""


def gips(text, **params):
    return ledger_of(text).returns("gips", params=params)


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, 0.1563),
        ({"revalue": "always"}, 0.1563),
        ({"revalue": "never"}, 0.1531),
        ({"large_flow": 0.2}, 0.1563),
        ({"large_flow": 0.21}, 0.1531),
        ({"large_amount": 20000}, 0.1563),
        ({"large_amount": 20001}, 0.1531),
        ({"large_flow": 0.19, "large_window": 7}, 0.1531),
        ({"flow_timing": "start_of_day"}, 0.1522),
    ],
)
def test_the_example_of_22_a_21(params, expected):
    assert totals(gips(REVALUED, **params)) == near([expected], 5e-5)


def test_small_flows_add_up_over_a_window():
    text = (
        "P 2020-05-31 nav 1000; P 2020-06-09 contribution 60; P 2020-06-10 contribution 60; "
        "P 2020-06-10 nav 1130.06; P 2020-06-30 nav 1130.06"
    )
    assert totals(gips(text, large_window=2)) == near([0.01])
    assert totals(gips(text)) == near([10.06 / 1082])


def test_a_start_of_day_flow_cuts_the_day_before():
    text = "P 2020-05-31 nav 100; P 2020-06-09 nav 110; P 2020-06-10 contribution 90; P 2020-06-30 nav 220"
    assert totals(gips(text, flow_timing="start_of_day")) == near([0.21])


def test_a_large_flow_with_no_nav_is_noted():
    assert "day-weighted" in gips(JUNE)["note"][0]


def test_linked_irr_solves_its_equation():
    (result,) = totals(gips(JUNE, sub_period="irr"))
    assert 100_000 * (1 + result) - 2_000 * (1 + result) ** 0.8 + 20_000 * (1 + result) ** (19 / 30) == near(
        135_000, 1e-6
    )


@pytest.mark.parametrize(
    ("basis", "expected"),
    [("net", 0.0979), ("net_of_external", 0.0995), ("gross", 0.106), ("full_gross", 0.11)],
)
def test_the_cost_bases_of_22_a_24(basis, expected):
    costs = "pooled_fee 40", "fee 65", "internal_cost 16", "transaction_cost 10", "bundled_fee 3", "nav 10979"
    assert totals(
        gips("P 2020-05-31 nav 10000;" + ";".join(f"P 2020-06-30 {each}" for each in costs), basis=basis)
    ) == near([expected])


def test_transaction_costs_are_estimated_only_where_unknown():
    text = (
        "P 2020-05-31 nav 100; P 2020-06-30 nav 101; Q 2020-05-31 nav 100; Q 2020-06-30 nav 101; "
        "Q 2020-06 transaction_cost 1"
    )
    assert totals(gips(text, estimated_transaction_cost=0.0365)) == near([0.007, 0.01])


def test_nearly_everything_withdrawn():
    assert totals(
        gips("P 2021-03-31 nav 1000; P 2021-04-20 redemption 1005; P 2021-04-20 nav 5; P 2021-04-30 nav 5")
    ) == near([0.01])


def test_launch_and_wind_up():
    months = gips(
        "P 2021-04-29 contribution 500; P 2021-04-30 nav 505; P 2021-05-06 redemption 515.1; "
        "P 2021-05-31 nav 0"
    )
    assert totals(months) == near([0.01, 0.02])
    assert spans(months) == ["2021-04-29/2021-04-30", "2021-05-01/2021-05-06"]


def test_no_value_is_estimated():
    text = "P 2020-12-31 nav 100; P 2021-01-29 nav 101; P 2021-03-31 nav 103.02"
    months = gips(text)
    assert spans(months) == ["2021-01-01/2021-01-31", "2021-02-01/2021-03-31"]
    assert "has no NAV" in months["note"][1]
    assert gips(text, period="quarter").select("total_return", "note").rows() == [(near(0.0302), None)]


def test_the_aggregate_method_of_22_a_28():
    ledger = ledger_of(COMPOSITE)
    assert totals(ledger.index("gips", weighting="aggregate", params={"revalue": "never"})) == near(
        [0.1227], 5e-5
    )
    with pytest.raises(LedgerError, match="no values and flows to pool"):
        ledger_of("A 2020-05 valuation 1; A 2020-06 valuation 2").index("ipd", weighting="aggregate")


def test_the_aggregate_is_revalued_where_every_member_is():
    text = """
        A 2020-05-31 nav 100; A 2020-06-10 contribution 80; A 2020-06-10 nav 190
        A 2020-06-30 nav 200; A 2020-07-31 nav 202
        B 2020-05-31 nav 100; B 2020-06-10 nav 110; B 2020-06-30 nav 130; B 2020-07-31 nav 133
        C 2020-06-30 nav 170; C 2020-07-31 nav 175
    """
    assert totals(ledger_of(text).index("gips", weighting="aggregate")) == near([0.21, 0.02])


def test_members_may_use_different_methods():
    text = (
        "A 2020-12-31 nav 100; A 2021-01-31 nav 110; A 2021-03-31 nav 121; B 2020-12-31 nav 110; "
        "B 2021-03-31 nav 110"
    )
    members = {"private": {"method": "gips", "set": {"period": "quarter"}}}
    index = ledger_of(text, "B kind=private").index(
        "dietz", method_by="kind", members=members, weighting="opening"
    )
    assert spans(index) == ["2021-01-01/2021-03-31"]
    assert totals(index) == near([21 / 210])


@given(st.lists(st.tuples(st.floats(0.9, 1.1), st.floats(-0.9, 20)), min_size=1, max_size=5))
def test_with_a_nav_at_every_flow_their_size_does_not_matter(steps):
    rows, nav, growth = [(date(2020, 5, 31), "nav", 100.0)], 100.0, 1.0
    for number, (move, flow) in enumerate(steps):
        day, nav, growth = date(2020, 6, 30 - 5 * (len(steps) - 1 - number)), nav * move, growth * move
        rows += [
            (day, "contribution" if flow > 0 else "redemption", round(abs(flow * nav), 12)),
            (day, "nav", nav := nav * (1 + flow)),
        ]
    ledger = ledger_of(
        pl.DataFrame(rows, ["date", "type", "amount"], orient="row").with_columns(entity=pl.lit("P"))
    )
    assert totals(ledger.returns("gips", params={"revalue": "always"})) == near([growth - 1], 1e-8)
