"""Eligibility, caps and desmoothing in ad hoc indexes."""

import pytest

from helpers import ledger_of, many_funds, near, spans, totals
from propledger import LedgerError
from propledger.testing import new_plugin

# Opening values of 600, 250, 100 and 50 earn 10%, 4%, 2% and 0.
FOUR = """
    A 2023-12 valuation 600; A 2024-01 valuation 660; B 2023-12 valuation 250; B 2024-01 valuation 260
    C 2023-12 valuation 100; C 2024-01 valuation 102; D 2023-12 valuation 50; D 2024-01 valuation 50
"""
OWNERS = "A fund=F sector=x; B fund=G sector=x; C fund=G sector=y; D sector=y"
GEARED = """
    A 2023-12 nav 700; A 2023-12 debt 300; A 2024-01 nav 707; A 2024-02 nav 714.07
    B 2023-12 nav 100; B 2023-12 debt 100; B 2024-01 nav 101; B 2024-01 debt 10; B 2024-02 nav 110.09
    C 2023-12 nav 100; C 2024-01 nav 150; C 2024-02 nav 200
"""
LOW = "eligible measure=leverage max=0.3"
SMOOTH = """
    A 2022-12 valuation 1000; A 2023-03 valuation 1010; A 2023-06 valuation 1040.3
    A 2023-09 valuation 1061.106; A 2023-10 valuation 1070
"""


def test_the_excess_is_passed_on_until_nobody_is_over():
    # A is cut to 30%, which takes B over. C and D then share 40% as 2 to 1.
    index = ledger_of(FOUR).index("ipd", apply="cap max_weight=0.3")
    assert totals(index) == near([0.3 * 0.1 + 0.3 * 0.04 + 0.4 * 2 / 3 * 0.02])
    assert index["capital_employed"][0] == 1000


def test_a_cap_that_is_just_met_gives_equal_weights():
    assert totals(ledger_of(FOUR).index("ipd", apply="cap max_weight=0.25")) == near([0.04])


def test_a_group_shares_its_cap_and_an_entity_with_no_group_stands_alone(notices):
    index = ledger_of(FOUR, OWNERS).index("ipd", apply="cap by=fund max_weight=0.4")
    assert totals(index) == near([0.4 * 0.1 + 0.4 * 12 / 350])
    assert "no fund for 1 entity" in notices.text


def test_each_sub_index_is_capped_on_its_own():
    index = ledger_of(FOUR, OWNERS).index("ipd", by="sector", apply="cap max_weight=0.6")
    assert totals(index) == near([0.6 * 0.1 + 0.4 * 0.04, 0.6 * 0.02])


def test_a_cap_comes_after_market_sizes_and_currency():
    sizes = [{"segment": {"sector": "x"}, "size": 1}, {"segment": {"sector": "y"}, "size": 9}]
    index = ledger_of(FOUR, OWNERS).index("ipd", market_size=sizes, apply="cap by=sector max_weight=0.7")
    assert totals(index) == near([0.3 * 70 / 850 + 0.7 * 2 / 150])
    ledger = ledger_of(
        FOUR + "GBP/EUR 2023-12-31 fx_rate 10",
        "A currency=EUR; B currency=EUR; C currency=GBP; D currency=EUR",
    )
    index = ledger.index("ipd", currency="EUR", apply="cap max_weight=0.4")
    assert totals(index) == near([0.4 * 0.02 + 0.6 * 70 / 900])


@pytest.mark.parametrize("method", ["ipd", "dietz"])
def test_a_cap_that_cannot_be_met_gives_no_figure(method):
    ledger = ledger_of(
        FOUR if method == "ipd" else FOUR.replace("valuation", "nav").replace("2024-01", "2024-03")
    )
    row = ledger.index(method, apply="cap max_weight=0.2", frequency="year").row(0, named=True)
    assert (row["total_return"], row["constituents"]) == (None, 4)
    assert "a cap of 20% cannot be met by 4" in row["note"]


def test_a_cap_does_not_depend_on_the_batches(monkeypatch):
    ledger = ledger_of(many_funds(30, 15))
    options = {"apply": "cap max_weight=0.05", "params": {"interpolation": "linear"}}
    whole = ledger.index("dietz", **options)
    monkeypatch.setattr("propledger.facts.batches.BATCH_EVENTS", 40)
    assert ledger.index("dietz", **options).equals(whole)
    tree = ledger.explain("2020-02", method="dietz", **options)
    assert max(node.values.get("share", 0) for _, node in tree.walk()) == near(0.05)
    assert tree.values["total_return"] == near(whole["total_return"][0])


def test_eligibility_goes_by_the_opening_and_an_unknown_measure_is_not_admitted():
    ledger = ledger_of(GEARED)
    index = ledger.index("dietz", apply=LOW)
    assert index["constituents"].to_list() == [1, 2]
    assert totals(index) == near([0.01, (7.07 + 9.09) / 808])
    tree = ledger.explain("2024-01", method="dietz", apply=LOW)
    reasons = [node.text for _, node in tree.walk() if node.kind == "left_out"]
    assert ["leverage is 0.5" in reasons[0], "leverage is not known" in reasons[1]] == [True, True]


