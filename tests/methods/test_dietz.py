import calendar
from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ledger_of, near, spans, totals

GAP = "F 2018-12-31 nav 1000; F 2019-01-31 net_income 50; F 2019-02-14 redemption 50; F 2019-03-31 nav 1175"
QUARTER = (
    "F 2018-12-31 nav 900; F 2019-Q1 contribution 90; F 2019-Q1 net_income 12; F 2019-Q1 fee 3; "
    "F 2019-03-31 nav 1020"
)
MARCH = "F 2021-03-31 nav 1000; "


def dietz(text, frequency=None, **params):
    return ledger_of(text).returns("dietz", params=params, frequency=frequency)


@pytest.mark.parametrize(
    ("interpolation", "expected"),
    [
        ("hold", [0.05, 0, 0.175]),
        ("linear", [0.108333333333, 0.053846153846, 0.05223880597]),
        ("equal_return", [0.104794425073, 0.054794425073, 0.054794425073]),
    ],
)
def test_a_missing_nav_is_estimated(interpolation, expected):
    months = dietz(GAP, interpolation=interpolation)
    assert totals(months) == near(expected)
    assert months["income_return"].to_list() == near([0.05, 0, 0])
    assert months["estimated"].to_list() == [True, True, False]


def test_amounts_for_a_quarter_are_spread_and_timed_at_mid_month():
    assert totals(dietz(QUARTER)) == near([0.004371584699, 0.004214963119, 0.022380467955])
    gross = dietz(QUARTER, basis="gross")
    assert totals(gross) == near([0.005464480874, 0.005268703899, 0.023397761953])
    assert gross["income_return"][2] == near(0.00508646999)
    assert dietz(QUARTER, "quarter").select("total_return", "income_return", "contributions").rows() == [
        near((0.031178025184, 0.012709165032, 90))
    ]


@pytest.mark.parametrize(
    ("timing", "capital"),
    [("end_of_day", 111_066.667), ("start_of_day", 111_666.667), ("mixed", 111_733.333)],
)
def test_flow_timing(timing, capital):
    text = (
        "P 2020-05-31 nav 100000; P 2020-06-06 redemption 2000; P 2020-06-11 contribution 20000; "
        "P 2020-06-30 nav 135000"
    )
    assert totals(dietz(text, flow_timing=timing)) == near([17_000 / capital], 1e-8)


@pytest.mark.parametrize(
    ("amounts", "net", "gross"),
    [
        ("net_income 8,fee 2", (0.02, 0.008), (0.022, 0.01)),
        ("gross_income 10,fee 2", (0.02, 0.008), (0.022, 0.01)),
        ("gross_income 10,net_income 8", (0.02, 0.008), (0.022, 0.01)),
        ("gross_income 10,net_income 8,fee 5", (0.02, 0.008), (0.025, 0.01)),
        ("gross_income 10,net_income 8,fee 1", (0.02, 0.008), (None, None)),
    ],
)
def test_any_two_of_net_gross_and_fee_give_the_third(amounts, net, gross):
    text = MARCH + "F 2021-04-30 nav 1020;" + ";".join(f"F 2021-04 {each}" for each in amounts.split(","))
    for basis, expected in (("net", net), ("gross", gross)):
        assert dietz(text, basis=basis).select("total_return", "income_return").row(0) == near(expected)


