"""Income and fees that were not recorded are named wherever a figure goes without them."""

import pytest

from helpers import ledger_of, near, totals

GROSS = {"basis": "gross"}
FUND = "F 2022-12 nav 100; F 2023-03 nav 100; F 2023-06 nav 100; F 2023-03-31 fee 1;"
QUARTERS = ["2022-12", "2023-03", "2023-06", "2023-09"]
ASSETS = "".join(f"{name} {month} valuation 100;" for name in "AB" for month in QUARTERS)
EARNING = ASSETS + "".join(f"{name} 2023-Q{quarter} net_income 1;" for name in "AB" for quarter in (1, 2))


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(("more", "named"), [("", True), ("F 2023-06-30 fee 0", False)])
def test_a_gross_index_names_a_fund_with_no_fee_in_a_quarter(notices, method, more, named):
    ledger_of(FUND + more).index(method, params=GROSS, frequency="year")
    assert ("no fee is recorded for F in some periods" in notices.text) == named


def test_a_net_index_needs_no_fee(notices):
    ledger_of(FUND).index("dietz")
    assert "fee" not in notices.text


def test_an_index_names_a_fund_whose_gross_income_is_taken_as_net(notices):
    ledger_of(FUND + "F 2023-Q2 gross_income 2").index("dietz")
    assert "for F in some periods, nor any net_income" in notices.text


@pytest.mark.parametrize("table", ["returns", "ranks"])
def test_a_table_of_entities_names_overdue_income(notices, table):
    getattr(ledger_of(EARNING + "B 2023-Q3 net_income 1"), table)("ipd", frequency="year")
    assert "counts as nil, for A (to 2023-09-30)." in notices.text


def test_irr_names_overdue_income_within_its_dates():
    ledger = ledger_of(EARNING + "B 2023-Q3 net_income 1")
    assert ["income is missing" in (note or "") for note in ledger.irr()["note"]] == [True, False]
    assert "income is missing" in ledger.irr(pooled=True)["note"][0]
    assert ledger.irr(to="2023-06")["note"].null_count() == 2


def test_an_asset_with_only_gross_income_is_named(notices):
    ledger = ledger_of(ASSETS + "A 2023-Q1 gross_income 2; B 2023-Q1 gross_income 2; B 2023-Q1 net_income 0")
    ledger.index("ipd", start="2023-Q2")
    assert "gross_income" not in notices.text
    assert totals(ledger.index("ipd", frequency="year")) == near([0])
    ledger.irr()
    assert notices.text.count("the gross_income of A is not in these returns") == 2


@pytest.mark.parametrize(("may", "coverage"), [("", 0), ("F 2023-05 net_income 1", 1)])
def test_a_month_of_income_is_missed_inside_a_longer_period(may, coverage):
    income = "".join(f"F 2023-0{month} net_income 1;" for month in (1, 2, 3, 4, 6))
    assert ledger_of(FUND + income + may).index("gips")["coverage"].to_list() == [1, coverage]


def test_a_built_up_fund_says_that_its_fee_has_stopped():
    ledger = ledger_of(ASSETS + "P 2023-Q1 fee 1; P 2023-Q2 fee 1", "A fund=P; B fund=P")
    for basis, noted in {"net": [False, False, True], "leveraged": [False] * 3}.items():
        notes = ledger.returns("bottom_up", params={"basis": basis}, frequency="quarter")["note"]
        assert ["the fee is not reported" in (note or "") for note in notes] == noted


def test_a_member_that_stays_net_in_a_gross_index_is_named(notices):
    ledger = ledger_of(FUND + FUND.replace("F", "G"), "F kind=listed; G kind=private")
    ledger.index("gips", params=GROSS, method_by="kind", members={"private": {"method": "gips"}})
    assert "the basis is gross for the rest, net for private" in notices.text
