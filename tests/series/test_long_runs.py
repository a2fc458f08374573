"""What keeps a long run of publications quick must change nothing."""

from datetime import UTC, datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ledger_of, many_funds, near
from propledger.core.clock import Cut
from propledger.core.events import VERSION
from propledger.series import inputs
from propledger.series.publication import Publication
from propledger.store import remembering
from propledger.store.history import Scan, read


def day(number):
    return datetime(2021, 1, number, tzinfo=UTC)


@given(
    st.sets(st.tuples(st.sampled_from("AB"), st.integers(1, 6), st.integers(1, 6)), min_size=4),
    st.lists(st.tuples(st.integers(1, 6), st.integers(1, 6)), min_size=1, max_size=4),
)
def test_the_versions_in_force_at_any_cut_are_those_found_cut_by_cut(versions, moments):
    days, commits = (sorted([*each, 6]) for each in zip(*moments, strict=True))
    cuts = list(zip(days, commits, strict=True))
    known = [[each for each in versions if each[1] <= last and each[2] <= commit] for last, commit in cuts]
    expected = {max(each for each in then if each[0] == name) for then in known for name, _, _ in then}
    rows = [{"entity": name, "known_at": day(number), "commit": commit} for name, number, commit in versions]
    found = inputs._in_force_at_any(
        pl.DataFrame(rows, VERSION), [Cut(day(at), commit) for at, commit in cuts]
    )
    assert set(found.select("entity", pl.col("known_at").dt.day(), "commit").rows()) == expected


@pytest.mark.parametrize("room", [0, 300, 10**6], ids=["none kept", "some kept", "all kept"])
def test_a_history_that_keeps_small_commits_reads_the_same(room, monkeypatch):
    monkeypatch.setattr(remembering, "_MOST_EVENTS", room)
    ledger = ledger_of(many_funds(60, 4))
    ledger.record("F0001", "nav", "2020-02-29", 7, restate=True, reason="corrected")
    ledger.record("Late", "nav", "2020-02-29", 9)
    kept = remembering.RememberingHistory(ledger._history, 2)
    for scan in (Scan(1), Scan(3), Scan(3, types=["nav"], entities=["F0001", "Late"])):
        ours, plain = (read(each, scan).sort(pl.all()) for each in (kept, ledger._history))
        assert plain.height
        assert ours.equals(plain)


def test_each_command_parses_an_earlier_publication_once(monkeypatch):
    ledger = ledger_of(many_funds(2, 5))
    ledger.define({"name": "s", "history": "frozen", "frequency": "month", "segment": [{"method": "dietz"}]})
    for month in (2, 3, 4):
        ledger.publish("s", f"2020-0{month}")
    parsed, parse = [], Publication.of
    monkeypatch.setattr(Publication, "of", lambda document: parsed.append(document.commit) or parse(document))
    for command in (
        lambda: ledger.status("s", "2020-05"),
        lambda: ledger.explain("2020-03", series="s"),
        lambda: ledger.reproduce("s", all=True),
        lambda: ledger.publish("s", "2020-05"),
    ):
        parsed.clear()
        command()
        assert sorted(parsed) == [3, 4, 5]


def test_an_explanation_can_list_only_the_largest_constituents():
    navs = "; ".join(
        f"{name} 2020-01 nav 100; {name} 2020-02 nav {nav}"
        for name, nav in zip("ABC", (101, 91, 103), strict=True)
    )
    month = ledger_of(navs).explain("2020-02", method="dietz", largest=2).children[-1]
    assert [each.values.get("entity") for each in month.children] == ["B", "C", None]
    assert month.children[0].values["contribution"] == near(-0.03)
    assert month.children[-1].text == "... and 1 more"
