import calendar
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ledger_of, near, spans, totals
from propledger import LedgerError

THREE = """
    A 2022-12-31 valuation 1000; A 2023-Q1 valuation 1090; A 2023-Q1 net_income 18; A 2023-Q1 capex 45
    B 2023-02-15 purchase 500; B 2023-Q1 valuation 518; B 2023-Q1 net_income 4.5
    C 2022-12-31 valuation 800; C 2023-02-09 sale 820; C 2023-Q1 net_income 8
"""
DECEMBER = "A 2022-12-31 valuation 100; "
STANDING = {"universe": "standing"}


def test_inrev_spreads_everything_by_days_owned():
    ledger = ledger_of(THREE)
    assert totals(ledger.returns("inrev")) == near(
        [0.02136878385, 0.018755980861, 0.020195439739, 0.014, 0.03065664557, 0.027125, 0.007725321888]
    )
    index = ledger.index("inrev")
    assert totals(index) == near([0.023905260259, 0.013937725058, 0.023542813746])
    assert index["income_return"].to_list() == near([0.00683007436, 0.003728023724, 0.005885703436])
    assert ledger.index("inrev", frequency="quarter").select("total_return", "income_return").rows() == [
        near((0.062617758474, 0.016531555899))
    ]


def test_ipd_gives_each_month_an_equal_share():
    assert totals(ledger_of(THREE).returns("ipd", entity="A")) == near(
        [0.020876415559, 0.019722355194, 0.019720930233]
    )


def test_held_over_values():
    ledger, hold = (
        ledger_of(DECEMBER + "A 2023-03-31 valuation 106; B 2022-12-31 valuation 50; B 2023-02 net_income 1"),
        {"interpolation": "hold"},
    )
    assert totals(ledger.returns("ipd", params=hold)) == near([0, 0, 0.06, 0, 0.02, 0])
    assert totals(ledger.returns("ipd", params=hold, entity="B")) == near([0, 0.02, 0])
    assert spans(ledger.returns("ipd", params=hold, entity="A", to="2023-05"))[-1] == "2023-05-01/2023-05-31"
    assert ledger.returns("ipd", entity="B").is_empty()


def test_a_market_series_shapes_the_values():
    market = (
        "M 2022-12 market_index 200; M 2023-01 market_index 204; M 2023-02 market_index 202; "
        "M 2023-03 market_index 206"
    )
    ledger, shaped = (
        ledger_of(DECEMBER + "A 2023-03-31 valuation 106; A 2023-06-30 valuation 107;" + market),
        {"interpolation": "shaped", "shape": "M"},
    )
    months = ledger.returns("ipd", params=shaped)
    assert months["closing_value"].to_list()[:3] == near([102 + 1, 101 + 2, 106])
    assert totals(months)[3:] == [None] * 3
    assert "market series" in months["note"][3]
    with pytest.raises(LedgerError, match="go together"):
        ledger.returns("ipd", params={"interpolation": "shaped"})


@pytest.mark.parametrize(
    ("valued", "sold", "bought"),
    [
        ([12], [], []),
        ([3, 6, 9, 12], [1, 2, 3], [10, 11, 12]),
        (range(1, 13), [1, 2, 3, 4], [8, 9, 10, 11, 12]),
    ],
)
def test_the_table_of_standing_investments_in_ipd_2004(valued, sold, bought):
    lines = ["S 2003-12-31 valuation 100", "S 2004-05-15 sale 110", "B 2004-07-15 purchase 100"]
    lines += [
        f"{'S' if month < 5 else 'B'} 2004-{month:02} valuation {100 + month}"
        for month in valued
        if month not in (5, 6)
    ]
    months = ledger_of(";".join(lines)).returns("ipd", params=STANDING)
    assert [months.filter(entity=name)["period_end"].dt.month().to_list() for name in "SB"] == [sold, bought]


