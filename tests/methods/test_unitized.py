import pytest

from helpers import ledger_of, near, totals

OPEN = "F 2021-03-31 unit_nav 10; F 2021-03-31 units 100; "
HELD = """
    A 2021-03-31 unit_nav 10; A 2021-03-31 units 100; A 2021-04-30 unit_nav 11
    B 2021-03-31 unit_nav 10; B 2021-03-31 units 100; B 2021-04-30 unit_nav 10
    C 2021-03-31 unit_nav 10; C 2021-03-31 units 100; C 2021-04-30 unit_nav 11
"""
DEDUCT = {"cross_holdings": "deduct"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("F 2021-03-31 unit_nav 2; F 2021-04-12 unit_split 0.02; F 2021-04-30 unit_nav 90", [-0.1]),
        (
            OPEN + "F 2021-04-05 unit_distribution 1; F 2021-04-10 unit_split 2; "
            "F 2021-04-20 unit_distribution 1; F 2021-04-30 unit_nav 4",
            [0.1],
        ),
        (OPEN + "F 2021-04-10 unit_split 2; F 2021-04-20 distribution 50; F 2021-04-30 unit_nav 5", [0.05]),
        (OPEN + "F 2021-04-10 unit_split 2; F 2021-05-31 unit_nav 5.5", [0, 0.1]),
        (
            OPEN
            + "F 2021-04-30 unit_distribution 0.1; F 2021-04-30 distribution 10; F 2021-04-30 unit_nav 10",
            [0.01],
        ),
        (OPEN + "F 2021-04-30 distribution 10; F 2021-04-30 units 500; F 2021-04-30 nav 5000", [0.01]),
        (OPEN + "F 2021-04-15 contribution 1000; F 2021-04-30 nav 2000; F 2021-05-31 unit_nav 11", [0, 0.1]),
        (
            OPEN + "F 2021-04-30 unit_nav -1; F 2021-05-31 unit_nav 0; F 2021-06-30 unit_nav 2; "
            "F 2021-07-31 unit_nav 3",
            [-1.1, None, None, 0.5],
        ),
        ("F 2021-03-31 unit_nav 10; F 2021-04-15 distribution 5; F 2021-04-30 unit_nav 10", [None]),
    ],
)
def test_return_per_unit(text, expected):
    months = ledger_of(text).returns("unitized")
    assert totals(months) == near(expected)
    assert all(
        note for result, note in months.select("total_return", "note").rows() if result is None or result < -1
    )


def test_a_missing_month_is_held_or_linear():
    ledger = ledger_of(OPEN + "F 2021-06-30 unit_nav 13")
    assert totals(ledger.returns("unitized")) == near([0, 0, 0.3])
    assert totals(ledger.returns("unitized", params={"interpolation": "linear"})) == near(
        [1 / 10, 1 / 11, 1 / 12]
    )


def test_a_fund_with_no_size_has_a_return_but_no_weight(notices):
    ledger = ledger_of(OPEN + "F 2021-04-30 unit_nav 11; G 2021-03-31 unit_nav 1; G 2021-04-30 unit_nav 1.2")
    assert totals(ledger.returns("unitized")) == near([0.1, 0.2])
    assert totals(ledger.index("unitized")) == near([0.1])
    assert "G 2021-04-30: no weight" in notices.text
    assert totals(ledger.index("unitized", weighting="equal")) == near([0.15])


def test_cross_held_units_are_deducted():
    ledger = ledger_of(HELD + "B 2021-03-31 cross_held_units 50")
    assert totals(ledger.index("unitized", entity=["A", "B"])) == near([0.05])
    assert totals(ledger.index("unitized", entity=["A", "B"], params=DEDUCT)) == near([0.066666666667])


