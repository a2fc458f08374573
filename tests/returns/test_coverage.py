import statistics

import pytest

from helpers import events, ledger_of, near, spans, totals
from propledger import LedgerError

HOLD = {"interpolation": "hold"}
STRADDLED = """
    Ash 2023-12 nav 100; Ash 2024-01 nav 100; Ash 2024-02 nav 100; Ash 2024-03 nav 100; Ash 2024-04 nav 102
    Birch 2023-12 nav 900; Birch 2024-03 nav 990; Birch 2024-04 nav 990
"""


def values(name, type, months, amount):
    return "".join(f"{name} {month} {type} {amount};" for month in months.split())


def series_of(text, *segments, described=None, **rules):
    ledger = ledger_of(text, described)
    ledger.define(
        {"name": "s", "history": "frozen", "segment": list(segments)} | rules, known_at="2000-01-01"
    )
    return ledger


def last_row(table):
    return table.select("coverage", "note").row(-1)


def test_one_small_sale_does_not_pass_for_the_index():
    text = values("Big", "valuation", "2023-03 2024-03", 9000) + values(
        "Small", "valuation", "2023-03 2024-03", 100
    )
    ledger = ledger_of(text + "Small 2024-04-20 sale 120")
    index = ledger.index("ipd")
    assert index["coverage"].to_list() == near([1] * 12 + [100 / 9100])
    assert index["note"].to_list() == [None] * 12 + ["missing: Big"]
    assert last_row(ledger.trailing("ipd")) == (near(100 / 9100), "missing in the period to 2024-04-30: Big")


def test_an_entity_is_missing_until_it_reports_leaves_or_is_excluded():
    text = values("A", "nav", "2020-12 2021-01 2021-02 2021-03 2021-04", 300) + "B 2020-12 nav 100;"
    assert ledger_of(text).index("dietz")["coverage"].to_list() == near([0.75] * 4)
    excused = ledger_of(text + "B 2021-02 exclusion 1 reason=suspended").index("dietz")
    assert excused["coverage"].to_list() == near([0.75, 1, 0.75, 0.75])
    moved = ledger_of(text, "A kind=x; B kind=x; B kind=y valid_from=2021-03-01").index(
        "dietz", where={"kind": "x"}
    )
    assert moved["coverage"].to_list() == near([0.75, 0.75, 1, 1])


def test_missing_capital_is_converted_at_its_last_rate():
    text = values("A", "nav", "2020-12 2021-01 2021-02", "300 currency=EUR")
    text += values("B", "nav", "2020-12 2021-01", "50 currency=GBP") + values(
        "GBP/EUR", "fx_rate", "2020-12", 2
    )
    assert ledger_of(text).index("dietz", currency="EUR")["coverage"].to_list() == near([1, 0.75])


def test_a_later_nav_is_no_report_unless_it_comes_within_the_period():
    text = values("A", "nav", "2020-12 2021-01 2021-02 2021-03", 100)
    ledger = series_of(text + values("B", "nav", "2020-12 2021-01 2021-03", 900), {"method": "dietz"})
    assert ledger.index("dietz")["coverage"].to_list() == near([1, 0.1, 1])
    assert ledger.index("dietz", frequency="quarter")["coverage"].to_list() == [1]
    with pytest.raises(LedgerError, match=r"value overdue \(B\): coverage is 10.0%"):
        ledger.publish("s", "2021-02")


def test_a_skipped_report_is_missing():
    text = values("A", "reported_return", "2021-01 2021-02 2021-03", 0.01)
    text += values("B", "reported_return", "2021-01 2021-03", 0.02)
    assert ledger_of(text).index("reported", weighting="equal")["coverage"].to_list() == [1, 0.5, 1]


def test_a_value_held_over_is_estimated_until_the_usual_interval_is_up():
    text = values("A", "valuation", "2019-12 2020-12 2021-03 2021-06 2021-09 2021-12", 100)
    text += values("Yearly", "valuation", "2019-12 2020-12", 900)
    ledger = series_of(text, {"method": "ipd", "set": HOLD}, frequency="quarter", **{"from": "2021-01-01"})
    assert (
        ledger.publish("s", "2021-09").figures["coverage", "estimated_share"].rows() == [near((1, 0.9))] * 3
    )
    with pytest.raises(LedgerError, match=r"\(Yearly\): coverage is 10.0%"):
        ledger.publish("s", "2021-12")