@pytest.mark.parametrize(
    ("flow", "months"), [("capex 10", 6), ("capex 10.5", 3), ("development 1", 3), ("capital_receipt 1", 3)]
)
def test_what_makes_a_month_not_standing(flow, months):
    ledger = ledger_of(DECEMBER + f"A 2023-02-10 {flow}; A 2023-Q1 valuation 110; A 2023-Q2 valuation 111")
    assert ledger.returns("ipd", params=STANDING).height == months


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        (
            "A 2023-01-10 purchase 100; A 2023-01-20 sale 110; A 2023-01-20 sale_cost 2",
            [0.08],
            "purchased; sold",
        ),
        ("A 2023-01-10 purchase 100; A 2023-03-05 sale 106", [0.02, 2 / 102, 2 / 104], "sold"),
        (
            DECEMBER + "A 2023-01-10 sale 110; A 2023-04-10 purchase 200; A 2023-04-30 valuation 202",
            [0.1, 0.01],
            "purchased",
        ),
        (
            DECEMBER + "A 2023-01-10 sale 110; A 2023-01-20 purchase 100; A 2023-01-31 valuation 102",
            [12 / 200],
            "sold; purchased",
        ),
        (DECEMBER + "A 2023-01-10 sale 110; A 2023-06-01 net_income 3", [0.13], "outside ownership"),
        (
            DECEMBER + "A 2023-01-10 sale 110; A 2023-01-10 valuation 110; A 2023-03-31 valuation 0",
            [0.1],
            "sold",
        ),
        (DECEMBER + "A 2023-01-10 sale 30; A 2023-03-31 valuation 70", [-0.7], "capital_receipt"),
        (DECEMBER + "A 2022-Q3 net_income 9; A 2023-01-31 valuation 101", [0.01], "not measured"),
        (DECEMBER + "A 2023-01-10 capital_receipt 30; A 2023-01-31 valuation 75", [0.05], None),
        (
            DECEMBER + "A 2022-Q4 net_income 9; A 2023-01-31 valuation 101; A 2023-02-10 capex 50",
            [0.01],
            None,
        ),
        ("A 2022-12-25 valuation 100; A 2023-03-25 valuation 106", [0.02, 2 / 102, 2 / 104], None),
        (
            DECEMBER + "A 2023-01-25 valuation 101; A 2023-01-28 capex 25; A 2023-02-28 valuation 126",
            [1 / 125, 0],
            None,
        ),
        (DECEMBER + "A 2023-01-31 valuation 0; A 2023-02-28 valuation 0", [-1, None], "zero or negative"),
        (
            "A 2022-Q3 valuation 0; A 2022-Q4 valuation 0; A 2023-01-10 purchase 100; "
            "A 2023-01-31 valuation 101",
            [0.01],
            "purchased",
        ),
        (
            "A 2022-12-20 purchase_cost 4; A 2023-01-10 purchase 96; A 2023-01-31 valuation 101",
            [0.01],
            "outside ownership",
        ),
        (DECEMBER + "A 2023-01-10 sale 5; A 2023-01-10 sale -5; A 2023-01-31 valuation 101", [0.01], None),
    ],
)
def test_whole_lives(text, expected, note):
    months = ledger_of(text).returns("ipd")
    assert totals(months) == near(expected)
    assert note in months["note"][-1] if note else months["note"][-1] is None


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("X 2023-01-15 sale 90", "sale on 2023-01-15 is of an asset not held"),
        (
            "X 2022-12-31 valuation 9; X 2023-01-05 sale 9; X 2023-01-15 sale 90",
            "sale on 2023-01-15 is of an asset not held",
        ),
        (
            "X 2022-12-31 valuation 90 currency=EUR; X 2023-01-31 valuation 80 currency=GBP",
            "EUR, and GBP on 2023-01-31",
        ),
    ],
)
def test_one_bad_asset_is_named_and_stops_no_other(text, named, notices):
    assert totals(ledger_of(DECEMBER + "A 2023-01-31 valuation 101;" + text).index("inrev")) == near([0.01])
    assert "X 2023-01-31" in notices.text
    assert named in notices.text


def test_activities_add_up_to_the_index():
    ledger = ledger_of(
        THREE + "D 2022-12-31 valuation 100; D 2023-02-01 development 50; D 2023-Q1 valuation 160"
    )
    split = ledger.activity("ipd", frequency="quarter")
    assert split.select("activity", "assets").rows() == [
        ("standing", 1),
        ("developed", 1),
        ("purchased", 1),
        ("sold", 1),
    ]
    assert split["contribution"].sum() == near(totals(ledger.index("ipd", frequency="quarter"))[0], 1e-15)
    assert split["total_return"][0] == near(1.020876415559 * 1.019722355194 * 1.019720930233 - 1)


QUARTER_ENDS = [
    date(2023, 9, 30),
    date(2023, 12, 31),
    date(2024, 3, 31),
    date(2024, 6, 30),
    date(2024, 9, 30),
]
QUARTERS = st.lists(
    st.tuples(st.integers(500, 900) | st.none(), st.integers(0, 30), st.integers(0, 30)),
    min_size=4,
    max_size=4,
)


