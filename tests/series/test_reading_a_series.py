"""Splices to and from a segment that reads another series."""

import pytest

from helpers import events, ledger_of, near, totals

DIETZ, LINEAR = {"method": "dietz"}, {"method": "dietz", "set": {"interpolation": "linear"}}
SOURCE, IN_APRIL = {"series": "s"}, {"from": "2020-04-01"}
FLAT = "A 2019 nav 100; A 2020-03 nav 100; A 2020-06 nav 100; A 2020-09 nav 100"
MAY_JUMP = "the splice may lose or double some growth"


def define(ledger, name, *segments, **rules):
    ledger.define(
        {"name": name, "history": "frozen", "frequency": "quarter", "segment": list(segments)} | rules
    )
    return ledger


def pay_late(ledger):
    ledger.import_files(events("A 2020-03-31 distribution 10"))


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("segments", [(SOURCE, DIETZ | IN_APRIL), (DIETZ, SOURCE | IN_APRIL)])
@pytest.mark.parametrize(("march", "noted"), [("", True), ("A 2020-03 nav 105", False)])
def test_a_splice_between_two_valuations_of_the_source(published, segments, march, noted, notices):
    ledger = define(
        define(ledger_of(f"A 2019 nav 100; A 2020-06 nav 120; {march}"), "s", LINEAR), "r", *segments
    )
    if published:
        ledger.publish("r", "2020-Q1")
    assert (MAY_JUMP in (ledger.series("r")["note"][1] or "")) == noted
    assert ("some constituents of 's' have no actual value" in notices.text) == noted


def test_a_source_may_catch_up_on_periods_that_were_not_read_from_it(notices):
    ledger = define(ledger_of(FLAT), "s", DIETZ, late_data="catch_up")
    define(ledger, "r", DIETZ, SOURCE | IN_APRIL, late_data="catch_up")
    define(ledger, "whole", SOURCE)
    for name in ("s", "r"):
        ledger.publish(name, "2020-Q1")
    pay_late(ledger)
    assert totals(ledger.series("whole")) == near([0, 0.1, 0])
    assert "may count twice" not in notices.text
    assert MAY_JUMP in ledger.series("r")["note"][1]
    assert "'s' catches up on late data in the period to 2020-06-30" in notices.text


def test_a_catch_up_after_the_last_period_that_is_read_is_named(notices):
    ledger = define(ledger_of(FLAT), "s", DIETZ, late_data="catch_up")
    define(ledger, "r", SOURCE, DIETZ | IN_APRIL, late_data="catch_up")
    for name in ("s", "r"):
        ledger.publish(name, "2020-Q1")
    pay_late(ledger)
    assert totals(ledger.series("r")) == near([0, 0, 0])
    assert "late data for the periods read from 's' is not caught up here" in notices.text


def test_a_row_of_the_source_that_the_splice_cuts_is_named(notices):
    ledger = define(
        ledger_of("A 2019 nav 100; A 2020-06 nav 120; A 2020-09 nav 120"), "s", {"method": "gips"}
    )
    define(ledger, "r", DIETZ, SOURCE | IN_APRIL).series("r")
    assert "the splice on 2020-04-01 cuts the period of 's' from 2020-01-01 to 2020-06-30" in notices.text


def test_the_returns_take_the_currency_of_the_source():
    rates = "; ".join(
        f"GBP/EUR {day} fx_rate 1.2" for day in ["2019-12", *(f"2020-0{month}" for month in range(1, 10))]
    )
    ledger = ledger_of(f"{FLAT}; {rates}", "A currency=GBP")
    define(ledger, "s", DIETZ, currency="EUR", fx="variable")
    notes = define(ledger, "r", DIETZ, SOURCE | IN_APRIL).series("r")["note"]
    assert notes.to_list() == [None, "the currency of the returns changes from local currency to EUR", None]
