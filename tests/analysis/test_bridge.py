import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ledger_of, near, totals
from propledger import LedgerError

ASSET = "A 2021-01 valuation 1000; A 2021-02 valuation 1020; A 2021-02 net_income 10;"


def bottom_up(text, described="A fund=F; F kind=fund", **params):
    return totals(ledger_of(text, described).returns("bottom_up", params=params))


@pytest.mark.parametrize(
    ("books", "expected"),
    [
        ("F 2021-01 debt 400; F 2021-02 interest 3", 27 / 600),
        ("F 2021-01 debt 400; F 2021-02 debt 900; F 2021-02 cash 500", 30 / 600),
        ("F 2021-01 debt 400; F 2021-02 cash 10", 30 / 600),
        ("F 2021-01 debt 400; F 2021-02 debt 500", 30 / 500),
    ],
    ids=["leverage", "a refinancing is no return", "nor is retained income", "a drawdown"],
)
def test_the_leveraged_return(books, expected):
    assert bottom_up(ASSET + books, basis="leveraged") == near([expected])


def test_assets_convert_into_the_funds_currency():
    text = (
        ASSET.replace("1000", "1000 currency=GBP")
        + "GBP/EUR 2021-01 fx_rate 1; GBP/EUR 2021-02 fx_rate 1.1; F 2021-01 debt 500 currency=EUR"
    )
    assert bottom_up(text) == near([(1030 * 1.1 - 1000) / 500])


def test_a_fund_waits_for_all_its_assets_and_strays_are_named(notices):
    text = (
        ASSET + "A 2021-03 valuation 1030; B 2021-01 valuation 500; B 2021-02 valuation 500; "
        "C 2021-01 valuation 1; C 2021-02 valuation 2"
    )
    assert bottom_up(text, "A fund=F; B fund=F; F kind=fund") == near([30 / 1500])
    assert "in the ledger: C." in notices.text


def test_each_step_of_the_bridge():
    balances = "debt 500", "cash 100", "other_net_assets 40", "indirect_value 160", "nav 800"
    flows = (
        "interest 2",
        "debt_fair_value_change 1",
        "interest_income 0.5",
        "tax 1.5",
        "fee 1",
        "other_expense 0.2",
        "other_gain 0.8",
        "indirect_gain 6.4",
        "nav 832.8",
    )
    text = ASSET + ";".join(
        [*(f"F 2021-01 {each}" for each in balances), *(f"F 2021-02 {each}" for each in flows)]
    )
    table = ledger_of(
        text + "; M 2021-01 valuation 100; M 2021-02 valuation 101", "A fund=F; M fund=market"
    ).bridge("F", benchmark={"fund": "market"})
    stages = [
        30 / 1000,
        28 / 500,
        27 / 500,
        27.5 / 600,
        26 / 600,
        25 / 600,
        24.8 / 600,
        0.04,
        0.04,
        0.04,
        32 / 800,
        0.041,
        0.041,
    ]
    assert table["running_return"].to_list() == near(stages)
    assert table.filter(step="residual")["contribution"][0] == near(0.001)
    assert table["geared_benchmark"].drop_nulls().to_list() == near([0.01, 8 / 500 - 0.01, -1 / 500, 7 / 500])


def test_a_bridge_needs_the_funds_own_navs():
    with pytest.raises(LedgerError, match="needs NAVs"):
        ledger_of(ASSET + "F 2021-01 debt 1", "A fund=F").bridge("F")


@settings(max_examples=settings().max_examples // 2)
@given(st.lists(st.tuples(*[st.integers(0, 100)] * 5), min_size=2, max_size=4))
def test_steps_add_to_the_fund_return_and_no_debt_means_the_property_return(months):
    assets = "".join(
        f"A 2021-0{month} valuation {1000 + value}; B 2021-0{month} valuation 300; "
        f"A 2021-0{month} capex {capex};"
        for month, (value, capex, *_) in enumerate(months, 1)
    )
    books = "".join(
        f"F 2021-0{month} debt {debt * 4}; F 2021-0{month} tax {tax}; F 2021-0{month} nav {900 + nav}; "
        f"F 2021-0{month}-10 contribution 200; F 2021-0{month}-10 nav 1150;"
        for month, (_, _, debt, tax, nav) in enumerate(months, 1)
    )
    ledger = ledger_of(assets + books, "A fund=F; B fund=F")
    steps = ledger.bridge("F")["contribution"]
    assert steps[:-1].sum() == near(
        totals(ledger.returns("gips", start="2021-02", frequency="all"))[0], 1e-14
    )
    assert bottom_up(assets, "A fund=F; B fund=F; F kind=fund") == near(totals(ledger.index("ipd")), 1e-14)


def test_a_fund_that_winds_up_in_mid_month_has_a_bridge():
    text = """A 2023-12 valuation 1000; A 2024-01 valuation 1000; A 2024-02-10 sale 1100
        F 2023-12 nav 1000; F 2024-01 nav 1000; F 2024-02-15 redemption 1100; F 2024-02-15 nav 0"""
    steps = dict(ledger_of(text, "A fund=F").bridge("F", frequency="year")["step", "contribution"].rows())
    assert [steps[name] for name in ("direct property return", "residual", "fund return")] == near(
        [0.1, 0, 0.1]
    )
