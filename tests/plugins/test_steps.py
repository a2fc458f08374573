"""Rules as steps. Each expected figure is worked by hand beside it."""

import math
import re
from datetime import timedelta
from itertools import pairwise

import pytest

from helpers import ROOT, ledger_of, near, spans, totals, write, write_rule
from propledger import LedgerError
from propledger.extension.registry import Registry
from propledger.plugin import EventType, Field, Methodology, Parameters, missing, per_entity, step
from propledger.testing import check_methodology
from propledger_methods import bottom_up
from propledger_methods.dietz import DIETZ
from propledger_methods.gips import GIPS
from propledger_methods.inrev import INREV
from propledger_methods.ipd import IPD
from propledger_methods.reported import REPORTED
from propledger_methods.unitized import UNITIZED

ABOUT = {"name": "mine", "version": 1, "title": "Mine", "source": "House rules"}
ASSET = """
    A 2024-01-31 valuation 1000; A 2024-02-10 capex 100; A 2024-02-20 capital_receipt 40
    A 2024-02 net_income 6; A 2024-02-29 valuation 1075
"""  # the gain is 21
FUND = "F 2024-03-31 nav 1000; F 2024-04-10 contribution 300; F 2024-04-30 nav 1360"  # the gain is 60


def under(method, events, described=None):
    registry = Registry()
    registry.add(method, "test")
    return ledger_of(events, described, plugins=registry)


def returns_of(base, events, *steps, **more):
    return totals(under(base.variant(**ABOUT, steps=steps, **more), events).returns("mine"))


def texts(tree):
    return [node.text for _, node in tree.walk()]


