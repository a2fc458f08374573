"""What makes a series' figure doubtful is said wherever the figure goes, also after history is frozen."""

import pytest

from helpers import attributes, events, ledger_of, near, totals
from propledger import LedgerError

HOLD = {"method": "ipd", "set": {"interpolation": "hold"}}
MILL = "Mill 2022-12 valuation 1000; Mill 2023-12 valuation 1000; Mill 2024-12 valuation 1120"
RISING = "A 2020-12 nav 100; A 2021-01 nav 110; A 2021-02 nav 121;"


def define(ledger, *segments, name="s", **rules):
    ledger.define({"name": name, "history": "frozen", "segment": list(segments)} | rules)
    return ledger


def test_a_new_method_after_frozen_periods_is_a_splice(notices):
    ledger = define(ledger_of(MILL), HOLD, frequency="half")
    ledger.publish("s", "2024-06")
    define(ledger, {"method": "ipd"}, frequency="half").publish("s", "2024-12")
    assert "Mill loses growth of 60.00" in notices.text  # held at 1000, and reopened halfway to 1120
    assert totals(ledger.series("s"))[-2:] == near([0, 1120 / 1060 - 1])
    assert ledger.series("s")["note"][-1] == "the splice loses or doubles some growth"
    for table in (ledger.trailing(series="s"), ledger.release("s")):
        assert table.filter(window="1y")["note"][0] == "includes a splice that loses or doubles some growth"
    assert ledger.reproduce("s")[0].identical


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("declared", [False, True])
def test_a_fund_with_no_price_is_missing_after_a_splice_to_unitized(frozen, declared):
    text = RISING + "A 2021-01 unit_nav 11; A 2021-02 unit_nav 12.1; A 2021-01 units 10;"
    ledger = ledger_of(text + "B 2020-12 nav 330; B 2021-01 nav 330; B 2021-02 nav 330")
    define(ledger, {"method": "dietz"})
    if frozen or not declared:
        ledger.publish("s", "2021-01")
    segments = [{"method": "dietz"}, {"method": "unitized", "from": "2021-02-01"}]
    define(ledger, *(segments if declared else [{"method": "unitized"}]))
    assert ledger.series("s")["coverage"].to_list() == near([1, 110 / 440])
    assert not ledger.status("s", "2021-02").publishable
    with pytest.raises(LedgerError, match=r"not reported \(B\)"):
        ledger.publish("s", "2021-02")
    ledger.publish("s", "2021-02", allow_missing=True)
    assert ledger.export_evidence("s", "s.gz").identical


@pytest.mark.parametrize("declared", [False, True])
def test_a_change_of_currency_is_noted(declared):
    rates = "GBP/EUR 2021-01-31 fx_rate 1; GBP/EUR 2021-02-28 fx_rate 1.2"
    ledger = ledger_of(RISING.replace(";", " currency=GBP;") + rates)
    define(ledger, {"method": "dietz"}, currency="GBP", fx="variable").publish("s", "2021-01")
    first = {"method": "dietz", "currency": "GBP"}
    segments = [first, {"method": "dietz", "from": "2021-02-01"}] if declared else [{"method": "dietz"}]
    define(ledger, *segments, currency="EUR", fx="variable").publish("s", "2021-02")
    assert totals(ledger.series("s")) == near([0.1, 1.1 * 1.2 - 1])
    assert ledger.series("s")["note"].to_list() == [
        None,
        "the currency of the returns changes from GBP to EUR",
    ]
    assert "different currencies" in ledger.trailing(series="s")["note"][0]
    assert "different currencies" not in ledger.trailing(series="s", start="2021-02")["note"][0]


def test_a_window_says_that_it_holds_a_catch_up():
    ledger = define(ledger_of(RISING), {"method": "dietz"}, late_data="catch_up")
    ledger.publish("s", "2021-01")
    ledger.import_files(events("A 2021-01 nav 121"), restate=True, reason="late")
    window = ledger.trailing(series="s", start="2021-02")
    assert window["cumulative"][0] == near(0.1)  # all of it January's
    assert "includes late data for earlier periods" in window["note"][0]


def test_a_doubtful_benchmark_is_noted():
    ledger = ledger_of(RISING + "B 2020-12 nav 330; B 2021-01 nav 330")
    define(ledger, {"method": "dietz"}, entity="A").publish("s", "2021-02")
    define(ledger, {"method": "dietz"}, name="all")
    assert ledger.trailing(series="s", benchmark="all")["note"][0] == (
        "under a year: not annualised; the benchmark includes provisional periods; "
        "the benchmark's coverage falls to 25.0%"
    )


