"""Records that begin or end oddly. Each expected figure is worked by hand."""

import pytest

from helpers import ledger_of, near, spans, totals
from propledger import LedgerError

KEPT = "Kept 2024-12-31 valuation 1000; Kept 2025-12-31 valuation 1100; "


def irr(text, **options):
    return ledger_of(text).irr(**options).row(0, named=True)


def whole_life(text, method, **options):
    return totals(ledger_of(text).returns(method, frequency="all", **options))


@pytest.mark.parametrize(
    ("other", "start"),
    [
        ("New 2025-12-31 valuation 300; New 2025-Q4 net_income 4", None),
        ("New 2025-12-31 purchase 300; New 2025-12-31 valuation 350", None),
        ("New 2025-11-30 contribution 10; New 2025-12-31 nav 300", None),
        ("New 2025-01-31 contribution 100; New 2025-06-30 redemption 50", None),
        ("New 2025-06-30 sale 300", None),
        ("New 2023-12-31 valuation 100; New 2024-11-30 sale 100; New 2025-01-31 net_income 9", "2025"),
    ],
)
def test_a_member_with_nothing_to_measure_is_named_and_adds_nothing_to_a_pool(other, start, notices):
    row = irr(KEPT + other, pooled=True, start=start)
    assert (row["annualised"], row["tvpi"]) == near((0.1, 1.1))
    assert "New" in notices.text


@pytest.mark.parametrize(
    ("text", "paid_in", "tvpi"),
    [
        ("A 2024-12-31 valuation 1000; A 2025-12-25 valuation 1000; A 2025 net_income 60", 1000, 1.06),
        ("A 2024-12-25 valuation 1000; A 2024 net_income 99; A 2025-12-31 valuation 1000", 1000, 1),
        ("A 2024-06-30 valuation 1000; A 2024 net_income 366; A 2024-12-31 valuation 1000", 1000, 1.184),
        (
            "A 2023-Q3 net_income 15; A 2023 valuation 1000; "
            "A 2024-06-30 purchase 600; A 2024 valuation 1600",
            1600,
            1,
        ),
        ("A 2021-01-01 contribution 100; A 2022-01-01 nav 110; A 2023-01-01 nav 0", 100, 0),
        ("A 2021 valuation 100; A 2022-06-30 sale 0", 100, 0),
        (
            "A 2022 purchase_cost 7; A 2022-12-31 purchase 100; A 2022 valuation 100; A 2023-12-31 sale 107",
            107,
            1,
        ),
        ("A 2021-12-31 nav -10; A 2022-12-31 contribution 100; A 2023-12-31 nav 110", 100, 1.1),
        (
            "A 2022 nav 100; A 2023-03-31 redemption 105; A 2023-03-31 nav 0; A 2023-05-10 distribution 2",
            100,
            1.07,
        ),
        ("A 2022-12-31 contribution 100; A 2022-12-31 nav 95; A 2023-12-31 nav 110", 100, 1.1),
        ("A 2022-11-30 contribution 10; A 2022-12-31 nav 1000; A 2023-12-31 nav 1100", 1000, 1.1),
        (
            "A 2015-01-01 contribution 100; A 2018-01-01 distribution 90; A 2020 nav 60; A 2021 nav 70",
            100,
            1.6,
        ),
        ("A 2020-03-01 development 100; A 2021 valuation 110; A 2022-06-01 sale 130", 100, 1.3),
    ],
)
def test_what_was_paid_in(text, paid_in, tvpi):
    row = irr(text)
    assert (row["paid_in"], row["tvpi"]) == near((paid_in, tvpi))


def test_a_quarter_days_income_stays_out_of_the_next_window():
    text = (
        "A 2023-12-25 valuation 1000; A 2024 net_income 60; "
        "A 2024-12-25 valuation 1000; A 2025-12-25 valuation 1000"
    )
    assert [irr(text, **window)["paid_out"] for window in ({"to": "2024"}, {"start": "2025"})] == [60, 0]


