import pytest

from helpers import attributes, events, ledger_of, near, totals
from propledger import LedgerError

SPLIT = "Depot 2023-12 valuation 1000; Depot 2024-01 valuation 1010; Depto 2024-02 valuation 1030.2"
SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "ipd"}]}


def test_a_merge_joins_two_records_and_publications_reproduce(location, notices):
    ledger = ledger_of(SPLIT, "Depto sector=retail", location)
    ledger.define(SERIES)
    published = ledger.publish("s", "2024-01")
    assert ledger.rename("Depto", "Depot", reason="typo").merged
    notices.clear()
    assert totals(ledger.returns("ipd")) == near([0.01, 0.02])
    assert ledger.entities().select("entity", "sector").rows() == [("Depot", "retail")]
    assert "Depto" not in notices.text
    assert "Depto" in ledger.events(as_of=published.publication.as_of)["entity"]
    ledger.publish("s", "2024-02")
    assert [each.identical for each in ledger.reproduce("s", all=True)] == [True, True]
    assert ledger.export_evidence("s", "evidence.zip").identical
    assert ledger.verify().ok


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("Depto 2024-01 valuation 999", "valuation 2024-01-31 is 999 under 'Depto', and 1010 under 'Depot'"),
        ("Depot 2024-Q1 net_income 9; Depto 2024-02 net_income 3", "net_income .*2024-02-29"),
        (
            "Depot 2023-11 valuation 9 currency=EUR; Depto 2024-03 valuation 9 currency=GBP",
            "GBP from 2024-03-31",
        ),
    ],
)
def test_a_clash_is_refused_with_its_date(more, words):
    ledger = ledger_of(f"{SPLIT}; {more}")
    with pytest.raises(LedgerError, match=words):
        ledger.rename("Depto", "Depot", reason="typo")
    assert ledger.log().height == 1


def test_references_follow_the_new_name():
    held = (
        "F 2023-12 nav 50; G 2023-12 nav 90; G 2023-12 cross_held_value 9 holder=F; Mill 2023-12 valuation 9"
    )
    ledger = ledger_of(held, "Mill fund=F grade=F; G grade=good")
    ledger.define(SERIES | {"where": {"fund": "F"}, "entity": ["F", "Mill"]})
    assert ledger.rename("F", "Fir", reason="rebranded").references == 2
    assert ledger.entities(entity="Mill").select("fund", "grade").row(0) == ("Fir", "F")
    assert ledger.events(type="cross_held_value").select("ref", "details").rows() == [
        ("Fir", '{"holder":"Fir"}')
    ]
    assert (ledger.definition("s").where, ledger.definition("s").entity) == (
        {"fund": ["Fir"]},
        ["Fir", "Mill"],
    )
    ledger.import_files(attributes("Wharf fund=F"), entities=True)
    assert ledger.entities(entity="Wharf")["fund"][0] == "Fir"


def test_later_files_go_to_the_new_name_and_never_count_twice_in_the_past(notices):
    old = "A 2023-12 valuation 100 known_at=2024-01-05; A 2024-01 valuation 110 known_at=2024-02-05"
    ledger = ledger_of(old)
    ledger.rename("A", "B", reason="sold on")
    ledger.rename("B", "C", reason="sold again")
    summary = ledger.import_files(events(f"{old}; A 2024-02 valuation 132 known_at=2024-03-05"))
    assert (summary.new, summary.unchanged, summary.new_entities) == (1, 2, ())
    assert "'A' was renamed in commit 2" in notices.text
    assert ledger.returns("ipd").select("entity", "total_return").rows() == [
        ("C", near(0.1)),
        ("C", near(0.2)),
    ]
    assert ledger.index("ipd", as_of="2024-06-01")["constituents"].to_list() == [1]


def test_a_wrong_merge_is_undone():
    ledger = ledger_of(SPLIT)
    before = ledger.events().select("entity", "date", "amount")
    ledger.undo(ledger.rename("Depto", "Depot", reason="typo").commit, reason="two buildings")
    assert ledger.events().select("entity", "date", "amount").equals(before)
    ledger.record("Depto", "valuation", "2024-03", 1040)
    assert ledger.events(entity="Depto").height == 2


def test_a_catch_up_cannot_take_a_rename_for_late_data():
    ledger = ledger_of(SPLIT)
    ledger.define(SERIES | {"entity": "Depot", "late_data": "catch_up"})
    ledger.publish("s", "2024-01")
    with pytest.raises(LedgerError, match="late data"):
        ledger.rename("Depot", "Yard", reason="rebranded")


@pytest.mark.parametrize(
    ("held", "new", "is_near"),
    [
        ("Riverside Depot", "Riverside Depto", True),
        ("Mill", "Mil", True),
        ("Münchner Hof", "Munchner-Hof Ltd", True),
        ("Asset 101", "Asset 102", False),
        ("Fund A", "Fund B", False),
        ("Phase II", "Phase III", False),
        ("North Tower", "South Tower", False),
    ],
)
def test_a_name_that_is_nearly_an_existing_one(held, new, is_near, notices):
    ledger_of(f"'{held}' 2023-12 valuation 1").import_files(events(f"'{new}' 2024-01 valuation 1"))
    assert (f"'{new}' beside '{held}'" in notices.text) == is_near


def test_a_rename_does_not_lift_the_guard_against_subtraction():
    sizes = {"A": 100, "B": 200, "C": 300}
    text = ";".join(
        f"{name} 2023-12 valuation {size}; {name} 2024-01 valuation {size + 1}"
        for name, size in sizes.items()
    )
    ledger = ledger_of(f"{text}; F 2023-12 nav 1", "A fund=F sector=x; B fund=F sector=y; C fund=F sector=y")
    ledger.define(SERIES | {"name": "total", "where": {"fund": "F"}})
    ledger.define(SERIES | {"where": {"fund": "F"}, "by": "sector", "min_constituents": 2})
    ledger.rename("F", "Fir", reason="rebranded")
    assert totals(ledger.series("s")) == [None, None]


def test_undoing_a_rename_names_what_stays_under_the_new_name(notices):
    ledger = ledger_of("Depot 2023-12 valuation 1000")
    renamed = ledger.rename("Depot", "Yard", reason="rebranded")
    ledger.import_files(events("Depot 2024-01 valuation 1010"))
    notices.clear()
    ledger.undo(renamed.commit, reason="a mistake")
    assert "Yard valuation 2024-01-31 (commit 3)" in notices.text
    assert "2023-12-31" not in notices.text


def test_a_pair_cannot_become_its_inverse():
    with pytest.raises(LedgerError, match="upside down"):
        ledger_of("GBP/EUR 2023-12-31 fx_rate 1.15").rename("GBP/EUR", "EUR/GBP", reason="usual order")
