"""Each answer is at one cut, and says truly what was published and who changed it."""

import re
from pathlib import Path

import pytest

from helpers import REGISTRY, attributes, events, ledger_of, near, write
from propledger import Ledger


def define(ledger, method="dietz", **rules):
    ledger.define(
        {"name": "s", "history": "frozen", "segment": [{"method": method}]} | rules, known_at="2020-01-01"
    )
    return ledger


@pytest.mark.parametrize("labelled", ["2020-01-01", None])
def test_a_report_is_at_the_cut_of_its_headline(labelled):
    text = (
        "A 2023-12 valuation 100; A 2024-01 valuation 110; B 2023-12 valuation 100; B 2024-01 valuation 100;"
    )
    ledger = define(ledger_of(text.replace(";", " known_at=2024-02-05;")), "ipd")
    ledger.import_files(attributes("A sector=x fund=P; B sector=x fund=Q"), entities=True, known_at=labelled)
    ledger.publish("s", "2024-01", as_of="2024-02-10")
    ledger.record("A", "valuation", "2024-01", 377, restate=True, reason="audit")
    ledger.report("s", "page.html", portfolio={"fund": "P"}, by=["sector"])
    page = re.sub(r"(?s)<script>.{100000,}?</script>", "", Path("page.html").read_text("utf-8"))
    assert "10.00%" in page
    assert not re.search(r"277\.0|138\.5|2\.77", re.sub(r"\d\d:\d\d:[\d.]+", "", page))


def test_only_a_series_own_figure_is_called_published():
    ledger = define(ledger_of("A 2020-12 nav 100; A 2021-01 nav 110; B 2020-12 nav 100; B 2021-01 nav 100"))
    ledger.publish("s", "2021-01")
    whole, part = (ledger.explain("2021-01", series="s", entity=each).children[0] for each in (None, "A"))
    assert (whole.values["status"], part.values["status"]) == ("published", "underlying")
    assert "published" not in part.text


def test_sub_indexes_that_appear_and_vanish_are_shown():
    ledger = define(ledger_of("A 2020-12 nav 100; A 2021-01 nav 110", "A kind=old"), by="kind")
    ledger.publish("s", "2021-01")
    ledger.import_files(attributes("A kind=new"), entities=True, restate=True, reason="wrong kind")
    expected = [near(("new", None, 0.1, "has appeared")), near(("old", 0.1, None, "has vanished"))]
    changes = ledger.diff("s", unfrozen=True)
    assert (
        changes.filter(level="period").select("kind", "before_return", "after_return", "note").rows()
        == expected
    )
    assert changes.filter(level="entity")["change_bp"].to_list() == near([1000, -1000])
    assert ledger.diff("s", unfrozen=True, where={"kind": "new"})["kind"].unique().to_list() == ["new"]
    drift = ledger.revisions("s", drift=True)
    assert drift.select("kind", "published_return", "unfrozen_return", "note").rows() == expected


def test_a_part_period_is_set_beside_its_completion():
    text = "A 2020-12 nav 100; A 2021-02 nav 110; B 2020-12 nav 100; B 2021-03 nav 100"
    ledger = define(ledger_of(text, "A kind=a; B kind=b"), by="kind", frequency="quarter")
    ledger.publish("s", "2021-Q1", allow_missing=True)
    ledger.import_files(events("A 2021-03 nav 121"))
    (change,) = ledger.diff("s", unfrozen=True).filter(level="period").select("change_bp", "note").rows()
    assert change == near((1100, "covered 2021-01-01 to 2021-02-28 before"))
    assert ledger.revisions("s", drift=True)["drift_bp"].to_list() == near([1100, 0])


def test_diff_includes_provisional_periods():
    ledger = define(ledger_of("A 2020-12 nav 100; A 2021-01 nav 100; A 2021-02 nav 110"))
    commit = ledger.publish("s", "2021-01").commit
    ledger.record("A", "nav", "2021-02", 105, restate=True, reason="audit")
    assert ledger.diff("s", since_commit=commit).filter(level="period")["change_bp"].to_list() == near([-500])


def test_a_correction_is_credited_to_the_file_that_first_brought_it():
    ledger = Ledger(":memory:", REGISTRY)
    for month, nav in enumerate([105, 110, 105, 105], 3):
        file = write(
            f"{month}.csv", f"entity,date,type,amount\nA,2024-01-31,nav,100\nA,2024-02-29,nav,{nav}\n"
        )
        ledger.import_files(file, known_at=f"2024-0{month}-01", reinstate=True, reason=f"reason {month}")
    changed = ledger.diff(method="dietz", since="2024-04-15").filter(level="event").row(0, named=True)
    explained = ledger.explain("2024-02", method="dietz", entity="A").children[-1].children[-1].values
    listed = ledger.events(origins=True).rename({"commit_reason": "reason"}).row(-1, named=True)
    for row in (changed, explained, listed):
        assert (row["origin"], row["reason"], row["known_at"].month) == ("5.csv:3", "reason 5", 5)
