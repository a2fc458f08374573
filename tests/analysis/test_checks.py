import pytest

from helpers import events, ledger_of, near, totals, write
from propledger import LedgerError

CLEAN = ";".join(f"OK 2021-{month:02} nav {1000 + month}" for month in range(1, 5)) + ";"


def units(name, *rows):
    return "".join(
        f"{name} 2021-{month:02} unit_nav {price}; {name} 2021-{month:02} units {count};"
        for month, (price, count) in enumerate(rows, 1)
    )


def found(text, **options):
    return [
        (entity, str(day), rule)
        for entity, day, rule in ledger_of(text).check(**options).select("entity", "date", "rule").rows()
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        (units("X", (100, 5), (10.1, 50)), [("2021-02-28", "unflagged_split")]),
        (units("X", (100, 5), (10.1, 50)) + "X 2021-02-10 unit_split 10", []),
        (units("X", (100, 5), (60, 5)), [("2021-02-28", "outlying_return")]),
        (units("X", (100, 5), (101, 5)) + "X 2021-02 nav 900", [("2021-02-28", "nav_against_units")]),
        ("X 2021-03 nav 500; X 2021-04 nav 505000", [("2021-04-30", "wrong_scale")]),
        ("X 2021-03 nav 500; X 2021-04-02 contribution 500000; X 2021-04 nav 505000", []),
        ("X 2021-03 nav -5; X 2021-04 nav 5", [("2021-04-30", "non_positive_capital")]),
        ("X 2021-04-10 sale 5; X 2021-03 valuation 5; X 2021-04-20 sale 5", [("2021-04-30", "no_return")]),
        (
            ";".join(f"X 2020-{month:02} nav 7" for month in range(7, 13)) + "; X 2021-04 nav 7.1",
            [("2020-12-31", "stale_value"), ("2021-04-30", "missing_value")],
        ),
        ("X 2021-01 nav 100; X 2021-02 nav 101", [("2021-03-31", "not_reported")]),
        ("X 2021-01 nav 100; X 2021-02-10 redemption 101; X 2021-02 nav 0", []),
    ],
)
def test_data_quality(text, expected):
    assert found(CLEAN + text) == [("X", *each) for each in expected]


@pytest.mark.parametrize(
    ("rule", "text", "limits", "days"),
    [
        ("valuation_frequency", "X 2020-12 nav 1; X 2021-03 nav 1", {}, ["2021-03-31"]),
        (
            "valuation_frequency",
            "X 2020-12 nav 1; X 2021-03 nav 1; X 2021-09 nav 1",
            {"period": "quarter"},
            ["2021-09-30"],
        ),
        (
            "period_end_value",
            "X 2021-06-30 nav 1; X 2021-07-30 nav 1; X 2021-08-25 nav 1; X 2021-09 nav 1",
            {},
            ["2021-08-31"],
        ),
        (
            "large_flow_value",
            "X 2021-01 nav 100; X 2021-02-10 contribution 10; X 2021-02-11 redemption 9; X 2021-02 nav 99",
            {},
            ["2021-02-10"],
        ),
        (
            "large_flow_value",
            "X 2021-01 nav 100; X 2021-02-10 contribution 10; X 2021-02-10 nav 110; X 2021-02 nav 99",
            {},
            [],
        ),
        (
            "external_valuation",
            "X 2019 valuation 9 basis=External; X 2020 valuation 9 basis=external; "
            "X 2021 valuation 9 basis=internal",
            {},
            ["2021-12-31"],
        ),
        (
            "external_valuation",
            "X 2019 valuation 9 basis=external; X 2020 valuation 9; X 2021 valuation 9",
            {"external_months": 36},
            [],
        ),
        (
            "external_valuation",
            "X 2019 valuation 9; X 2020 valuation 9; X 2021 valuation 9; X 2020-12-31 audit 1; "
            "X 2021-12-31 audit 1",
            {},
            [],
        ),
        (
            "external_valuation",
            "X 2019 valuation 9; X 2020 valuation 9; X 2021 valuation 9; X 2021-12-31 audit 1",
            {},
            ["2020-12-31"],
        ),
        (
            "counted_once",
            CLEAN + "X 2021-01 nav 9; X 2021-02 nav 9; X 2021-01 cross_held_value 4 holder=OK",
            {},
            ["2021-01-31"],
        ),
        (
            "counted_once",
            "X 2021-01 nav 9; X 2021-02 nav 9; X 2021-01 cross_held_value 4 holder=outsider",
            {},
            [],
        ),
    ],
)
def test_gips_provisions(rule, text, limits, days):
    findings = ledger_of(text).check(rules=[rule], limits=limits)
    assert findings["date"].cast(str).to_list() == days
    assert all(provision.startswith("GIPS 22.A.") for provision in findings["provision"])


def test_a_preliminary_value_is_reported_with_its_effect():
    ledger = ledger_of("X 2021-01 nav 100; X 2021-02 nav 200 basis=preliminary")
    assert "still preliminary" in ledger.check(rules=["preliminary_value"])["finding"][0]
    ledger.import_files(events("X 2021-02 nav 190 basis=external"), restate=True, reason="final")
    assert (
        "200 was replaced by 190: the value, and growth up to it, moved by -5.0%"
        in ledger.check(rules=["preliminary_value"])["finding"][0]
    )


def test_findings_are_ranked_by_effect_and_closed_by_exclusions():
    ledger = ledger_of(
        "A 2021-01 nav 900; A 2021-02 nav 909; big 2021-01 nav 100; big 2021-02 nav 151; "
        "wild 2021-01 nav 1; wild 2021-02 nav 9"
    )
    findings = ledger.check()
    assert findings.select("entity", "effect_bp").rows() == [
        ("big", near(500)),
        ("wild", near((17 / 901 - 0.01) * 1e4)),
    ]
    ledger.import_files(ledger.exclusions(findings))
    assert ledger.check().is_empty()
    assert totals(ledger.index("dietz")) == near([0.01])
    with pytest.raises(LedgerError, match="Did you mean 'outlier'"):
        ledger.check(limits={"outliers": 1})


def test_errors_exit_1_and_publish_shows_open_findings(cli):
    ledger_of(units("X", (100, 5), (10, 50)), location="propledger.db")
    assert "record the unit_split" in cli("check", 1).err
    assert "cannot show compliance" in cli("check --gips --rule counted_once").err
    write("s.toml", 'name = "s"\nhistory = "frozen"\n[[segment]]\nmethod = "unitized"')
    cli("define s.toml")
    assert "1 open finding" in cli("publish s --through 2021-02").err
