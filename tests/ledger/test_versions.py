"""Corrections, retractions and cuts: one contract for both databases."""

import polars as pl
import pytest

from helpers import REGISTRY, attributes, events, near, totals
from propledger import InputError, Ledger, LedgerError
from propledger.output.files import write_table

BASE = "F 2021-03-31 nav 1000; F 2021-04-30 nav 1010"
FILED = """
    F 2020-12-31 nav 100 known_at=2021-01-10
    F 2021-01-31 nav 110 known_at=2021-02-10
    F 2021-01-31 nav 105 known_at=2021-03-05
    F 2021-02-28 nav 121 known_at=2021-03-10
"""


def dietz(ledger, **cut):
    return totals(ledger.returns("dietz", **cut))


def test_a_correction_counts_from_the_day_it_is_known(stored):
    assert stored.import_files(events(FILED)).corrected == 1
    assert dietz(stored, as_of="2021-03-04") == near([0.1])
    assert dietz(stored, as_of="2021-03-05") == near([0.05])
    assert dietz(stored, as_of="2021-03-05T00:30+01:00") == near([0.1])
    assert dietz(stored) == near([0.05, 0.152380952381])
    assert stored.verify().ok


def test_equal_payments_in_one_file_all_count_and_a_second_import_adds_nothing(stored):
    file = events(
        "F 2021-03-31 nav 1000; F 2021-04-15 contribution 100; F 2021-04-15 contribution 100; "
        "F 2021-04-30 nav 1255"
    )
    stored.import_files(file, file)
    again = stored.import_files(file.with_columns(pl.col("amount") + ".00"))
    assert (again.commit, str(again)[:15]) == (None, "Nothing changed")
    assert dietz(stored) == near([0.05])
    assert stored.log().height == 1


def test_a_change_needs_a_reason_and_leaves_the_old_cut(stored):
    stored.import_files(events(BASE))
    fix = events("F 2021-04-30 nav 1020")
    with pytest.raises(InputError, match=r"(?s)1010 in the ledger and 1020 here.*--restate.*ref"):
        stored.import_files(fix)
    with pytest.raises(LedgerError, match="--reason"):
        stored.import_files(fix, restate=True)
    stored.import_files(fix, restate=True, reason="audit")
    assert dietz(stored) + dietz(stored, commit=1) == near([0.02, 0.01])
    assert stored.log().select("author", "reason").row(1) == ("tester", "audit")


def test_a_later_version_replaces_a_days_payments_together(stored):
    stored.import_files(events("F 2021-04-15 contribution 60; F 2021-04-15 contribution 40"))
    stored.import_files(events("F 2021-04-15 contribution 90"), restate=True, reason="netted")
    assert stored.events()["amount"].to_list() == ["90"]


def test_a_ref_records_a_second_payment(stored):
    stored.import_files(events("F 2021-04-15 contribution 60"))
    stored.import_files(events("F 2021-04-15 contribution 40 ref=second"))
    stored.record("F", "contribution", "2021-04-15", 5, ref="third")
    assert sorted(stored.events()["amount"]) == ["40", "5", "60"]


def test_a_ref_does_not_make_a_second_value(stored):
    with pytest.raises(InputError, match="Only one of the two can be right"):
        stored.import_files(events("F 2021-04-30 nav 1 ref=a; F 2021-04-30 nav 2 ref=b"))


def test_two_files_that_disagree_are_refused(stored):
    with pytest.raises(InputError, match="earlier file"):
        stored.import_files(events("F 2021-04-15 fee 1"), events("F 2021-04-15 fee 2"))


def test_a_retraction_is_an_event(stored):
    stored.import_files(events(BASE + "; F 2021-04-30 distribution 30"))
    stored.retract("F", "distribution", "2021-04-30", reason="duplicate")
    assert dietz(stored) + dietz(stored, commit=1) == near([0.01, 0.04])
    assert stored.events(history=True, type="distribution")["retracted"].to_list() == [False, True]
    with pytest.raises(LedgerError, match="nothing was retracted"):
        stored.retract("F", "distribution", "2021-04-30", reason="again")


