import io
import os
import subprocess
import sys

import polars as pl
import pytest

from helpers import ledger_of, many_funds, near, spans, totals
from propledger import LedgerError
from propledger.facts import batches
from propledger.output.files import write_table

TWO = (
    "A 2021-03-31 nav 1000; A 2021-04-15 contribution 200; A 2021-04-30 nav 1255; B 2021-03-31 nav 400; "
    "B 2021-04-30 nav 396;"
)


def growing(name, months, rate=0.01):
    return ";".join(
        f"{name} {2019 + (11 + month) // 12}-{(11 + month) % 12 + 1:02} nav {100 * (1 + rate) ** month!r}"
        for month in range(months + 1)
    )


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [
        ("capital", 0.034),
        ("opening", 0.032857142857),
        ("closing", (1255 * 0.05 - 3.96) / 1651),
        ("equal", 0.02),
        ("aggregate", 0.034),
    ],
)
def test_weighting(weighting, expected):
    index = ledger_of(TWO).index("dietz", weighting=weighting)
    assert index.select("total_return", "index_level", "constituents").rows() == [
        near((expected, 100 * (1 + expected), 2))
    ]


def test_a_wind_up_counts_but_a_launch_a_part_month_and_no_capital_do_not(notices):
    text = """
        A 2021-03-31 nav 1000; A 2021-04-30 nav 1010
        B 2021-03-31 nav 1000; B 2021-04-12 redemption 600; B 2021-04-30 nav 0
        C 2021-04-01 contribution 900; C 2021-04-30 nav 999
        D 2021-03-31 nav 1000; D 2021-04-10 nav 1500
        E 2021-03-31 nav -5; E 2021-04-30 nav 70
        F 2021-04-30 nav 1
    """
    assert ledger_of(text).index("dietz").select("total_return", "constituents").rows() == [near((-0.195, 2))]
    assert "E 2021-04-30: capital employed is zero or negative" in notices.text
    assert "for 1 entity: F" in notices.text


def test_a_year_can_end_in_march():
    years = ledger_of(growing("F", 16)).index("dietz", frequency="year", year_end="March")
    assert spans(years) == ["2020-01-01/2020-03-31", "2020-04-01/2021-03-31", "2021-04-01/2021-04-30"]
    assert totals(years) == near([1.01**3 - 1, 1.01**12 - 1, 0.01])
    assert years["note"].to_list() == ["part period", None, "part period"]
    assert years["capital_employed"][0] == near((100 + 101 + 102.01) / 3)


def test_an_undefined_month_makes_its_period_undefined_and_ends_the_level():
    ledger = ledger_of("F 2020-12 nav 10; F 2021-01 nav -1; F 2021-02 nav 5; F 2021-03 nav 6")
    assert totals(ledger.returns("dietz", frequency="quarter")) == [None]
    assert ledger.index("dietz")["index_level"].to_list() == near([-10, None, None])


def test_from_and_to_rebase_the_level():
    assert ledger_of(growing("F", 6)).index("dietz", start="2020-Q2", to="2020-05")[
        "index_level"
    ].to_list() == near([101, 102.01])


def test_a_reclassified_asset_changes_sub_index(notices):
    text = (
        "A 2022-12 valuation 100; A 2023-01 valuation 101; A 2023-02 valuation 103.02; "
        "B 2023-02-10 purchase 10; B 2023-02 valuation 11; C 2023-01 valuation 1; C 2023-02 valuation 1"
    )
    ledger = ledger_of(
        text,
        "A sector=office valid_from=2020-01-01; A sector=homes valid_from=2023-02-01; "
        "B sector=sheds valid_from=2023-02-10",
    )
    assert ledger.index("ipd", by="sector").select("sector", "total_return").rows() == [
        ("homes", near(0.02)),
        ("office", near(0.01)),
        ("sheds", near(0.1)),
        ("(none)", 0),
    ]
    assert "no sector for 1 entity" in notices.text
    assert totals(ledger.returns("ipd", where={"sector": "office"})) == near([0.01])


def test_segments_are_reweighted_to_market_sizes():
    ledger = ledger_of(TWO, "A country=UK; B country=FR")
    sizes = [{"segment": {"country": "UK"}, "size": 1}, {"segment": {"country": "FR"}, "size": 3}]
    assert totals(ledger.index("dietz", market_size=sizes)) == near([(0.05 - 0.03) / 4])
    with pytest.raises(LedgerError, match="country=FR"):
        ledger.index("dietz", market_size=sizes[:1])


