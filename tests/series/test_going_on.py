"""What may be frozen, and that nothing which arrives afterwards stops a frozen series or distorts it."""

import shutil

import pytest

from helpers import REGISTRY, ROOT, attributes, events, ledger_of, near, totals
from propledger import Ledger, LedgerError
from propledger.store.writer import Draft

RISING = "A 2020-12 nav 100; A 2021-01 nav 110; A 2021-02 nav 121; A 2021-03 nav 122.21;"
IN_EUROS = RISING.replace(";", " currency=EUR;")


def define(ledger, known_at="2020-01-01", method="dietz", params=None, **rules):
    segments = [{"method": method, "set": params or {}}]
    ledger.define({"name": "s", "history": "frozen", "segment": segments} | rules, known_at=known_at)
    return ledger


def correct(ledger, text):
    ledger.import_files(events(text), restate=True, append=True, reason="late")


def reproduces(ledger):
    ledger.export_evidence("s", "s.gz")
    results = ledger.reproduce("s", all=True) + ledger.reproduce(evidence_file="s.gz", all=True)
    return all(each.identical for each in results)


@pytest.mark.parametrize(
    ("late", "capital"),
    [("A 2020-Q1 net_income 60", 0.1), ("A 2020-03 valuation 900", 0.1), ("A 2020-03-31 capex 100", None)],
)
def test_the_capital_return_catches_up_on_its_own(late, capital):
    text = "A 2019 valuation 1000; A 2020-03 valuation 1000; A 2020-06 valuation 1100"
    ledger = ledger_of(text + "; A 2020-Q1 net_income 10; A 2020-Q2 net_income 10")
    define(ledger, method="ipd", frequency="quarter", late_data="catch_up").publish("s", "2020-Q1")
    correct(ledger, late)
    if capital is None:  # the loss of 100 is spread over three months, and the money arrives in the third
        capital = (1000 - 200 / 3) / 1000 * 1000 / (1100 - 200 / 3) * 1.1 - 1
    assert (1 + ledger.series("s")["capital_return"]).product() - 1 == near(capital)


@pytest.mark.parametrize(
    ("rules", "expected", "said"),
    [
        ({"late_data": "catch_up"}, [0.1, 0.1, 1.01 / 1.1 - 1], "counts no growth in published periods"),
        ({"history": "unfrozen"}, [0.1, 0.01], "gives no row for some periods that were published"),
    ],
)
def test_a_published_period_that_has_lost_its_constituents_is_named(rules, expected, said, notices):
    ledger = define(ledger_of(RISING), **rules)
    ledger.publish("s", "2021-02")
    ledger.retract("A", "nav", "2020-12-31", reason="never given")
    assert totals(ledger.series("s")) == near(expected)
    assert said in notices.text
    assert "the index to 2021-01-31" in notices.text


def test_late_income_is_caught_up_after_a_total_loss():
    text = "A 2019 valuation 100; A 2020-03-31 sale 0; B 2020-03 valuation 100; B 2020-06 valuation 100"
    ledger = ledger_of(text + "; B 2020-09 valuation 100; B 2020-09-30 net_income 0")
    define(ledger, method="ipd", frequency="quarter", late_data="catch_up").publish("s", "2020-Q2")
    correct(ledger, "B 2020-06-30 net_income 10")
    returns = ledger.series("s").select("total_return", "income_return", "capital_return")
    assert returns.row(-1) == near((0.1, 0.1, 0))


def test_a_total_loss_that_is_taken_back_needs_a_restatement(notices):
    ledger = define(ledger_of("A 2019 nav 100; A 2020-03 nav 0"), frequency="quarter", late_data="catch_up")
    ledger.publish("s", "2020-Q1")
    correct(ledger, "A 2020-03 nav 100; A 2020-06 nav 102")
    assert totals(ledger.series("s")) == near([-1, 0.02])
    assert "it takes back a published loss of 100%" in notices.text


SKIPS_JUNE = """
    A 2023 nav 1000; A 2024-03 nav 1000; A 2024-06 nav 1100; A 2024-09 nav 1111
    B 2023 nav 1000; B 2024-03 nav 1000; B 2024-09 nav 1111
"""
BY_QUARTERS = {"method": "gips", "params": {"period": "quarter"}, "frequency": "quarter"}


