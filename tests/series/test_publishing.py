import pytest

from helpers import REGISTRY, events, ledger_of, near, totals
from propledger import Ledger, LedgerError

FILED = """
    F 2020-12-31 nav 100 known_at=2021-01-10
    F 2021-01-31 nav 110 known_at=2021-02-10
    F 2021-01-31 nav 105 known_at=2021-03-05
    F 2021-02-28 nav 121 known_at=2021-03-10
"""
LATE = "A 2021-03 nav 300; A 2021-04 nav 303; A 2021-05 nav 306; B 2021-03 nav 100; B 2021-04 nav 101;"


def define(ledger, segment=({"method": "dietz"},), known_at="2021-01-01", **rules):
    ledger.define({"name": "s", "history": "frozen", "segment": list(segment)} | rules, known_at=known_at)
    return ledger


def published_twice(ledger=None, **rules):
    ledger = ledger or Ledger(":memory:", REGISTRY)
    ledger.import_files(events(FILED))
    define(ledger, **rules).publish("s", "2021-01-31", as_of="2021-02-15")
    ledger.publish("s", "2021-02-28", as_of="2021-03-15")
    return ledger


def reproduces(ledger):
    return all(each.identical for each in ledger.reproduce("s", all=True))


@pytest.mark.parametrize(
    ("rules", "expected", "level", "status"),
    [
        ({}, [0.1, 0.152380952381], 126.761904761905, "published"),
        ({"late_data": "catch_up"}, [0.1, 0.1], 121, "published"),
        ({"history": "unfrozen"}, [0.05, 0.152380952381], 121, "published"),
        ({"freeze_after": 1}, [0.05, 0.152380952381], 121, "provisional"),
    ],
)
def test_what_a_correction_does_to_published_history(stored, rules, expected, level, status):
    series = published_twice(stored, **rules).series("s")
    assert totals(series) == near(expected)
    assert (series["index_level"][1], series["status"].to_list()) == (near(level), ["published", status])
    assert totals(stored.reproduce("s", as_of="2021-02-20")[0].figures) == near([0.1])
    assert reproduces(stored)


def test_a_series_as_of_a_past_date_shows_provisional_periods(notices):
    series = published_twice().series("s", as_of="2021-03-12")
    assert series.select("total_return", "status").rows() == [
        (near(0.1), "published"),
        (near(0.152380952381), "provisional"),
    ]
    assert "back-dated" in notices.text


def test_an_unfrozen_figure_that_has_moved_is_no_longer_shown_as_published():
    row = published_twice(history="unfrozen").series("s", as_of="2021-03-06").row(0, named=True)
    assert (row["total_return"], row["status"], row["note"]) == (
        near(0.05),
        "provisional",
        "revised since it was published",
    )


def test_back_filled_history_cannot_move_a_publication(notices):
    ledger = published_twice()
    ledger.import_files(events("F 2021-01-31 nav 108 known_at=2021-02-12"), restate=True, reason="archive")
    assert "behind 2 publications" in notices.text
    assert totals(ledger.index("dietz", as_of="2021-02-15")) == near([0.08])
    assert totals(ledger.reproduce("s", as_of="2021-02-20")[0].figures) == near([0.1])


@pytest.mark.parametrize(("start", "expected"), [(None, 0.05), ("2021-02", 0.1)])
def test_a_frozen_figure_changes_only_by_restatement(start, expected):
    ledger = published_twice()
    ledger.publish("s", "2021-02-28", restate=True, reason="error", start=start)
    assert totals(ledger.series("s"))[0] == near(expected)
    assert totals(ledger.reproduce("s", as_of="2021-03-20")[0].figures)[0] == near(0.1)
    assert ledger.publications()["restatement"].to_list() == [None, None, "error"]
    assert reproduces(ledger)


def test_redefining_a_series_does_not_thaw_it(notices):
    ledger = define(
        published_twice(), [{"method": "dietz", "set": {"basis": "gross"}}], None, history="unfrozen"
    )
    assert "already published" in notices.text
    assert totals(ledger.series("s"))[0] == near(0.1)
    with pytest.raises(LedgerError, match="cannot change"):
        define(ledger, known_at=None, frequency="quarter")


def test_unitized_spliced_to_modified_dietz():
    text = """
        F 2019-03 nav 1000; F 2019-03 units 10; F 2019-04-01 distribution 10; F 2019-04-16 contribution 100
        F 2019-04 nav 1200; F 2019-04 units 11; F 2019-05-16 contribution 310
        F 2019-05 nav 1537; F 2019-05 units 13.8
    """
    ledger = define(ledger_of(text), [{"method": "unitized"}])
    ledger.publish("s", "2019-04")
    define(ledger, [{"method": "unitized"}, {"from": "2019-05-01", "method": "dietz"}], None)
    series = ledger.series("s")
    assert series.select("total_return", "method", "status").rows() == [
        (near(0.100909090909), "unitized@1", "published"),
        (near(0.02), "dietz@1", "provisional"),
    ]
    assert series["index_level"][1] == near(112.292727272727)
    assert totals(ledger.series("s", constituents=True)) == near(totals(series))
    assert len(ledger.definition("s", as_of="2022-01-01").segment) == 1
    assert reproduces(ledger)