@pytest.mark.parametrize("params", [{}, HOLD])
def test_a_purchase_is_missing_until_it_is_valued(params):
    text = values("A", "valuation", "2023-12 2024-03", 1000) + "Barn 2024-03-10 purchase 1000"
    ledger = series_of(text, {"method": "ipd", "set": params}, frequency="quarter")
    with pytest.raises(LedgerError, match=r"\(Barn\): coverage is 50.0%"):
        ledger.publish("s", "2024-03")
    assert last_row(ledger.index("ipd", params=params | {"universe": "standing"})) == (1, None)


def test_income_is_missing_until_a_zero_is_recorded():
    text = "".join(
        values(name, "valuation", "2020-12 2021-03 2021-06 2021-09", 1000) for name in ("Ash", "Oak")
    )
    text += values("Ash", "net_income", "2021-Q1 2021-Q2 2021-Q3", 15) + values(
        "Oak", "net_income", "2021-Q1 2021-Q2", 15
    )
    ledger = series_of(text, {"method": "ipd"}, frequency="quarter")
    with pytest.raises(LedgerError, match=r"2021-09-30 .* no income \(Oak\): coverage is 50.0%"):
        ledger.publish("s", "2021-09")
    ledger.import_files(events("Oak 2021-Q3 net_income 0"))
    assert ledger.publish("s", "2021-09").publication.coverage == 1


@pytest.mark.parametrize(("second_hotel", "coverage"), [("", "0.0%"), ("2021-02", "50.0%")])
def test_coverage_holds_for_each_sub_index(second_hotel, coverage, notices):
    text = values("O", "nav", "2020-12 2021-01 2021-02", 9800) + values("H", "nav", "2020-12 2021-01", 100)
    text += values("I", "nav", f"2020-12 2021-01 {second_hotel}", 100)
    described = "O sector=office; H sector=hotel; I sector=hotel"
    ledger = series_of(text, {"method": "dietz"}, described=described, by="sector", min_coverage=0.9)
    with pytest.raises(LedgerError, match=f"of sector=hotel .* coverage is {coverage}"):
        ledger.publish("s", "2021-02")
    assert ("sector=hotel from 2021-02-01 (H, I)" in notices.text) == (not second_hotel)


def test_one_that_dropped_out_earlier_lowers_coverage_but_is_accepted_once():
    text = values("A", "nav", "2020-12 2021-01 2021-02 2021-03", 300) + values(
        "B", "nav", "2020-12 2021-01", 100
    )
    ledger = series_of(text, {"method": "dietz"})
    ledger.publish("s", "2021-02", allow_missing=True)
    published = ledger.publish("s", "2021-03")
    assert (published.publication.missing, last_row(published.figures)) == (["B"], (0.75, "missing: B"))
    assert all(each.identical for each in ledger.reproduce("s", all=True))


def test_a_market_with_no_constituent_is_missing():
    text = (
        values("U", "valuation", "2023-12 2024-01 2024-02", 100)
        + "D 2023-12 valuation 100; D 2024-01 sale 90"
    )
    ledger = ledger_of(text, "U country=UK; D country=Utopia")
    sizes = [{"segment": {"country": "UK"}, "size": 10}, {"segment": {"country": "Utopia"}, "size": 90}]
    assert ledger.index("ipd", market_size=sizes)["coverage", "note"].rows() == [
        (1, None),
        (near(0.1), "missing: Utopia"),
    ]
    assert last_row(ledger.index("ipd", market_size=sizes, where={"country": "UK"})) == (1, None)


@pytest.mark.parametrize(
    ("window", "kept"), [({"start": "2024-02"}, ["2024-04-01/2024-04-30"]), ({"to": "2024-02"}, [])]
)
def test_a_window_names_what_it_cuts_and_shows_no_remnant(window, kept, notices):
    ledger = ledger_of(STRADDLED)
    assert spans(ledger.index("gips", **window)) == kept
    assert "Birch (2024-01-01 to 2024-03-31)" in notices.text
    notices.clear()
    ledger.returns("gips", **window)
    assert "Birch (2024-01-01 to 2024-03-31)" in notices.text


def test_a_wind_up_is_not_the_index_of_a_month_that_the_window_cuts():
    text = values("A", "nav", "2020-12 2021-01 2021-02", 100) + values("B", "nav", "2020-12 2021-01", 10)
    ledger = ledger_of(text + "B 2021-02-05 redemption 12; B 2021-02-05 nav 0")
    assert spans(ledger.index("dietz", to="2021-02-15")) == ["2021-01-01/2021-01-31"]