def test_a_row_of_two_quarters_is_frozen_whole_or_not_at_all():
    ledger = define(ledger_of(SKIPS_JUNE), freeze_after=1, **BY_QUARTERS)
    ledger.publish("s", "2024-Q3")
    assert ledger.series("s")["status"].to_list() == ["published", "provisional"]
    assert totals(ledger.series("s")) == near([0, 0.111])
    correct(ledger, "A 2024 nav 1111; B 2024 nav 1111")
    ledger.publish("s", "2024-Q4")
    assert ledger.series("s")["index_level"].to_list() == near([100, 111.1, 111.1])
    assert reproduces(ledger)


def test_a_restatement_cannot_start_inside_a_row():
    ledger = define(ledger_of(SKIPS_JUNE), **BY_QUARTERS)
    ledger.publish("s", "2024-Q3")
    with pytest.raises(LedgerError, match="inside a published figure that begins on 2024-04-01"):
        ledger.publish("s", "2024-Q3", restate=True, reason="late", start="2024-Q3")


def test_a_period_that_has_not_ended_is_refused():
    ledger = ledger_of(
        "A 2020-12 valuation 100 known_at=2021-01-10; A 2021-01 valuation 103 known_at=2021-01-31"
    )
    define(ledger, method="ipd", params={"interpolation": "hold"})
    with pytest.raises(LedgerError, match="has not ended"):
        ledger.publish("s", "2021-02", as_of="2021-02-27", allow_missing=True)
    assert ledger.publish("s", "2021-01", as_of="2021-01-31").commit


def test_a_back_dated_publication_obeys_the_frequency_of_today():
    ledger = define(
        define(ledger_of(RISING.replace(";", " known_at=2021-04-01;"))), None, frequency="quarter"
    )
    with pytest.raises(LedgerError, match="frequency = quarter"):
        ledger.publish("s", "2021-01", as_of="2021-04-15")


def test_errors_are_shown_before_the_commit(notices, monkeypatch):
    ledger = define(ledger_of(RISING + "B 2020-12 nav 100; B 2021-01 nav 100000; B 2021-02 nav 101"))
    said, seal = [], Draft.seal
    monkeypatch.setattr(Draft, "seal", lambda *given: said.append(notices.text) or seal(*given))
    errors = ledger.publish("s", "2021-02").findings.filter(severity="error")
    assert errors["finding"][0] in said[0]


@pytest.mark.parametrize(("late_data", "caught_up"), [("ignore", 1), ("catch_up", 121 / 100 / 1.1)])
def test_a_joiner_needs_no_rate_for_frozen_months(late_data, caught_up):
    ledger = ledger_of(IN_EUROS.replace("nav 121", "nav 110"))
    define(ledger, currency="EUR", late_data=late_data).publish("s", "2021-02")
    joiner = "N 2020-12 nav 500; N 2021-01 nav 510; N 2021-02 nav 790; N 2021-03 nav 797.9;"
    correct(ledger, joiner.replace(";", " currency=NOK;") + "EUR/NOK 2021-02-28 fx_rate 10; " + IN_EUROS)
    assert totals(ledger.series("s")) == near([0.1, 0, 1.01 * caught_up - 1])
    assert ledger.revisions("s", drift=True)["unfrozen_return"].to_list() == near([0.1, 0.1])
    assert totals(ledger.publish("s", "2021-03").figures) == near([1.01 * caught_up - 1])
    assert reproduces(ledger)


@pytest.mark.parametrize("late_data", ["ignore", "catch_up"])
@pytest.mark.parametrize(
    ("rules", "currency"),
    [
        ({"currency": "EUR"}, "currency=NOK"),
        ({"currency": "EUR"}, ""),
        ({}, "currency=NOK"),
        ({"market_size": [{"segment": {"kind": "x"}, "size": 1}]}, "currency=EUR"),
    ],
)
def test_an_entity_that_cannot_be_added_to_frozen_months_stops_nothing(late_data, rules, currency):
    ledger = define(ledger_of(IN_EUROS, "A kind=x"), late_data=late_data, **rules)
    ledger.publish("s", "2021-02")
    correct(ledger, f"N 2020-12 nav 500 {currency}; N 2021-01 nav 510 {currency}")
    assert totals(ledger.series("s"))[-1] == near(0.01)
    assert totals(ledger.publish("s", "2021-03").figures) == near([0.01])
    assert reproduces(ledger)


def test_a_late_reporter_with_a_longer_period_stays_out_until_its_next(notices):
    ledger = define(ledger_of(RISING + "A 2021-04 nav 122.21"), method="gips", min_coverage=0)
    ledger.publish("s", "2021-01")
    correct(ledger, "B 2020-12 nav 100; B 2021-03 nav 122.21; B 2021-04 nav 124.6542")
    figures = ledger.publish("s", "2021-04").figures
    assert figures.select("total_return", "constituents").rows() == [
        near((0.1, 1)),
        near((0.01, 1)),
        near((0.01, 2)),
    ]
    assert "B (2021-01-01 to 2021-03-31)" in notices.text
    assert reproduces(ledger)


