import pytest

from helpers import events, ledger_of, near, totals
from propledger import LedgerError

MILL = "Mill 2023-12 valuation 1000; Mill 2024-01 valuation 1010"
WRONG = "Mill 2024-01 valuation 1500; Stray 2023-12 valuation 70; Stray 2024-01 valuation 77"
SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "ipd"}]}


def resend(ledger, text, **options):
    return ledger.import_files(events(text), restate=True, reason="resent", **options).commit


def test_an_undo_restores_today_and_leaves_the_past(location, notices):
    ledger = ledger_of(MILL, location=location)
    wrong = resend(ledger, WRONG)
    ledger.define(SERIES)
    published = ledger.publish("s", "2024-01")
    ledger.export_evidence("s", "before.zip")
    undone = ledger.undo(wrong, reason="wrong file")
    assert (undone.retracted, undone.reinstated) == (2, 1)
    notices.clear()
    assert totals(ledger.index("ipd")) == near([0.01])
    assert ledger.entities()["entity"].to_list() == ["Mill"]
    assert not ledger.check().height
    ledger.irr()
    assert "Stray" not in notices.text
    for cut in ({"commit": wrong}, {"as_of": published.publication.as_of}):
        assert totals(ledger.index("ipd", **cut)) == near([507 / 1070])
    ledger.export_evidence("s", "after.zip")
    assert all(
        ledger.reproduce("s", evidence_file=file)[0].identical for file in (None, "before.zip", "after.zip")
    )
    assert ledger.verify().ok


@pytest.mark.parametrize("known_at", [None, "2024-02-01", "2024-02-10", "2024-02-20"])
def test_the_right_file_needs_no_flag_and_takes_effect(known_at):
    ledger = ledger_of("Mill 2023-12 valuation 1000 known_at=2024-01-10")
    wrong = ledger.import_files(
        events("Mill 2024-01 valuation 9000; Mill 2024-01 net_income 5; Mill 2024-01-09 capex 40"),
        known_at="2024-02-10",
    )
    ledger.undo(wrong.commit, reason="wrong file")
    right = ledger.import_files(
        events("Mill 2024-01 valuation 1020; Mill 2024-01 net_income 5"), known_at=known_at
    )
    assert right.new == 2
    assert totals(ledger.index("ipd")) == near([0.025])
    ledger.undo(right.commit, reason="also wrong")
    assert ledger.events()["amount"].to_list() == ["1000"]


def test_a_later_change_is_named_until_it_is_undone_too():
    ledger = ledger_of(MILL)
    first, second = resend(ledger, WRONG), resend(ledger, "Stray 2024-01 valuation 80")
    with pytest.raises(
        LedgerError, match=f"Stray valuation 2024-01-31 was 77, and became 80 in commit {second}"
    ):
        ledger.undo(first, reason="wrong")
    assert ledger.log().height == 3
    ledger.undo(second, reason="wrong")
    ledger.undo(first, reason="wrong")
    assert ledger.events()["amount"].to_list() == ["1000", "1010"]


def test_an_undo_can_be_undone_but_not_repeated():
    ledger = ledger_of(MILL)
    wrong = resend(ledger, WRONG)
    undo = ledger.undo(wrong, reason="wrong").commit
    with pytest.raises(LedgerError, match=f"already undone, by commit {undo}"):
        ledger.undo(wrong, reason="again")
    ledger.undo(undo, reason="it was right")
    assert ledger.events()["amount"].to_list() == ["1000", "1500", "70", "77"]
    ledger.undo(wrong, reason="no, wrong")
    assert ledger.events()["amount"].to_list() == ["1000", "1010"]


def test_replaced_payments_come_back_with_all_their_parts():
    ledger = ledger_of(MILL)
    ledger.import_files(events("Mill 2024-01-09 capex 3; Mill 2024-01-09 capex 4"))
    resent = events(f"{MILL}; Mill 2024-01-20 capex 9")
    ledger.undo(ledger.import_files(resent, replace=True, reason="resent").commit, reason="wrong")
    assert ledger.events(type="capex")["amount"].to_list() == ["3", "4"]


@pytest.mark.parametrize(
    ("commit", "reason", "words"),
    [(2, "r", "Define the series again"), (9, "r", "no commit 9"), (1, " ", "needs a reason")],
)
def test_what_cannot_be_undone(commit, reason, words):
    ledger = ledger_of(MILL)
    ledger.define(SERIES)
    with pytest.raises(LedgerError, match=words):
        ledger.undo(commit, reason=reason)