def test_the_periods_that_a_window_cuts_are_named(notices):
    ledger = define(ledger_of(MILL), {"method": "ipd"}, frequency="half")
    assert ledger.series("s", start="2023-07", to="2024-06").height == 2
    assert not notices.text
    assert ledger.series("s", start="2023-02", to="2024-11").height == 2
    assert "left out: 2023-01-01 to 2023-06-30, 2024-07-01 to 2024-12-31." in notices.text


def test_a_window_with_a_gap_has_no_coverage():
    ledger = define(ledger_of(RISING + "B 2021-04 nav 100; B 2021-05 nav 101"), {"method": "dietz"})
    assert ledger.trailing(series="s")["coverage"].to_list() == [None]
    assert ledger.trailing(series="s", to="2021-02")["coverage"].to_list() == [1]


@pytest.mark.parametrize("methods", [("gips", "dietz"), ("dietz", "gips")])
def test_a_splice_that_cuts_a_period_is_called_a_splice(methods, notices):
    ledger = ledger_of(RISING + "B 2020-12 nav 100; B 2021-02 nav 104")
    define(ledger, {"method": methods[0]}, {"method": methods[1], "from": "2021-02-01"}).series("s")
    assert "the splice on 2021-02-01 cuts 1 entity period, left out: B (2021-01-01" in notices.text


def test_the_end_of_a_window_leaves_no_amount_of_a_fund_unmeasured():
    ledger = ledger_of(
        "A 2020-12 valuation 1000; P 2020-12 debt 500; P 2021-01 interest 5; P 2021-02 interest 5", "A fund=P"
    )
    january = ledger.returns("bottom_up", params={"interpolation": "hold"}, to="2021-01")
    assert january.select("total_return", "note").row(0) == (near(-5 / 500), None)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_series_needs_no_rate_after_the_last_period_shown(frozen):
    rates = "GBP/EUR 2020-12-31 fx_rate 1; GBP/EUR 2021-01-31 fx_rate 1; GBP/EUR 2021-02-28 fx_rate 1.2"
    ledger = ledger_of(RISING + "A 2021-03 nav 130;" + rates, "A currency=GBP")
    define(ledger, {"method": "dietz"}, currency="EUR", fx="variable")
    if frozen:
        ledger.publish("s", "2021-01")
    for view in ({}, {"unfrozen": True}, {"constituents": True}):
        assert totals(ledger.series("s", to="2021-02", **view)) == near([0.1, 1.1 * 1.2 - 1])
    window = ledger.trailing(series="s", benchmark="s", to="2021-02")
    assert window.select("cumulative", "benchmark_return").row(0) == near((1.21 * 1.2 - 1,) * 2)
    for to in ("2021-03", None):
        with pytest.raises(LedgerError, match="rate for 2021-03-31"):
            ledger.series("s", to=to)


def test_frozen_periods_repeat_the_notes_of_their_publication(notices):
    text = "A 2022 valuation 100; A 2023-Q1 valuation 100; A 2023-Q2 valuation 100; A 2023-Q1 gross_income 2"
    ledger = ledger_of(text)
    ledger.define({"name": "s", "history": "frozen", "frequency": "quarter", "segment": [{"method": "ipd"}]})
    ledger.publish("s", "2023-Q1")
    ledger.publish("s", "2023-Q2")
    said = "publication 1 noted: the gross_income of A is not in these returns"
    for call in (
        lambda **dates: ledger.series("s", **dates),
        lambda **dates: ledger.trailing(series="s", **dates),
    ):
        notices.clear()
        call(start="2023-Q2")
        assert said not in notices.text
        call()
        assert said in notices.text


QUARTER_ENDS = ("2022-12", "2023-03", "2023-06")
EARNER = "".join(f"A {month} valuation 100;" for month in QUARTER_ENDS) + "A 2023-H1 net_income 2;"
IDLE = "".join(f"Idle {month} valuation 900;" for month in QUARTER_ENDS)
BY_QUARTER = {"history": "frozen", "frequency": "quarter", "segment": [{"method": "ipd"}]}


def test_a_catch_up_and_a_diff_repeat_the_notes_of_what_they_work_out(notices):
    ledger = ledger_of(EARNER)
    ledger.define({"name": "s", "late_data": "catch_up", **BY_QUARTER})
    ledger.publish("s", "2023-Q1")
    ledger.import_files(events(IDLE + "Idle 2023-Q2 net_income 9"))
    ledger.series("s")
    assert "caught up: there is a gap in income, which counts as nil, for Idle" in notices.text
    ledger.diff(method="ipd", since_commit=1)
    assert "on one side or both: there is a gap in income" in notices.text


@pytest.mark.parametrize(("more", "noted"), [("", False), (IDLE, True)])
def test_a_reader_of_a_series_learns_of_its_notes_but_not_of_the_names(more, noted, notices):
    ledger = ledger_of(EARNER + more)
    ledger.define({"name": "s", **BY_QUARTER})
    ledger.define({"name": "reader", **BY_QUARTER, "segment": [{"series": "s"}]})
    ledger.publish("s", "2023-Q2")
    for call in (
        lambda: ledger.series("reader"),
        lambda: ledger.trailing("ipd", entity=["A"], benchmark="s"),
    ):
        notices.clear()
        call()
        assert ("the series 's' has notes on its data" in notices.text) == noted
        assert "Idle" not in notices.text


