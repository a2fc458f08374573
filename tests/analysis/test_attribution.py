import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ledger_of, near
from propledger import LedgerError

SCORES = ["structure_score", "property_score", "currency_score"]
SIDES = {"portfolio": {"side": "p"}, "benchmark": {"side": "b"}}
# MSCI's 2015 report on the Government Pension Fund Global, in per cent. For each sector:
# the two weights, the two returns, and the structure and property scores as printed.
SECTORS = ["Retail", "Office", "Industrial", "Residential", "Other"]
GPFG = {
    "France": [
        (0.8, 1.2, 7.2, 9.3, 0, 0),
        (6.1, 3, 14.2, 9.3, 0, 0.3),
        (2, 0.3, 20.2, 14.6, 0.1, 0.1),
        (0, 0.8, None, 4.3, 0, 0),
        (2.6, 0.4, 10, 8.7, 0, 0),
    ],
    "US": [
        (0.4, 7.3, None, 12.3, -0.1, 0),
        (30.8, 16.1, 7.3, 11.7, 0.1, -1.3),
        (12, 6.7, 9.2, 14.5, 0.2, -0.6),
        (0, 9.6, None, 11.3, 0, 0),
        (1.5, 1.4, 5.8, 9.6, 0, -0.1),
    ],
    "UK": [
        (11.9, 4.7, 16.6, 9.6, -0.1, 0.8),
        (12.8, 3, 13.5, 18.2, 0.7, -0.6),
        (3.9, 1.8, 15.2, 16.7, 0.1, -0.1),
        (0.2, 0.6, 15.4, 11.3, 0, 0),
        (0.1, 0.9, 30.2, 12, 0, 0),
    ],
    "CH-DE": [
        (0, 2.4, None, 7.4, 0.1, 0),
        (9.3, 3.9, 3.8, 6.4, -0.2, -0.2),
        (0.4, 0.5, 19.2, 12.2, 0, 0),
        (0, 2.3, None, 9.1, 0, 0),
        (0, 0.5, None, 5.4, 0, 0),
    ],
    "Rest": [
        (0, 8.6, None, 9.3, 0.1, 0),
        (0, 14.4, None, 9.2, 0.2, 0),
        (5.2, 3, 12.8, 9.3, 0, 0.2),
        (0, 4.7, None, 9.4, 0.1, 0),
        (0, 1.9, 23.6, 11.8, 0, 0),
    ],
}


def reported(cells):
    """Cells are (side, region, sector, period, weight, return)."""
    lines, described = [], set()
    for side, region, sector, period, weight, result in cells:
        name = f"{side}-{region}-{sector}"
        lines += (
            [f"{name} {period} weighted_equity {weight}", f"{name} {period} reported_return {result}"]
            if weight
            else []
        )
        described.add(f"{name} side={side} region={region} sector={sector}")
    return ledger_of(";".join(lines), ";".join(sorted(described)))


def test_every_score_of_the_gpfg_report():
    rows = [
        (region, sector, *row)
        for region, sectors in GPFG.items()
        for sector, row in zip(SECTORS, sectors, strict=True)
    ]
    # US retail was held for part of the year, and the report gives it no return and no property score.
    cells = [
        ("p", region, sector, 2015, w_p, f"{r_p or r_b}%") for region, sector, w_p, _, r_p, r_b, *_ in rows
    ]
    cells += [("b", region, sector, 2015, w_b, f"{r_b}%") for region, sector, _, w_b, _, r_b, *_ in rows]
    table = reported(cells).attribution("reported", by=["region", "sector"], **SIDES)
    for region, sector, *_, structure, selection in rows:
        assert table.filter(region=region, sector=sector).select(SCORES[:2]).row(0) == near(
            (structure / 100, selection / 100), 0.0006
        )
    assert table.filter(region="(all)")["benchmark_return"][0] == near(0.107, 0.0006)
    uk = table.filter(region="UK").select(SCORES)
    assert uk.row(-1) == near(uk[:-1].sum().row(0))