def test_an_exclusion_obeys_the_cut():
    ledger = ledger_of(TWO)
    ledger.exclude("B", "2021-04", reason="stale")
    assert totals(ledger.index("dietz")) + totals(ledger.index("dietz", commit=1)) == near([0.05, 0.034])
    assert ledger.returns("dietz")["note"][1] == "excluded from indexes: stale"
    ledger.retract("B", "exclusion", "2021-04", reason="confirmed")
    assert totals(ledger.index("dietz")) == near([0.034])


@pytest.mark.parametrize(
    ("method", "options", "says"),
    [
        ("deitz", {}, "Did you mean 'dietz'"),
        ("dietz@7", {}, "only dietz@1"),
        ("dietz", {"params": {"flowtiming": "mixed"}}, "Did you mean 'flow_timing'"),
        ("dietz", {"params": {"basis": "grosss"}}, "'net' or 'gross'"),
        ("dietz", {"entity": "a"}, "Did you mean 'A'"),
        ("dietz", {"by": "contry"}, "Did you mean 'country'"),
        ("dietz", {"asof": "2020-01-01"}, "Did you mean 'as_of'"),
        ("dietz", {"commit": 9}, "no commit 9"),
    ],
)
def test_a_misspelling_gets_the_nearest_name(method, options, says):
    with pytest.raises(LedgerError, match=says):
        ledger_of(TWO, "A country=UK").index(method, **options)


@pytest.mark.parametrize(
    ("method", "options", "says"),
    [
        ("ipd", {}, "no event that ipd reads"),
        ("dietz", {"as_of": "2020-01-01"}, "as of 2020-01-01"),
        ("dietz", {"start": "2022"}, "--from"),
        ("dietz", {"where": {"country": "Uk"}}, "'UK'"),
    ],
)
def test_an_empty_result_says_why(method, options, says, notices):
    ledger = ledger_of(TWO, "A country=UK")
    for query in (ledger.index, ledger.returns):
        notices.clear()
        assert query(method, **options).is_empty()
        assert says in notices.text


def as_csv(frame):
    write_table(frame, stream := io.BytesIO(), "csv")
    return stream.getvalue()


def test_the_same_bytes_whatever_the_order_the_batches_or_the_threads(monkeypatch):
    file = many_funds(900)
    assert file.height > 20_000
    first = ledger_of(file, location="first.db")
    expected = [as_csv(query("dietz")) for query in (first.index, first.returns)]
    halves = file.sample(fraction=1, shuffle=True, seed=1).partition_by("type")
    second = ledger_of(halves[0])
    second.import_files(halves[1])
    monkeypatch.setattr(batches, "BATCH_EVENTS", 3_000)
    assert [as_csv(query("dietz")) for query in (second.index, second.returns)] == expected
    command = [
        sys.executable,
        "-m",
        "propledger_cli",
        "--ledger",
        "first.db",
        "index",
        "--method",
        "dietz",
        "--format",
        "csv",
    ]
    assert subprocess.check_output(command, env=os.environ | {"POLARS_MAX_THREADS": "7"}) == expected[0]


def test_trailing_returns_are_annualised_from_a_year_up():
    ledger = ledger_of(growing("F", 40) + ";" + growing("G", 6))
    table = ledger.trailing("dietz", entities=True)
    assert table.select("entity", "window").rows() == [
        ("F", "1y"),
        ("F", "3y"),
        ("F", "inception"),
        ("G", "inception"),
    ]
    assert table["cumulative"].to_list() == near([1.01**months - 1 for months in (12, 36, 40, 6)])
    assert table["annualised"].to_list() == near([1.01**12 - 1] * 3 + [None])


@pytest.mark.parametrize(("frequency", "step"), [("month", 1), ("quarter", 3)])
def test_risk_uses_the_same_periods_on_both_sides(frequency, step):
    import statistics

    ledger = ledger_of(many_funds(2, 37).filter(type="nav"))
    ledger.define(
        {
            "name": "market",
            "history": "unfrozen",
            "frequency": frequency,
            "entity": "F0001",
            "segment": [{"method": "dietz"}],
        }
    )
    ledger.import_files(
        pl.DataFrame(
            {
                "entity": ["F0000", "F0001"],
                "date": "2019-12",
                "type": "nav",
                "amount": ledger.events(to="2020-01")["amount"],
            }
        )
    )
    navs = [
        ledger.events(entity=name, to="2022-12")["amount"].cast(float).gather_every(step)
        for name in ("F0000", "F0001")
    ]
    own, market = ((each / each.shift() - 1)[1:] for each in navs)
    row = ledger.trailing("dietz", entity="F0000", benchmark="market", to="2022-12").filter(window="3y")
    expected = [statistics.stdev(each) * (12 / step) ** 0.5 for each in (own, market, own - market)]
    assert row.select("standard_deviation", "benchmark_deviation", "tracking_error").row(0) == near(expected)