@pytest.mark.parametrize(("later", "held"), [("", 40), ("A 2024-01-31 cross_held_units 140", 140)])
def test_the_closing_value_loses_the_units_held_at_the_close(later, held):
    ledger = ledger_of(
        "A 2023-12-31 nav 1000; A 2023-12-31 units 100; A 2023-12-31 cross_held_units 40;"
        "A 2024-01-31 nav 2200; A 2024-01-31 units 200;"
        "B 2023-12-31 nav 1000; B 2023-12-31 units 100; B 2024-01-31 nav 1000;" + later
    )
    index, outside = ledger.index("unitized", params=DEDUCT, weighting="closing"), (200 - held) * 11
    assert index["closing_value"].to_list() == near([outside + 1000])
    assert totals(index) == near([0.1 * outside / (outside + 1000)])
    assert totals(ledger.index("unitized", params=DEDUCT)) == near([60 / 1600])
    released = ledger.index("unitized", params=DEDUCT, weighting="closing", engine=1)
    assert totals(released) == near([132 / 2320])


def test_a_holding_counts_only_where_its_holder_is():
    holdings = "B 2021-03-31 cross_held_units 50 holder=A; B 2021-03-31 cross_held_units 20 holder=C"
    ledger = ledger_of(HELD + holdings, "A side=x; B side=y; C side=y")
    assert totals(ledger.index("unitized", params=DEDUCT)) == near([200 / 2300])
    assert totals(ledger.index("unitized", params=DEDUCT, by="side")) == near([0.1, 100 / 1800])


@pytest.mark.parametrize(
    ("paid", "per_unit"),
    [
        ("F 2024-03-31 unit_distribution 3; F 2024-Q1 distribution 30", [0, 0, 3]),
        ("F 2024-01-15 unit_distribution 3; F 2024-Q1 distribution 30.4", [3, 0, 0]),
        ("F 2024-Q1 unit_distribution 3; F 2024-03-31 distribution 30", [1, 1, 1]),
        ("F 2024-01-31 unit_distribution 2; F 2024-Q1 distribution 30", [2, 0.5, 0.5]),
        ("F 2024-01-31 unit_distribution 2; F 2024-03-31 distribution 30", [2, 0, 3]),
    ],
)
def test_a_distribution_given_per_unit_and_in_total_counts_once(paid, per_unit):
    ledger = ledger_of(f"F 2023-12-31 unit_nav 100; F 2023-12-31 units 10; F 2024-03-31 unit_nav 100; {paid}")
    assert totals(ledger.returns("unitized")) == near([each / 100 for each in per_unit])


WOUND_UP = "F 2022-12 nav 100; F 2022-12 units 10; F 2023-01-15 redemption 102; F 2023-01 nav 0"


@pytest.mark.parametrize("cancelled", ["", "F 2023-01 units 0"])
def test_a_fund_that_is_launched_again_has_two_lives(cancelled):
    again = "F 2023-03-10 contribution 50; F 2023-03 nav 50; F 2023-03 units 50; F 2023-04 nav 55"
    other = "G 2022-12 nav 100; G 2022-12 units 1; " + "; ".join(f"G 2023-0{n} nav 100" for n in range(1, 5))
    ledger = ledger_of(f"{WOUND_UP}; {cancelled}; {again}; {other}")
    rows = ledger.returns("unitized", entity="F")
    assert [day.month for day in rows["period_end"]] == [1, 4]
    assert totals(rows) == near([0.02, 0.1])
    index = ledger.index("unitized")
    assert totals(index) == near([0.01, 0, 0, 5 / 150])
    assert index["coverage"].to_list() == [1, 1, 1, 1]


@pytest.mark.parametrize("cancelled", ["", "F 2023-01-15 units 0"])
def test_a_distribution_after_a_wind_up_counts_in_the_final_month(cancelled):
    rows = ledger_of(f"{WOUND_UP}; {cancelled}; F 2023-03-20 distribution 5").returns("unitized")
    assert totals(rows) == near([0.07])
    assert "outside the fund's life" in rows["note"][0]


def test_a_fund_that_is_paid_out_in_mid_month_counts_in_the_index():
    ledger = ledger_of("""
        F 2022-11-15 distribution 3; F 2022-12 nav 100; F 2022-12 units 10
        F 2023-01-15 distribution 90; F 2023-01-15 nav 0; F 2023-02-15 distribution 15
    """)
    assert totals(ledger.index("unitized")) == near([0.05])
    assert "before the first price are not measured" in ledger.returns("unitized")["note"][0]