def test_a_series_can_pass_over_a_period_that_nobody_has_whole():
    ledger = define(ledger_of("A 2020-12 nav 100; A 2021-01 nav 110; B 2020-12 nav 100"), method="gips")
    ledger.publish("s", "2021-01", allow_missing=True)
    correct(ledger, "B 2021-02 nav 100; B 2021-03 nav 102")
    with pytest.raises(LedgerError, match=r"from 2021-02-01.*--allow-missing"):
        ledger.publish("s", "2021-03")
    assert totals(ledger.publish("s", "2021-03", allow_missing=True).figures)[-1] == near(0.02)
    assert reproduces(ledger)


@pytest.mark.parametrize("change", [{"from": "2021-02-01"}, {"entity": "A"}, {"weighting": "equal"}])
def test_a_catch_up_holds_late_data_and_no_change_of_rule(change):
    ledger = ledger_of(
        RISING + "B 2020-12 nav 300; B 2021-01 nav 290; B 2021-02 nav 279; B 2021-03 nav 281.79"
    )
    define(ledger, late_data="catch_up").publish("s", "2021-02")
    define(ledger, None, late_data="catch_up", **change)
    assert totals(ledger.series("s")) == near([0, 0, 0.01])
    correct(ledger, "B 2020-12 nav 220")  # together, 320 became 400
    assert totals(ledger.publish("s", "2021-03").figures) == near([1.25 * 1.01 - 1])
    assert reproduces(ledger)


def test_an_erratum_does_not_leak_in_through_a_catch_up():
    ledger = Ledger(shutil.copy(ROOT / "tests/fixtures/erratum_1.db", "."), REGISTRY)
    assert ledger.errata("s").height
    define(ledger, None, "unitized", frequency="quarter", late_data="catch_up")
    assert totals(ledger.publish("s", "2024-Q3").figures) == near([0])
    assert reproduces(ledger)


def test_a_catch_up_is_no_currency_impact():
    rates = "GBP/EUR 2020-12-31 fx_rate 1; GBP/EUR 2021-01-31 fx_rate 1; GBP/EUR 2021-02-28 fx_rate 1.2"
    ledger = ledger_of("F 2020-12 nav 100 currency=GBP; F 2021-01 nav 110 currency=GBP;" + rates)
    define(ledger, currency="EUR", fx="variable", late_data="catch_up").publish("s", "2021-01")
    correct(ledger, "F 2021-01 nav 105 currency=GBP; F 2021-02 nav 105 currency=GBP")
    february = ledger.series("s").select("index_level", "fixed_rate_return").row(1)
    assert february == near((126, 105 / 110 - 1))


def test_a_corrected_rate_is_caught_up_as_currency_impact():
    rates = "GBP/EUR 2020-12-31 fx_rate 1; GBP/EUR 2021-01-31 fx_rate 1; GBP/EUR 2021-02-28 fx_rate 1.2"
    ledger = ledger_of("F 2020-12 nav 100; F 2021-01 nav 110; F 2021-02 nav 121;" + rates, "F currency=GBP")
    define(ledger, currency="EUR", fx="variable", late_data="catch_up").publish("s", "2021-01")
    correct(ledger, "GBP/EUR 2021-01-31 fx_rate 1.1")
    february = ledger.publish("s", "2021-02").figures.select("fixed_rate_return", "currency_impact").row(-1)
    assert february == near((0.1, 1.1 * 1.2 - 1.1))
    assert reproduces(ledger)


def test_a_sub_index_that_appears_late_catches_up():
    ledger = define(ledger_of(RISING, "A kind=x"), by="kind", late_data="catch_up")
    ledger.publish("s", "2021-02")
    correct(ledger, "B 2020-12 nav 100; B 2021-01 nav 120; B 2021-02 nav 150; B 2021-03 nav 153")
    ledger.import_files(attributes("B kind=y"), entities=True)
    assert ledger.publish("s", "2021-03").figures["index_level"].to_list() == near([122.21, 153])
    assert reproduces(ledger)