def test_an_entity_that_is_not_admitted_is_not_missing_either():
    ledger = ledger_of(GEARED + "D 2023-11 nav 10; D 2023-11 debt 90; D 2023-12 nav 10")
    assert ledger.index("dietz", apply=LOW)["coverage"].to_list() == [1, 1]


def test_desmoothing_gives_the_same_figure_in_any_window_and_none_for_a_part_period():
    ledger, options = ledger_of(SMOOTH), {"apply": "desmooth rho=0.6", "frequency": "quarter"}
    index = ledger.index("ipd", **options)
    assert spans(index)[0] == "2023-04-01/2023-06-30"
    assert totals(index) == [near(0.06), near(0.005), None]
    assert index["capital_return"][0] == near(0.06)
    assert totals(ledger.index("ipd", start="2023-Q3", to="2023-Q3", **options)) == near([0.005])
    tree = ledger.explain("2023-Q3", method="ipd", apply=options["apply"])
    assert tree.values["total_return"] == near(0.005)


def test_diff_traces_a_change_of_eligibility_to_its_event():
    ledger = ledger_of(GEARED)
    ledger.record("B", "debt", "2023-12", 5, restate=True, reason="audit")
    changes = ledger.diff(method="dietz", since_commit=1, apply="eligible measure=leverage max=0.35")
    assert not changes.height  # B's January return is the same as A's
    ledger.record("C", "debt", "2023-12", 5)
    changes = ledger.diff(method="dietz", since_commit=2, apply=LOW)
    assert "debt" in changes.filter(level="event", entity="C")["event"][0]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("kap max_weight=0.3", "Did you mean 'cap'"),
        ("cap", "'max_weight' is required"),
        ("cap max_weight=25", "less than or equal to 1"),
        ("cap 0.3", "KEY=VALUE"),
        ("cap max_weight=0.3 by=funds", "Did you mean 'fund'"),
        ("eligible measure=leverage", "needs a limit"),
        ("eligible measure=rental_growth min=0", "Choose a ratio"),
        ("desmooth rho=1", "less than 1"),
    ],
)
def test_bad_rules_are_refused(rule, words):
    with pytest.raises(LedgerError, match=words):
        ledger_of(FOUR, OWNERS).index("ipd", apply=rule)


def test_a_weight_of_zero_takes_an_entity_out_of_the_count_and_the_capital():
    file, *_ = new_plugin("house", kind="weights")
    file.write_text(file.read_text().replace("share**power", "share * (share > power / 3)"))
    index = ledger_of(FOUR, plugins=[file]).index("ipd", apply="house")
    assert index["constituents", "capital_employed", "total_return"].row(0) == (2, 850, near(70 / 850))


def test_desmoothing_keeps_the_rows_that_say_why_they_have_no_figure():
    index = ledger_of(SMOOTH).index(
        "ipd", frequency="quarter", apply=["cap max_weight=0.5", "desmooth rho=0.5"]
    )
    assert index["note"].str.contains("cannot be met").to_list() == [True] * 4


def test_attribution_caps_the_benchmark_alone():
    options = {"portfolio": {"fund": "G"}, "by": "sector", "apply": "cap max_weight=0.25"}
    whole = ledger_of(FOUR, OWNERS).attribution("ipd", **options).row(-1, named=True)
    assert (whole["portfolio_return"], whole["benchmark_return"]) == near((12 / 350, 0.04))


def test_a_second_cap_is_said_to_come_after_the_first(caplog):
    ledger_of(FOUR, OWNERS).index("ipd", apply=["cap max_weight=0.5 by=sector", "cap max_weight=0.3"])
    assert "may undo a limit" in caplog.text


def test_desmoothing_acts_on_the_fixed_rate_return_too():
    ledger = ledger_of("""
        A 2023-12 valuation 100 currency=EUR; A 2024-01 valuation 102 currency=EUR
        A 2024-02 valuation 107.1 currency=EUR
        EUR/USD 2023-12-31 fx_rate 1; EUR/USD 2024-01-31 fx_rate 1.1; EUR/USD 2024-02-29 fx_rate 1.1
    """)
    index = ledger.index("ipd", currency="USD", fx="variable", apply="desmooth rho=0.5")
    assert index["fixed_rate_return"].to_list() == near([2 * 0.05 - 0.02])
    assert index["currency_impact"].to_list() == near([(2 * 0.05 - 0.122) - 0.08])


def test_a_desmoothed_loss_of_more_than_everything_has_a_note():
    ledger = ledger_of("A 2023-12 valuation 100; A 2024-01 valuation 120; A 2024-02 valuation 120")
    assert "a loss of over 100%" in ledger.index("ipd", apply="desmooth rho=0.9")["note"][0]
