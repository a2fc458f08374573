"""What a calculation passes over, or counts in doubt, is named in its output."""

import pytest

from helpers import events, ledger_of, near, totals
from propledger.returns.caveats import CUT, IN_DOUBT

DEDUCT = {"cross_holdings": "deduct"}
STEADY = "A 2023-12 nav 100; A 2024-01 nav 110; A 2024-02 nav 121; A 2024-03 nav 121; A 2024-04 nav 121;"
PRICED = "P 2023-12 unit_nav 10; P 2024-01 unit_nav 11; P 2023-12 units 10;"
BOTH = "".join(
    f"{name} 2023-12 nav 100; {name} 2024-01 nav {100 + gain}; {name} 2023-12 units 100;"
    f"{name} 2023-12 unit_nav 1; {name} 2024-01 unit_nav {1 + gain / 100};"
    for name, gain in (("Aurora", 10), ("Boreal", 0))
)


def frozen(ledger, method, **rules):
    ledger.define({"name": "s", "history": "frozen", "segment": [{"method": method}]} | rules)
    return ledger


@pytest.mark.parametrize("method", ["dietz", "gips", "unitized"])
def test_funds_with_only_the_other_kind_of_value_are_named(method, notices):
    ledger = ledger_of(STEADY + PRICED + "Mill 2023-12 valuation 5", "A sector=x; P sector=y")
    assert totals(ledger.index(method))[0] == near(0.1)
    assert ("1 entity: A." if method == "unitized" else "unit prices but no NAV: P.") in notices.text
    assert "Mill" not in notices.text
    notices.clear()
    ledger.index(method, where={"sector": "y" if method == "unitized" else "x"})
    assert not notices.text


@pytest.mark.parametrize(
    ("method", "own", "other"),
    [("dietz", "cross_held_value", "cross_held_units"), ("unitized", "cross_held_units", "cross_held_value")],
)
def test_a_cross_holding_that_is_not_deducted_is_named(method, own, other, notices):
    def result(*holdings, params=DEDUCT):
        notices.clear()
        text = ";".join(f"Aurora 2023-12 {type} 50 holder={holder}" for type, holder in holdings)
        return totals(ledger_of(BOTH + text).index(method, params=params))

    assert result((other, "Boreal")) == near([10 / 200])
    assert f"does not deduct the {other} of Aurora" in notices.text
    assert result((own, "Borael")) == near([10 / 200])
    assert "Is 'Borael' meant to be 'Boreal'?" in notices.text
    assert result((own, "Boreal"), (other, "Boreal")) == near([5 / 150])
    assert not notices.text
    assert result((own, "Borael"), (other, "Boreal"), params={}) == near([10 / 200])
    assert not notices.text


@pytest.mark.parametrize("weighting", ["capital", "aggregate"])
def test_a_doubt_stays_with_a_published_figure(weighting):
    months = "".join(f"F 2024-0{month} nav 1000; F 2024-0{month} gross_income 7;" for month in (1, 2, 3))
    ledger = ledger_of("F 2023-12 nav 1000; F 2024-03-31 net_income 15;" + months)
    frozen(ledger, "dietz", weighting=weighting, frequency="quarter").publish("s", "2024-03")
    assert IN_DOUBT in ledger.index("dietz", weighting=weighting)["note"][2]
    assert IN_DOUBT in ledger.series("s")["note"][0]
    assert "in doubt" in ledger.trailing(series="s")["note"][0]


def test_a_published_row_says_that_freezing_cut_a_period():
    ledger = frozen(ledger_of(STEADY + "Q 2023-12 nav 100; Q 2024-03 nav 100; Q 2024-04 nav 100"), "gips")
    ledger.publish("s", "2024-01", allow_missing=True)
    ledger.publish("s", "2024-04")
    assert totals(ledger.series("s")) == near([0.1, 0.1, 0, 0])
    assert [CUT in (note or "") for note in ledger.series("s")["note"]] == [True, True, True, False]


def test_a_sub_index_that_freezing_left_with_no_row_is_noted(notices):
    text = STEADY + "Q 2023-12 nav 100; Q 2024-03 nav 150; Q 2024-04 nav 150"
    ledger = frozen(ledger_of(text, "A sector=x; Q sector=y"), "gips", by=["sector"])
    for month in ("2024-01", "2024-03", "2024-04"):
        ledger.publish("s", month, allow_missing=True)
    notices.clear()
    assert totals(ledger.series("s", where={"sector": "y"})) == [0]
    assert "See publication 1, 2, and --unfrozen" in notices.text


def test_entities_say_that_they_lack_the_catch_up(notices):
    ledger = frozen(ledger_of(STEADY), "dietz", late_data="catch_up")
    ledger.publish("s", "2024-02")
    ledger.trailing(series="s", entities=True)
    assert "catch-up" not in notices.text
    ledger.import_files(events("A 2024-01-31 distribution 11"))
    assert ledger.trailing(series="s")["cumulative"][0] == near(1.21 * 1.1 - 1)
    assert ledger.trailing(series="s", entities=True)["cumulative"][0] == near(0.21)
    assert "the catch-up of 's' is not in its entities' returns" in notices.text