@pytest.mark.parametrize("start", ["2023", "2022-12-31"])
def test_a_window_opens_at_the_end_of_the_year_before(start):
    text = "A 2022-11-30 nav 90; A 2022-12-31 nav 100; A 2023-01-01 nav 101; A 2023-12-31 nav 110"
    assert irr(text, start=start)["cumulative"] == near(0.1)


def test_amounts_that_are_left_out_are_named():
    note = irr("A 2022-06-30 capex 5; A 2022 valuation 100; A 2023 valuation 110; A 2024-02-01 capex 5")[
        "note"
    ]
    assert "before the first value" in note
    assert "after the last value" in note


def test_modified_dietz_annualises_whole_years_by_years():
    assert irr("T 2016-12-31 contribution 10000; T 2020-12-31 nav 14641", method="dietz")[
        "annualised"
    ] == near(0.1)


def test_absurd_roots_are_not_listed():
    text = (
        "P 2020-01-01 contribution 100; P 2021-01-01 redemption 120; "
        "P 2021-01-01 nav 0; P 2022-01-01 distribution -1"
    )
    assert "other rates" not in irr(text)["note"]


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A 2023-01-01 contribution 100; A 2024-01-01 redemption 110; A 2024-01-01 nav 0", 0.1),
        (
            "A 2024-06-25 contribution 1000; A 2024-06-25 nav 1000; "
            "A 2024-06-30 nav 1050; A 2024-07-31 nav 1071",
            0.071,
        ),
        ("A 2024-06-10 contribution 1000; A 2024-06-10 nav 0; A 2024-06-30 nav 1050", 0.05),
        ("A 2024-05-31 contribution 1000; A 2024-05-31 nav 950; A 2024-06-30 nav 1050", 0.05),
        ("A 2024-03-31 nav -10; A 2024-05-10 contribution 100; A 2024-06-30 nav 110", 0.1),
        ("A 2024-05-10 contribution 100; A 2024-05-31 nav 40; A 2024-06-30 nav 50", -0.5),
    ],
)
def test_a_fund_is_measured_from_its_first_contribution(text, expected, method):
    assert [*whole_life(text, method), irr(text)["cumulative"]] == near([expected] * 2)


def test_an_asset_first_valued_in_a_months_last_week_keeps_those_days():
    returns = ledger_of(
        "A 2024-06-25 valuation 100; A 2024-06-30 valuation 105; A 2024-07-31 valuation 105"
    ).returns("ipd")
    assert (spans(returns)[0], totals(returns)) == ("2024-06-26/2024-06-30", near([0.05, 0]))


KUNA = """
    K 2022-11-30 nav 7530; K 2022-12-31 nav 7530; K 2023-01-31 nav 1020; K 2023-02-28 nav 1020
    E 2022-11-30 nav 1000; E 2022-12-31 nav 1100; E 2023-01-31 nav 1100; E 2023-02-28 nav 1100
"""
CURRENCIES = (
    "K currency=HRK valid_from=2000-01-01; "
    "K currency=EUR valid_from=2023-01-01; E currency=EUR valid_from=2000-01-01"
)


def test_a_currency_attribute_applies_from_its_date():
    ledger = ledger_of(KUNA + "EUR/HRK 2022-11-30 fx_rate 7.53; EUR/HRK 2022-12-31 fx_rate 7.53", CURRENCIES)
    assert totals(ledger.index("dietz", currency="EUR")) == near([100 / 2000, 20 / 2100, 0])
    assert ledger.returns("dietz", entity="K")["capital_employed"].to_list() == near([7530, 1000, 1020])
    assert ledger.irr(entity="K")["tvpi"][0] == near(1.02)


def test_a_change_of_currency_with_no_rate_has_no_return():
    ledger = ledger_of(KUNA, CURRENCIES)
    assert totals(ledger.returns("dietz", entity="K")) == [0, None, 0]
    assert ledger.irr(entity="K")["tvpi"][0] is None


def test_an_event_against_the_currency_attribute_is_a_conflict():
    returns = ledger_of(
        "A 2023 nav 100 currency=GBP; A 2024-01 nav 110 currency=GBP", "A currency=EUR"
    ).returns("dietz")
    assert totals(returns) == [None]
    assert "attribute says EUR" in returns["note"][0]