TRIPLED = """
    F 2022-12 unit_nav 10; F 2022-12 units 100; F 2023-03 unit_nav 10; F 2023-03 units 300
    F 2023-01-03 contribution 1990;
"""


def test_a_quarters_distribution_goes_to_the_units_issued_in_it():
    ledger = ledger_of(TRIPLED + "F 2023-01-04 contribution 10; F 2023-Q1 distribution 30")
    assert totals(ledger.returns("unitized")) == near([10 / 300 / 10] * 3)


@pytest.mark.parametrize(("more", "doubted"), [("", True), ("F 2023-02-10 unit_distribution 0.1", False)])
def test_a_distribution_over_a_stale_count_is_doubted(more, doubted):
    ledger = ledger_of(TRIPLED + f"F 2023-02-10 distribution 29.9; F 2023-03-15 contribution 10; {more}")
    said = ["later dealing" in (note or "") for note in ledger.returns("unitized")["note"]]
    assert said == [False, doubted, False]
    assert "doubt" in ledger.index("unitized")["note"][1]


def test_a_fund_with_no_units_carries_its_nav_at_the_price():
    text = "F 2022-12 nav 1000; F 2023-03 nav 1300; F 2022-12 unit_nav 10;"
    ledger = ledger_of(text + "F 2023-01 unit_nav 11; F 2023-02 unit_nav 12; F 2023-03 unit_nav 13")
    assert ledger.returns("unitized")["capital_employed"].to_list() == near([1000, 1100, 1200])
    assert ledger.value_changes("unitized")["net_investment"][0] == near(0)


HUNDRED = "F 2023-12-31 nav 1000; F 2023-12-31 units 100; "
CLOSED = "; F 2024-03-31 nav 0"


@pytest.mark.parametrize("beside", ["", "; F 2024-03-31 unit_nav 0", "; F 2024-03-31 units 0"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("F 2024-01-20 redemption 500; F 2024-01-31 units 50; F 2024-03-20 redemption 400", -0.2),
        ("F 2024-01-20 redemption 500; F 2024-01-31 units 100; F 2024-03-20 redemption 400", -0.1),
        ("F 2024-03-09 nav 1000; F 2024-03-20 redemption 800", -0.2),
        ("F 2024-01-20 redemption 200; F 2024-02 unit_nav 10; F 2024-03-20 redemption 800", None),
        ("F 2024-01-20 contribution 200; F 2024-02 unit_nav 10; F 2024-03-20 redemption 1200", None),
        ("F 2024-01-20 contribution 200; F 2024-03-09 unit_nav 11; F 2024-03-20 redemption 1320", 0.1),
    ],
)
def test_a_last_price_divides_by_the_units_that_were_redeemed(text, expected, beside):
    last = ledger_of(HUNDRED + text + CLOSED + beside).returns("unitized").row(-1, named=True)
    assert last["total_return"] == near(expected)
    assert ("no known price" in (last["note"] or "")) == (expected is None)


FLAT = HUNDRED + "F 2024-01 nav 1000; F 2024-02 nav 1000; F 2024-03 nav 1000; "


def noted(rows, words):
    return [words in (note or "") for note in rows["note"]]


@pytest.mark.parametrize(
    ("stated", "paid", "expected", "words"),
    [
        ("01-31", "02-05", [0.02, 0, 0], "is taken to be"),
        ("03-04", "02-27", [0, 0, 0.02], "is taken to be"),
        ("01-31", "02-29", [0.02, 0.02, 0], "may repeat"),
    ],
)
def test_one_payment_on_both_sides_of_a_month_end(stated, paid, expected, words):
    text = FLAT + f"F 2024-{stated} unit_distribution 0.2; F 2024-{paid} distribution 20"
    rows = ledger_of(text).returns("unitized")
    assert totals(rows) == near(expected)
    assert noted(rows, words) == [False, True, False]


def test_a_total_is_a_new_payment_if_the_last_one_had_its_own():
    text = "F 2024-01-31 unit_distribution 0.2; F 2024-01-31 distribution 20; F 2024-02-15 distribution 20"
    rows = ledger_of(FLAT + text).returns("unitized")
    assert (totals(rows), rows["note"].count()) == (near([0.02, 0.02, 0]), 0)


