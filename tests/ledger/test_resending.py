import pytest

from helpers import events, ledger_of, write
from propledger import InputError

VALUES = "F 2020-12 nav 1000; F 2021-01 nav 1010;"
HELD = VALUES + "F 2021-01-10 distribution 50; F 2021-01-31 distribution 30; F 2021-01-20 fee 4"


def flows(ledger, **cut):
    return ledger.events(**cut).filter(type="nav").height, sorted(
        row for row in ledger.events(**cut).select("type", "amount").rows() if row[0] != "nav"
    )


def test_replace_retracts_a_dropped_payment_though_nothing_is_new(notices):
    ledger, resent = ledger_of(HELD), events(VALUES + "F 2021-01-31 distribution 30")
    assert ledger.import_files(resent).commit is None
    assert ledger.import_files(resent, replace=True, reason="never paid").retracted == 1
    assert flows(ledger) == (2, [("distribution", "30"), ("fee", "4")])
    retracts, leaves = notices.messages
    assert "retracts 1 flow" in retracts
    assert "F distribution 2021-01-10: 50" in retracts
    assert "leaves 1 flow" in leaves
    assert "F fee 2021-01-20: 4" in leaves


def test_replacing_with_a_time_stamped_file_leaves_the_past_alone():
    kept = "F 2021-01-05 fee 1 known_at=2021-02-01; F 2021-01-25 fee 3 known_at=2021-02-01"
    ledger = ledger_of(kept + "; F 2021-01-15 fee 2 known_at=2021-02-01")
    ledger.import_files(events(kept), replace=True, reason="never paid")
    assert (ledger.events().height, ledger.events(as_of="2021-03-01").height) == (2, 3)


@pytest.mark.parametrize(("flag", "types"), [("replace", []), ("append", ["distribution"])])
@pytest.mark.parametrize("values", [VALUES, ""])
def test_the_same_payment_under_another_type_needs_a_decision(values, flag, types):
    ledger = ledger_of(VALUES + "F 2021-01-10 distribution 50")
    resent = events(values + "F 2021-01-10 redemption 50.00")
    with pytest.raises(InputError, match=r"(?s)distribution 2021-01-10.*as redemption.*--replace.*--append"):
        ledger.import_files(resent)
    ledger.import_files(resent, reason="capital", **{flag: True})
    assert flows(ledger) == (2, [(type, "50") for type in [*types, "redemption"]])


def test_two_equal_payments_in_one_file_are_two():
    ledger = ledger_of("F 2021-01-10 distribution 50")
    assert ledger.import_files(events("F 2021-01-10 distribution 50; F 2021-01-10 net_income 50")).new == 1


@pytest.mark.parametrize("flags", [{}, {"reinstate": True, "reason": "it was right"}])
def test_a_resent_row_that_stays_retracted_says_so(notices, flags):
    file = "F 2020-12 nav 1000 known_at=2021-01-05; F 2021-01 nav 1010 known_at=2021-02-05"
    ledger = ledger_of(file)
    ledger.retract("F", "nav", "2021-01-31", reason="doubt", known_at="2021-03-01")
    ledger.import_files(events(file), **flags)
    assert "retracted 1 row" in notices.text
    assert "F nav 2021-01-31: 1010" in notices.text
    assert ledger.events().height == 1


def test_replace_retracts_a_flow_whose_cell_is_now_blank():
    ledger = ledger_of(VALUES + "F 2021-01-31 contribution 7; F 2021-01-20 fee 4")
    resent = write("resent.csv", "Fund,Date,NAV,Contribution\nF,2020-12-31,1000,\nF,2021-01-31,1010,")
    assert ledger.import_files(resent).commit is None
    ledger.import_files(resent, replace=True, reason="never paid")
    assert flows(ledger) == (2, [("fee", "4")])


def test_replace_drops_one_of_two_payments_on_a_day_and_changes_no_amount(notices):
    ledger = ledger_of("F 2021-01-10 fee 4; F 2021-01-10 fee 4")
    with pytest.raises(InputError, match="--restate"):
        ledger.import_files(events("F 2021-01-10 fee 5"), replace=True, reason="typo")
    ledger.import_files(events("F 2021-01-10 fee 4"), replace=True, reason="paid once")
    assert flows(ledger) == (0, [("fee", "4")])
    assert "retracts 1 flow" in notices.text


def test_a_payment_under_a_new_ref_is_called_that():
    with pytest.raises(InputError, match="under another ref"):
        ledger_of("F 2021-01-10 fee 4 ref=x").import_files(events("F 2021-01-10 fee 4 ref=y"))