IGNORED = "the frozen periods leave out events of"


@pytest.mark.parametrize(
    ("late", "named"),
    [
        ("A 2021-Q1 net_income 9", True),
        ("A 2021-01-20 fee 1", True),
        ("A 2021-02 net_income 3", False),
        ("B 2021-01 nav 50", False),
        ("A 2021-01 passing_rent 7", False),
    ],
)
def test_a_frozen_series_names_the_events_that_came_too_late(notices, late, named):
    ledger = define(ledger_of(RISING, "A kind=in; B kind=out"), {"method": "dietz"}, where={"kind": "in"})
    ledger.publish("s", "2021-01")
    ledger.import_files(events(late))
    ledger.series("s")
    assert (f"{IGNORED} A that" in notices.text, IGNORED in notices.text) == (named, named)


@pytest.mark.parametrize(
    ("late", "options", "named"),
    [
        (events("GBP/EUR 2021-01-31 fx_rate 1.2"), {}, "GBP/EUR"),
        (events("USD/JPY 2021-01-31 fx_rate 100"), {}, None),
        (attributes("A kind=out"), {"entities": True}, "A"),
        (attributes("A kind=out valid_from=2021-02-01"), {"entities": True}, None),
        (attributes("A colour=red"), {"entities": True}, None),
        (attributes("New kind=in"), {"entities": True}, None),
    ],
)
def test_late_rates_and_attributes_are_named_too(notices, late, options, named):
    rates = "".join(f"GBP/EUR {month} fx_rate 1;" for month in ("2020-12", "2021-01", "2021-02"))
    ledger = ledger_of(RISING + rates, "A kind=in currency=GBP")
    define(ledger, {"method": "dietz"}, where={"kind": "in"}, currency="EUR", fx="variable")
    ledger.publish("s", "2021-01")
    ledger.import_files(late, restate=True, reason="wrong", **options)
    ledger.series("s")
    assert (f"{IGNORED} {named} that" in notices.text, IGNORED in notices.text) == (bool(named),) * 2


def test_a_frozen_reader_names_the_source_that_has_late_events(notices):
    ledger = define(ledger_of(RISING), {"method": "dietz"}, name="source", history="unfrozen")
    define(ledger, {"series": "source"}).publish("s", "2021-01")
    ledger.import_files(events("A 2021-01 nav 90"), restate=True, reason="wrong")
    ledger.series("s")
    assert f"{IGNORED} the series 'source' that" in notices.text


@pytest.mark.parametrize(("through", "noted"), [("2021-02", True), ("2021-01", False)])
def test_late_data_with_no_open_period_is_named(notices, through, noted):
    ledger = define(ledger_of(RISING), {"method": "dietz"}, late_data="catch_up")
    ledger.publish("s", through)
    ledger.import_files(events("A 2020-12 nav 90"), restate=True, reason="wrong")
    ledger.series("s")
    assert ("late data of A is not caught up" in notices.text) == noted


def test_an_event_that_a_later_publication_took_in_is_not_late(notices):
    ledger = define(ledger_of(RISING), {"method": "dietz"})
    ledger.publish("s", "2021-01")
    ledger.import_files(events("A 2021-02 net_income 3"))
    ledger.publish("s", "2021-02")
    ledger.series("s")
    assert IGNORED not in notices.text


def test_a_catch_up_leaves_out_the_withheld_periods_before_the_level_starts(notices):
    text = "A 2020-12 nav 100;" + "".join(
        f"{fund} 2021-0{month} nav 100;" for fund in "AB" for month in "123"
    )
    ledger = define(ledger_of(text), {"method": "dietz"}, late_data="catch_up", min_constituents=2)
    ledger.publish("s", "2021-02")
    ledger.import_files(events("A 2020-12 nav 80"), restate=True, reason="late")
    assert ledger.series("s")["index_level"].to_list() == [None, near(100), near(100)]
    assert "withheld periods before the level starts" in notices.text


def test_revisions_show_a_withdrawn_figure():
    ledger = define(
        ledger_of(RISING + "B 2020-12 nav 10; B 2021-01 nav 11", "A kind=a; B kind=b"),
        {"method": "dietz"},
        by=["kind"],
    )
    ledger.publish("s", "2021-01")
    ledger.import_files(attributes("B kind=a"), entities=True, restate=True, reason="wrong kind")
    ledger.publish("s", "2021-01", restate=True, reason="wrong kind")
    rows = ledger.revisions("s").filter(kind="b")
    assert rows.select("publication", "total_return").rows() == [(1, near(0.1)), (2, None)]