MONTHLY = FLAT + "; ".join(f"F 2024-{day} unit_distribution 0.1" for day in ("01-31", "02-29", "03-31"))


@pytest.mark.parametrize(("paid", "doubted"), [(30, False), (230, True)])
def test_a_special_payment_beside_the_regular_one_is_named(paid, doubted):
    rows = ledger_of(f"{MONTHLY}; F 2024-03-31 distribution {paid}").returns("unitized")
    assert noted(rows, "more than the unit_distribution explains") == [False, False, doubted]


@pytest.mark.parametrize("method", ["dietz", "gips"])
@pytest.mark.parametrize(
    ("days", "lacks"),
    [
        ("01-31 03-31", [False, True, False]),
        ("02-05 03-05 04-05", [False, False, False]),
        ("01-15 02-15 03-15", [False, False, False]),
    ],
)
def test_a_total_answers_for_one_distribution_per_unit(method, days, lacks):
    paid = "".join(f"; F 2024-{day} distribution 10" for day in days.split())
    assert noted(ledger_of(MONTHLY + paid).returns(method), "has no total") == lacks


@pytest.mark.parametrize(("dealt", "doubted"), [(1000, True), (10, False)])
def test_a_weight_that_lacks_later_dealing_is_doubted(dealt, doubted):
    text = "F 2023-12 nav 1000; F 2023-12 unit_nav 10; F 2024-01-25 nav 1000; F 2024-01-25 unit_nav 10;"
    rows = ledger_of(text + f"F 2024-01-29 contribution {dealt}; F 2024-02 unit_nav 11").returns("unitized")
    assert noted(rows, "its weight lacks") == [False, doubted]


@pytest.mark.parametrize(("day", "expected"), [("15", [0.1, 0]), ("29", [0.02, 11 / 10.2 - 1])])
def test_a_later_nav_and_its_units_replace_a_price_from_early_in_the_month(day, expected):
    text = f"A 2023-12 unit_nav 10; A 2023-12 units 100; A 2024-01-{day} unit_nav 10.2;"
    assert totals(ledger_of(text + "A 2024-01 nav 1100; A 2024-02 nav 1100").returns("unitized")) == near(
        expected
    )


def test_a_total_after_a_wind_up_is_not_lost_behind_a_distribution_per_unit():
    text = "A 2023-12 unit_nav 10; A 2023-12 units 100; A 2024-01-03 unit_distribution 0.1;"
    text += "A 2024-01-28 redemption 1000; A 2024-01-28 nav 0; A 2024-01-29 distribution 50"
    assert "the rest is left out" in ledger_of(text).returns("unitized")["note"][0]


def test_a_total_beside_a_distribution_per_unit_with_no_units_gets_a_note():
    text = "A 2023-12 unit_nav 10; A 2024-01 unit_nav 10;"
    text += "A 2024-01 unit_distribution 1; A 2024-01 distribution 9"
    assert "no units to check it by" in ledger_of(text).returns("unitized")["note"][0]


@pytest.mark.parametrize(("units", "expected", "noted"), [(100, -0.5, True), (50, 0, False)])
def test_a_return_of_capital_that_cancels_no_units_is_in_doubt(units, expected, noted):
    text = "A 2024-01 nav 1000; A 2024-01 units 100; A 2024-02-15 redemption 500; A 2024-02 nav 500;"
    rows = ledger_of(text + f"A 2024-02 units {units}").returns("unitized")
    assert totals(rows) == near([expected])
    assert ("the units did not change" in (rows["note"][0] or "")) == noted


def test_a_distribution_after_a_quarter_day_lowers_the_weight_of_a_fund_with_no_units():
    ledger = ledger_of(
        """B 2024-02-29 unit_nav 5; B 2024-02-29 nav 500; B 2024-03-25 unit_nav 5; B 2024-03-25 nav 500
        B 2024-03-28 unit_distribution 1; B 2024-04-30 unit_nav 4.4; B 2024-04-30 nav 440"""
    )
    assert ledger.returns("unitized")["capital_employed"].to_list() == near([500, 400])