def life(name, quarters, bought, sold):
    """Events of an asset, and the same life day by day, for a reference that shares no code with the
    product."""
    first, last = QUARTER_ENDS[0] + timedelta(bought or 1), QUARTER_ENDS[-1] - timedelta(sold or 0)
    rows = [
        (name, first, "purchase", 700, None) if bought else (name, QUARTER_ENDS[0], "valuation", 700, None)
    ]
    days, points = {}, [(first - timedelta(1), 700)]
    for before, end, (value, income, capex) in zip(QUARTER_ENDS, QUARTER_ENDS[1:], quarters, strict=False):
        owned = [
            day
            for step in range((end - before).days)
            if first <= (day := before + timedelta(step + 1)) <= last
        ]
        rows += [
            (name, end, type, amount, before + timedelta(1))
            for type, amount in (("net_income", income), ("capex", capex))
        ]
        days |= {day: [income / len(owned), capex / len(owned), 0] for day in owned}
        if end == QUARTER_ENDS[-1]:
            points.append((last, value or 800))
            rows.append((name, last, "sale" if sold else "valuation", value or 800, None))
        elif value:
            points.append((end, value))
            rows.append((name, end, "valuation", value, None))
    for (start, opening), (end, closing) in zip(points, points[1:], strict=False):  # noqa: RUF007
        between = [amounts for day, amounts in days.items() if start < day <= end]
        for amounts in between:
            amounts[2] = (closing - opening - sum(each[1] for each in between)) / len(between)
    return rows, days


def frame(rows):
    return pl.DataFrame(
        rows,
        {
            "entity": pl.String,
            "date": pl.Date,
            "type": pl.String,
            "amount": pl.Int64,
            "period_start": pl.Date,
        },
        orient="row",
    )


@given(QUARTERS, st.integers(0, 80), st.integers(0, 80))
def test_inrev_matches_a_day_by_day_reference_through_a_leap_year(quarters, bought, sold):
    rows, days = life("A", quarters, bought, sold)
    value, expected = 700, []
    for year, month in sorted({(day.year, day.month) for day in days}):
        within = [
            days.get(date(year, month, day + 1), [0, 0, 0])
            for day in range(calendar.monthrange(year, month)[1])
        ]
        income, capex, growth = map(sum, zip(*within, strict=True))
        expected.append((growth + income) / (value + capex))
        value += capex + growth
    assert totals(ledger_of(frame(rows)).returns("inrev")) == near(expected, 1e-12)


@given(QUARTERS, st.integers(0, 80), st.integers(0, 80), st.sampled_from(["linear", "hold"]))
def test_estimates_land_on_valuations_and_months_add_up_to_quarters(quarters, bought, sold, interpolation):
    rows, _ = life("A", quarters, bought, sold)
    months = ledger_of(frame(rows)).returns("ipd", params={"interpolation": interpolation}, to="2024-09")
    closing = dict(months.select("period_end", "closing_value").rows())
    assert all(closing[day] == amount for _, day, type, amount, _ in rows[1:] if type == "valuation")
    assert months["opening_value"][1:].to_list() == months["closing_value"][:-1].to_list()
    earned = months.group_by_dynamic("period_end", every="1q").agg(
        (pl.col("income_return") * pl.col("capital_employed")).sum()
    )
    assert earned["income_return"].to_list() == near([income for _, income, _ in quarters])
    assert months["expenditure"].sum() == near(sum(capex for *_, capex in quarters) + 700 * bool(bought))


@given(
    st.lists(
        st.tuples(QUARTERS, st.integers(0, 80), st.integers(0, 80), st.sampled_from("xy")),
        min_size=2,
        max_size=4,
    ),
    st.floats(0.01, 100),
)
def test_sub_indexes_recombine_and_a_fixed_rate_changes_nothing(assets, rate):
    rows = frame([row for number, (*asset, _) in enumerate(assets) for row in life(f"A{number}", *asset)[0]])
    ledger = ledger_of(
        rows.with_columns(currency=pl.lit("GBP")),
        ";".join(f"A{number} sector={asset[3]}" for number, asset in enumerate(assets)),
    )
    whole, parts = ledger.index("inrev"), ledger.index("inrev", by="sector")
    weight = pl.col("capital_employed")
    together = (
        parts.group_by("period_end")
        .agg((pl.col("total_return") * weight).sum() / weight.sum())
        .sort("period_end")
    )
    assert totals(together) == near(totals(whole), 1e-14)
    ledger.import_files(
        pl.DataFrame(
            [
                {"entity": "GBP/USD", "date": day, "type": "fx_rate", "amount": rate * day.month}
                for day in whole["period_start"]
            ]
        )
    )
    assert totals(ledger.index("inrev", currency="USD")) == near(totals(whole), 1e-14)


def test_major_capex_just_after_a_quarter_day_develops_the_next_quarter():
    text = "A 2023-12-25 valuation 500; A 2024-03-25 valuation 520; A 2024-06-24 valuation 700;"
    rows = ledger_of(text + "A 2024-03-28 capex 170").activity("ipd", frequency="quarter")
    assert rows["activity"].cast(str).to_list() == ["standing", "developed"]