def test_a_distribution_that_has_its_total_on_the_same_day_does_not_cross_a_splice(notices):
    text = RISING + "A 2020-12 units 10; A 2021-01-15 distribution 2;"
    text += "A 2021-02-10 distribution 1; A 2021-02-10 unit_distribution 0.1"
    define(ledger_of(text), {"method": "dietz"}, {"method": "unitized", "from": "2021-02-01"}).series("s")
    assert "Date them alike" not in notices.text


@pytest.mark.parametrize(
    ("rule", "through", "late", "named"),
    [
        ({"method": "ipd"}, "2024-03", "Mill 2024-12 valuation 1000", True),
        ({"method": "inrev"}, "2024-03", "Mill 2024-06 valuation 1000", True),
        ({"method": "ipd"}, "2024-03", "Mill 2024-11-15 capex 120", True),
        ({"method": "ipd"}, "2024-03", "Mill 2024-11 net_income 5", False),
        ({"method": "ipd"}, "2024-03", "Mill 2025-01-15 capex 120", False),
        ({"method": "ipd"}, "2024-03", "Mill 2025-12 valuation 1000", False),
        ({"method": "ipd"}, "2023-12", "Mill 2024-12 valuation 1000", False),
        (HOLD, "2024-03", "Mill 2024-12 valuation 1000", False),
    ],
)
def test_a_later_value_that_moves_a_frozen_estimate_is_named(notices, rule, through, late, named):
    ledger = define(ledger_of(MILL), rule, frequency="quarter")
    ledger.publish("s", through, allow_missing=True)
    ledger.import_files(events(late), restate=True, reason="wrong")
    ledger.series("s")
    assert (f"{IGNORED} Mill" in notices.text) == named


@pytest.mark.parametrize(("where", "refused"), [({"kind": "a"}, False), ({}, True)])
def test_a_reader_does_not_freeze_months_that_everyone_misses_in_its_source(where, refused):
    ledger = ledger_of(RISING + "A 2021-03 nav 121; B 2020-12 nav 5; B 2021-01 nav 6", "A kind=a; B kind=b")
    define(ledger, {"method": "dietz"}, name="source", by=["kind"])
    define(ledger, {"series": "source"}, frequency="quarter", by=["kind"], where=where)
    if refused:
        with pytest.raises(LedgerError, match=r"coverage is 0\.0%"):
            ledger.publish("s", "2021-03")
    ledger.publish("s", "2021-03", allow_missing=refused)
    assert ledger.publications("s")["coverage"].to_list() == [0 if refused else 1]


def test_a_reader_claims_no_coverage_over_a_month_that_its_source_skips():
    text = "".join(
        f"R 2021-0{month} reported_return 0.01; R 2021-0{month} weighted_equity 9;" for month in "13"
    )
    ledger = define(ledger_of(text), {"method": "reported"}, name="source")
    assert define(ledger, {"series": "source"}, frequency="quarter").series("s")["coverage"].to_list() == [
        None
    ]


def test_a_splice_at_an_overdue_estimate_of_a_source_may_jump():
    ledger = ledger_of("B 2021-12 valuation 1000; B 2022-03 valuation 1100; B 2022-09 valuation 1300")
    define(ledger, HOLD, name="source", frequency="quarter")
    define(ledger, {"series": "source"}, {"method": "ipd", "from": "2022-07-01"}, frequency="quarter")
    assert "may lose or double" in ledger.series("s")["note"][-1]


def test_a_late_direct_rate_that_replaces_a_crossed_one_is_named(notices):
    months = ("2020-12", "2021-01", "2021-02")
    rates = "".join(f"{pair} {month} fx_rate 1;" for pair in ("EUR/USD", "GBP/USD") for month in months)
    ledger = define(ledger_of(RISING + rates, "A currency=EUR"), {"method": "dietz"}, currency="GBP")
    ledger.publish("s", "2021-01")
    ledger.import_files(events("EUR/GBP 2021-01-31 fx_rate 0.9"))
    ledger.series("s")
    assert f"{IGNORED} EUR/GBP" in notices.text


def test_a_catch_up_says_when_the_first_open_period_has_no_return(notices):
    text = "A 2021 valuation 1000; A 2022-01 valuation 1000; A 2022-02-10 sale 1000;"
    ledger = ledger_of(text + "B 2022-02 valuation 500; B 2022-03 valuation 505")
    define(ledger, {"method": "ipd"}, weighting="closing", late_data="catch_up").publish("s", "2022-01")
    ledger.series("s")
    assert "not caught up" not in notices.text
    ledger.import_files(events("A 2021 valuation 800"), restate=True, reason="wrong")
    ledger.series("s")
    assert "the first open period has no return" in notices.text