def test_a_period_that_began_in_frozen_history_needs_no_allow_missing():
    ledger = define(ledger_of(RISING + "A 2021-04 nav 122.21"), method="gips")
    ledger.publish("s", "2021-02")
    correct(ledger, "B 2020-12 nav 100; B 2021-03 nav 130; B 2021-06 nav 140")
    published = ledger.publish("s", "2021-03")
    assert (totals(published.figures), published.publication.missing) == (near([0.01]), ["B"])
    with pytest.raises(LedgerError, match="Publish through the end of their period"):
        ledger.publish("s", "2021-04")
    assert reproduces(ledger)


def test_a_newcomer_with_only_frozen_months_is_named_and_a_silent_constituent_is_waited_for(notices):
    frozen_months = "B 2020-12 nav 100; B 2021-01 nav 101; B 2021-02 nav 102"
    late, known = define(ledger_of(RISING)), define(ledger_of(RISING + frozen_months))
    for ledger in (late, known):
        ledger.publish("s", "2021-02")
    correct(late, frozen_months)
    assert totals(late.publish("s", "2021-03").figures) == near([0.01])
    assert "not reported (B)" in notices.text
    with pytest.raises(LedgerError, match="Wait for it"):
        known.publish("s", "2021-03")


def test_a_catch_up_carries_no_return_that_is_below_the_thresholds():
    pair = RISING + RISING.replace("A", "B")
    ledger = ledger_of(pair, "A kind=x; B kind=x; H kind=y; I kind=y")
    define(ledger, by="kind", min_constituents=2, late_data="catch_up").publish("s", "2021-01")
    correct(ledger, "H 2020-12 nav 100; H 2021-01 nav 137; H 2021-02 nav 140")
    correct(ledger, "I 2021-01 nav 100; I 2021-02 nav 101")
    assert totals(ledger.publish("s", "2021-02").figures) == near([0.1, 4 / 237])
    assert reproduces(ledger)


def test_check_needs_no_rate_for_a_joiners_frozen_months():
    ledger = define(ledger_of(IN_EUROS), currency="EUR", fx="variable")
    ledger.publish("s", "2021-02")
    navs = {"2020-12": 100, "2021-01": 101, "2021-02": 102, "2021-03": 10300}
    correct(ledger, ";".join(f"U {month} nav {nav} currency=USD" for month, nav in navs.items()))
    correct(ledger, "EUR/USD 2021-02 fx_rate 1.1; EUR/USD 2021-03 fx_rate 1.1")
    assert "U" in ledger.check("s")["entity"].to_list()


def test_late_data_for_a_sub_index_that_has_ended_is_named(notices):
    text = "A 2020-12 nav 100; A 2021-01 nav 110; A 2021-02 nav 121; B 2020-12 nav 50; B 2021-01 nav 0"
    ledger = ledger_of(text + "; B 2021-01-31 distribution 5", "A sector=office; B sector=retail")
    define(ledger, late_data="catch_up", by="sector").publish("s", "2021-01")
    ledger.record("B", "redemption", "2021-01-31", 40)
    ledger.series("s")
    assert "late data for retail is not caught up" in notices.text


def test_a_frozen_period_with_no_return_does_not_stop_the_catch_up():
    ledger = ledger_of("A 2021-01-10 purchase 100; A 2021-01 valuation 100; A 2021-02 valuation 110")
    define(ledger, method="ipd", weighting="opening", late_data="catch_up")
    ledger.publish("s", "2021-02", allow_missing=True)
    correct(ledger, "A 2021-02 valuation 121; A 2021-03 valuation 121")
    assert totals(ledger.publish("s", "2021-03").figures)[-1] == near(121 / 110 - 1)
    assert reproduces(ledger)


def test_late_income_stays_income_after_a_history_of_levels():
    text = "H 2020-12 market_index 100; H 2021-01 market_index 103;"
    ledger = ledger_of(text + "A 2021-01 valuation 100; A 2021-02 valuation 100; A 2021-03 valuation 100")
    segments = [{"method": "levels", "entity": "H"}, {"from": "2021-02-01", "method": "ipd"}]
    define(ledger, segment=segments, late_data="catch_up").publish("s", "2021-02")
    correct(ledger, "A 2021-02 net_income 5")
    assert ledger.series("s").select("income_return", "capital_return").row(-1) == near((0.05, 0))


def test_the_catch_up_waits_while_a_published_return_has_gone(notices):
    ledger = define(ledger_of(RISING), late_data="catch_up")
    ledger.publish("s", "2021-02")
    correct(ledger, "A 2020-12 nav -100")
    assert totals(ledger.series("s"))[-1] == near(0.01)
    assert "late data for the index is not all caught up yet" in notices.text
