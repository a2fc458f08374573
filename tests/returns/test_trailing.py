from statistics import stdev

import pytest

from helpers import ledger_of, near
from ragged import last_day

QUARTERS = [0.02, -0.01, 0.03, 0.0, 0.015, 0.04, -0.02, 0.01, 0.02, 0.005, 0.03, -0.005]


def fund(name, returns, months, nav=1000.0):
    lines = [f"{name} {last_day(0)} nav {nav}"]
    for number, result in enumerate(returns, 1):
        nav *= 1 + result
        lines.append(f"{name} {last_day(number * months)} nav {nav:.10f}")
    return ";".join(lines) + ";"


def quarterly_series(text, method="dietz", **rules):
    ledger = ledger_of(text)
    ledger.define(
        {"name": "s", "history": "frozen", "frequency": "quarter", "segment": [{"method": method}]} | rules
    )
    return ledger


def three_years(table, *columns):
    return table.filter(window="3y").select(columns).row(0)


@pytest.mark.parametrize("entities", [False, True])
@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_risk_uses_the_frequency_of_the_actual_values(interpolation, entities):
    table = ledger_of(fund("Elm", QUARTERS, 3)).trailing(
        "dietz", params={"interpolation": interpolation}, entities=entities
    )
    assert three_years(table, "standard_deviation", "risk_frequency") == (
        near(stdev(QUARTERS) * 2),
        "quarterly",
    )


def test_risk_uses_whole_valuation_periods_when_the_window_ends_between_two():
    table = ledger_of(fund("Elm", [*QUARTERS, 0.5], 3)).trailing("dietz", to="2024-01")
    assert three_years(table, "standard_deviation") == (near(stdev(QUARTERS[1:]) * 2),)


def test_a_little_estimated_capital_leaves_risk_monthly():
    table = ledger_of(fund("Big", QUARTERS * 3, 1) + fund("Small", [0] * 3, 12, nav=10)).trailing("dietz")
    assert three_years(table, "risk_frequency") == ("monthly",)


def test_tracking_error_uses_the_less_frequently_valued_side():
    ledger = ledger_of(fund("Monthly", [0.01] * 36, 1) + fund("Elm", QUARTERS, 3))
    ledger.define({"name": "b", "history": "unfrozen", "entity": ["Elm"], "segment": [{"method": "dietz"}]})
    table = ledger.trailing("dietz", entity="Monthly", benchmark="b")
    assert three_years(table, "standard_deviation", "tracking_error") == near((0, stdev(QUARTERS) * 2))
    assert three_years(table, "risk_frequency") == ("quarterly",)


def test_a_gap_inside_a_quarter_leaves_no_trailing_return():
    text = "A 2022-12 valuation 100; A 2023-04 sale 104; B 2023-06-01 purchase 100; B 2023-12 valuation 107"
    row = quarterly_series(text, "ipd").trailing(series="s").row(0, named=True)
    assert row["cumulative"] is None
    assert "some months are not measured" in row["note"]


@pytest.mark.parametrize("entities", [False, True])
def test_windows_end_at_the_last_whole_period_and_say_what_is_provisional(entities):
    ledger = quarterly_series("A 2022-12 nav 100; A 2023-12 nav 102; A 2024-01 nav 103")
    left_off = "leaves off the part period to 2024-01-31"
    first = ledger.trailing(series="s", entities=entities).select("window", "cumulative", "coverage", "note")
    assert first.row(0) == ("1y", near(0.02), 1, f"includes provisional periods; {left_off}")
    ledger.publish("s", "2023-12")
    assert ledger.trailing(series="s", entities=entities)["note"][0] == left_off


def test_an_entity_keeps_the_part_period_in_which_it_closed():
    text = "A 2022-12 nav 100; A 2023-12 nav 100; A 2024-01-10 redemption 90; A 2024-01-10 nav 0"
    assert ledger_of(text).trailing("dietz", entities=True)["cumulative"].to_list() == near([0, -0.1])


@pytest.mark.parametrize(
    ("theirs", "ours", "noted"),
    [
        ({"currency": "EUR", "fx": "variable"}, {"entity": "UK", "currency": "EUR"}, True),
        ({"currency": "EUR", "fx": "variable"}, {"entity": "DE"}, False),
        ({}, {"entity": "DE"}, True),
        ({}, {"entity": "UK", "currency": "EUR"}, False),
    ],
)
def test_a_benchmark_is_compared_by_the_currency_that_its_returns_are_in(notices, theirs, ours, noted):
    text = "UK 2023-12 nav 100; UK 2024-01 nav 101; DE 2023-12 nav 100; DE 2024-01 nav 102;"
    ledger = ledger_of(
        text + "EUR/GBP 2023-12 fx_rate 0.8; EUR/GBP 2024-01 fx_rate 0.9", "UK currency=GBP; DE currency=EUR"
    )
    ledger.define(
        {"name": "b", "history": "unfrozen", "entity": ["UK"], "segment": [{"method": "dietz"}]} | theirs
    )
    ledger.trailing("dietz", benchmark="b", **ours)
    assert ("compared as they stand" in notices.text) == noted


def test_a_fund_wound_up_in_mid_month_keeps_its_windows():
    closing = 1000 * 1.01**12
    ledger = ledger_of(fund("W", [0.01] * 12, 1) + f"W {last_day(13):%Y-%m}-05 nav 0")
    table = ledger.trailing("gips", entities=True)
    year, life = table.rows(named=True)
    assert (year["window"], year["cumulative"]) == ("1y", near(closing / 1000 - 1))
    assert "leaves off the part period" in year["note"]
    assert life["cumulative"] == near(-1)


def test_a_window_says_that_it_links_a_loss_beyond_everything():
    text = "Y 2023-12 nav 1000; Y 2024-01 nav -200; Y 2024-02-01 contribution 1200; Y 2024-02 nav 1000"
    ledger = ledger_of(text)
    assert "below -100%" in ledger.trailing("dietz", entities=True)["note"][0]
    assert "below -100%" not in ledger.trailing("dietz", entities=True, to="2024-01")["note"][0]


def test_a_window_says_that_it_ends_on_an_estimate():
    ledger = ledger_of(fund("A", [0.1, 0.1], 3))
    assert "ends on an estimated value" in ledger.trailing("dietz", to=last_day(5))["note"][0]
    assert "estimated" not in ledger.trailing("dietz")["note"][0]