@pytest.mark.parametrize("options", [{}, {"method": "dietz"}])
def test_check_finds_flows_with_no_value(options):
    lost = "Aa 2024-01-10 contribution 5; Mill 2024-02-10 capex 5;"
    sold = "Barn 2024-01-10 purchase 100; Barn 2024-03-10 sale 101"
    found = ledger_of(STEADY + lost + sold).check(**options)
    assert found.select("entity", "rule").rows() == [("Aa", "no_value"), ("Mill", "no_value")]


def test_a_repeated_option_gets_a_note(cli):
    ledger_of(STEADY, location="propledger.db")
    same = "index --method dietz --method=dietz --set basis=net --set basis=net --entity A --entity A"
    assert "the last" not in cli(same).err
    line = "--author a --author b index --method ipd --method=dietz --set basis=gross --set basis=net"
    result = cli(line)
    assert result.out == cli(same).out
    for option in ("--author", "--method", "--set basis"):
        assert f"{option} is given 2 times, with different values" in result.err


@pytest.mark.parametrize(("ended", "named"), [("", True), ("F 2024-01 cross_held_value 0", False)])
def test_a_holding_that_later_names_its_holder_may_be_deducted_twice(notices, ended, named):
    text = "".join(f"{fund} {month} nav 100;" for fund in "FH" for month in ("2023-12", "2024-01", "2024-02"))
    text += "F 2023-12 cross_held_value 20; F 2024-01 cross_held_value 20 holder=H;" + ended
    ledger_of(text).index("dietz", params={"cross_holdings": "deduct"})
    assert ("with no holder is deducted as well as those with one: F" in notices.text) == named


def test_a_member_whose_method_deducts_no_holding_is_named(notices):
    text = "".join(f"{fund} {month} nav 100;" for fund in "FH" for month in ("2023-12", "2024-01"))
    ledger = ledger_of(text + "F 2023-12 cross_held_value 20 holder=H", "F kind=private")
    members = {"method_by": "kind", "members": {"private": {"method": "gips"}}}
    assert ledger.index("dietz", params={"cross_holdings": "deduct"}, **members)["capital_employed"][0] == 200
    assert "gips does not deduct the cross_held_value of F" in notices.text


def test_an_entitys_return_beyond_belief_is_named(notices):
    assert totals(ledger_of("F 2023-12 nav 100; F 2024-01 nav 1000").returns("dietz")) == near([9])
    assert "F 2024-01-31: a return beyond 100%" in notices.text


@pytest.mark.parametrize(("fee", "named"), [("", True), ("F 2024-01 fee 3", False)])
def test_a_built_up_fund_whose_fee_is_only_implied_is_named(notices, fee, named):
    text = (
        "A 2023-12 valuation 100; A 2024-01 valuation 100; F 2024-01 gross_income 10; F 2024-01 net_income 7;"
    )
    ledger_of(text + fee, "A fund=F").returns("bottom_up")
    assert ("does not take the fee of F" in notices.text) == named


def test_a_member_is_not_blamed_for_the_holdings_in_another_rules_fund(notices):
    text = (
        "B 2023-12 nav 100; B 2024-01 nav 100; B 2023-12 cross_held_value 5; Q 2023-12 nav 9; Q 2024-01 nav 9"
    )
    ledger_of(text, "Q kind=p; B kind=o").index(
        "dietz", params={"cross_holdings": "deduct"}, method_by="kind", members={"p": {"method": "gips"}}
    )
    assert "gips does not deduct" not in notices.text


@pytest.mark.parametrize(
    ("units", "named"),
    [
        ("S 2022-12 units 100; S 2023-01-15 unit_split 2", True),
        ("S 2022-12 units 200; S 2023-01-15 unit_split 0.5", False),
        ("S 2022-12 units 100; S 2023-01-05 contribution 1000; S 2023-01 units 200", True),
    ],
)
def test_a_short_total_is_judged_by_the_units_of_its_day(notices, units, named):
    text = "S 2022-12 nav 1000; S 2023-01 nav 1000; S 2023-01-29 unit_distribution 0.1;"
    ledger_of(f"{text} S 2023-01-29 distribution 10; {units}").returns("dietz")
    assert ("comes to more than any distribution" in notices.text) == named


@pytest.mark.parametrize(("other", "noted"), [("EUR", True), ("GBP", False)])
def test_effects_in_different_currencies_are_said_not_to_compare(notices, other, noted):
    text = "A 2023-12 valuation 10; A 2024-01 valuation 30; B 2023-12 valuation 10; B 2024-01 valuation 30"
    ledger_of(text, f"A currency=GBP; B currency={other}").check(method="ipd")
    assert ("index of its own currency" in notices.text) == noted