def test_geometric_scores_and_segments_held_by_one_side():
    cells = [
        ("p", "x", "a", 2015, 60, 0.2),
        ("p", "x", "own", 2015, 40, 0.05),
        ("b", "x", "a", 2015, 50, 0.15),
        ("b", "x", "other", 2015, 50, 0.05),
    ]
    table = reported(cells).attribution("reported", by="sector", relative="geometric", **SIDES)
    assert table["sector"].to_list() == ["a", "other", "own", "(all)"]
    assert table["structure_score"][:3].to_list() == near([0.005 / 1.1, 0.025 / 1.1, -0.02 / 1.1])
    assert table["property_score"][:3].to_list() == near([0.03 / 1.11, 0, 0])


def test_a_monthly_portfolio_against_an_imported_quarterly_benchmark():
    ledger = reported([("b", "x", "a", "2021-Q1", 1, 0.02)])
    ledger.import_files(
        ledger_of(
            "A 2020-12 valuation 100; A 2021-03 valuation 105; A 2021-06 valuation 106", "A side=p sector=a"
        ).export()
    )
    options = {"by": "sector", "benchmark_method": "reported", **SIDES}
    assert ledger.attribution("ipd", to="2021-Q1", **options)["property_score"].to_list() == near(
        [0.03, 0.03]
    )
    with pytest.raises(LedgerError, match="does not cover 2021-04-01"):
        ledger.attribution("ipd", **options)


def test_assets_with_no_segment_or_fund_are_named(notices):
    text = ";".join(f"{name} 2020-12 valuation 100; {name} 2021-01 valuation 101" for name in "ABC")
    table = ledger_of(text, "A fund=F sector=a; B fund=F; C sector=a").attribution(
        "ipd", portfolio={"fund": "F"}, by="sector"
    )
    assert table.filter(sector="(none)")["portfolio_weight"][0] == 0.5
    assert "shown under (none): B" in notices.text
    assert "cannot be in the portfolio: C" in notices.text


MOVES = st.lists(st.floats(0.8, 1.25), min_size=3, max_size=3)


def universe(assets, rate):
    months, lines, described = ["2020-12", "2021-01", "2021-02", "2021-03"], [], []
    for number, (moves, sector, currency) in enumerate(assets):
        lines += [
            f"A{number} {month} valuation {(number + 1) * 100 * math.prod(moves[:step])} currency={currency}"
            for step, month in enumerate(months)
        ]
        lines.append(f"A{number} 2021-02-10 capex {number}")
        described.append(f"A{number} sector={sector} side={'pb'[number % 2]}")
    lines += [f"GBP/EUR {month} fx_rate {math.prod(rate[:step])}" for step, month in enumerate(months)]
    return ledger_of(";".join(lines), ";".join(described))


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(
        st.tuples(MOVES, st.sampled_from("abc"), st.sampled_from(["EUR", "GBP"])), min_size=2, max_size=5
    ),
    MOVES,
)
def test_scores_add_or_compound_and_the_statement_of_values_adds_up(assets, rate):
    ledger = universe(assets, rate)
    r_p, r_b = (
        ledger.index("ipd", where=where, currency="EUR", fx="variable", frequency="all")["total_return"][0]
        for where in SIDES.values()
    )
    for relative in ("arithmetic", "geometric"):
        table = ledger.attribution("ipd", by="sector", currency="EUR", relative=relative, **SIDES)
        sums = [table[name][:-1].sum() for name in SCORES]
        combined = sum(sums) if relative == "arithmetic" else math.prod(1 + each for each in sums) - 1
        expected = r_p - r_b if relative == "arithmetic" else (1 + r_p) / (1 + r_b) - 1
        assert (combined, table["relative_return"][-1]) == near((expected, expected), 1e-12)
    for *_, opening, invested, transfers, currency, local, closing in ledger.value_changes(
        "ipd", by="sector", currency="EUR"
    ).rows():
        assert opening + invested + transfers + currency + local == near(closing)


def test_the_statement_of_changes_in_value():
    text = (
        "G 2023-01 valuation 100 currency=GBP; G 2023-02-10 capex 10; G 2023-02 valuation 115; "
        "G 2023-03 valuation 115"
    )
    text += "; GBP/EUR 2023-01 fx_rate 1; GBP/EUR 2023-02 fx_rate 1.2; GBP/EUR 2023-03 fx_rate 1.2"
    table = ledger_of(text, "G sector=old; G sector=new valid_from=2023-03-01").value_changes(
        "ipd", by="sector", currency="EUR"
    )
    assert [row[3:] for row in table.rows()] == [
        near(row) for row in [(0, 0, 138, 0, 0, 138), (100, 10, -138, 23, 5, 0), (100, 10, 0, 23, 5, 138)]
    ]