def test_a_period_that_straddles_a_splice_is_missing_on_both_sides():
    later = {"method": "gips", "from": "2024-02-01"}
    assert totals(series_of(STRADDLED, {"method": "gips"}, later).series("s"))[0] == near(0.09)
    ledger = series_of(STRADDLED, {"method": "gips"}, later | {"set": {"flow_timing": "start_of_day"}})
    assert ledger.series("s")["coverage"].to_list() == near([0.1, 0.1, 0.1, 1])
    with pytest.raises(LedgerError, match=r"period cut \(Birch\)"):
        ledger.publish("s", "2024-03")


def test_a_constituent_that_the_next_method_cannot_read_is_missing():
    text = "A 2021-01 reported_return 0; A 2021-01 weighted_equity 300; B 2021-01 reported_return 0;"
    text += "B 2021-01 weighted_equity 100;" + values("A", "nav", "2021-01 2021-02", 300)
    ledger = series_of(text, {"method": "reported"}, {"method": "dietz", "from": "2021-02-01"})
    assert last_row(ledger.series("s")) == (0.75, "missing: B")


@pytest.mark.parametrize(("first", "second", "says"), [(HOLD, {}, "loses"), ({}, HOLD, "doubles")])
def test_a_splice_between_valuations_gives_the_size_of_its_jump(first, second, says, notices):
    segments = {"method": "ipd", "set": first}, {"method": "ipd", "set": second, "from": "2024-07-01"}
    ledger = series_of(
        "Mill 2023-12 valuation 1000; Mill 2024-12 valuation 1120", *segments, frequency="half"
    )
    assert ledger.series("s")["note"].to_list() == [None, "the splice loses or doubles some growth"]
    assert f"Mill {says} growth of 60.00" in notices.text


@pytest.mark.parametrize(("fx", "noted"), [("fixed", True), ("variable", False)])
def test_linked_months_at_fixed_rates_are_named(fx, noted, notices):
    months = "2023-12 2024-01 2024-02 2024-03"
    text = ";".join(
        [
            values("F", "nav", "2023-12 2024-03", 100),
            values("G", "nav", months, 100),
            values("EUR/GBP", "fx_rate", months, 1),
        ]
    )
    ledger_of(text, "F currency=EUR; G currency=EUR").index("gips", currency="GBP", fx=fx)
    assert ("not all at one rate" in notices.text) == noted


def test_an_index_says_when_it_is_coarser_than_was_asked(notices):
    text = values("A", "nav", "2022-12 2023-03 2023-06 2023-09 2023-12", 100) + values(
        "B", "nav", "2022-12 2023-12", 100
    )
    assert ledger_of(text).index("gips", frequency="year")["note"].to_list() == [None]
    assert "shortest periods" not in notices.text
    assert "weighted by its average monthly capital" in notices.text
    assert ledger_of(text).index("gips", frequency="quarter")["note"].to_list() == ["longer than a quarter"]
    assert "shortest periods" in notices.text


def test_a_period_across_a_year_end_is_not_called_longer_than_a_year(notices):
    index = ledger_of(values("A", "nav", "2023-10 2024-01 2024-04", 100)).index("gips", frequency="year")
    assert "across the end of a year" in index["note"][0]
    assert "longer" not in index["note"][0] + notices.text


def test_missing_capital_in_another_currency_is_not_added(notices):
    ledger = ledger_of(
        "Ash 2023-12 nav 100; Ash 2024-01 nav 100; Ash 2024-02 nav 101; Birch 2023-12 nav 100;"
        "Birch 2024-01 nav 150; GBP/EUR 2024-01-31 fx_rate 2",
        "Ash currency=EUR kind=x; Birch currency=GBP kind=x",
    )
    for by in (None, "kind"):
        february = ledger.index("dietz", start="2024-02", by=by)
        assert february.select("total_return", "coverage", "note").row(0) == (
            near(0.01),
            None,
            "missing: Birch",
        )
    assert "another currency, of Birch" in notices.text
    assert ledger.index("dietz", start="2024-02", currency="EUR")["coverage"][0] == near(100 / 400)


@pytest.mark.parametrize(
    ("sizes", "coverage"),
    [
        ("", 1 / 2),
        ("A 2023-12 units 100", None),
        ("B 2023-12 units 300", None),
        ("A 2023-12 units 100; B 2023-12 units 300", 1 / 4),
    ],
)
def test_an_unknown_size_is_not_set_against_money(sizes, coverage):
    text = values("A", "unit_nav", "2023-12 2024-01 2024-02", 10)
    text += values("B", "unit_nav", "2023-12 2024-01", 10)
    index = ledger_of(text + sizes).index("unitized", weighting="equal")
    assert last_row(index) == (coverage, "missing: B")