@pytest.mark.parametrize(
    ("method", "text"),
    [
        (
            "gips",
            "A 2024-01-29 contribution 1000; A 2024-01-31 nav 1000; "
            "A 2024-02-10 redemption 1000; A 2024-02-10 nav 0",
        ),
        ("ipd", "A 2024-01-29 purchase 1000; A 2024-02-10 sale 1000"),
        ("dietz", "A 2024-01-28 nav 1000; A 2024-01-31 nav 1000; A 2024-02-10 nav 1000"),
    ],
)
def test_variable_rates_cover_only_the_days_of_a_life(method, text):
    rates = {"2023-12-31": 1, "2024-01-28": 1.1, "2024-01-31": 1.1, "2024-02-10": 1.1, "2024-02-29": 1.21}
    ledger = ledger_of(
        text + "".join(f"; GBP/EUR {day} fx_rate {rate}" for day, rate in rates.items()), "A currency=GBP"
    )
    assert totals(ledger.returns(method, currency="EUR", fx="variable")) == near([0, 0])


@pytest.mark.parametrize(("currency", "expected"), [("EUR", 0), ("USD", 120 / 110 - 1)])
def test_variable_rates_across_a_change_of_currency(currency, expected):
    rates = {"2023-01-31": 1.1, "2023-02-14": 1.15, "2023-02-28": 1.2}
    text = "F 2023-01 nav 100; F 2023-02 nav 120" + "".join(
        f"; EUR/USD {day} fx_rate {rate}" for day, rate in rates.items()
    )
    ledger = ledger_of(text, "F currency=EUR valid_from=2000-01-01; F currency=USD valid_from=2023-02-15")
    assert totals(ledger.returns("dietz", currency=currency, fx="variable")) == near([expected])
    measured = [ledger.irr(currency=currency, fx=fx)["cumulative"][0] for fx in ("variable", "fixed")]
    assert measured == near([expected, 120 / 115 - 1])


@pytest.mark.parametrize(
    ("text", "window", "says"),
    [
        (
            "A 2022 valuation 100; A 2023-06-15 sale 110; A 2024-02-10 net_income 3",
            {"to": "2023"},
            "after --to",
        ),
        ("A 2022 valuation 100; A 2023-06-30 sale 10; A 2023 valuation 95", {}, "later valuations"),
        (
            "A 2022 nav 9; A 2023 nav -2; A 2024-03-01 contribution 10; A 2024 nav 9",
            {"start": "2024"},
            "negative",
        ),
        ("A 2022-06 valuation 100; A 2023-06 valuation 110", {"start": "2023"}, "before the window"),
    ],
)
def test_irr_says_what_is_odd_about_its_span(text, window, says):
    assert says in irr(text, **window)["note"]


def test_values_are_not_shown_by_periods_shorter_than_an_entitys_own():
    ledger = ledger_of(
        "A 2022 nav 100; A 2023-01 nav 101; A 2023-03 nav 103; B 2022 nav 100; B 2023-03 nav 150"
    )
    with pytest.raises(LedgerError, match="B has one period"):
        ledger.value_changes("gips", frequency="month")
    assert ledger.value_changes("gips", frequency="quarter")["local_value_change"].to_list() == near([53])


def test_a_splice_after_frozen_periods_still_says_what_it_loses(notices):
    ledger = ledger_of("Mill 2022 valuation 1000; Mill 2023 valuation 1240")
    held = {"method": "ipd", "set": {"interpolation": "hold"}}
    segments = [held, {"from": "2023-07-01", "method": "ipd"}]
    ledger.define({"name": "s", "history": "frozen", "frequency": "half", "segment": segments})
    ledger.publish("s", "2023-H1", allow_missing=True)
    assert "splice loses" in ledger.publish("s", "2023-H2").figures["note"][0]
    assert "Mill loses growth of 120.00" in notices.text
    notices.clear()
    ledger.series("s")
    assert "no measured period" not in notices.text