@pytest.mark.parametrize(
    ("text", "expected", "dates", "note"),
    [
        ("F 2021-03-31 nav 0; F 2021-04-30 nav 150", [None], "2021-04-01/2021-04-30", "no contribution"),
        (
            MARCH + "F 2021-04-03 redemption 1200; F 2021-04-30 nav 250",
            [None],
            "2021-04-01/2021-04-30",
            "zero or negative",
        ),
        (
            "F 2021-03-31 nav 100; F 2021-04-01 contribution 2000; F 2021-04-30 nav 2079",
            [-0.010327868852],
            "2021-04-01/2021-04-30",
            "",
        ),
        ("F 2021-04-29 contribution 5000; F 2021-04-30 nav 5050", [0.01], "2021-04-29/2021-04-30", "launch"),
        ("F 2021-03-31 contribution 5000; F 2021-04-30 nav 5050", [0.01], "2021-04-01/2021-04-30", "launch"),
        (
            "F 2021-01-31 nav 0; F 2021-02-28 nav 0; F 2021-04-20 contribution 100; F 2021-04-30 nav 500",
            [4],
            "2021-04-20/2021-04-30",
            "launch",
        ),
        (
            "F 2021-03-31 nav 0; F 2021-04-30 contribution 100; F 2021-04-30 nav 98",
            [-0.02],
            "2021-04-30/2021-04-30",
            "launch",
        ),
        (
            "F 2021-04-10 contribution 100; F 2021-04-20 contribution 100; F 2021-04-30 nav 203",
            [0.02],
            "2021-04-10/2021-04-30",
            "launch",
        ),
        (
            "F 2021-03-10 contribution 10;" + MARCH + "F 2021-04-30 nav 1010",
            [0.01],
            "2021-04-01/2021-04-30",
            "not measured",
        ),
        (
            "F 2021-03-31 nav 500; F 2021-04-06 redemption 520; F 2021-04-30 nav 0",
            [0.04],
            "2021-04-01/2021-04-06",
            "zero NAV",
        ),
        (
            "F 2021-03-31 nav 500; F 2021-04-06 redemption 520; F 2021-06-30 nav 0; F 2021-09-30 nav 0",
            [0.04],
            "2021-04-01/2021-04-06",
            "zero NAV",
        ),
        (MARCH + "F 2021-04-30 nav 0", [-1], "2021-04-01/2021-04-30", "zero NAV"),
        (
            MARCH + "F 2021-04-06 redemption 990; F 2021-04-30 nav 0; F 2021-07-01 distribution 20",
            [0.01],
            "2021-04-01/2021-04-06",
            "outside",
        ),
        (
            "F 2021-06-30 nav 200; F 2021-07-30 nav 204; F 2021-08-31 nav 209.1",
            [0.02, 0.025],
            "2021-07-01/2021-07-31",
            "",
        ),
        (
            MARCH + "F 2021-04-28 nav 1010; F 2021-04-30 contribution 90; F 2021-05-31 nav 1111",
            [0.01, 0.01],
            "2021-04-01/2021-04-30",
            "",
        ),
        (
            MARCH + "F 2021-04-15 nav 1010; F 2021-04-20 contribution 90",
            [0.01],
            "2021-04-01/2021-04-15",
            "part period",
        ),
        (
            "F 2021-04-10 nav 1000; F 2021-04-20 contribution 200; F 2021-04-30 nav 1211",
            [0.01],
            "2021-04-11/2021-04-30",
            "part period",
        ),
        (
            "F 2021-03-25 nav 990; F 2021-03-29 contribution 10; F 2021-04-30 nav 1010",
            [0.01],
            "2021-04-01/2021-04-30",
            "",
        ),
    ],
)
def test_how_a_record_starts_and_ends(text, expected, dates, note):
    months = dietz(text)
    assert totals(months) == near(expected)
    assert spans(months)[0] == dates
    assert note in months["note"][0] if note else months["note"][0] is None


@pytest.mark.parametrize("timing", ["start_of_day", "mixed"])
def test_a_launch_and_a_wind_up_do_not_depend_on_flow_timing(timing):
    text = (
        "F 2021-04-29 contribution 500; F 2021-04-30 nav 505; F 2021-05-01 redemption 515.1; "
        "F 2021-05-31 nav 0"
    )
    assert totals(dietz(text, flow_timing=timing)) == near([0.01, 0.02])


def test_a_fund_can_launch_again():
    text = (
        MARCH + "F 2021-04-05 redemption 1010; F 2021-04-30 nav 0; F 2021-07-10 contribution 50; "
        "F 2021-07-31 nav 51; F 2021-08-31 nav 52.53"
    )
    ledger = ledger_of(text)
    assert totals(ledger.returns("dietz")) == near([0.01, 0.02, 0.03])
    assert totals(ledger.index("dietz")) == near([0.01, 0.03])


def test_distribution_yield():
    ledger = ledger_of(
        MARCH
        + "F 2021-04-30 distribution 12; F 2021-04-30 nav 1000; G 2021-03-31 nav 500; G 2021-04-30 nav 500"
    )
    assert ledger.returns("dietz")["distribution_yield"].to_list() == near([0.012, 0])
    assert ledger.index("dietz").select("distributions", "distribution_yield").row(0) == near((12, 0.008))


def test_cross_holdings_scale_a_fund_down():
    ledger = ledger_of(
        MARCH + "F 2021-04-30 nav 1100; G 2021-03-31 nav 1000; G 2021-03-31 cross_held_value 500; "
        "G 2021-04-30 nav 1000"
    )
    assert totals(ledger.index("dietz", params={"cross_holdings": "deduct"})) == near([100 / 1500])