def test_against_a_yearly_benchmark_a_segment_shows_its_own_return():
    text = "O 2023-12 valuation 1000; O 2024-12 valuation 1000;"
    text += "R 2024-12-01 purchase 1000; R 2024-12 valuation 1020;"
    text += ";".join(
        f"{name} 2024 reported_return 0.05; {name} 2024 weighted_equity 50" for name in ("BO", "BR")
    )
    described = (
        "O sector=office side=p; R sector=retail side=p; BO sector=office side=b; BR sector=retail side=b"
    )
    table = ledger_of(text, described).attribution(
        "ipd", portfolio={"side": "p"}, benchmark={"side": "b"}, benchmark_method="reported", by="sector"
    )
    assert table["portfolio_return"].to_list() == near([0, 0.02, 0.01])
    assert table["property_score"][1] == near(0.5 / 12 * (0.02 - 0.05))
    assert table["relative_return"][2] == near(0.01 - 0.05)


def test_months_without_a_portfolio_are_named(notices):
    text = "P 2023-12 valuation 100; P 2024-01 sale 100; Q 2024-03-01 purchase 100; Q 2024-03 valuation 100;"
    text += "M 2023-12 valuation 100; M 2024-03 valuation 110"
    ledger = ledger_of(text, "P sector=office side=p; Q sector=office side=p; M sector=office side=b")
    table = ledger.attribution("ipd", portfolio={"side": "p"}, benchmark={"side": "b"}, by="sector")
    assert set(table["note"]) == {"some months are not measured"}
    assert "no return then: 2024-02-01 to 2024-02-29" in notices.text


def test_the_benchmarks_months_beyond_the_portfolios_are_named_without_a_window(notices):
    text = (
        "P 2024-03 valuation 100; P 2024-06 valuation 102; M 2023-12 valuation 100; M 2024-09 valuation 110"
    )
    ledger = ledger_of(text, "P sector=office side=p; M sector=office side=b")
    ledger.attribution("ipd", **SIDES, by="sector")
    assert "2024-01-01 to 2024-03-31" in notices.text
    assert "2024-07-01 to 2024-09-30" in notices.text


def test_a_holding_across_segments_is_named_as_part_of_the_structure_score():
    text = """
        A 2023-12 nav 100; A 2024-01 nav 110; A 2023-12 cross_held_value 50 holder=C
        B 2023-12 nav 100; B 2024-01 nav 100; C 2023-12 nav 100; C 2024-01 nav 105
        M 2023-12 nav 100; M 2024-01 nav 101
    """
    described = "A style=core side=p; B style=core side=p; C style=value side=p; M style=core side=b"
    table = ledger_of(text, described).attribution(
        "dietz", **SIDES, by="style", params={"cross_holdings": "deduct"}
    )
    assert table["portfolio_return"].to_list() == near([10 / 200, 5 / 100, (5 + 5) / 250])
    assert "holdings across segments" in table["note"][0]


def test_changes_in_value_say_that_they_deduct_no_holding(notices):
    ledger = ledger_of("A 2023-12 nav 100; A 2024-01 nav 110; A 2023-12 cross_held_value 50")
    assert ledger.value_changes("dietz", params={"cross_holdings": "deduct"})["closing_value"][0] == 110
    assert "deduct has no bearing" in notices.text


@pytest.mark.parametrize("relative", ["arithmetic", "geometric"])
def test_months_linked_into_a_quarter_leave_the_currency_score_with_its_segment(relative):
    months = ["2020-12", "2021-01", "2021-02", "2021-03"]
    text = ";".join(
        f"E {month} nav {euros}; U {month} nav 1000; EUR/USD {month} fx_rate {rate}"
        for month, euros, rate in zip(months, [1000, 1000, 1000, 1200], [1, 1.25, 1.25, 1.25], strict=True)
    )
    table = ledger_of(
        text + "; B 2020-12 nav 1000; B 2021-03 nav 1000",
        "E side=p country=DE currency=EUR; U side=p country=US currency=USD;B side=b country=DE currency=EUR",
    ).attribution("gips", by="country", currency="EUR", relative=relative, **SIDES)
    assert table["country", "currency_score"].row(0) == ("DE", near(0))
    assert table["relative_return"][-1] == near((1200 + 800) / 2000 - 1)