def test_an_outranked_correction_says_that_it_changes_only_the_past(stored, notices):
    stored.import_files(events(FILED))
    stored.record("F", "nav", "2021-01-31", 108, known_at="2021-02-12", restate=True, reason="archive")
    assert "only the past" in notices.text
    assert dietz(stored, as_of="2021-02-20") + dietz(stored)[:1] == near([0.08, 0.05])


def test_history_loads_in_any_order(stored):
    for amount, known_at in [(100, "2021-05-01"), (100, "2021-07-01"), (105, "2021-06-01")]:
        stored.import_files(
            events(f"F 2021-04-30 nav {amount}"), known_at=known_at, restate=True, reason="archive"
        )
    assert [stored.events(as_of=day)["amount"][0] for day in ("2021-05-15", "2021-06-15", None)] == [
        "100",
        "105",
        "100",
    ]


def test_an_old_file_does_not_undo_a_fix(stored):
    stored.import_files(events(BASE))
    stored.record("F", "nav", "2021-04-30", 1020, restate=True, reason="audit")
    with pytest.raises(InputError, match="--reinstate"):
        stored.import_files(events(BASE), restate=True, reason="sent again")
    assert dietz(stored) == near([0.02])
    stored.import_files(events(BASE), reinstate=True, reason="the audit was wrong")
    assert dietz(stored) == near([0.01])


@pytest.mark.parametrize(("flag", "expected"), [("replace", 0.009615384615), ("append", -90 / 1090)])
def test_a_redated_payment_needs_a_decision(stored, flag, expected):
    file = "F 2021-03-31 nav 1000; F 2021-04-{} contribution 100; F 2021-04-30 nav 1110"
    stored.import_files(events(file.format(15)))
    with pytest.raises(InputError, match=r"(?s)2021-04-15.*--replace.*--append"):
        stored.import_files(events(file.format(18)))
    stored.import_files(events(file.format(18)), reason="re-dated", **{flag: True})
    assert dietz(stored) == near([expected])


def test_the_next_month_may_repeat_its_opening_value(stored):
    stored.import_files(events("F 2021-03-31 distribution 5; F 2021-03-31 nav 1000"))
    assert stored.import_files(events(BASE + "; F 2021-04-30 distribution 5")).new == 2


def test_a_lookalike_payment_outside_the_files_dates_is_pointed_out(stored, notices):
    stored.import_files(events("F 2021-04-15 contribution 100"))
    stored.import_files(events("F 2021-04-18 contribution 100"))
    assert "re-dated" in notices.text


@pytest.mark.parametrize("other", ["2021-02", "2021-02-10", "2021-H1"])
def test_overlapping_periods_are_refused(stored, other):
    with pytest.raises(InputError, match="overlaps"):
        stored.import_files(events(f"F 2021-Q1 net_income 30; F {other} net_income 10"))
    stored.import_files(
        events(f"F 2021-Q1 net_income 30; F {other} net_income 10 ref=arrears; G {other} net_income 1")
    )
    with pytest.raises(InputError, match="in the ledger"):
        stored.record("F", "net_income", other, 10)


def test_months_can_replace_a_quarter_but_not_overlap_it_in_the_past(stored):
    stored.import_files(events("F 2021-Q1 net_income 30"), known_at="2021-04-01")
    stored.retract("F", "net_income", "2021-Q1", reason="now monthly", known_at="2021-06-01")
    months = events("F 2021-01 net_income 9; F 2021-02 net_income 10; F 2021-03 net_income 11")
    with pytest.raises(InputError, match="overlaps"):
        stored.import_files(months, known_at="2021-05-01")
    assert stored.import_files(months, known_at="2021-06-01").new == 3


