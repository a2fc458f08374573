import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import attributes, ledger_of, near
from propledger import LedgerError
from propledger.kernels.roots import continuous_rates
from propledger.returns.money_weighted import internal_rate


def irr(text, method="irr", **options):
    return ledger_of(text).irr(method, **options).row(0, named=True)


def test_under_a_year_is_not_annualised_22_a_9():
    row = irr("P 2020-09-01 contribution 1000000; P 2020-09-10 contribution 75000; P 2020-09-30 nav 1100000")
    assert (row["days"], row["annualised"], row["cumulative"]) == (29, None, near(0.0238, 5e-5))


def test_four_years_by_modified_dietz_22_a_23():
    flows = {
        "2016-12-31": 2000,
        "2017-01-08": 200,
        "2017-12-24": -50,
        "2018-02-20": -200,
        "2018-03-06": 150,
        "2018-12-11": -20,
        "2019-06-25": 100,
        "2019-07-03": 30,
        "2019-08-14": -50,
        "2020-03-21": -200,
        "2020-06-04": 80,
        "2020-11-22": -50,
        "2020-12-03": 150,
    }
    text = ";".join(
        f"P {day} {'contribution' if size > 0 else 'redemption'} {abs(size)}" for day, size in flows.items()
    )
    row = irr(text + "; P 2020-12-31 nav 2300", "dietz")
    assert (row["cumulative"], row["annualised"]) == near((0.0755, 0.0184), 6e-5)


@pytest.mark.parametrize(("to", "expected"), [("2019", 0.0792), ("2020", 0.0847), ("2021", 0.0733)])
def test_a_pooled_composite_22_a_29(to, expected):
    text = """
        A 2018-12-31 contribution 1000; A 2019-01-15 contribution 10; A 2021-03-15 distribution 500
        A 2019 nav 1090; A 2020 nav 1100; A 2021 nav 900
        B 2020-02-15 contribution 5000; B 2020-06-30 contribution 1000; B 2020 nav 6500; B 2021 nav 6700
        C 2021-02-12 contribution 4000; C 2021 nav 4200
    """
    assert irr(text, pooled=True, to=to)["annualised"] == near(expected, 5e-5)


@pytest.mark.parametrize(
    ("text", "cumulative", "note"),
    [
        ("P 2022-05-02 contribution 4000; P 2022-05-13 nav 3000", -0.25, None),
        ("P 2022-05-02 contribution 1000000; P 2022-05-03 nav 0.001", -0.999999999, None),
        ("P 2022-05-02 contribution 1; P 2022-05-03 nav 50", 49, "history may be missing"),
        ("P 2022-05-02 contribution 100; P 2023-05-13 nav 0", -1, "total loss"),
        ("P 2022-05-02 contribution 150; P 2022-05-02 distribution 50; P 2022-06-01 nav 110", 0.1, None),
        ("P 2022-05-02 contribution 60; P 2022-05-02 nav 100; P 2022-06-01 nav 110", 0.1, None),
        (
            "P 2021-04-20 contribution 2500; P 2021-04-20 redemption 2500; P 2021-04-20 nav 0",
            None,
            "no time passes",
        ),
        (
            "P 2017-01-01 contribution 100; P 2018-01-01 distribution 230; "
            "P 2019-01-01 contribution 132; P 2019-01-01 nav 0",
            0.21,
            "20.0000%",
        ),
        (
            "P 2017-01-01 contribution 100; P 2018-01-01 distribution 100; "
            "P 2019-01-01 contribution 132; P 2019-01-01 nav 0",
            None,
            "no rate",
        ),
        (
            "P 2021-01-01 purchase 95; P 2021-01-01 purchase_cost 5; P 2022-01-01 sale 108; "
            "P 2022-01-01 net_income 4; P 2022-01-01 sale_cost 2",
            0.1,
            None,
        ),
    ],
)
def test_where_solvers_fail(text, cumulative, note):
    row = irr(text)
    assert row["cumulative"] == near(cumulative)
    assert note in row["note"] if note else row["note"] is None


def test_multiples_and_a_later_start():
    text = (
        "P 2020-01-01 contribution 100; P 2020-06-30 distribution 30; P 2020-12-31 nav 80; "
        "P 2021-12-31 nav 88"
    )
    assert [irr(text)[name] for name in ("paid_in", "dpi", "rvpi", "tvpi")] == near([100, 0.3, 0.88, 1.18])
    assert irr(text, start="2021")["annualised"] == near(0.1)