def test_a_year_with_a_quarter_that_nobody_reported_has_no_coverage():
    text = "".join(f"A 2024-Q{n} reported_return 0.02; A 2024-Q{n} weighted_equity 100;" for n in (1, 3, 4))
    (year,) = ledger_of(text).index("reported", frequency="year").rows(named=True)
    assert year["coverage"] == 0
    assert "missing: A" in year["note"]
    assert ledger_of(text).index("reported", frequency="half")["coverage"].to_list() == [1, 1]


def month_ends(entity, type, amounts, more=""):
    months = ["2023-12", "2024-01", "2024-02", "2024-03", "2024-04"]
    return "".join(
        f"{entity} {month} {type} {each} {more};" for month, each in zip(months, amounts, strict=False)
    )


@pytest.mark.parametrize("currency", ["GBP", "EUR", "USD", "GBP:0.5,USD:0.5"])
def test_missing_capital_converts_at_each_months_rate_even_a_crossed_one(currency):
    ledger = ledger_of(
        month_ends("A", "valuation", [1000] * 5, "currency=GBP")
        + month_ends("B", "valuation", [2000] * 2, "currency=USD")
        + month_ends("EUR/GBP", "fx_rate", [0.9, 0.8, 0.7, 0.6, 0.5])
        + month_ends("EUR/USD", "fx_rate", [2] * 5)
    )
    coverage = ledger.index("ipd", currency=currency)["coverage"].to_list()
    assert coverage == near([1, 1000 / 1800, 1000 / 1700, 1000 / 1600])


def test_a_fund_with_a_return_but_no_weight_is_missing():
    ledger = ledger_of(
        """A 2024-01 reported_return 0.01; A 2024-01 weighted_equity 100
        B 2024-01 reported_return 0.05; B 2023-12 nav 300"""
    )
    assert ledger.index("reported").select("coverage", "note").row(0) == (near(0.25), "missing: B")
    assert ledger.index("reported", weighting="equal")["coverage"][0] == 1


def test_an_index_that_stops_short_of_its_window_names_whom_it_waits_for(notices):
    ledger = ledger_of(month_ends("S", "nav", [100, 101]))
    assert totals(ledger.index("dietz", to="2024-06")) == near([0.01])
    assert "every constituent is missing: the index from 2024-02-01 (S)" in notices.text


@pytest.mark.parametrize(
    ("holder", "options", "expected"),
    [
        ("holder=A", {}, 1000 / 1200),
        ("", {}, 1000 / 1200),
        ("holder=A", {"by": ["style"]}, 500 / 1500),
        ("holder=A", {"entity": ["B", "C"]}, 500 / 1500),
    ],
)
def test_a_missing_fund_counts_net_of_what_the_index_holds_of_it(holder, options, expected):
    text = values("A", "nav", "2023-12 2024-01 2024-02", 1000) + values("B", "nav", "2023-12 2024-01", 1000)
    text += values("C", "nav", "2023-12 2024-01 2024-02", 500) if options else ""
    ledger = ledger_of(text + f"B 2023-12 cross_held_value 800 {holder}", "A style=a; B style=b; C style=b")
    index = ledger.index("dietz", params={"cross_holdings": "deduct"}, **options)
    assert index["coverage"].min() == near(expected)


def test_a_cap_that_cannot_be_met_makes_no_market_missing():
    ledger = ledger_of(values("A", "nav", "2023-12 2024-01", 100), "A country=UK")
    sizes = [{"segment": {"country": "UK"}, "size": 10}]
    index = ledger.index("dietz", market_size=sizes, apply=[{"rule": "cap", "max_weight": 0.5}])
    assert index.select("total_return", "coverage").row(0) == (None, 1)


def test_a_silent_market_lowers_only_the_sub_indexes_that_it_is_in():
    text = values("U1", "valuation", "2023-12 2024-01 2024-02", 100) + values(
        "U2", "valuation", "2023-12 2024-01", 900
    )
    ledger = ledger_of(
        text + values("F1", "valuation", "2023-12 2024-01 2024-02", 900),
        "U1 sector=office country=UK; U2 sector=retail country=UK; F1 sector=office country=FR",
    )
    sizes = [{"segment": {"sector": name}, "size": size} for name, size in (("office", 900), ("retail", 100))]
    index = ledger.index("ipd", market_size=sizes, by=["country"], start="2024-02")
    assert index["coverage"].to_list() == near([1, 90 / 190])


def test_months_with_only_cash_make_no_valuation_overdue():
    ledger = ledger_of(
        """A 2023-12 valuation 1000; A 2024-02-15 sale 1050; B 2024-05-10 purchase 900
        B 2024-06 valuation 920; F 2023-12 cash 0; F 2024-02-15 cash 1050; F 2024-05-10 cash 150""",
        "A fund=F; B fund=F",
    )
    assert set(ledger.index("bottom_up")["coverage"]) == {1}