def test_nothing_is_known_in_the_future(stored):
    with pytest.raises(LedgerError, match="future"):
        stored.record("F", "nav", "2021-05-31", 1, known_at="2999-01-01")
    with pytest.raises(InputError, match="future"):
        stored.import_files(events("F 2021-05-31 nav 1 known_at=2099-01-01"))


@pytest.mark.parametrize("text", ["12:30", "now", "20240331", "2021-02-30"])
def test_a_loose_time_is_no_cut(text):
    ledger = Ledger(":memory:", REGISTRY)
    ledger.import_files(events(BASE))
    with pytest.raises(LedgerError, match="not a date or time"):
        ledger.events(as_of=text)


def test_amounts_are_kept_exactly(stored):
    stored.import_files(
        events("F 2021-03-31 unit_nav 0.12345678901234567890123; F 2021-03-31 nav 9007199254740993.1")
    )
    assert stored.events()["amount"].to_list() == ["9007199254740993.1", "0.12345678901234567890123"]


def test_text_is_stored_as_text(stored):
    names = ["x'); DROP TABLE events; --", 'a "quoted", name', "\\.", "100%s ?", "Süd 北"]
    stored.import_files(pl.DataFrame({"entity": names, "date": "2021-03-31", "type": "nav", "amount": 1}))
    assert stored.events()["entity"].to_list() == sorted(names)
    assert stored.events(entity=names[0]).height == 1
    assert stored.verify().ok


def test_attributes_are_versioned(stored):
    stored.import_files(attributes("A sector=office"), entities=True, known_at="2021-01-01")
    with pytest.raises(InputError, match="--restate"):
        stored.import_files(attributes("A sector=retail"), entities=True)
    stored.import_files(attributes("A sector=retail"), entities=True, restate=True, reason="survey")
    stored.import_files(attributes("A sector=homes valid_from=2023-01-01"), entities=True)
    assert stored.entities(as_of="2021-06-01")["sector"][0] == "office"
    assert stored.entities(on="2022-12-31")["sector"][0] == "retail"
    assert stored.entities()["sector"][0] == "homes"
    assert stored.entities(history=True).height == 3


@pytest.mark.parametrize("format", ["csv", "json", "xlsx", "parquet"])
def test_an_export_gives_the_same_answers_at_every_time(stored, format):
    stored.import_files(
        events(
            FILED + "F 2021-02-10 contribution 7 known_at=2021-03-10; "
            "F 2021-02-10 contribution 7 known_at=2021-03-10"
        )
    )
    stored.record(
        "F", "contribution", "2021-02-10", 9, known_at="2021-03-10", restate=True, reason="same instant"
    )
    stored.record(
        "=Total",
        "distribution",
        "2021-Q1",
        "-0.1234567890123456789",
        known_at="2021-04-01",
        ref="-1",
        details={"n": 1},
    )
    stored.record("Total", "nav", "2021-03-31", 1)
    stored.retract("F", "nav", "2021-02-28", reason="wrong fund", known_at="2021-05-01")
    stored.import_files(attributes("F sector=office"), entities=True, known_at="2021-01-01")
    write_table(stored.export(), f"all.{format}", format)
    copy = Ledger(":memory:", REGISTRY)
    copy.import_files(f"all.{format}")
    for day in ("2021-01-10", "2021-02-10", "2021-03-10", "2021-04-01", "2021-05-01", None):
        assert copy.events(as_of=day).drop("commit").equals(stored.events(as_of=day).drop("commit"))
    assert copy.entities(entity="F")["sector"][0] == "office"
    assert stored.import_files(f"all.{format}").commit is None


def test_a_dry_run_stores_nothing(stored):
    summary = stored.import_files(events(BASE), dry_run=True)
    assert (summary.commit, summary.new, summary.new_entities) == (None, 2, ("F",))
    with pytest.raises(LedgerError, match="there is no ledger"):
        stored.log()