def test_coverage_goes_by_market_sizes():
    text = """A 2022 nav 9999; A 2023-01 nav 9999
        C 2022 nav 10; C 2023-01 nav 12; D 2022-11 nav 90; D 2022 nav 90"""
    ledger = ledger_of(text, "A sector=o; C sector=r; D sector=r")
    sizes = [{"segment": {"sector": "o"}, "size": 100}, {"segment": {"sector": "r"}, "size": 900}]
    assert ledger.index("dietz", market_size=sizes, start="2023")["coverage"].to_list() == near(
        [1 - 0.9 * 0.9]
    )


@pytest.mark.parametrize(
    ("priced", "said"),
    [("2022-12-28", "between two valuations of A"), ("2022", "A doubles growth of 120.00")],
)
def test_a_splice_warns_where_a_price_was_interpolated_and_the_nav_held(notices, priced, said):
    ledger = ledger_of(f"A 2022 nav 1000; A {priced} unit_nav 10; A 2023 nav 1240; A 2023 unit_nav 12.4")
    by_price = {"method": "unitized", "set": {"interpolation": "linear"}}
    segments = [by_price, {"from": "2023-07-01", "method": "dietz"}]
    ledger.define({"name": "s", "history": "unfrozen", "frequency": "half", "segment": segments})
    ledger.series("s")
    assert said in notices.text


def test_income_that_began_before_the_first_valuation_gets_a_note():
    ledger = ledger_of("A 2024-01 valuation 100; A 2024-Q1 net_income 9; A 2024-03 valuation 100")
    assert "before the first valuation" in ledger.returns("ipd")["note"][0]


@pytest.mark.parametrize(
    ("close", "runs_on"),
    [("2024-03-25 valuation", False), ("2024-03-15 sale", False), ("2024-02-29 valuation", True)],
)
def test_irr_says_at_which_end_income_is_left_out(close, runs_on):
    note = irr(f"A 2024-01 valuation 100; A 2024-Q1 net_income 9; A {close} 100")["note"]
    assert "before the first value" in note
    assert ("after the last value" in note) == runs_on


@pytest.mark.parametrize(
    "text",
    [
        "New 2024-11-10 contribution 100; New 2025-03-10 distribution 50; New 2025-03-31 nav 0",
        "New 2024-12-31 purchase 100; New 2025-12-31 valuation 110",
    ],
)
def test_a_pool_that_opens_before_the_window_names_the_cause(text):
    assert (
        "before the window, as it has no value there (New)"
        in irr(KEPT + text, pooled=True, start="2025")["note"]
    )
    assert "window" not in (irr(KEPT + text, pooled=True, start="2024-11-10")["note"] or "")


@pytest.mark.parametrize("balance", ["cash", "debt"])
def test_bottom_up_names_the_asset_that_it_lacks_and_blames_only_a_debt_that_exists(balance):
    text = f"""A 2024-01 valuation 100; A 2024-03 valuation 110; F 2024-01 {balance} 50
        B 2024-02 valuation 100; B 2024-03 valuation 100"""
    result, note = ledger_of(text, "A fund=F; B fund=F").returns("bottom_up")["total_return", "note"].row(0)
    assert (result, "B, not yet measured" in note, "debt" in note) == (None, True, balance == "debt")


@pytest.mark.parametrize("method", ["ipd", "inrev"])
@pytest.mark.parametrize(
    ("event", "says", "noted"),
    [
        ("2024-01-15 capital_receipt 110", "part sale", 3),
        ("2024-01-15 capital_receipt 60", "part sale", 0),
        ("2024-01-15 capital_receipt 110; A 2024-01-15 valuation 38", "part sale", 0),
        ("2023-12-28 capital_receipt 110", "part sale", 3),
        ("2024-02-15 purchase 100", "before its purchase", 3),
        ("2023-12-28 purchase 100", "before its purchase", 3),
    ],
)
def test_every_month_that_an_odd_trade_bears_on_is_in_doubt(method, event, says, noted, notices):
    ledger = ledger_of(
        f"A 2023-12-25 valuation 100; A {event}; A 2024-03 valuation 40; A 2024-04 valuation 41"
    )
    notes = ledger.returns(method)["note"].fill_null("")
    assert [says in note for note in notes] == [True] * noted + [False] * (4 - noted)
    notices.clear()
    ledger.index(method)
    assert (says in notices.text) == bool(noted)