ACROSS = """A 2023-12 nav 9000; A 2024-06 nav 9000; B 2023-12 nav 1000; B 2024-03 nav 1100; B 2024-06 nav 1100
    C 2023-12 nav 1000; C 2024-03 nav 1000; C 2024-06 nav 1100"""
MARKETS = "A sector=office country=UK; B sector=retail country=UK; C sector=retail country=FR"
SIZED = {
    "market_size": [{"segment": {"country": name}, "size": 50} for name in ("UK", "FR")],
    "by": ["sector"],
    "frequency": "quarter",
}
RETAIL = {"2024-Q1": 5 * 0.1 / 55, "2024-Q2": 50 * 0.1 / (50 + 50 * 1100 / 10100)}


@pytest.mark.parametrize("quarter", RETAIL)
def test_a_window_that_cuts_one_sub_index_moves_no_weight_to_another(quarter):
    index = ledger_of(ACROSS, MARKETS).index("gips", start=quarter, to=quarter, **SIZED)
    assert totals(index) == near([RETAIL[quarter]])


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("quarter", RETAIL)
def test_a_sub_index_is_explained_with_the_weights_of_the_whole(quarter, published):
    ledger = series_of(ACROSS, {"method": "gips"}, described=MARKETS, **SIZED)
    if published:
        ledger.publish("s", "2024-06")
    figure = ledger.explain(quarter, series="s", where={"sector": "retail"})
    parts = [node.values["contribution"] for _, node in figure.walk() if "share" in node.values]
    assert (figure.values["total_return"], sum(parts)) == near([RETAIL[quarter]] * 2)


@pytest.mark.parametrize("params", [{}, HOLD])
def test_risk_takes_no_overdue_estimate_for_an_actual_value(params):
    text = values("A", "valuation", "2021-12 2022-03 2022-06 2022-09", 1000) + "A 2022-12 valuation 1100;"
    text += values("A", "valuation", "2023-12 2024-03 2024-06 2024-09", 900) + "A 2024-12 valuation 1000"
    row = ledger_of(text).trailing("ipd", params=params).filter(window="3y").row(0, named=True)
    assert row["risk_frequency"] == "yearly"
    assert row["standard_deviation"] == near(statistics.stdev([0.1, 9 / 11 - 1, 1 / 9]))


def test_a_fund_that_stops_leaves_the_risk_monthly():
    months = [f"{year}-{month:02}" for year in (2022, 2023, 2024) for month in range(1, 13)]
    text = values("A", "nav", " ".join(["2021-12", *months]), 1) + values("B", "nav", "2021-12 2022-01", 99)
    assert ledger_of(text).trailing("dietz").filter(window="3y")["risk_frequency"][0] == "monthly"


def test_an_annual_rate_says_when_it_covers_days_that_were_not_invested():
    text = "P 2022-02-28 purchase 1000; P 2022-12 valuation 1100; P 2023-01-02 sale 1200"
    assert "not the time invested" in ledger_of(text).trailing("ipd", entities=True)["note"][-1]


@pytest.mark.parametrize("year_end", [12, 1])
@pytest.mark.parametrize(
    ("weighting", "share"), [("capital", 1 / 4), ("closing", 11 / 51), ("opening", 1 / 2)]
)
def test_a_quarterly_fund_is_scaled_against_its_markets_whole_quarter(weighting, share, year_end):
    eve, one, two, end = (
        "2023-12 2024-01 2024-02 2024-03" if year_end == 12 else "2023-10 2023-11 2023-12 2024-01"
    ).split()
    text = f"A {eve} nav 1000; B {eve} nav 1000; B {end} nav 1100; C {eve} nav 1000; C {end} nav 1000;"
    text += values("A", "nav", f"{one} {two} {end}", 4000)
    text += f"A {one}-{31 if year_end == 12 else 30} contribution 3000"
    index = ledger_of(text, MARKETS).index("gips", weighting=weighting, year_end=year_end, **SIZED)
    assert totals(index)[-1] == near(0.1 * share / (1 + share))


def test_a_market_needs_no_size_for_a_period_in_which_it_has_no_weight():
    text = "A 2023-12 nav 100; A 2024-03 nav 110;" + values("C", "nav", "2024-01 2024-02 2024-03", 5)
    sizes = [SIZED["market_size"][0], SIZED["market_size"][1] | {"valid_from": "2024-02-01"}]
    assert totals(ledger_of(text, MARKETS).index("gips", market_size=sizes)) == near([0.1])