def test_an_indexs_history_from_before_the_ledger_is_spliced_in():
    segments = [
        {"method": "reported", "entity": "old", "weighting": "equal"},
        {"from": "2021-04-01", "method": "dietz"},
    ]
    ledger = define(ledger_of(LATE + "old 2021-03 reported_return 0.5"), segments)
    assert ledger.publish("s", "2021-04").figures["index_level"].to_list() == near([150, 151.5])


def test_a_late_reporter_holds_up_a_frozen_publication():
    ledger = define(ledger_of(LATE))
    ledger.publish("s", "2021-04")
    with pytest.raises(LedgerError, match=r"\(B\): coverage is 75.0%.*--allow-missing"):
        ledger.publish("s", "2021-05")
    result = ledger.publish("s", "2021-05", allow_missing=True)
    assert result.figures.select("total_return", "constituents").rows() == [near((0.009900990099, 1))]
    assert ledger.publications().select("coverage", "missing").row(1) == (0.75, 1)


@pytest.mark.parametrize(
    ("more", "rules"),
    [
        ("", {"min_coverage": 0.75}),
        ("", {"history": "unfrozen"}),
        ("B 2021-05-03 redemption 101; B 2021-05 nav 0", {}),
        ("B 2021-05 exclusion 1 reason=suspended", {}),
        ("", {"where": {"member": "yes"}}),
    ],
)
def test_when_a_missing_constituent_is_no_obstacle(more, rules):
    ledger = define(
        ledger_of(LATE + more, "A member=yes; B member=yes; B member=no valid_from=2021-05-01"), **rules
    )
    assert ledger.publish("s", "2021-05").commit


def test_a_sold_asset_has_left_a_standing_index():
    text = LATE.replace("nav", "valuation") + "B 2021-05-20 sale 99"
    assert (
        define(ledger_of(text), [{"method": "ipd", "set": {"universe": "standing"}}])
        .publish("s", "2021-05")
        .publication.coverage
        == 1
    )


@pytest.mark.parametrize("rules", [{"min_constituents": 2}, {"max_share": 0.8}])
def test_withheld_figures_cannot_be_worked_out_from_the_levels(rules):
    ledger = define(ledger_of(LATE + "A 2021-06 nav 309; C 2021-05 nav 200; C 2021-06 nav 202"), **rules)
    ledger.publish("s", "2021-06", allow_missing=True)
    for series in (ledger.series("s"), ledger.reproduce("s")[0].figures):
        assert totals(series) == near([0.01, None, 5 / 506])
        assert series["index_level"].to_list() == near([101, None, None])
        assert series.select("capital_employed", "note").row(1) == (None, "withheld for confidentiality")
    assert totals(ledger.revisions("s"))[1] is None


def test_sub_indexes_are_published_together():
    ledger = define(ledger_of(LATE, "A kind=x; B kind=y"), by="kind", late_data="catch_up")
    ledger.publish("s", "2021-04")
    ledger.import_files(events("B 2021-04 nav 104; B 2021-05 nav 106"), restate=True, reason="audit")
    ledger.publish("s", "2021-05")
    assert ledger.series("s")["index_level"].to_list() == near([101, 102, 101, 106])
    assert reproduces(ledger)


@pytest.mark.parametrize(
    ("rules", "says"),
    [
        (
            {
                "frequency": "quarter",
                "segment": [{"method": "dietz"}, {"from": "2021-02-01", "method": "gips"}],
            },
            "period boundary",
        ),
        ({"segment": [{"method": "dietz"}, {"method": "gips"}]}, "needs a `from`"),
        ({"segment": [{"method": "dietz@9"}]}, "unknown version"),
        ({"segment": [{"method": "dietz", "set": {"basis": "x"}}]}, "'net' or 'gross'"),
        ({"frequncy": "month"}, "Did you mean 'frequency'"),
        ({"fx": "variable"}, "currency"),
    ],
)
def test_a_bad_definition_is_refused(rules, says):
    ledger = ledger_of(FILED)
    with pytest.raises(LedgerError, match=says):
        define(ledger, **rules)
    assert ledger.log().height == 1


@pytest.mark.parametrize(
    ("through", "options", "says"),
    [
        ("2021-03", {}, "no data for the period from 2021-03-01"),
        ("2021-03-15", {}, "does not end a month"),
        ("2021-02", {}, "already published and frozen"),
        ("2021-01", {"restate": True, "reason": "x"}, "already published through"),
        ("2021-02", {"restate": True}, "needs a reason"),
        ("2021-02", {"restate": True, "reason": "x", "as_of": "2021-03-01"}, "date order"),
        ("2021-02", {"as_of": "2999-01-01"}, "future"),
    ],
)
def test_a_bad_publication_is_refused(through, options, says):
    ledger = published_twice()
    with pytest.raises(LedgerError, match=says):
        ledger.publish("s", through, **options)
    assert ledger.log().height == 4


def test_a_dry_run_and_an_unchanged_definition_store_nothing():
    ledger = define(define(ledger_of(FILED)))
    assert totals(ledger.publish("s", "2021-01", dry_run=True).figures) == near([0.05])
    assert ledger.log().height == 2


def test_the_revision_triangle_and_the_drift():
    triangle = published_twice(history="unfrozen").revisions("s")
    assert triangle.select("publication", "total_return", "revision_bp").rows() == [
        near(row) for row in [(1, 0.1, None), (2, 0.05, -500), (2, 16 / 105, None)]
    ]
    drift = published_twice().revisions("s", drift=True)
    assert drift["drift_bp"].to_list() + drift["unfrozen_level"].to_list() == near([-500, 0, 105, 121])