@pytest.fixture
def house():
    return write(
        "house.py", re.search(r"```py\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.S)[1]
    )


def test_the_first_example_of_the_reference_runs_and_explains_itself(house, cli):
    ledger = ledger_of(ASSET, plugins=[house])
    assert totals(ledger.returns("house")) == near([21 / 1030])
    said = texts(ledger.explain("2024-02", method="house", entity="A"))
    formula = "capital_employed = opening_value + expenditure / 2 - receipts / 2"
    assert f"{formula} = 1,000 + 100 / 2 - 40 / 2 = 1,030" in said
    assert "Flows count from the middle of the month. (House rules, 2.1)" in said
    described = cli("--plugin house.py methods house").out
    assert all(text in described for text in (formula, "middle of the month", "House rules, 2.1"))
    assert all(each.passed for each in check_methodology("house", plugins=[house], histories=5))


FLOOR = 1050


def halved(amount):
    return amount / 2 if amount > 50 else amount


def conditions(opening_value, expenditure, receipts):
    net = expenditure - receipts
    if net > 100 or not opening_value:
        return opening_value
    elif 0 < net <= 100:  # noqa: RET505
        net *= 0.5
    return opening_value + net


def limits(opening_value, receipts):
    return min(max(opening_value - abs(-receipts), FLOOR), 2000)


def own_function(opening_value, expenditure, receipts):
    return opening_value + halved(expenditure) - halved(amount=receipts)


def loop(opening_value, expenditure, receipts):
    for amount in (expenditure, receipts):
        opening_value += amount
    return opening_value


def library(opening_value, expenditure):
    return (
        math.sqrt(opening_value * (opening_value + expenditure))
        + round(expenditure / 3)
        + math.log(opening_value, 10)
    )


def flags(opening_value, purchased, estimated, receipts):
    return (
        opening_value + (not purchased) + (not estimated) + (receipts or 7) + (0 in (receipts, opening_value))
    )


@pytest.mark.parametrize("function", [conditions, limits, own_function, loop, library, flags])
def test_a_step_gives_on_columns_what_python_gives_for_each_period(function):
    events = ASSET + "; A 2024-03-15 capex 300; A 2024-03-31 valuation 1400; A 2024-04-30 valuation 1400"
    given = [(1000, 100, 40), (1075, 300, 0), (1400, 0, 0)]
    ours = step("1")(function)
    months = [
        dict(
            zip(("opening_value", "expenditure", "receipts"), each, strict=True),
            purchased=False,
            estimated=False,
        )
        for each in given
    ]
    expected = [function(**{name: month[name] for name in ours.needs}) for month in months]
    ours.name = "capital_employed"
    ledger = under(IPD.variant(**ABOUT, steps=[ours]), events)
    assert ledger.returns("mine")["capital_employed"].to_list() == near(expected)
    assert any(
        text.startswith("capital_employed = ")
        for text in texts(ledger.explain("2024-02", method="mine", entity="A"))
    )


def test_faults_are_clear_at_load():
    def refused(says, *steps, **more):
        with pytest.raises(LedgerError, match=says):
            IPD.variant(**ABOUT, steps=steps, **more)

    def named(name, function):
        function.__name__ = name
        return step("1")(function)

    refused(
        "unknown quantity 'opening_valeu'. Did you mean 'opening_value'",
        named("gain", lambda opening_valeu: 1),
    )
    refused(
        "circle: .*gain needs income needs gain|circle: .*income needs gain",
        named("income", lambda gain: gain),
    )
    refused(
        "nothing uses the step capital_emploied.*'capital_employed'", named("capital_emploied", lambda: 1)
    )
    refused(r'Add reads=\["fee"\]', named("income", lambda fee: fee))
    refused("two steps give gain", named("gain", lambda: 1), named("gain", lambda: 2))
    refused("halved is not a step", halved)
    refused("unknown parameter 'interpolaton'", defaults={"interpolaton": "hold"})
    refused("interpolation = 'cubic'", defaults={"interpolation": "cubic"})
    with pytest.raises(LedgerError, match="needs its clause"):
        step(halved)

    @step("1")
    def income(net_income):
        return net_income - ground_rent  # noqa: F821

    refused("uses ground_rent. Add it to the step's arguments", income)


def test_a_fault_in_a_step_is_named_when_it_runs():
    @step("1")
    def income(net_income):
        return net_income + "1"

    with pytest.raises(LedgerError, match="mine@1 failed: in the step income"):
        returns_of(IPD, ASSET, income)


def test_a_variant_adds_parameters():
    class Mine(Parameters):
        share: float = Field(0.5, description="")

    @step("1")
    def capital_employed(opening_value, expenditure, receipts, share, receipts_share=0):
        return opening_value + share * expenditure - receipts_share * receipts

    ledger = under(IPD.variant(**ABOUT, steps=[capital_employed], parameters=Mine), ASSET)
    assert totals(ledger.returns("mine")) == near([21 / 1050])
    changed = {"share": "0.25", "receipts_share": "0.5", "interpolation": "hold"}
    assert totals(ledger.returns("mine", params=changed)) == near([21 / 1005])


def test_a_variant_reads_another_type_of_event():
    @step("1")
    def income(net_income, ground_rent):
        return net_income - ground_rent

    method = IPD.variant(
        **ABOUT, steps=[income], declares=[EventType("ground_rent", "flow")], amounts=["ground_rent"]
    )
    returns = under(method, ASSET + "; A 2024-02-05 ground_rent 2").index("mine")
    assert returns.select("total_return", "income_return", "ground_rent").row(0) == near(
        (19 / 1100, 4 / 1100, 2)
    )


def test_a_missing_value_is_not_zero_even_in_a_condition():
    @step("1")
    def capital_employed(opening_value, opening_debt):
        return opening_value - opening_debt if opening_debt > 0 else opening_value

    method = IPD.variant(**ABOUT, steps=[capital_employed], reads=["debt"])
    returns = under(method, ASSET + ";" + ASSET.replace("A ", "B ") + "; A 2023-12-31 debt 300").returns(
        "mine"
    )
    assert totals(returns) == near([0.03, None])
    assert "no opening debt is recorded" in returns["note"][1]

    @step("1")
    def capital_employed(opening_value, opening_debt):
        return opening_value if missing(opening_debt) or opening_debt < 0 else opening_value - opening_debt

    assert returns_of(IPD, ASSET, capital_employed, reads=["debt"]) == near([0.021])


def test_values_are_never_added_up_as_if_they_were_flows():
    @step("1")
    def capital_employed(opening_value, debt):
        return opening_value - debt

    with pytest.raises(LedgerError, match="Use opening_debt or closing_debt"):
        returns_of(IPD, ASSET, capital_employed, reads=["debt"])


def test_a_variant_replaces_the_return_itself():
    @step("1")
    def total_return(gain, capital_employed):
        return min(gain / capital_employed, 0.01)

    assert returns_of(IPD, ASSET + "; B 2024-01 valuation 0; B 2024-02 valuation -5", total_return) == near(
        [0.01, None]
    )


@pytest.mark.parametrize("base", [DIETZ, GIPS])
def test_day_weights_can_be_varied(base):
    @step("1")
    def day_weight(days, flow_day):
        return (days - flow_day + 0.5) / days

    ledger = under(base.variant(**ABOUT, steps=[day_weight]), FUND)
    assert totals(ledger.returns("mine")) == near([60 / (1000 + 300 * 20.5 / 30)])
    said = texts(ledger.explain("2024-04", method="mine", entity="F"))
    assert "day_weight = (days - flow_day + 0.5) / days = (30 - 10 + 0.5) / 30 = 0.68333333" in said


def test_a_day_weight_may_be_a_constant():
    @step("1")
    def day_weight():
        return 0.5

    assert returns_of(DIETZ, FUND, day_weight) + returns_of(GIPS, FUND, day_weight) == near([60 / 1150] * 2)


@pytest.mark.parametrize(
    ("base", "type"), [(IPD, "valuation"), (INREV, "valuation"), (DIETZ, "nav"), (UNITIZED, "unit_nav")]
)
def test_interpolation_can_be_varied(base, type):
    @step("1")
    def estimated_value(last_value, next_value, months_elapsed, months_between_values):
        return last_value * (next_value / last_value) ** (months_elapsed / months_between_values)

    assert returns_of(base, f"A 2023-12-31 {type} 1000; A 2024-03-31 {type} 1331", estimated_value) == near(
        [0.1] * 3
    )


def test_bottom_up_takes_its_assets_from_a_variant():
    @step("1")
    def residual_share():
        return 1

    timeline = bottom_up.assets_under(IPD.variant(**ABOUT, steps=[residual_share]))
    events = "F 2023-12-31 debt 500; A 2023-12-31 valuation 1000; A 2024-03-31 valuation 1100"
    ledger = under(bottom_up.BOTTOM_UP.variant(**ABOUT, timeline=timeline), events, "A fund=F")
    assert totals(ledger.returns("mine")) == near([0.2, 0, 0])


def test_a_quarterly_day_weighted_modified_dietz():
    events = """
        F 2024-02-29 nav 990; F 2024-03-31 nav 1000; F 2024-04-10 contribution 300; F 2024-05-31 nav 1500
        F 2024-06-15 redemption 50; F 2024-Q2 net_income 20; F 2024-06-30 nav 1360
        F 2024-Q3 distribution 40; F 2024-09-30 nav 1360
    """
    ledger = under(DIETZ.variant(**ABOUT, period="quarter"), events)
    returns, capital = ledger.returns("mine"), 1000 + 300 * 81 / 91 - 50 * 15 / 91
    assert spans(returns) == ["2024-03-01/2024-03-31", "2024-04-01/2024-06-30", "2024-07-01/2024-09-30"]
    assert totals(returns) == near([10 / 990, 110 / capital, 40 / 1340])
    assert returns["income_return"][1] == near(20 / capital)
    assert totals(ledger.index("mine", frequency="quarter")) == near([110 / capital, 40 / 1340])
    assert any(
        "(91 - 76 + 0) / 91" in text for text in texts(ledger.explain("2024-Q2", method="mine", entity="F"))
    )


def test_other_methods_by_the_quarter():
    units = """
        F 2023-12-31 unit_nav 10; F 2024-01-31 unit_distribution 1
        F 2024-02-15 unit_split 2; F 2024-03-31 unit_nav 6
    """
    assert returns_of(UNITIZED, units, period="quarter") == near([0.3])
    navs = "F 2023-12-31 nav 100; F 2024-01-31 nav 50; F 2024-03-31 nav 110"
    assert returns_of(GIPS, navs, period="quarter") == near([0.1])
    with pytest.raises(LedgerError, match="not months"):
        REPORTED.variant(**ABOUT, period="quarter")


def test_a_quarter_is_not_joined_across_a_month_that_is_left_out():
    events = """
        A 2023-12 valuation 100; A 2024-01 valuation 100
        A 2024-02-10 development 50; A 2024-02 valuation 150; A 2024-03 valuation 150
    """
    standing = {"params": {"universe": "standing"}}
    ledger = ledger_of(events)
    assert totals(ledger.returns("ncreif", **standing)) == [None]
    assert totals(ledger.returns("ncreif", **standing, engine=1)) == near([0.5])


def test_a_function_for_each_entity():
    def periods(asset, _):
        for first, last in pairwise(asset.of("valuation")):
            values = {
                "opening_value": first.amount,
                "closing_value": last.amount,
                "capital_employed": first.amount,
            }
            income = 5 if asset.attribute("sector", last.date) == "office" else 0
            dates = {"period_start": first.date + timedelta(1), "period_end": last.date}
            yield dates | values | {"gain": last.amount - first.amount + income, "income": income}

    method = Methodology(**ABOUT, reads=["valuation"], compute=per_entity(periods))
    events = """
        A 2024-01 valuation 100; A 2024-02 valuation 110
        B 2024-01 valuation 300; B 2024-02 valuation 301; C 2024-01 valuation 1
    """
    ledger = under(method, events, "A sector=office; B sector=retail")
    assert totals(ledger.index("mine")) == near([16 / 400])
    assert ledger.returns("mine", entity="C").height == 0


@pytest.mark.slow
def test_a_formula_that_is_not_what_ran_is_found():
    file = write_rule(
        "months.with_columns(capital_employed=pl.col('opening_value') + pl.col('expenditure') / 2)"
    )
    file.write_text(
        file.read_text().replace(
            "total_return = gain / capital_employed", "capital_employed = opening_value + expenditure"
        )
    )
    (failure,) = [each for each in check_methodology("mine", plugins=[file], histories=15) if not each.passed]
    assert "`capital_employed = opening_value + expenditure` gives" in failure.failure
    said = texts(ledger_of(ASSET, plugins=[file]).explain("2024-02", method="mine", entity="A"))
    assert any("is not what ran" in text and "gives 1,100" in text for text in said)


@pytest.mark.slow
def test_a_last_digit_difference_shows_both_numbers():
    file = write_rule("months.with_columns(pl.col('gain') * (1 + 1e-15 * len(facts.names)))")
    (failure,) = [each for each in check_methodology("mine", plugins=[file], histories=10) if not each.passed]
    assert re.search(r"gain of A to \S+ is \S+, and \S+\. Only the last digits differ", failure.failure)
    file.write_text(file.read_text().replace("reads=", "related=True, reads="))
    assert all(each.passed for each in check_methodology("mine", plugins=[file], histories=5))


@pytest.mark.parametrize("base", [DIETZ, GIPS])
def test_a_division_by_zero_gives_no_return(base):
    @step("1")
    def day_weight(days, flow_day):
        return (days - flow_day + 0.5) / days

    assert returns_of(base, "F 2023-01-31 contribution 100; F 2023-01-31 nav 105", day_weight) == [None]