@given(
    st.lists(
        st.tuples(
            st.integers(900, 1100),
            st.lists(st.tuples(st.integers(1, 28), st.integers(-100, 100)), max_size=3),
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(["dietz", "gips"]),
    st.sampled_from([1, 0.001, 1e6]),
)
def test_monthly_returns_match_the_formula_at_any_scale(months, method, scale):
    rows, expected, opening = [("F", date(2019, 12, 31), "nav", 1000 * scale)], [], 1000
    for month, (closing, flows) in enumerate(months, 1):
        days = calendar.monthrange(2020, month)[1]
        rows.append(("F", date(2020, month, days), "nav", closing * scale))
        rows += [
            ("F", date(2020, month, day), "contribution" if flow > 0 else "redemption", abs(flow) * scale)
            for day, flow in flows
        ]
        capital = opening + sum(flow * (days - day) / days for day, flow in flows)
        expected.append((closing - opening - sum(flow for _, flow in flows)) / capital)
        opening = closing
    ledger = ledger_of(pl.DataFrame(rows, ["entity", "date", "type", "amount"], orient="row"))
    assert totals(ledger.returns(method)) == near(expected, 1e-12)


FLAT = "".join(f"F {month} nav 1000;" for month in ("2023-12", "2024-01", "2024-02", "2024-03"))
GROSS, NET = "F 2024-Q1 gross_income 21;", "F 2024-Q1 net_income 15;"


def monthly(type, *amounts):
    return "".join(f"F 2024-{month:02} {type} {amount};" for month, amount in enumerate(amounts, 1))


EVEN = monthly("gross_income", 7, 7, 7) + monthly("net_income", 5, 5, 5)


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(
    ("amounts", "fees"),
    [
        (GROSS + NET + "F 2024-03-31 fee 6", [2, 2, 2]),
        (GROSS + NET + "F 2024-01-01 fee 6", [2, 2, 2]),
        (GROSS + NET + "F 2024-03-31 fee 9", [2, 2, 5]),
        (GROSS + NET + "F 2024-03-31 fee 2", [2, 2, 2]),
        (EVEN + "F 2024-03-31 fee 6", [2, 2, 2]),
        (GROSS + "F 2024-03-31 net_income 15", [2, 2, 2]),
        (NET + "F 2024-03-31 gross_income 21", [2, 2, 2]),
        ("F 2024-03-31 gross_income 21; F 2024-03-31 net_income 15; F 2024-Q1 fee 6", [2, 2, 2]),
        (monthly("gross_income", 6, 7, 8) + NET + "F 2024-Q1 fee 6", [2, 2, 2]),
        (GROSS + NET + monthly("fee", 1, 2, 3), [1, 2, 3]),
    ],
)
def test_income_and_fee_for_different_months_count_once(method, amounts, fees, notices):
    ledger = ledger_of(FLAT + amounts)
    assert totals(ledger.returns(method, params={"basis": "gross"})) == near([fee / 1000 for fee in fees])
    assert ledger.returns(method)["income_return"].to_list() == near([0.005] * 3)
    assert "doubt" not in notices.text


@pytest.mark.parametrize(
    "amounts",
    [
        EVEN + "F 2024-03-31 fee 4",
        EVEN + "F 2024-01-01 fee 6",
        monthly("gross_income", 7, 7, 7) + "F 2024-03-31 net_income 15",
        monthly("fee", 2, 2, 2) + "F 2024-03-31 gross_income 21",
    ],
)
def test_an_amount_whose_months_are_unclear_is_in_doubt(amounts, notices):
    ledger_of(FLAT + amounts).index("dietz", params={"basis": "gross"})
    assert "unclear which months" in notices.text


def test_a_fee_for_months_before_the_first_nav_is_not_measured():
    ledger = ledger_of("F 2024-02 nav 1000; F 2024-03 nav 1000;" + GROSS + NET + "F 2024-03-31 fee 6")
    assert totals(ledger.returns("dietz", params={"basis": "gross"})) == near([0.002])


def test_a_fee_pays_for_the_months_before_a_relaunch():
    lives = """
        F 2023 nav 1000; F 2024-01-31 redemption 1000; F 2024-01 nav 0
        F 2024-02-01 contribution 1000; F 2024-02 nav 1000; F 2024-03 nav 1000
    """
    ledger = ledger_of(lives + GROSS + NET + "F 2024-03-31 fee 6")
    assert totals(ledger.returns("dietz", params={"basis": "gross"})) == near([0.002] * 3)


def test_a_fee_from_before_the_launch_is_in_doubt(notices):
    text = "F 2023-12-31 fee 1; F 2024-01-05 contribution 1000; F 2024-03 nav 1000; F 2024-03-31 fee 6;"
    ledger_of(text + GROSS + NET).returns("dietz")
    assert "unclear which months" in notices.text


def test_a_window_sees_the_months_that_a_yearly_fee_pays_for():
    navs = "".join(f"F {year}-{month:02} nav 1000;" for year in (2023, 2024) for month in range(1, 13))
    incomes = monthly("gross_income", *[7] * 12) + monthly("net_income", *[5] * 12)
    ledger, gross = ledger_of(navs + incomes + "F 2024-12-31 fee 24"), {"basis": "gross"}
    assert totals(ledger.returns("dietz", params=gross, start="2024-12")) == near([0.002])
    assert totals(ledger.returns("dietz", params=gross, start="2024-12", engine=1)) == near([0.024])
