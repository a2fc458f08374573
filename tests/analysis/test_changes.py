"""diff, compare and explain."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import events, ledger_of, near, totals, write_rule
from propledger import LedgerError

FUNDS = """
    A 2020-12 nav 100; A 2021-01 nav 102; A 2021-02 nav 103; A 2021-03 nav 106; A 2021-02-14 contribution 2
    B 2020-12 nav 300; B 2021-03 nav 309; B 2021-01-31 distribution 3
"""


def published(**rules):
    ledger = ledger_of(FUNDS)
    ledger.define(
        {"name": "s", "history": "unfrozen", "frequency": "quarter", "segment": [{"method": "dietz"}]} | rules
    )
    ledger.publish("s", "2021-Q1")
    return ledger


def test_a_change_is_traced_to_its_entity_event_author_and_reason():
    ledger = published()
    ledger.import_files(events("A 2021-03 nav 110; A 2021-06 nav 111"), restate=True, reason="audit")
    period, entity, event = ledger.diff("s").iter_rows(named=True)
    before = (1 + 2 / 400) * (1 - 1 / 400) * (1 + 15 / 400)
    assert period["before_return"] == near(before - 1)
    assert period["change_bp"] == near(before * (419 / 415 - 1) * 1e4)
    assert (entity["entity"], entity["cause"], entity["change_bp"]) == (
        "A",
        "data",
        near(period["change_bp"]),
    )
    assert [event[name] for name in ("event", "old", "new", "author", "reason", "origin")] == [
        "corrected: A nav 2021-03-31",
        "106",
        "110",
        "tester",
        "audit",
        "frame:1",
    ]


def test_late_retracted_and_excluded_events_are_named():
    ledger = published()
    ledger.import_files(events("C 2020-12 nav 50; C 2021-03 nav 60"))
    ledger.retract("B", "distribution", "2021-01-31", reason="never paid")
    ledger.exclude("A", "2021-02", reason="stale")
    assert set(ledger.diff("s")["event"].drop_nulls()) == {
        "late: C nav 2020-12-31",
        "late: C nav 2021-03-31",
        "retracted: B distribution 2021-01-31",
        "late: A exclusion 2021-02-01 to 2021-02-28",
    }
    left_out = [
        node.text for _, node in ledger.explain("2021-Q1", series="s").walk() if node.kind == "left_out"
    ]
    assert left_out == ["A: left out (excluded from indexes: stale)"]


def test_a_change_of_rule_is_shown_apart_from_a_change_of_data():
    ledger = published()
    ledger.record("A", "nav", "2021-03", 110, restate=True, reason="audit")
    ledger.define(
        {
            "name": "s",
            "history": "unfrozen",
            "frequency": "quarter",
            "segment": [{"method": "dietz"}],
            "weighting": "equal",
        }
    )
    ledger.publish("s", "2021-Q1")
    old, middle, new = (
        totals(ledger.index("dietz", frequency="quarter", **options))[0]
        for options in ({"commit": 1}, {}, {"weighting": "equal"})
    )
    parts = ledger.diff("s", publications=[1, 2]).filter(level="entity")
    assert [parts.filter(cause=cause)["change_bp"].sum() / 1e4 for cause in ("data", "rule")] == near(
        [middle - old, new - middle], 1e-14
    )


def test_a_frozen_series_differs_only_from_its_unfrozen_twin(notices):
    ledger = published(history="frozen")
    ledger.record("A", "nav", "2021-03", 110, restate=True, reason="audit")
    assert ledger.diff("s").is_empty()
    assert "--unfrozen" in notices.text
    assert ledger.diff("s", unfrozen=True).height == 3


def test_a_catch_up_is_a_part_of_its_own():
    ledger = published(history="frozen", late_data="catch_up")
    ledger.import_files(
        events("A 2021-03 nav 110; A 2021-06 nav 111; B 2021-06 nav 310"), restate=True, reason="audit"
    )
    ledger.publish("s", "2021-Q2")
    period, part = ledger.diff("s", unfrozen=True, start="2021-Q2").iter_rows(named=True)
    assert (part["cause"], part["change_bp"]) == ("catch-up", near(period["change_bp"]))
    assert any(node.kind == "catch_up" for node in ledger.explain("2021-Q2", series="s").children)


def test_a_corrected_rate_is_named():
    ledger = ledger_of(
        "G 2023-01 nav 10 currency=GBP; G 2023-02 nav 11; GBP/EUR 2023-01-31 fx_rate 1; "
        "GBP/EUR 2023-02-28 fx_rate 1"
    )
    ledger.record("GBP/EUR", "fx_rate", "2023-02-28", 2, restate=True, reason="typo")
    changes = ledger.diff(method="dietz", since_commit=1, currency="EUR", fx="variable")
    assert changes["event"].drop_nulls().to_list() == ["corrected: GBP/EUR fx_rate 2023-02-28"]


@settings(max_examples=settings().max_examples // 2)
@given(
    st.dictionaries(
        st.tuples(st.sampled_from("ABC"), st.sampled_from(["2020-12", "2021-01", "2021-03"])),
        st.integers(50, 400),
        min_size=1,
    ),
    st.sampled_from(["dietz", "gips"]),
)
def test_the_parts_add_up_exactly_and_only_changed_entities_have_one(changes, method):
    ledger = ledger_of(FUNDS)
    ledger.import_files(
        events(";".join(f"{name} {month} nav {amount}" for (name, month), amount in changes.items())),
        restate=True,
        reason="x",
    )
    table = ledger.diff(method=method, since_commit=1, frequency="quarter")
    parts = table.filter(level="entity")
    assert parts["change_bp"].sum() == near(table.filter(level="period")["change_bp"].sum(), 1e-9)
    assert parts["entity"].null_count() == 0
    assert method == "gips" or set(parts["entity"]) <= {name for name, _ in changes}


def test_a_parallel_run_names_the_entities_that_drive_it():
    ledger = ledger_of(FUNDS)
    row = ledger.compare("dietz", against_params={"interpolation": "linear"}).row(0, named=True)
    assert (row["first_return"], row["second_return"], row["difference_bp"], row["drivers"]) == (
        near(2 / 400),
        near(6 / 400),
        near(100),
        "B +100.0 bp",
    )
    parts = ledger.compare("dietz", "gips", frequency="quarter", entities=True)
    assert parts["part_bp"].sum() == near(parts["difference_bp"][0])


def test_contributions_add_up_to_the_figure():
    tree = published().explain("2021-02-10", series="s")
    assert sum(node.values["contribution"] for _, node in tree.walk() if node.kind == "constituent") == near(
        tree.values["total_return"], 1e-15
    )


def test_an_entity_is_explained_down_to_its_events(cli):
    events(FUNDS).write_csv("q1.csv")
    cli("import q1.csv")
    text = cli("explain --method dietz --entity B --period 2021-02").out
    assert "gain = closing_value - opening_value - net_flow + fees_added_back = 297 - 297 - 0 + 0 = 0" in text
    assert "the closing value is estimated" in text
    assert "B nav 2021-03-31: 309 (q1.csv:8" in text
    tree = json.loads(cli("explain --method dietz --entity A --period 2021-02 --format json").out)
    assert [node["origin"] for node in tree["children"][1]["children"] if node["kind"] == "event"] == [
        "q1.csv:3",
        "q1.csv:6",
        "q1.csv:4",
    ]


def test_a_frozen_figure_is_explained_on_the_data_of_its_day():
    ledger = published(history="frozen")
    ledger.record("A", "nav", "2021-03", 110, restate=True, reason="audit")
    assert ledger.explain("2021-Q1", series="s").values["total_return"] == near(
        totals(ledger.series("s"))[0], 1e-15
    )
    assert "110" not in str(
        [node.values.get("amount") for _, node in ledger.explain("2021-Q1", series="s", entity="A").walk()]
    )
    with pytest.raises(LedgerError, match="not one quarter"):
        ledger.explain("2022-Q1", series="s")


def test_any_plugin_is_explained():
    ledger = ledger_of("A 2021-01 valuation 100; A 2021-02 valuation 110", plugins=[write_rule()])
    assert (
        "total_return = gain / capital_employed = 10 / 100 = 10.0000%"
        in ledger.explain("2021-02", method="mine", entity="A").as_frame()["text"]
    )


def test_an_entity_of_an_unfrozen_series_is_explained_on_todays_data():
    tree = published(year_end=1, frequency="month").explain("2021-01-15", series="s", entity="A")
    assert tree.values["total_return"] == near(0.02)


@pytest.mark.parametrize(("choice", "listed"), [("ignore", False), ("deduct", True)])
def test_a_cross_holding_is_listed_only_where_it_counts(choice, listed):
    ledger = published(segment=[{"method": "dietz", "set": {"cross_holdings": choice}}])
    ledger.import_files(
        events("A 2021-03 nav 110; A 2021-02 cross_held_value 20 holder=B"), restate=True, reason="audit"
    )
    assert any("cross_held_value" in event for event in ledger.diff("s")["event"].drop_nulls()) == listed
    explained = ledger.explain("2021-03", method="dietz", entity="A", params={"cross_holdings": choice})
    assert ("cross_held_value" in str(explained)) == listed