def test_pools_by_attribute_and_in_another_currency():
    text = """
        A 2020-12-31 nav 100 currency=EUR; A 2021-12-31 nav 110
        B 2020-12-31 nav 100 currency=GBP; B 2021-12-31 nav 120
        GBP/EUR 2020-12-31 fx_rate 1; GBP/EUR 2021-12-31 fx_rate 1.5
    """
    ledger = ledger_of(text, "A country=DE; B country=UK")
    assert ledger.irr(by="country")["annualised"].to_list() == near([0.1, 0.2])
    assert ledger.irr(pooled=True, currency="EUR")["annualised"][0] == near(0.45)
    assert ledger.irr(pooled=True, currency="EUR", fx="fixed")["annualised"][0] == near(0.15)
    with pytest.raises(LedgerError, match="--currency"):
        ledger.irr(pooled=True)


@settings(max_examples=settings().max_examples * 10)
@given(
    st.dictionaries(st.integers(0, 4000), st.integers(-(10**7), 10**7).filter(bool), min_size=2, max_size=9)
)
def test_every_rate_returned_brings_the_present_value_to_zero(flows):
    days, amounts = map(np.array, zip(*sorted(flows.items()), strict=True))
    growth = internal_rate(days, amounts.astype(float)).growth
    if growth is None:
        assert amounts[0] * amounts[-1] > 0  # ends of opposite sign always have a root between them
    elif growth > -math.inf:
        terms = [
            int(amount) * (-Decimal(growth) * int(day - days[0]) / int(days[-1] - days[0])).exp()
            for day, amount in zip(days, amounts, strict=True)
        ]
        assert abs(sum(terms)) <= Decimal("1e-9") * sum(map(abs, terms))
    else:
        assert (amounts < 0).all()


@given(st.sets(st.integers(-9, 30), min_size=1, max_size=5))
def test_every_root_is_found(tenths):
    growths = sorted(1 + each / 10 for each in tenths)
    amounts = np.poly(growths)
    assert np.exp(continuous_rates(np.arange(len(amounts), dtype=float), amounts)).tolist() == near(
        growths, 1e-6
    )


def test_a_valuation_before_the_purchase_is_noted():
    ledger = ledger_of("A 2023-12 valuation 1000; A 2024-02-10 purchase 1000; A 2024-06 valuation 1050")
    assert "valued before its purchase" in ledger.irr()["note"][0]


def test_amounts_after_the_end_are_noted_where_they_lengthen_the_span():
    text = "A 2022-12 valuation 1000; A 2023-01 sale 1100; A 2023-11 net_income 1;"
    ledger = ledger_of(text + "B 2022-12 valuation 1000; B 2023-12 valuation 1000")
    assert "lengthen the span" in ledger.irr()["note"][0]
    assert "lengthen the span" not in (ledger.irr(pooled=True)["note"][0] or "")


def test_a_relaunch_that_is_written_off_runs_to_its_own_zero():
    text = """A 2023-06 nav 1000; A 2023-09-30 redemption 1000; A 2023-09 nav 0
        A 2024-02-10 contribution 1000; A 2024-12 nav 0; B 2023-12 nav 1000; B 2024-12 nav 1100"""
    ledger = ledger_of(text)
    assert ledger.irr(start="2024", entity="A")["days", "cumulative"].row(0) == (325, -1)
    growth = 1 + ledger.irr(start="2024", pooled=True)["cumulative"][0]
    assert 1000 * growth + 1000 * growth ** (325 / 366) == near(1100, 1e-6)


def test_the_trades_of_an_entity_with_a_nav_are_named_as_left_out():
    text = "T 2023-12 nav 1000; T 2024-02-15 capex 200; T 2024-03 nav 1200"
    assert "its trades and capex are left out" in ledger_of(text).irr()["note"][0]


@pytest.mark.parametrize("options", [{"where": {"sector": "office"}}, {"by": ["sector"]}])
def test_an_entity_that_changes_class_is_named(notices, options):
    ledger = ledger_of("A 2022 valuation 100; A 2024 valuation 120", "A sector=office")
    ledger.import_files(attributes("A sector=retail valid_from=2023-06-01"), entities=True)
    ledger.irr(**options)
    assert "the sector of A changed" in notices.text


def test_a_value_that_the_last_days_payments_exceed_is_no_total_loss():
    row = ledger_of("P 2022-12-15 purchase 50; P 2024-03-31 capex 950; P 2024-03-31 valuation 940").irr()
    assert row.select("cumulative", "tvpi").row(0) == (None, near(0.94))
    assert "no rate" in row["note"][0]


@pytest.mark.parametrize(("start", "noted"), [(None, True), ("2024-11", False)])
def test_the_time_between_a_sale_and_a_new_purchase_is_named(start, noted):
    text = "A 2023 valuation 1000; A 2024-01-31 sale 1050; A 2024-11-30 purchase 1000; A 2024 valuation 1050"
    assert ("nothing was held" in (ledger_of(text).irr(start=start)["note"][0] or "")) == noted
